"""From a problem and options to the integer solver's data, or to the reason why it cannot take them."""

from dataclasses import replace

import numpy as np

from mpc_cert.errors import InputError
from mpc_cert.problem import Problem
from mpc_cert.solver.data import Geometry, SolverData, Tolerances, arrays_of, as_seen, centre_of
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.integer.levels import levels_of
from mpc_cert.solver.integer.rules import rules_of
from mpc_cert.solver.integer.squares import squares_of
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.precision import last_places_of
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.setup.budget import refuse
from mpc_cert.solver.status import Status

_SAMPLES, _TRIAL_NODES = 500, 20_000
# Twice the rounding of one operation. In double the proof's own arithmetic needs a share too.
_GUARD = {"double": 2.0**-48, "float": 2.0**-23}


def prepare(problem: Problem, options: SolverOptions) -> SolverData:
    for name in ("order", "first", "penalty"):
        if getattr(options, name) is not None:
            raise InputError(
                f"{name} steers branching on binaries, and the integer solver does none; "
                "leave it out, or use --solver fast"
            )
    data = assemble(problem, options)
    if options.precision == "float":
        _require_answers_of_double(data)
    return data


def assemble(problem: Problem, options: SolverOptions) -> SolverData:
    levels, centre = levels_of(problem), centre_of(problem, options)
    squares = squares_of(problem, centre, levels)
    limits = np.abs(np.r_[problem.b, problem.b_eq]) + np.abs(np.vstack([problem.W, problem.W_eq])) @ np.abs(centre)
    guard = _GUARD[options.precision] if options.guard is None else options.guard
    return SolverData(
        problem,
        options,
        replace(Geometry.bare(problem, len(levels)), optimal_outside=True),
        Tolerances.bare(guard, 2 * last_places_of(options.precision) * limits),
        snapshots=0,
        own=arrays_of(levels, rules_of(problem, options, levels), squares),
    )


def _require_answers_of_double(data: SolverData) -> None:
    problem, parameters = data.problem, data.problem.parameters
    thetas = parameters.nearest(as_seen(data, parameters.sample(_SAMPLES, np.random.default_rng(0))))
    in_double = assemble(problem, replace(data.options, precision="double"))
    runs, exact = (HostSolver(each, max_iterations=_TRIAL_NODES).solve(thetas) for each in (data, in_double))
    solved, exists = runs.status == Status.OPTIMAL, exact.status == Status.OPTIMAL
    accuracy = Accuracy(problem, "float", thetas[exists], exact.x[exists])
    is_costly = accuracy.loss(thetas, runs.x, exact.x) > accuracy.allowed_loss(thetas, exact.x)
    wrong = exists & np.where(solved, is_costly, runs.status != Status.BOUND_REACHED)
    wrong |= solved & accuracy.breaks_rows(thetas, runs.x).any(axis=1)
    if wrong.sum() > 1:  # One sample may fall within rounding of where a plan stops being feasible.
        cause = f"it gives another answer than double at {wrong.sum()} of {len(wrong)} sampled parameters"
        refuse(data, cause, ["bring its weights, or the terms of each row, closer together"])
