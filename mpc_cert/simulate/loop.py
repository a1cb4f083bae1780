"""Run a controller against a plant, one step after another."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats
from mpc_cert.certify import Certificate
from mpc_cert.codegen import Controller, Solution
from mpc_cert.errors import InputError
from mpc_cert.problem import Problem
from mpc_cert.simulate.trajectory import Trajectory
from mpc_cert.solver.constants import ITERATIONS
from mpc_cert.solver.finite import as_meant
from mpc_cert.solver.status import Status

if TYPE_CHECKING:
    from mpc_cert.model import Plant

Values: TypeAlias = ArrayLike | Mapping[str, ArrayLike]

DEFAULT_STEPS = 100
MAX_STEPS = 1_000_000
_START_SAMPLES = 500


def run_loop(
    plant: "Plant",
    controller: Controller,
    subject: Certificate | Problem,
    *,
    state: Values | None = None,
    steps: int | None = None,
    parameters: Values | None = None,
    previous: Values | None = None,
) -> Trajectory:
    """Values go in the order of their declaration, or by name.

    `parameters` is one row, or one for each step; the last row holds from there on. By default they lie in the middle
    of their ranges, and the loop starts from a feasible state that is hard to solve.
    """
    problem = subject.problem if isinstance(subject, Certificate) else subject
    table = _middle(plant, problem) if parameters is None else _rows(parameters, plant.parameter_names, "parameters")
    if steps is None:
        steps = len(table) if len(table) > 1 else DEFAULT_STEPS
    if not 1 <= steps <= MAX_STEPS:
        raise InputError(f"steps must lie between 1 and {MAX_STEPS:,}, not {steps}")
    table = table[np.arange(steps).clip(max=len(table) - 1)]
    memory = plant.initial_previous if previous is None else _one_row(previous, plant.previous_names, "previous")
    if state is None:
        state = _hard_start(plant, controller, problem, table[0], memory)

    states, thetas, modes, stopped = [_one_row(state, plant.state_names, "state")], [], [], None
    solutions: list[Solution] = []
    for step, given in enumerate(table):
        thetas.append(plant.theta(states[-1], given, memory))
        solutions.append(solution := controller(thetas[-1]))
        if plant.needs_plan and not solution.has_solution:
            modes.append(np.full(len(plant.mode_names), np.nan))
            stopped = f"the loop stops at step {step}: the dynamics use auxiliaries, which need a solution"
            break
        plan = dict(zip(problem.variable_names, solution.x.tolist(), strict=True)) if plant.needs_plan else None
        transition = plant.step(states[-1], solution.u0, given, memory, plan=plan)
        modes.append(transition.modes)
        if not np.isfinite(transition.state).all():
            cause = "no mode holds" if np.isnan(transition.modes).any() else "the next state is not finite"
            stopped = f"the loop stops at step {step}: {cause}"
            break
        states.append(transition.state)
        memory = transition.previous

    points = np.array(thetas)
    meant = as_meant(problem.parameters, controller.precision, points)
    inside, local_bounds = problem.parameters.contains(meant), np.full(len(points), np.nan)
    status = np.array([solution.status for solution in solutions], dtype=np.int64)
    if isinstance(subject, Certificate):
        inside = np.array([solution.certified for solution in solutions])
        seen = points.astype(np.float32) if subject.data.options.precision == "float" else points
        regions = subject.regions_at(seen[inside].astype(np.float64))
        local_bounds[inside] = np.where(regions >= 0, subject.tree.costs[regions.clip(min=0), ITERATIONS], 0)
    return Trajectory(
        problem=problem,
        plant=plant,
        states=np.array(states),
        inputs=np.array([solution.u0 for solution in solutions]),
        parameters=table[: len(points)],
        modes=np.array(modes),
        thetas=points,
        status=status,
        has_solution=np.array([solution.has_solution for solution in solutions]),
        iterations=np.array([solution.iterations for solution in solutions]),
        nodes=np.array([solution.nodes for solution in solutions]),
        inside=inside & (status != Status.OUTSIDE_SET),
        bound=subject.bound() if isinstance(subject, Certificate) else None,
        local_bounds=local_bounds,
        stopped=stopped,
    )


def _middle(plant: "Plant", problem: Problem) -> Floats:
    limits = problem.parameters
    return limits.middle[None, [limits.names.index(name) for name in plant.parameter_names]]


def _hard_start(plant: "Plant", controller: Controller, problem: Problem, given: Floats, memory: Floats) -> Floats:
    limits = problem.parameters
    samples = limits.sample(_START_SAMPLES, np.random.default_rng(0))
    inner = (samples + samples.mean(axis=0)) / 2  # From the rim, a loop is often lost whatever it does.
    samples = np.where(limits.is_finite, samples, inner)
    states = samples[:, [limits.names.index(name) for name in plant.state_names]]
    thetas = np.array([plant.theta(state, given, memory) for state in states])
    runs = controller.solve_many(thetas)
    return np.asarray(states[np.lexsort((runs.iterations, limits.contains(thetas), runs.has_solution))[-1]])


def _one_row(values: Values, names: Sequence[str], label: str) -> Floats:
    rows = _rows(values, names, label)
    if len(rows) != 1:
        raise InputError(f"{label} needs one value for each of {', '.join(names)}")
    return np.asarray(rows[0])


def _rows(values: Values, names: Sequence[str], label: str) -> Floats:
    """A table with a column for each name."""
    wanted = f"{label} needs values for {', '.join(names) or 'nothing'}"
    if isinstance(values, Mapping) and set(values) != set(names):
        raise InputError(f"{wanted}, not for {', '.join(map(str, values))}")
    try:
        if isinstance(values, Mapping):
            columns = np.broadcast_arrays(*(np.ravel(values[name]) for name in names))
            table = np.array(columns, dtype=np.float64, ndmin=2).T if names else np.zeros((1, 0))
        else:
            table = np.array(values, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}: {error}") from error
    if table.shape[1] != len(names) and table.shape in ((len(names), 1), (1, table.size * (len(names) == 1))):
        table = table.T  # a column vector, or a series for the only name
    if table.shape[1:] != (len(names),) or not len(table):
        raise InputError(f"{wanted}, but it has the shape {np.shape(table)}")
    if not np.isfinite(table).all():
        raise InputError(f"{label} must be finite")
    return table
