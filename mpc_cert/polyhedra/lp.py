"""Linear programs whose verdicts are checked. HiGHS proposes multipliers; only our own arithmetic makes a bound."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.polyhedra.duality import dual_bound
from mpc_cert.polyhedra.enclosure import EPSILON, Box, enclose, frame_of
from mpc_cert.polyhedra.simplex import Outcome, Simplex

_WHOLE = 1e-9
_FAR = 1e12  # grains
_STRAY = 1e-14  # A multiplier this small beside the largest is left over from an exact zero.


@dataclass(frozen=True, eq=False)
class Maximum:
    """`bound` is proved: -inf only if there is no point, and inf in any doubt.

    `point` and the rows' `multipliers` are there if it is SOLVED, and only as good as the tolerances of HiGHS.
    """

    outcome: Outcome
    bound: float = math.inf
    point: Floats | None = None
    multipliers: Floats | None = None


_EMPTY = Maximum(Outcome.EMPTY, -math.inf)


class Polyhedron:
    """The v in `bounds` with rows v in `limits`.

    Residuals are priced on a box around the polyhedron as first given. So later changes may shrink it, but enlarge it
    only to see whether a row is redundant: if the other rows let that be passed, they do so inside the box too.
    `scaled` says that the variables are of about unit size already.
    """

    def __init__(self, rows: Floats, limits: Box, bounds: Box, *, scaled: bool = False) -> None:
        self._rows, self._limits, self._bounds = rows.copy(), limits.copy(), bounds.copy()
        sides, ends = np.vstack([rows, -rows]), np.concatenate([limits.upper, -limits.lower])
        sides, ends = sides[ends < np.inf], ends[ends < np.inf]
        self.box = enclose(sides, ends, bounds.copy())
        # What is empty only by the rounding of its data is left for the checked ray to judge.
        if self.box.is_empty():
            self.box = bounds.copy()
        self._has_false_row = bool((ends[~sides.any(axis=1)] < 0).any())
        self.frame = frame_of(sides, ends, self.box)
        margin = np.where(np.isfinite(self.box.width), self.box.width, 0.0) + self.frame.unit
        # Priced on a limit that is absurdly far, even the rounding of a residual would spoil the bound.
        ends = np.abs(np.array([self.box.lower, self.box.upper]) - self.frame.origin)
        below, above = np.where(ends > _FAR * self.frame.grain, np.inf, margin)
        self._around = Box(
            np.maximum(bounds.lower, self.box.lower - below), np.minimum(bounds.upper, self.box.upper + above)
        )
        as_given = np.ones(len(margin))
        self._simplex = self._new_simplex(as_given if scaled else self.frame.unit)
        self._other_unit: Floats = self.frame.unit if scaled else as_given

    def maximize(self, direction: Floats) -> Maximum:
        if self._has_false_row:
            return _EMPTY
        found = self._checked(self._simplex, direction)
        if found.bound == math.inf:
            # The last basis or the units may be to blame.
            again = self._checked(self._new_simplex(self._other_unit), direction)
            return again if found.point is None or again.bound < math.inf else found
        return found

    def maximum(self, direction: Floats) -> float:
        """An upper bound on direction . v: -inf if the polyhedron is empty, and inf in any doubt."""
        return self.maximize(direction).bound

    def is_empty(self) -> bool:
        return self.maximum(np.zeros(self._rows.shape[1])) == -math.inf

    def maximize_whole(self, direction: Floats, binary: Bools, above: float = -math.inf) -> Maximum:
        """With 0 or 1 in the `binary` columns. It is EMPTY if no such point gives more than `above`.

        This branches by itself, because the integer solver of HiGHS gives no evidence and prints to standard output.
        """
        relaxed = self.maximize(direction)
        if relaxed.bound <= above:
            return _EMPTY
        if relaxed.point is None:
            return relaxed
        distance = np.where(binary, np.abs(relaxed.point - relaxed.point.round()), 0.0)
        column = int(distance.argmax())
        if distance[column] <= _WHOLE:
            return relaxed
        best, nearest = _EMPTY, float(relaxed.point[column].round())
        for value in (nearest, 1 - nearest):
            if self._bounds.lower[column] <= value <= self._bounds.upper[column] and best.bound < relaxed.bound:
                with self.fixing(column, value):
                    found = self.maximize_whole(direction, binary, max(above, best.bound))
                best = best if found.outcome is Outcome.EMPTY else found
        return best

    def set_limits(self, row: int, lower: float, upper: float) -> None:
        self._limits.lower[row], self._limits.upper[row] = lower, upper
        self._simplex.set_limits(row, self._rows[row], lower, upper)

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        self._rows[row, column] = value
        self._simplex.set_coefficient(row, column, value)
        self.set_limits(row, self._limits.lower[row], self._limits.upper[row])

    @contextmanager
    def limiting(self, row: int, lower: float, upper: float) -> Iterator[None]:
        before = self._limits.lower[row], self._limits.upper[row]
        self.set_limits(row, lower, upper)
        try:
            yield
        finally:
            self.set_limits(row, *before)

    @contextmanager
    def fixing(self, column: int, value: float) -> Iterator[None]:
        before = [(box, box.lower[column], box.upper[column]) for box in (self._bounds, self._around)]
        self._set_bounds(column, [(box, value, value) for box, _, _ in before])
        try:
            yield
        finally:
            self._set_bounds(column, before)

    def _set_bounds(self, column: int, ends: list[tuple[Box, float, float]]) -> None:
        for box, lower, upper in ends:
            box.lower[column], box.upper[column] = lower, upper
        self._simplex.set_bounds(column, self._bounds.lower[column], self._bounds.upper[column])

    def _new_simplex(self, unit: Floats) -> Simplex:
        return Simplex(self._rows, self._limits, self._bounds, self.frame.origin, unit)

    def _checked(self, simplex: Simplex, direction: Floats) -> Maximum:
        claim = simplex.maximize(direction)
        if claim.multipliers is None or not np.isfinite(claim.multipliers).all():
            return Maximum(Outcome.UNBOUNDED if claim.outcome is Outcome.UNBOUNDED else Outcome.FAILED)
        if claim.outcome is Outcome.SOLVED:
            bound = self._bound(simplex, direction, claim.multipliers)
            return Maximum(Outcome.SOLVED, bound, claim.point, claim.multipliers)
        # By Farkas' lemma, a ray shows that even the direction 0 stays below zero. It must do so by more than rounding.
        limits = self._limits.highest_terms(claim.multipliers)
        rounding = 2 * EPSILON * np.abs(limits[np.isfinite(limits)]).sum()
        proved = self._bound(simplex, np.zeros_like(direction), claim.multipliers) < -rounding
        return _EMPTY if proved else Maximum(Outcome.FAILED)

    def _bound(self, simplex: Simplex, direction: Floats, multipliers: Floats) -> float:
        """What the multipliers prove, if need be once they are refined to cancel along the unbounded variables."""
        for _ in range(2):
            sizes = np.abs(multipliers) / simplex.row_scale
            has_side = np.isfinite(np.where(multipliers > 0, self._limits.upper, self._limits.lower))
            used = np.flatnonzero(has_side & (sizes > _STRAY * sizes.max(initial=0.0)))
            rows, weights = self._rows[used], multipliers[used]
            limits = Box(self._limits.lower[used], self._limits.upper[used])
            if (bound := dual_bound(direction, rows, limits, self._around, weights)) < math.inf:
                break
            residual = (direction - weights.astype(np.longdouble) @ rows).astype(float) * simplex.unit
            free = np.isinf(self._around.lower) & np.isinf(self._around.upper)
            free |= np.isinf(self._around.highest_terms(residual))
            scaled = rows * simplex.unit * simplex.row_scale[used, None]
            step = np.linalg.lstsq(scaled[:, free].T, residual[free], rcond=None)[0]
            multipliers = np.zeros_like(multipliers)
            multipliers[used] = weights + step * simplex.row_scale[used]
        return bound
