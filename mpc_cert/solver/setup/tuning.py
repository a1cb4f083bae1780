"""Search the branching order and the binary penalty for a low worst case, on samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.penalty import penalties
from mpc_cert.solver.setup.preparation import prepare
from mpc_cert.solver.setup.trials import Trials

_MAX_TRIALS = 120
_WORTHWHILE = 0.99


def tune(problem: Problem, given: SolverOptions) -> SolverOptions:
    """`given` with the order, first values and penalty that did best."""
    best = prepare(problem, given).options
    if not problem.binary:
        return best
    best = replace(best, order=best.branching_order(problem.binary))
    trials = Trials(problem, given, samples=3000, flops=2e8)
    ladder = penalties(trials, replace(given, precision="float"))
    if ladder[0] < 0 and given.precision == "double":
        ladder.insert(0, float(f"{0.95 * trials.reduction.least_penalty:.3g}"))
    scores = {best: trials.score(best)}
    while len(scores) < _MAX_TRIALS:
        candidate = next((each for each in _neighbours(best, given, ladder) if each not in scores), None)
        if candidate is None:
            break
        scores[candidate] = trials.score(candidate)
        if scores[candidate] < _WORTHWHILE * scores[best]:
            best = candidate
    return best


def _neighbours(best: SolverOptions, given: SolverOptions, ladder: list[float]) -> Iterator[SolverOptions]:
    """Options one change away from the best. Large changes come first, since the number of trials is limited."""
    if given.penalty is None:
        yield from (replace(best, penalty=penalty) for penalty in ladder)
    if given.first is None:
        yield from (replace(best, first=first) for first in (0, 1, None))
    if given.order is None and not isinstance(given.first, tuple):
        yield from (replace(best, order=tuple(order)) for order in _reorderings(list(best.order or ())))


def _reorderings(order: list[int]) -> Iterator[list[int]]:
    """Backward; by kind of binary, guessing how many there are in a step; and with one binary moved up."""
    yield order[::-1]
    for kinds in (k for k in range(2, 7) if len(order) % k == 0 and k < len(order)):
        by_step = np.reshape(order, (-1, kinds))
        yield from (shuffled.ravel().tolist() for shuffled in (by_step[:, ::-1], by_step.T, by_step.T[::-1]))
    for position in range(1, len(order)):
        others = order[:position] + order[position + 1 :]
        yield from ([*others[:at], order[position], *others[at:]] for at in (0, position - 1))
