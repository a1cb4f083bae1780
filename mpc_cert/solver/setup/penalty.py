"""Choose rho in the term rho (d^2 - d), which changes the relaxations and no integer solution."""

from dataclasses import replace

import numpy as np

from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.geometry import stiffest_penalty
from mpc_cert.solver.setup.trials import Trials

_LARGEST_TRIED = 150  # variables; beyond that a trial takes too long, and no certificate is in reach anyway
_WORTH_CONDITIONING = 1.1
_PER_DECADE = 0.1
_STRAINED = 3000.0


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


def choose_penalty(trials: Trials, options: SolverOptions) -> float:
    """The best conditioned of those that cost few iterations more than the cheapest."""
    reduction, default = trials.reduction, trials.default_penalty
    if not solver_for(options).presolves or not reduction.problem.binary or reduction.problem.size > _LARGEST_TRIED:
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
