"""Solve single instances with the generated C, under a cap and without a certificate."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify import prepare
from mpc_cert.codegen import Controller, Solutions, generate
from mpc_cert.errors import InputError
from mpc_cert.pipeline.preparing import solver_data, with_any_guide
from mpc_cert.pipeline.sources import Source, compile_problem, opened
from mpc_cert.problem import ParameterSet, Problem
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.curvature_check import require_harmless_curvature
from mpc_cert.solver.status import Status

if TYPE_CHECKING:
    from mpc_cert.model import Model

DEFAULT_CAP = 10_000_000
_DECADES_PER_GROUP = 2
_LARGEST_THETA = 1e40  # beyond it, the squares of products overflow


@dataclass(frozen=True, eq=False)
class Answer:
    """Without a solution, `objective`, `x` and `u0` are None. `inside` says that theta is in the parameter set.

    `solver` is the one that gave this answer, and `solver_reason` says why, unless it is the one that was asked for.
    """

    theta: Floats
    inside: bool
    status: Status
    objective: float | None
    x: Floats | None
    u0: Floats | None
    iterations: int
    nodes: int
    variable_names: tuple[str, ...]
    input_names: tuple[str, ...]
    solver: str = "fast"
    solver_reason: str | None = None

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        move = {"u0": None if self.u0 is None else self.u0.tolist()} if self.input_names else {}
        return {
            "status": self.status.name.lower(),
            "objective": self.objective,
            "x": None if self.x is None else self.x.tolist(),
            **move,
            "iterations": self.iterations,
            "nodes": self.nodes,
            "theta": self.theta.tolist(),
            "inside": self.inside,
            "solver": self.solver,
            "solver_reason": self.solver_reason,
        }


def solve(
    source: Source, theta: ArrayLike = (), *, horizon: int | None = None, cap: int = DEFAULT_CAP, **solver_options: Any
) -> Answer:
    """Solve at `theta`, inside the parameter set or not. Other keywords are the fields of `SolverOptions`."""
    return solve_many(source, np.reshape(theta, (1, -1)), horizon=horizon, cap=cap, **solver_options)[0]


def solve_many(
    source: Source,
    thetas: ArrayLike,
    *,
    horizon: int | None = None,
    cap: int = DEFAULT_CAP,
    progress: bool = False,
    **solver_options: Any,
) -> list[Answer]:
    """`solve` at each row of `thetas`. `progress` shows a bar while a guide is made."""
    options, source = SolverOptions(**solver_options), opened(source)
    problem = compile_problem(source, horizon=horizon)
    points = _checked(thetas, problem.parameters)
    inside = problem.parameters.contains(points)
    answers: dict[int, Answer] = {}

    def run(data: SolverData, rows: Ints, reason: str | None) -> None:
        data = with_any_guide(data, progress=progress)
        require_harmless_curvature(data, points[rows])
        with tempfile.TemporaryDirectory() as folder:
            controller = Controller(generate(data, folder, name="solver", cap=cap))
        solutions = controller.solve_many(points[rows])
        for k, row in enumerate(rows.tolist()):
            answers[row] = _answer(data, reason, points[row], bool(inside[row]), solutions, k)

    if inside.any():
        run(solver_data(problem, options), np.flatnonzero(inside), None)
    # Presolve and big-M values hold only inside the set, so the other points get a set that holds them.
    left = [row for row in range(len(points)) if row not in answers or answers[row].status is Status.OUTSIDE_SET]
    for rows in _by_distance(points, np.array(left, dtype=np.int64), problem.parameters):
        wider = _widened(source, problem, horizon, points[rows])
        same_binaries = (wider.binary, wider.variable_names) == (problem.binary, problem.variable_names)
        branching = options if same_binaries else replace(options, order=None, first=None)
        reason = None
        if solver_for(options).by_steps:
            branching, reason = replace(branching, solver="fast"), "a guide covers only the parameter set"
        run(prepare(wider, replace(branching, precision="double")), rows, reason)
    return [answers[row] for row in range(len(points))]


def _checked(thetas: ArrayLike, parameters: ParameterSet) -> Floats:
    try:
        points = np.array(thetas, dtype=np.float64, ndmin=2)
    except (TypeError, ValueError) as error:
        raise InputError(f"theta must hold numbers: {error}") from error
    if points.ndim != 2 or points.shape[1] != parameters.size:
        names = ", ".join(parameters.names)
        raise InputError(f"each theta needs {parameters.size} values ({names}), not the shape {points.shape[1:]}")
    if not (usable := (np.abs(points) <= _LARGEST_THETA).all(axis=1)).all():
        raise InputError(f"theta must be finite and within {_LARGEST_THETA:g} of 0, not {points[~usable][0].tolist()}")
    return points


def _answer(data: SolverData, reason: str | None, theta: Floats, inside: bool, solutions: Solutions, k: int) -> Answer:
    problem = data.problem
    solution, inputs = solutions[k], problem.first_move.names if problem.first_move else ()
    found = solution.has_solution
    return Answer(
        theta=theta,
        inside=inside,
        status=solution.status,
        objective=solution.objective if found else None,
        x=solution.x + 0.0 if found else None,
        u0=solution.u0 + 0.0 if found and inputs else None,
        iterations=solution.iterations,
        nodes=solution.nodes,
        variable_names=problem.variable_names,
        input_names=inputs,
        solver=data.options.solver,
        solver_reason=reason,
    )


def _by_distance(points: Floats, rows: Ints, parameters: ParameterSet) -> Iterator[Ints]:
    """Tolerances grow with the set, so one wild row of a log must not share a set with those just outside."""
    reach = np.maximum(np.abs(parameters.lower), np.abs(parameters.upper))
    with np.errstate(over="ignore"):
        distance = (np.abs(points[rows]) / np.where(reach > 0, reach, 1.0)).max(axis=1, initial=1.0)
    groups = np.log10(distance.clip(max=np.finfo(float).max)) // _DECADES_PER_GROUP
    return (rows[groups == group] for group in np.unique(groups))


def _widened(source: "Model | Problem", problem: Problem, horizon: int | None, points: Floats) -> Problem:
    """The problem over a box that holds both its parameter set and `points`."""
    old = problem.parameters
    lower, upper = np.minimum(old.lower, points.min(axis=0)), np.maximum(old.upper, points.max(axis=0))
    binary = tuple(index for index in old.binary if np.isin(points[:, index], (0.0, 1.0)).all())
    if isinstance(source, Problem):
        return replace(problem, parameters=ParameterSet(old.names, lower, upper, old.A[:0], old.b[:0], binary))
    for index in sorted(set(old.binary) - set(binary)):
        value = next(value for value in points[:, index] if value not in (0.0, 1.0))
        raise InputError(f"theta: {old.names[index]!r} is binary, so it cannot be {value:g}")
    return compile_problem(source.covering(lower, upper), horizon=horizon)
