"""Hold a controller's answer against the enumeration. All numbers are in base units."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.random_models.convex import Undecided
from benchmarks.random_models.disguises import Disguise
from benchmarks.random_models.enumeration import Mode, Optimum, modes_of, ranked_optima
from benchmarks.random_models.hybrid import Floats, Hybrid
from benchmarks.random_models.replay import SHARE, blur_of, replay

_CLEAR_MARGIN = 10  # allowances of cost, by which another first move must lose to count as wrong


@dataclass(frozen=True, eq=False)
class Reference:
    """For each theta the modes' best plans, cheapest first, or the reason why they are not known."""

    hybrid: Hybrid
    modes: list[Mode]
    thetas: Floats
    optima: list[list[Optimum] | Undecided]

    @property
    def best(self) -> list[Optimum]:
        return [optima[0] for optima in self.optima if isinstance(optima, list) and optima]


@dataclass(frozen=True)
class Fault:
    kind: str
    detail: str


def enumerate_at(hybrid: Hybrid, thetas: Floats) -> Reference:
    modes = modes_of(hybrid)
    optima: list[list[Optimum] | Undecided] = []
    for theta in thetas:
        try:
            optima.append(ranked_optima(modes, theta))
        except Undecided as failure:
            optima.append(failure)
    return Reference(hybrid, modes, thetas, optima)


class Judge:
    """An answer may cost (1 + `loss`) times the optimum plus `suboptimality`, and the precision's allowance."""

    def __init__(
        self, reference: Reference, disguise: Disguise, precision: str, *, loss: float = 0.0, suboptimality: float = 0.0
    ) -> None:
        base = reference.hybrid
        self._loss, self._suboptimality = loss, suboptimality
        self._reference, self._share = reference, SHARE[precision]
        self._hybrid = replace(base, rules=base.rules + disguise.idle_rules)
        self._blur = blur_of(base, disguise, precision)
        # Where the best plan is free, a share of its cost is nothing. The cheap plans set a floor under that.
        costs = [optimum.cost for optimum in reference.best if optimum.cost > 1e-6]
        self._floor = float(np.quantile(costs, 0.25)) if costs else min(cost.weight for cost in base.costs)

    def fault(self, index: int, moves: Floats | None) -> Fault | None:
        """What is wrong with `moves`, or with None for "infeasible", at the theta of this index. May be `Undecided`."""
        theta, optima = self._reference.thetas[index], self._reference.optima[index]
        if isinstance(optima, Undecided):
            raise optima
        if moves is None:
            rival = self._rival(theta, optima, np.inf)
            return rival and Fault("false infeasible", f"there is {self._describe(rival)}")

        switches = moves[:, len(self._hybrid.indices("input")) :]
        if not np.isfinite(moves).all() or not np.isin(switches, (0.0, 1.0)).all():
            return Fault("no plan", f"{moves.tolist()} has a fractional switch or is not finite")
        seen = replay(self._hybrid, self._blur, theta, moves)
        plan = f"{moves.round(7).tolist()} at {seen.cost:.9g}"
        if seen.excess > 1:
            return Fault("broken row", f"{plan} passes a limit by {seen.excess:.3g} allowances")
        # The allowance is a share of the optimum's cost, not of the plan's.
        below = (seen.least_cost - self._share * self._floor - self._suboptimality) / (1 + self._share + self._loss)
        if rival := self._rival(theta, optima, below):
            times = (seen.least_cost - self._promised(rival.cost)) / self._allowance(rival.cost)
            return Fault("costly plan", f"{plan} loses {times:.3g} allowances to {self._describe(rival)}")
        if not optima or seen.cost < optima[0].cost - self._allowance(optima[0].cost):
            self._require_reach(theta, seen.cost)
        elif self._is_other_move(theta, optima[0], moves[0]):
            return Fault("other move", f"{plan} does not start like {self._describe(optima[0])}")
        return None

    def _allowance(self, cost: float) -> float:
        return self._share * (self._floor + cost)

    def _promised(self, cost: float) -> float:
        return (1 + self._loss) * cost + self._suboptimality

    def _has_room(self, theta: Floats, mode: Mode) -> bool:
        """At the edge of a mode's feasibility, a controller may find its plans or not."""
        return mode.solve(theta, mode.margins(self._blur.allowed, of_moves=False)) is not None

    def _rival(self, theta: Floats, optima: list[Optimum], below: float) -> Optimum | None:
        """A plan that costs less than `below`, with any idle penalty, and that no controller may overlook."""
        for optimum in optima:
            if optimum.cost < below and self._has_room(theta, optimum.mode) and self._in_full(theta, optimum) < below:
                return optimum
        return None

    def _in_full(self, theta: Floats, optimum: Optimum) -> float:
        """With any idle penalty. The reference leaves those out, and a theta beside a change of mode may wake one."""
        moves = optimum.stages[:-1, self._hybrid.moves]
        seen, base = (replay(each, self._blur, theta, moves) for each in (self._hybrid, self._reference.hybrid))
        if seen.excess > 1:
            raise Undecided("the reference's own plan fails the replay")
        return optimum.cost + seen.cost - base.cost

    def _eased(self, theta: Floats, mode: Mode, start: Floats | None = None) -> Optimum | None:
        return mode.solve(theta, -mode.margins(self._blur.allowed, of_moves=True), start)

    def _require_reach(self, theta: Floats, cost: float) -> None:
        """Only the rows' allowances can explain a plan that beats the reference."""
        eased = (self._eased(theta, mode) for mode in self._reference.modes)
        if not any(optimum and optimum.cost <= cost + self._allowance(cost) for optimum in eased):
            raise Undecided("a plan beats the reference")

    def _is_other_move(self, theta: Floats, best: Optimum, move: Floats) -> bool:
        """Whether every plan that starts near `move` is clearly worse, which a steep penalty's allowance could hide."""
        hybrid = self._hybrid
        radius = np.sqrt(self._share) * hybrid.widths[hybrid.moves]  # a square's cost shows no smaller step
        if (abs(move - best.stages[0, hybrid.moves]) <= radius).all() or not self._has_room(theta, best.mode):
            return False
        # The last places of theta alone may move the costs of two modes past each other.
        shifts = np.diag(self._blur.rounding[0, hybrid.theta])
        shifted = filter(None, (best.mode.solve(theta + shift) for shift in shifts))
        noise = sum(abs(optimum.cost - best.cost) for optimum in shifted)
        near = self._promised(self._in_full(theta, best)) + _CLEAR_MARGIN * self._allowance(best.cost) + noise
        start = np.array([move - radius, move + radius])
        alike = (mode.solve(theta, start=start) or self._eased(theta, mode, start) for mode in self._reference.modes)
        return not any(optimum and optimum.cost <= near for optimum in alike)

    def _describe(self, optimum: Optimum) -> str:
        return f"{(optimum.stages[:-1, self._hybrid.moves].round(7) + 0.0).tolist()} at {optimum.cost:.9g}"
