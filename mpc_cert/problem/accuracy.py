"""What a right answer is, in the user's own units. docs/accuracy.md says it in words.

Everything is measured on optimal plans, so an offset, an idle bound or penalty and a big M change nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.problem.miqp import Problem
from mpc_cert.problem.options import Precision

ACCURACY = {"double": 1e-5, "float": 1e-3}
UNIT_ROUNDOFF = {"double": 2.0**-53, "float": 2.0**-24}

_LAST_PLACES = 8  # unit roundoffs, or four units in the last place
_STILL = 1e-7  # a variable that moves by less than this share of its rows' terms shows only the survey's rounding
_CHEAP_SHARE, _CHEAP_COUNT = 0.1, 8


@dataclass(frozen=True, eq=False)
class Accuracy:
    """`plans` are the optimal x at `thetas`, a sample of the parameters that have a solution. There may be none.

    Rows are those of A and then those of A_eq. Methods take one theta and x, or a stack of each.
    """

    problem: Problem
    precision: Precision
    thetas: Floats
    plans: Floats

    @property
    def share(self) -> float:
        return ACCURACY[self.precision]

    @property
    def last_places(self) -> float:
        """The share of a number that holding it in this precision may blur."""
        return _LAST_PLACES * UNIT_ROUNDOFF[self.precision]

    @cached_property
    def theta_sizes(self) -> Floats:
        parameters = self.problem.parameters
        return np.asarray(np.ptp(self.thetas, axis=0) if len(self.thetas) > 1 else parameters.upper - parameters.lower)

    @cached_property
    def sizes(self) -> Floats:
        """How far each variable moves. One that never does gets the least step that would matter to a row."""
        matrix, slope, constant = self._rows
        plans = self.plans if len(self.plans) else np.zeros((1, self.problem.size))
        thetas = self.thetas if len(self.plans) else self.problem.parameters.lower[None, :]
        moves = np.where(self._binary, 0.0, np.ptp(plans, axis=0))
        moves[moves <= 1e-12 * np.abs(plans).max(axis=0)] = 0.0
        weights = np.abs(matrix)
        others = (weights * moves) @ (1 - np.eye(len(moves))) + (np.abs(slope) @ self.theta_sizes)[:, None]
        room = np.abs(constant + thetas @ slope.T - plans @ matrix.T).max(axis=0)
        room[room <= 1e-9 * (np.abs(constant) + weights @ np.abs(plans).max(axis=0))] = 0.0
        switches = (weights * self._binary).max(axis=1, initial=0.0)
        steps = [_least_step(weights, each) for each in (others, np.maximum(room, switches)[:, None])]
        natural = np.where(np.isfinite(steps[0]), steps[0], np.where(np.isfinite(steps[1]), steps[1], 0.0))
        sizes = np.where(moves > _STILL * np.where(np.isfinite(steps[0]), steps[0], 0.0), moves, natural)
        return np.where(self._binary | (sizes == 0), 1.0, sizes)

    def spread_of(self, matrix: Floats, slope: Floats) -> Floats:
        """How far the terms of rows over x and theta move. Binaries count only in a row that has nothing else."""
        weights = np.abs(matrix)
        spread = (weights * ~self._binary) @ self.sizes + np.abs(slope) @ self.theta_sizes
        least_switch = np.where(weights > 0, weights, np.inf).min(axis=1, initial=np.inf)
        return np.where((spread == 0) & np.isfinite(least_switch), least_switch, spread)

    @cached_property
    def row_spreads(self) -> Floats:
        return self.spread_of(*self._rows[:2])

    def violation(self, thetas: Floats, x: Floats) -> Floats:
        """How far each row is past its limit."""
        matrix, slope, _ = self._rows
        excess = (x * ~self._binary) @ matrix.T - thetas @ slope.T - self._switched_limits(x)
        return np.where(np.arange(len(matrix)) < len(self.problem.A), excess, np.abs(excess))

    def row_rounding(self, thetas: Floats, x: Floats) -> Floats:
        """The last places of each row's terms, once its binaries have been taken into its limit."""
        matrix, slope, _ = self._rows
        terms = np.abs(x * ~self._binary) @ np.abs(matrix.T) + np.abs(thetas) @ np.abs(slope.T)
        return np.asarray(self.last_places * (terms + np.abs(self._switched_limits(x))))

    def allowed_violation(self, thetas: Floats, x: Floats) -> Floats:
        return np.asarray(self.share * self.row_spreads + self.row_rounding(thetas, x))

    def breaks_rows(self, thetas: Floats, x: Floats) -> Bools:
        """For each row, whether it is broken by more than is allowed. A NaN breaks it."""
        return np.asarray(~(self.violation(thetas, x) <= self.allowed_violation(thetas, x)))

    def gradient(self, thetas: Floats, x: Floats) -> Floats:
        return np.asarray(x @ self.problem.H + self.problem.f + thetas @ self.problem.f_theta.T)

    def loss(self, thetas: Floats, x: Floats, other: Floats) -> Floats:
        """How much more `x` costs than `other`, without the cancellation that an offset brings to two objectives."""
        return np.asarray((self.gradient(thetas, (x + other) / 2) * (x - other)).sum(axis=-1))

    def stake(self, thetas: Floats, x: Floats) -> Floats:
        """The cost of `x` above that of the cheapest of the optimal plans, were the rows to allow it at this theta.

        This is the model's full cost less what no plan avoids, so a constant in the cost adds nothing to it.
        """
        if not len(self.plans):
            return np.zeros(x.shape[:-1])
        away, slope = self.plans - self.plans[0], self.gradient(thetas, self.plans[0])
        costs = slope @ away.T + (away @ self.problem.H * away).sum(axis=1) / 2
        return np.maximum(self.loss(thetas, x, self.plans[costs.argmin(axis=-1)]), 0.0)

    @cached_property
    def floor(self) -> float:
        """What the cheap plans differ by. Where there is only one plan, the least that moving a variable costs."""
        _, distinct = np.unique(np.round(self.plans / self.sizes, 6) + 0.0, axis=0, return_index=True)
        by_stake = distinct[np.argsort(self.stake(self.thetas, self.plans)[distinct], kind="stable")]
        cheap = by_stake[: max(_CHEAP_COUNT, int(_CHEAP_SHARE * len(distinct)))]
        thetas, plans = self.thetas[cheap], self.plans[cheap]
        differences = np.abs(self.loss(thetas[:, None], plans[None, :], plans[:, None]))
        if differences.any():
            return float(np.median(differences[differences > 0]))
        slope = np.abs(self.gradient(thetas, plans)).max(axis=0, initial=0.0)
        steps = slope * self.sizes + np.abs(np.diag(self.problem.H)) * self.sizes**2 / 2
        return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 1.0

    def allowed_loss(self, thetas: Floats, x: Floats) -> Floats:
        """How much more than the optimum a plan may cost, with the worth of the last places of its real variables."""
        rounding = (np.abs(self.gradient(thetas, x)) * np.abs(x * ~self._binary)).sum(axis=-1)
        return np.asarray(self.share * (self.floor + self.stake(thetas, x)) + self.last_places * rounding)

    @cached_property
    def _binary(self) -> Bools:
        return np.isin(np.arange(self.problem.size), self.problem.binary)

    @cached_property
    def _rows(self) -> tuple[Floats, Floats, Floats]:
        problem = self.problem
        return (
            np.vstack([problem.A, problem.A_eq]),
            np.vstack([problem.W, problem.W_eq]),
            np.r_[problem.b, problem.b_eq],
        )

    def _switched_limits(self, x: Floats) -> Floats:
        matrix, _, constant = self._rows
        return np.asarray(constant - (x * self._binary) @ matrix.T)


def _least_step(weights: Floats, amounts: Floats) -> Floats:
    """For each variable, the least move that changes one of its rows by that row's amount, if that is not zero."""
    counts = (weights > 0) & (amounts > 0)
    steps = np.divide(amounts, weights, out=np.full(weights.shape, np.inf), where=counts)
    return np.asarray(steps.min(axis=0, initial=np.inf))
