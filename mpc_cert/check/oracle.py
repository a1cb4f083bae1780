"""A second opinion on an answer: branch and bound on the problem as the user wrote it.

It shares no presolve, scaling or linear algebra with the generated solver. Nor is it trusted. To confirm an answer it
needs a dual bound for every node, and to refute one it must show a better plan that meets the rows to rounding.
"""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.check.quadratic import Attempt, Quadratic
from mpc_cert.check.relaxations import Relaxations
from mpc_cert.solver.setup.accuracy import Accuracy

_MAX_NODES = 10_000
_OUT_OF_REACH = 1e10**2 / 2  # rows count as infeasible if they keep every plan 1e10 sizes away
_SOLVED = 1e-2  # the share of the allowed loss by which a leaf's cost and bound may differ


@dataclass(frozen=True, eq=False)
class Opinion:
    """`better` is a verified x that beats the answer. Without one, `agrees` is false if the search was in doubt."""

    agrees: bool
    better: Floats | None = None


class Oracle:
    def __init__(self, accuracy: Accuracy, *, suboptimality: float = 0.0) -> None:
        self._accuracy, self._suboptimality = accuracy, suboptimality
        self._relaxations = Relaxations(accuracy)

    def judge(self, theta: Floats, x: Floats | None) -> Opinion:
        """Look for something better than `x`, which is None for the verdict "infeasible"."""
        with np.errstate(all="ignore"):  # a bound that is NaN proves nothing
            return _Search(self._accuracy, self._relaxations, theta, x, self._suboptimality).run()

    def judge_rival(self, theta: Floats, x: Floats | None, rival: Floats, forgiven: float) -> Opinion:
        """Whether a plan with the binaries of `rival` beats `x` by more than `forgiven`, even at its very edge."""
        with np.errstate(all="ignore"):
            return _Search(self._accuracy, self._relaxations, theta, x, forgiven).judge_leaf(rival, spares_edge=False)


class _Search:
    """Costs are counted from the answer's, in a unit of which the allowed loss is the accuracy's share."""

    def __init__(
        self, accuracy: Accuracy, relaxations: Relaxations, theta: Floats, answer: Floats | None, suboptimality: float
    ) -> None:
        self._accuracy, self._relaxations, self._theta, self._answer = accuracy, relaxations, theta, answer
        if answer is None:
            self._origin = accuracy.plans[0] if len(accuracy.plans) else np.zeros(accuracy.problem.size)
            self._target = _OUT_OF_REACH
        else:
            self._origin, self._unit = answer, float(accuracy.allowed_loss(theta, answer)) / accuracy.share
            own = self._solve(answer)
            worth = 0.0 if own.point is None else relaxations.worth(theta, answer, own.multipliers)
            self._target = -accuracy.share - suboptimality / self._unit - worth

    def run(self) -> Opinion:
        stack, in_doubt = [np.where(self._relaxations.binary, np.nan, self._origin)], False
        for _ in range(_MAX_NODES):
            if not stack:
                return Opinion(agrees=not in_doubt)
            node = stack.pop()
            attempt = _against(self._program(node), self._target)
            if attempt.bound >= self._target:
                continue
            if len(unfixed := np.flatnonzero(np.isnan(node))):
                relaxed = self._origin if attempt.point is None else self._relaxations.plan(node, attempt.point)
                stack += _children(node, unfixed, relaxed)
                continue
            opinion = self.judge_leaf(node, spares_edge=True)
            if opinion.better is not None:
                return opinion
            in_doubt |= not opinion.agrees
        return Opinion(agrees=False)

    def _program(self, node: Floats) -> Quadratic:
        if self._answer is None:
            return self._relaxations.nearest(self._theta, node)
        return self._relaxations.cheapest(self._theta, node, self._answer, self._unit)

    def _solve(self, leaf: Floats) -> Attempt:
        """The attempt whose cost and bound are closest."""
        best, gap = Attempt(-np.inf, np.zeros(0)), np.inf
        for attempt in self._program(leaf).attempts():
            if abs(attempt.cost - attempt.bound) < gap:
                best, gap = attempt, abs(attempt.cost - attempt.bound)
            if gap <= _SOLVED * self._accuracy.share or attempt.bound >= _OUT_OF_REACH:
                break
        return best

    def judge_leaf(self, leaf: Floats, *, spares_edge: bool) -> Opinion:
        """Whether the answer stands against a leaf that may beat it."""
        relaxations, theta, solved = self._relaxations, self._theta, self._solve(leaf)
        plan = leaf if solved.point is None else relaxations.plan(leaf, solved.point)
        target = self._target
        if solved.point is not None and self._answer is not None:
            target -= relaxations.worth(theta, plan, solved.multipliers)
            target -= relaxations.noise_worth(theta, leaf, solved.multipliers)
            if solved.bound >= target:
                return Opinion(agrees=True)
        # Within the allowed violation of where a leaf stops being feasible, a solver may take it or leave it.
        around = relaxations.beside(theta, plan) if spares_edge else theta[None, :]
        nearby = [_against(relaxations.nearest(each, plan), _OUT_OF_REACH) for each in around]
        if any(attempt.bound >= _OUT_OF_REACH for attempt in nearby):
            return Opinion(agrees=True)
        if any(attempt.point is None for attempt in (solved, *nearby)):
            return Opinion(agrees=False)
        better = relaxations.onto_rows(theta, plan)
        if better is None or self._answer is None:
            return Opinion(agrees=False, better=better)
        cost = self._accuracy.loss(theta, better, self._answer) / self._unit
        cost += relaxations.excess_worth(theta, better, solved.multipliers)
        return Opinion(agrees=False, better=better if cost < target else None)


def _against(program: Quadratic, target: float) -> Attempt:
    """The first attempt that shows on which side of `target` the minimum lies, if any does."""
    last = Attempt(-np.inf, np.zeros(0))
    for last in program.attempts():
        if last.bound >= target or last.cost < target:
            return last
    return last


def _children(node: Floats, unfixed: Ints, relaxed: Floats) -> list[Floats]:
    """Branch on the first fractional binary. The nearer child comes last, to be searched first."""
    binary = unfixed[np.argmax(np.abs(relaxed[unfixed] - 0.5) < 0.499)]
    preferred = float(relaxed[binary] > 0.5)
    return [np.where(np.arange(len(node)) == binary, value, node) for value in (1 - preferred, preferred)]
