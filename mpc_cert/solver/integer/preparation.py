"""From a problem and options to the integer solver's data, or to the reason why it cannot take them."""

from dataclasses import replace

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem import Problem
from mpc_cert.solver.data import Geometry, SolverData, Tolerances, arrays_of, as_seen, centre_of
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.integer.levels import all_rows, is_exact, levels_of, smallest_terms
from mpc_cert.solver.integer.rules import blurred_sizes, rules_of
from mpc_cert.solver.integer.squares import squares_of
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.precision import last_places_of
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.setup.budget import refuse
from mpc_cert.solver.status import Status

_RESOLVED = 0.1  # of the smallest term in a row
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
        _require_finite_sets_resolved(data)
        _require_answers_of_double(data)
    return data


def assemble(problem: Problem, options: SolverOptions) -> SolverData:
    levels, centre = levels_of(problem), centre_of(problem, options)
    squares = squares_of(problem, centre, levels)
    rules, (rows, limits, slopes) = rules_of(problem, options, levels), all_rows(problem)
    stated = slice(len(problem.b) + len(problem.b_eq))
    terms = np.abs(np.r_[problem.b, problem.b_eq]) + np.abs(slopes[stated]) @ blurred_sizes(problem, options)
    allowed = last_places_of(options.precision) * terms + (limits[stated] - np.r_[problem.b, problem.b_eq])
    # Only inside the set may a row be dropped, or a parameter be relied on to tie a real variable to 0 or 1.
    is_tying = np.delete(rows, list(problem.binary), axis=1).any(axis=1)
    holds_outside = len(rules.slope) == int(slopes.any(axis=1).sum()) and not slopes[is_tying].any()
    guard = _GUARD[options.precision] if options.guard is None else options.guard
    return SolverData(
        problem,
        options,
        replace(Geometry.bare(problem, len(levels)), optimal_outside=holds_outside),
        Tolerances.bare(guard, 2 * allowed),
        snapshots=0,
        own=arrays_of(levels, rules, squares),
    )


def _require_finite_sets_resolved(data: SolverData) -> None:
    """A row's widening for a finite-set parameter holds for all theta, so samples may miss what it lets through."""
    problem, parameters = data.problem, data.problem.parameters
    rows, limits, slopes = all_rows(problem)
    sizes = np.abs(slopes) * blurred_sizes(problem, data.options) * parameters.is_finite
    terms = smallest_terms(rows) + np.abs(slopes) @ ((parameters.upper - parameters.lower) * ~parameters.is_finite)
    is_lost = last_places_of("float") * sizes.sum(axis=1) > _RESOLVED * terms
    is_lost &= ~is_exact(parameters, "float", rows, limits, slopes)
    for row in np.flatnonzero(is_lost)[:1]:
        name = parameters.names[sizes[row].argmax()]
        variable = problem.variable_names[np.abs(np.abs(rows[row]) - smallest_terms(rows)[row]).argmin()]
        refuse(data, f"in a row, {variable!r} is lost in the rounding of {name!r}", ["bring its values nearer to zero"])


def _require_answers_of_double(data: SolverData) -> None:
    """Half of the samples lie near the middle of the set or near zero, where small terms of the cost decide."""
    problem, parameters, rng = data.problem, data.problem.parameters, np.random.default_rng(0)
    thetas = parameters.sample(_SAMPLES, rng)
    anchors = rng.choice([parameters.middle, np.clip(0.0, parameters.lower, parameters.upper)], len(thetas))
    nearer = anchors + (thetas - anchors) * 10 ** rng.uniform(-6, 0, (len(thetas), 1))
    nearer = np.where(parameters.is_finite, thetas, nearer)
    thetas = parameters.nearest(as_seen(data, np.vstack([thetas, nearer[parameters.contains(nearer)]])))
    in_double = assemble(problem, replace(data.options, precision="double"))
    runs, exact = (HostSolver(each, max_iterations=_TRIAL_NODES).solve(thetas) for each in (data, in_double))
    solved, exists = runs.status == Status.OPTIMAL, exact.status == Status.OPTIMAL
    accuracy = Accuracy(problem, "float", thetas[exists], exact.x[exists])
    own_terms = _terms_of(problem, thetas, runs.x) + _terms_of(problem, thetas, exact.x)
    allowed = np.minimum(accuracy.allowed_loss(thetas, exact.x), accuracy.share * own_terms)
    is_costly = accuracy.loss(thetas, runs.x, exact.x) > allowed
    wrong = exists & np.where(solved, is_costly, runs.status != Status.BOUND_REACHED)
    wrong |= solved & accuracy.breaks_rows(thetas, runs.x).any(axis=1)
    if wrong.sum() > 1:  # One sample may fall within rounding of where a plan stops being feasible.
        cause = f"it gives another answer than double at {wrong.sum()} of {len(wrong)} sampled parameters"
        refuse(data, cause, ["bring its weights, or the terms of each row, closer together"])


def _terms_of(problem: Problem, thetas: Floats, plans: Floats) -> Floats:
    """The size of the terms in each plan's cost, and at least that of an ordinary one. A price not paid is none."""
    alone, pairs = np.abs(problem.f + np.diag(problem.H) / 2), np.abs(np.triu(problem.H, 1))
    sizes = np.append(alone, pairs)
    sizes = sizes[sizes > last_places_of("double") * np.abs(problem.H).max()]
    ordinary = np.quantile(sizes, 0.5, method="lower") if len(sizes) else np.inf
    return np.asarray(
        ordinary + ((plans @ pairs + alone + np.abs(thetas) @ np.abs(problem.f_theta.T)) * plans).sum(axis=1)
    )
