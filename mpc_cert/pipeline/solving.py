"""Solve single instances with the generated C, under a cap and without a certificate."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify import Certificate, prepare
from mpc_cert.certify.promise import awaits_guide
from mpc_cert.codegen import Controller, Solutions, generate
from mpc_cert.errors import InputError, ProofError
from mpc_cert.pipeline.choosing import AUTO, Choice, Request, first_that_takes, refusing
from mpc_cert.pipeline.preparing import solver_data, with_any_guide
from mpc_cert.pipeline.sources import Source, compile_problem, opened_or_certificate
from mpc_cert.problem import ParameterSet, Problem
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.finite import as_meant
from mpc_cert.solver.interface import loss_taken, solver_for
from mpc_cert.solver.renewal import current_data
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

    `solver` is the one that gave this answer, and `solver_reason` says why. It may have taken `loss` and
    `suboptimality`.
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
    loss: float = 0.0
    suboptimality: float = 0.0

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
            "loss": self.loss,
            "suboptimality": self.suboptimality,
        }


def solve(
    source: "Certificate | Source",
    theta: ArrayLike = (),
    *,
    horizon: int | None = None,
    solver: str = AUTO,
    cap: int = DEFAULT_CAP,
    **solver_options: Any,
) -> Answer:
    """Solve at `theta`, inside the parameter set or not. Other keywords are the fields of `SolverOptions`.

    A certificate, its file or a built folder brings its own solver, guide and options.
    """
    return solve_many(source, np.reshape(theta, (1, -1)), horizon=horizon, solver=solver, cap=cap, **solver_options)[0]


def solve_many(
    source: "Certificate | Source",
    thetas: ArrayLike,
    *,
    horizon: int | None = None,
    solver: str = AUTO,
    cap: int = DEFAULT_CAP,
    progress: bool = False,
    **solver_options: Any,
) -> list[Answer]:
    """`solve` at each row of `thetas`. `progress` shows a bar while a guide is made."""
    request, origin = Request.of(solver, solver_options), opened_or_certificate(source)
    if isinstance(origin, Certificate):
        data = _certified_data(origin, request, horizon)
        given = _checked(thetas, data.problem.parameters)
        points = as_meant(data.problem.parameters, data.options.precision, given)
        return _as_asked(_answers(data, "it is the certificate's", points, origin.problem, cap), given)
    problem = compile_problem(origin, horizon=horizon)
    given = _checked(thetas, problem.parameters)
    points = as_meant(problem.parameters, request.options.precision, given)
    choices, answers = request.without_proof(problem), dict[int, Answer]()

    def run(data: SolverData, rows: Ints, reason: str) -> None:
        require_harmless_curvature(data, points[rows])
        answers.update(zip(rows.tolist(), _answers(data, reason, points[rows], problem, cap), strict=True))

    def set_up(choice: Choice) -> tuple[SolverData, str]:
        return with_any_guide(solver_data(problem, choice.options), progress=progress), choice.reason

    if len(inside := np.flatnonzero(problem.parameters.contains(points))):
        data, reason = first_that_takes(choices, set_up)
        run(data, inside, reason)
    # Presolve and big-M values hold only inside the set, so the other points get a set that holds them.
    left = [row for row in range(len(points)) if row not in answers or answers[row].status is Status.OUTSIDE_SET]
    for rows in _by_distance(points, np.array(left, dtype=np.int64), problem.parameters):
        wider = _widened(origin, problem, horizon, points[rows])
        data, reason = first_that_takes(_outside(choices, problem, wider), partial(_prepared, wider))
        run(data, rows, reason)
    return _as_asked([answers[row] for row in range(len(points))], given)


def _outside(choices: list[Choice], problem: Problem, wider: Problem) -> list[Choice]:
    """The solvers to try on `wider`. Widening can make a variable real, which `integer` refuses."""
    options = replace(choices[0].options, precision="double")
    if (wider.binary, wider.variable_names) != (problem.binary, problem.variable_names):
        options = replace(options, order=None, first=None)
    first, fast = replace(choices[0], options=options), replace(options, solver="fast")
    if solver_for(options).by_steps:
        return [Choice(fast, "a guide covers only the parameter set")]
    if options.relaxes or len(choices) == 1:
        return [first]
    return [first, Choice(fast, "integer refuses a set that holds theta")]


def _prepared(problem: Problem, choice: Choice) -> tuple[SolverData, str]:
    with refusing():
        return prepare(problem, choice.options), choice.reason


def _as_asked(answers: list[Answer], thetas: Floats) -> list[Answer]:
    return [replace(answer, theta=theta) for answer, theta in zip(answers, thetas, strict=True)]


def _certified_data(certificate: Certificate, request: Request, horizon: int | None) -> SolverData:
    """An option may repeat the certificate's, and cannot change it."""
    asked, own = request.options, certificate.data.options
    given = [
        each.name for each in fields(asked) if getattr(asked, each.name) not in (each.default, getattr(own, each.name))
    ]
    given += ["solver"] * (not request.is_auto and asked.solver != own.solver) + ["horizon"] * (horizon is not None)
    if given:
        raise InputError(f"a certificate fixes its solver and options; leave --{given[0]} out, or give the model")
    if awaits_guide(certificate.data):
        raise ProofError("the certificate is not proved, and has no guide yet; certify again to resume")
    return with_any_guide(current_data(certificate.data), progress=False)


def _answers(data: SolverData, reason: str, thetas: Floats, original: Problem, cap: int) -> list[Answer]:
    with tempfile.TemporaryDirectory() as folder:
        controller = Controller(generate(data, folder, name="solver", cap=cap))
    solutions, inside = controller.solve_many(thetas), original.parameters.contains(thetas)
    return [_answer(data, reason, theta, bool(inside[k]), solutions, k) for k, theta in enumerate(thetas)]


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


def _answer(data: SolverData, reason: str, theta: Floats, inside: bool, solutions: Solutions, k: int) -> Answer:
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
        loss=loss_taken(data.options),
        suboptimality=data.options.suboptimality,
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
        values = tuple(each if np.isin(points[:, index], each).all() else () for index, each in enumerate(old.values))
        return replace(problem, parameters=ParameterSet(old.names, lower, upper, old.A[:0], old.b[:0], binary, values))
    for index in sorted(set(old.binary) - set(binary)):
        value = next(value for value in points[:, index] if value not in (0.0, 1.0))
        raise InputError(f"theta: {old.names[index]!r} is binary, so it cannot be {value:g}")
    try:
        return compile_problem(source.covering(lower, upper, holding=points), horizon=horizon)
    except InputError as error:
        error.args = (f"theta is outside the parameter set, and the model cannot be widened to hold it: {error}",)
        raise
