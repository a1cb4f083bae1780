"""From a problem and options to solver data, or to the reason why the precision cannot carry the problem."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mpc_cert.errors import InputError
from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.budget import refuse, require_within_budget, widest_weights
from mpc_cert.solver.setup.conditioning import added_curvature
from mpc_cert.solver.setup.curvature_check import require_harmless_curvature
from mpc_cert.solver.setup.geometry import stiffest_penalty
from mpc_cert.solver.setup.trials import Trials

_LARGEST_TRIED = 150  # variables; beyond that a trial takes too long, and no certificate is in reach anyway
_WORTH_CONDITIONING = 1.1
_PER_DECADE = 0.1
_STRAINED = 3000.0
_COMMON = 0.05  # of the samples
_POCKET_SAMPLES = 50


def prepare(problem: Problem, options: SolverOptions | None = None) -> SolverData:
    """Presolve, factor and choose tolerances. The result depends on the problem and the options alone."""
    options = options or SolverOptions()
    trials = Trials(problem, options, samples=1000, flops=3e7)
    is_stiff = options.penalty is not None and options.penalty > trials.default_penalty
    if is_stiff and np.isinf(trials.score(options)) and np.isfinite(trials.score(replace(options, penalty=None))):
        raise InputError(f"a penalty of {options.penalty:g} drowns the costs in its rounding; lower it or leave it out")
    chosen = options if options.penalty is not None else replace(options, penalty=_choose_penalty(trials, options))
    try:
        return _checked(trials, chosen)
    except InputError:
        # A few more iterations, or the loss that curvature brings, are better than a refusal.
        trials.curvature = added_curvature(trials.accuracy)
        is_free = options.penalty is None and options.solver == "fast" and bool(problem.binary)
        for penalty in [chosen.penalty, *reversed(penalties(trials, options) if is_free else [])]:
            with suppress(InputError):
                return _checked(trials, replace(options, penalty=penalty))
        raise


def penalties(trials: Trials, options: SolverOptions) -> list[float]:
    """Candidates in rising order. A low one gives tight relaxations, and a high one good conditioning."""
    default, least = trials.default_penalty, trials.reduction.least_penalty
    candidates = [float(f"{0.8 * least:.3g}"), 0.0] if default == 0 and np.isfinite(least) else [default]
    if options.precision == "double" or not np.isfinite(least):
        return candidates
    highest = trials.reduction.stiff_penalty(default, trials.curvature)
    distance = trials.data(replace(options, penalty=default)).tolerances.distance
    if trials.force(replace(options, penalty=default)) > _STRAINED * distance:
        # Nearly dependent rows are at work. Stiff binaries keep the solver out of many such working sets.
        highest = max(3 * distance**2, highest)
    highest = min(highest, stiffest_penalty(trials.accuracy))
    ladder = (highest / 10.0**decades for decades in (3, 2, 1, 0))
    return candidates + [float(f"{penalty:.1g}") for penalty in ladder if penalty > 2 * default + abs(min(least, 0.0))]


def _choose_penalty(trials: Trials, options: SolverOptions) -> float:
    """The best conditioned of those that cost few iterations more than the cheapest."""
    reduction, default = trials.reduction, trials.default_penalty
    if options.solver == "paper" or not reduction.problem.binary or reduction.problem.size > _LARGEST_TRIED:
        return default
    candidates = penalties(trials, options)
    if len(candidates) == 1:
        return default
    scores = {penalty: trials.score(replace(options, penalty=penalty)) for penalty in candidates}
    if options.precision == "float" and np.isfinite(reduction.least_penalty):
        # Rounding widens the guard, and with it the bound, where a binary is much softer than its rows, or where
        # its whole range is a tiny part of the distances that the solver covers.
        distance = trials.data(replace(options, penalty=default)).tolerances.distance
        stiff = max(reduction.stiff_penalty(default, trials.curvature), (distance / 100) ** 2 / 2)
        for penalty in scores:
            scores[penalty] *= 1 + _PER_DECADE * np.log10(max(stiff / (penalty - reduction.least_penalty), 1.0))
    return max(penalty for penalty, score in scores.items() if score <= _WORTH_CONDITIONING * min(scores.values()))


def _checked(trials: Trials, options: SolverOptions) -> SolverData:
    """The budget covers the tolerances, and samples cover the rounding."""
    data = trials.data(options)
    require_within_budget(data, trials.accuracy)
    cap = (20 if options.solver == "fast" else 200) * int(trials.exact.iterations.max()) + 50
    runs = HostSolver(data, max_iterations=cap).solve(trials.thetas)
    wrong, undercuts = trials.wrong(runs), trials.undercuts(runs)
    wrong |= undercuts & (undercuts.mean() > _COMMON)
    # One sample may fall within rounding of where a plan stops being feasible.
    if wrong.sum() > 1 and not data.tolerances.extra_guard:
        cause, remedies = widest_weights(data, trials.accuracy)
        other = "another answer than double" if options.precision == "float" else "a wrong answer"
        refuse(data, f"it gives {other} at {wrong.sum()} of {len(wrong)} sampled parameters, and {cause}", remedies)
    require_harmless_curvature(data, trials.thetas[:_POCKET_SAMPLES])
    return data
