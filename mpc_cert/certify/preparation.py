"""From a problem and options to solver data, or to the reason why the precision cannot carry the problem."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mpc_cert.certify.host_solver import HostSolver, Runs
from mpc_cert.certify.trials import Trials, assemble
from mpc_cert.errors import InputError
from mpc_cert.problem.accuracy import ACCURACY
from mpc_cert.problem.geometry import Reduction
from mpc_cert.problem.miqp import Problem
from mpc_cert.problem.options import SolverOptions
from mpc_cert.problem.solver_data import SolverData
from mpc_cert.problem.status import Status

_LARGEST_TRIED = 150  # variables; beyond that a trial takes too long, and no certificate is in reach anyway
_WORTH_CONDITIONING = 1.1
_PER_DECADE = 0.1
_STIFFEST = 20.0  # beyond this, float rounding of the penalty would show in the objective
_STRAINED = 3000.0
_STRAY = 1e-13
_AT_AN_EDGE = 0.005  # the share of samples that may fall within a tolerance of a change of verdict


def prepare(problem: Problem, options: SolverOptions | None = None) -> SolverData:
    """Presolve, factor and choose tolerances. The result depends on the problem and the options alone."""
    options = options or SolverOptions()
    trials = Trials(problem, options, samples=1000, flops=3e7)
    is_stiff = options.penalty is not None and options.penalty > trials.reduction.default_penalty()
    if is_stiff and np.isinf(trials.score(options)):
        raise InputError(f"a penalty of {options.penalty:g} drowns the costs in its rounding; lower it or leave it out")
    chosen = options if options.penalty is not None else replace(options, penalty=_choose_penalty(trials, options))
    if options.precision == "double":
        return _without_lost_rows(assemble(trials.reduction, chosen))
    reduction = Reduction(problem, options)
    try:
        return _in_float(reduction, trials, chosen)
    except InputError:
        # A few more iterations are better than a refusal.
        is_free = options.penalty is None and options.solver == "fast" and bool(problem.binary)
        for penalty in reversed(penalties(trials, options) if is_free else []):
            if penalty != chosen.penalty:
                with suppress(InputError):
                    return _in_float(reduction, trials, replace(options, penalty=penalty))
        raise


def _in_float(reduction: Reduction, trials: Trials, options: SolverOptions) -> SolverData:
    thetas = trials.thetas.astype(np.float32).astype(np.float64)
    # A stiff penalty can blur the costs in double too, and two wrong answers would then agree.
    exact = trials.solver(replace(options, penalty=trials.reduction.default_penalty())).solve(thetas)
    typical_x = np.abs(exact.x).max(axis=0)
    typical_x[list(reduction.problem.binary)] = 1.0
    data = _without_lost_rows(assemble(reduction, options, typical_x))
    runs = HostSolver(data, max_iterations=20 * int(exact.iterations.max()) + 50).solve(thetas)
    _require_same_answers(data, runs, exact)
    return data


def penalties(trials: Trials, options: SolverOptions) -> list[float]:
    """Candidates in rising order. A low one gives tight relaxations, and a high one good conditioning."""
    reduction = trials.reduction
    default, least = reduction.default_penalty(), reduction.least_penalty
    candidates = [float(f"{0.8 * least:.3g}"), 0.0] if default == 0 and np.isfinite(least) else [default]
    if options.precision == "double" or not np.isfinite(least):
        return candidates
    highest = reduction.stiff_penalty()
    distance = assemble(reduction, replace(options, penalty=default)).tolerances.distance
    if trials.force(replace(options, penalty=default)) > _STRAINED * distance:
        # Nearly dependent rows are at work. Stiff binaries keep the solver out of many such working sets.
        highest = max(min(3 * distance**2, _STIFFEST), highest)
    ladder = (highest / 10.0**decades for decades in (3, 2, 1, 0))
    return candidates + [float(f"{penalty:.1g}") for penalty in ladder if penalty > 2 * default + abs(min(least, 0.0))]


def _choose_penalty(trials: Trials, options: SolverOptions) -> float:
    """The best conditioned of those that cost few iterations more than the cheapest."""
    reduction = trials.reduction
    if options.solver == "paper" or not reduction.problem.binary or reduction.problem.size > _LARGEST_TRIED:
        return reduction.default_penalty()
    scores = {penalty: trials.score(replace(options, penalty=penalty)) for penalty in penalties(trials, options)}
    if options.precision == "float" and np.isfinite(reduction.least_penalty):
        # Rounding widens the guard, and with it the bound, where a binary is much softer than its rows, or where
        # its whole range is a tiny part of the distances that the solver covers.
        distance = assemble(reduction, replace(options, penalty=reduction.default_penalty())).tolerances.distance
        stiff = max(reduction.stiff_penalty(), (distance / 100) ** 2 / 2)
        for penalty in scores:
            scores[penalty] *= 1 + _PER_DECADE * np.log10(max(stiff / (penalty - reduction.least_penalty), 1.0))
    return max(penalty for penalty, score in scores.items() if score <= _WORTH_CONDITIONING * min(scores.values()))


def _without_lost_rows(data: SolverData) -> SolverData:
    """Refuse a row whose real variables vanish beside its big M: with the binary fixed it would seem empty."""
    problem, geometry = data.problem, data.geometry
    rest = geometry.rows * ~np.isin(np.arange(problem.size), problem.binary)
    terms = np.abs(rest) @ np.linalg.norm(geometry.basis, axis=0)
    # Coefficients like cos(pi / 2) are lost too, and rightly: they are tiny even in the user's own units.
    stray = np.abs(rest).sum(axis=1) < _STRAY * np.minimum(geometry.unit, np.abs(geometry.rows).max(axis=1))
    lost = np.flatnonzero((terms > 0) & (terms < 8 * data.tolerances.zero_length) & ~stray)
    if len(lost):
        row = geometry.rows[lost[0]] / geometry.unit[lost[0]]
        binary = max(problem.binary, key=lambda index: abs(row[index]))
        remedies = ["bound the row's other variables tightly", "raise --penalty"]
        remedies += ["use --solver fast, which tightens it"] * (data.options.solver == "paper")
        remedies += ["use --precision double"] * (data.options.precision == "float")
        raise InputError(
            f"{data.options.precision} cannot carry this problem: the coefficient {abs(row[binary]):.3g} of the binary "
            f"{problem.variable_names[binary]!r} hides the rest of its row; {', or '.join(remedies)}"
        )
    return data


def _require_same_answers(data: SolverData, runs: Runs, exact: Runs) -> None:
    finished = np.isin(exact.status, (Status.OPTIMAL, Status.INFEASIBLE))
    allowed = ACCURACY["float"] * (1 + np.abs(exact.objective)) + data.options.suboptimality
    wrong = finished & ((runs.status != exact.status) | (np.abs(runs.objective - exact.objective) > allowed))
    if wrong.sum() > 1 + _AT_AN_EDGE * len(wrong):
        stiffness = np.linalg.cond(data.geometry.basis) ** 2
        raise InputError(
            f"float cannot carry this problem: it gives another answer than double at {wrong.sum()} of {len(wrong)} "
            f"sampled parameters (the Hessian's condition number is {stiffness:.1e}). Raise the smallest weights, "
            "centre and rescale the units, tighten the bounds behind big-M rows, or use --precision double"
        )
