"""What a right answer is, in the user's own units. docs/accuracy.md says it in words.

Everything is measured on optimal plans, so an offset, an idle bound or penalty and a big M change nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.options import Precision
from mpc_cert.solver.precision import last_places_of

ACCURACY = {"double": 1e-5, "float": 1e-3}

# A variable is still if it moves by no more than rounding both in the cost's terms and in its rows'.
_SURVEY_ROUNDING, _STILL = 1e-12, 1e-7
_STRAY = 1e-11  # a coefficient this small beside others is rounding, as cos(pi / 2) is, or what an offset leaves
_TIED = 1e-9  # of what the variables that differ between two plans are worth
_CHAIN = 3  # rows, through which a still variable may get its size
_FAINT = 1e-2  # of the least step that anything would notice
_RARE = 0.1  # of the plans
_CHEAP_SHARE, _CHEAP_COUNT = 0.1, 8


@dataclass(frozen=True, eq=False)
class Accuracy:
    """`plans` are the optimal x at `thetas`, a sample of the parameters that have a solution. There may be none.

    Rows are those of A and then those of A_eq. Methods take one theta and x, or a stack of each.
    A solver has `exact_products` if it works the products out from the binaries, and does not solve for them.
    """

    problem: Problem
    precision: Precision
    thetas: Floats
    plans: Floats
    exact_products: bool = False

    @property
    def share(self) -> float:
        return ACCURACY[self.precision]

    @property
    def last_places(self) -> float:
        return last_places_of(self.precision)

    @cached_property
    def theta_sizes(self) -> Floats:
        parameters = self.problem.parameters
        moves, widths = np.ptp(self._sample[0], axis=0), parameters.upper - parameters.lower
        return np.where(moves > _STILL * widths, moves, widths)

    @cached_property
    def sizes(self) -> Floats:
        """How far each variable moves. One that never does gets the least step that a row or the cost would notice.

        One that has all but died out, as at the end of a long horizon, gets a small share of that step.
        """
        return self._sizes_given(self._moves * ~self._binary)

    @cached_property
    def reaches(self) -> Floats:
        """How far each variable may move unseen. A few plans that move it say little more than none."""
        plans = self._sample[1]
        is_rare = (np.abs(plans - np.median(plans, axis=0)) > _STILL * self._moves).mean(axis=0) < _RARE
        return np.maximum(self.sizes, self._sizes_given(self._moves * ~(self._binary | is_rare)))

    def _sizes_given(self, moves: Floats) -> Floats:
        slopes = np.abs(self.gradient(*self._sample)).max(axis=0)
        with np.errstate(divide="ignore"):
            priced = 2 * self.floor / (slopes + np.sqrt(slopes**2 + 2 * self.floor * np.abs(np.diag(self.problem.H))))
        sizes = np.where(moves > 0, np.maximum(moves, _FAINT * np.minimum(self._steps(moves), priced)), 0.0)
        # A penalty says nothing of its slack's size, so the cost speaks last, and last of all for slacks.
        for by_cost in (self.tightens, np.True_):
            for _ in range(_CHAIN):
                sizes = np.where((sizes == 0) & np.isfinite(self._noticed(sizes)), self._steps(sizes), sizes)
                sizes[self._binary] = 0.0
            sizes = np.where((sizes == 0) & by_cost & ~self._binary, np.minimum(self._steps(sizes), priced), sizes)
            sizes[np.isinf(sizes)] = 0.0
        return np.where(sizes > 0, sizes, 1.0)

    def spread_of(self, matrix: Floats, slope: Floats) -> Floats:
        """How far the terms of rows over x and theta move. Binaries count only in a row that has nothing else."""
        weights, varies = np.abs(matrix), self.theta_sizes > 0
        spread = weights @ (self.sizes * ~self._binary) + np.abs(slope) @ self.theta_sizes
        switches = np.where(self._binary & (weights > 0), weights, np.inf).min(axis=1, initial=np.inf)
        rest = np.maximum(spread, (weights @ ~self._binary + np.abs(slope) @ varies) * np.clip(switches, 1.0, 1e30))
        return np.asarray(np.where((rest <= _STRAY * switches) & (switches < np.inf), switches, spread))

    def spread_of_rows(self, matrix: Floats, slope: Floats, limits: Floats) -> Floats:
        """An exact product is zero or the user's expression, so the bounds that switch it off only repeat other rows.

        They are held no closer than those rows would notice, however little the product moves.
        """
        spread = self.spread_of(matrix, slope)
        if not self.exact_products:
            return spread
        reals, switches = np.abs(matrix) * ~self._binary, matrix * self._binary
        is_bound = (np.count_nonzero(reals, axis=1) == 1) & ~slope.any(axis=1)
        ends = [switches.clip(min=0).sum(axis=1), switches.clip(max=0).sum(axis=1)]
        reaches_zero = np.isclose(limits, ends, rtol=_STRAY, atol=0.0).any(axis=0)
        is_product = np.array([name.startswith("product.") for name in self.problem.variable_names], dtype=bool)
        noticed = reals @ (is_product * np.nan_to_num(self._noticed(self._moves), posinf=0.0))
        return np.asarray(np.maximum(spread, (is_bound & reaches_zero) * noticed))

    @cached_property
    def row_spreads(self) -> Floats:
        return self.spread_of_rows(*self._rows)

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
        costs = slope @ away.T
        costs += (away @ self.problem.H * away).sum(axis=1) / 2
        return np.maximum(self.loss(thetas, x, self.plans[costs.argmin(axis=-1)]), 0.0)

    @cached_property
    def stakes(self) -> Floats:
        """Of the optimal plans. Their rounding is taken out, so that it does not decide which is the cheapest."""
        stakes, terms = self.stake(self.thetas, self.plans), np.abs(self.gradient(self.thetas, self.plans) * self.plans)
        return np.where(stakes > _SURVEY_ROUNDING * terms.sum(axis=1), stakes, 0.0)

    @cached_property
    def floor(self) -> float:
        """What a cheap plan differs by from the quarter of plans nearest to it. An often paid penalty adds nothing."""
        if not len(self.plans):
            return 1.0
        order = np.argsort(self.stakes, kind="stable")
        has_cost = ~np.isin(np.arange(self.problem.size), self.problem.costless)
        counts = has_cost & (self._worth(self.thetas, self.plans, self._moves) > 0)
        thetas, plans = self.thetas[order], np.where(counts, self.plans, self.plans[:1])[order]
        differs = np.flatnonzero((np.abs(plans - plans[:1]) > _STILL * self._moves).any(axis=1))
        cheap = np.append(0, differs[: max(_CHEAP_COUNT, int(_CHEAP_SHARE * len(order)))])
        ordinary = float(self._worth(thetas[cheap], plans[cheap], self._moves * counts) @ self._is_ordinary)
        if not ordinary:  # Nothing else moves, so go by the cheapest change that could be made.
            steps = np.where(self._moves > 0, self._moves, np.nan_to_num(self._steps(self._moves), posinf=0.0))
            worth = self._worth(thetas[cheap], plans[cheap], np.where(self._binary, 1.0, steps) * has_cost)
            ordinary = float(worth[worth > 0].min()) if worth.any() else 1.0
        differences = (np.abs(self.loss(thetas[index], plans, plans[index])) for index in cheap)
        untied = (row[row > _TIED * ordinary] for row in differences)
        quartiles = [np.sort(row)[(len(row) - 1) // 4] for row in untied if len(row)]
        return min(float(np.median(quartiles)), ordinary) if quartiles else ordinary

    def allowed_loss(self, thetas: Floats, x: Floats) -> Floats:
        """How much more than the optimum a plan may cost, with the worth of the last places of its real variables."""
        rounding = (np.abs(self.gradient(thetas, x)) * np.abs(x * ~self._binary)).sum(axis=-1)
        return np.asarray(self.share * (self.floor + self.stake(thetas, x)) + self.last_places * rounding)

    def _worth(self, thetas: Floats, plans: Floats, steps: Floats) -> Floats:
        """The most that moving each variable by its step, or flipping it, changes the cost of these plans."""
        slope, curvature = self.gradient(thetas, plans) * steps, np.diag(self.problem.H) * steps**2 / 2
        changes = np.where(self._binary, np.abs(slope + curvature * (1 - 2 * plans)), np.abs(slope) + np.abs(curvature))
        changes[self._binary & (changes <= _TIED * np.abs(curvature))] = 0.0
        return np.asarray(changes.max(axis=0))

    @cached_property
    def _sample(self) -> tuple[Floats, Floats]:
        """The thetas and plans, or a stand-in where there are none."""
        if len(self.plans):
            return self.thetas, self.plans
        return self.problem.parameters.lower[None, :], np.zeros((1, self.problem.size))

    @cached_property
    def _moves(self) -> Floats:
        """The range of each variable over the plans, or zero where that is only their rounding."""
        thetas, plans = self._sample
        moves, stiffness = np.ptp(plans, axis=0), np.sqrt(np.abs(np.diag(self.problem.H)))
        pulls = np.abs(self.gradient(thetas, plans)).max(axis=0) / np.where(stiffness > 0, stiffness, np.inf)
        largest = (stiffness * np.maximum(np.abs(plans).max(axis=0), self._binary) + pulls).max()
        is_real = self._binary | (stiffness * moves > _SURVEY_ROUNDING * largest)
        for _ in range(_CHAIN):
            is_real |= moves > np.maximum(_STILL * self._steps(moves * is_real), _SURVEY_ROUNDING * np.abs(plans[0]))
        return np.asarray(moves * is_real)

    @cached_property
    def tightens(self) -> Bools:
        """The variables that, unlike a slack, can make a row harder to meet by rising."""
        return np.asarray((self.problem.A > 0).any(axis=0) | self.problem.A_eq.any(axis=0) | self._binary)

    @cached_property
    def _is_ordinary(self) -> Bools:
        """All but slacks. Those only loosen rows, and have a bound of their own or rest at one value in many plans."""
        rows = self.problem.A
        has_bound = rows[np.count_nonzero(rows, axis=1) == 1].any(axis=0)
        unused = self.plans <= self.plans.min(axis=0) + _STILL * self._moves
        return np.asarray(self.tightens | ~has_bound & (unused.sum(axis=0) < _CHEAP_SHARE / 2 * len(self.plans)))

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

    def _noticed(self, moves: Floats) -> Floats:
        """For each variable, the least step that makes up for the moves of a row's other real terms."""
        matrix, slope, _ = self._rows
        terms = np.abs(matrix) * (moves * ~self._binary)
        others = terms @ (1 - np.eye(len(moves))) + (np.abs(slope) @ self.theta_sizes)[:, None]
        steps = self._per_weight(others)
        return _least(steps, _STRAY * steps.max(axis=0, initial=0.0))

    def _steps(self, moves: Floats) -> Floats:
        """The same, or the least step that makes up for a binary or reaches a limit. Infinite if there is none."""
        (matrix, slope, constant), (thetas, plans) = self._rows, self._sample
        room = np.abs(constant + thetas @ slope.T - plans @ matrix.T).max(axis=0)
        room[(constant == 0) | (room <= _STILL * np.abs(constant))] = 0.0
        switched = self._per_weight((np.abs(matrix) * self._binary).max(axis=1, initial=0.0)[:, None])
        noticed = self._noticed(moves)
        noise = np.where(np.isfinite(noticed), _STILL * noticed, _STRAY * switched.max(axis=0, initial=0.0))
        return np.asarray(np.minimum(noticed, _least(np.vstack([switched, self._per_weight(room[:, None])]), noise)))

    def _per_weight(self, amounts: Floats) -> Floats:
        weights = np.abs(self._rows[0])
        return np.asarray(amounts / np.where(weights > 0, weights, np.inf))


def _least(steps: Floats, noise: Floats) -> Floats:
    return np.asarray(steps.min(axis=0, initial=np.inf, where=steps > noise))
