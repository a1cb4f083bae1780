"""The little geometry that checking and sampling a parameter set needs. No proof rests on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.polyhedra.enclosure import Box
from mpc_cert.polyhedra.lp import Maximum, Polyhedron
from mpc_cert.polyhedra.simplex import Outcome

TOO_WIDE = "the parameter set spans too many orders of magnitude; rescale the parameters"
_AT_A_VALUE = 1e-9  # of the gap between two values


@dataclass(frozen=True, eq=False)
class Polytope:
    """lower <= z <= upper and A z <= b, with each coordinate in `finite` at one of its ascending values.

    Limits may be infinite. Those of a coordinate in `finite` are among its values.
    """

    lower: Floats
    upper: Floats
    A: Floats
    b: Floats
    finite: Mapping[int, tuple[float, ...]]

    def lowest_point(self, cost: Floats, below: float = np.inf) -> Floats | None:
        """A point that minimises cost'z, or None if the set has no lowest point or none that costs under `below`."""
        point = self._lowest_in_hull(cost)
        if point is None or cost @ point >= below:
            return None
        for index, values in self.finite.items():
            above = int(np.searchsorted(values, point[index]))
            low, high = values[max(above - 1, 0)], values[above]
            if min(point[index] - low, high - point[index]) > _AT_A_VALUE * (high - low):
                first = self.within(index, self.lower[index], low).lowest_point(cost, below)
                if first is not None and cost @ first <= cost @ point:
                    return first
                to_beat = below if first is None else float(cost @ first)
                second = self.within(index, high, self.upper[index]).lowest_point(cost, to_beat)
                return first if second is None else second
        return np.asarray(at_values(point[None, :], self.finite)[0] + 0.0)

    def within(self, index: int, lower: float, upper: float) -> "Polytope":
        """With other limits for one coordinate."""
        is_it = np.arange(len(self.lower)) == index
        return replace(self, lower=np.where(is_it, lower, self.lower), upper=np.where(is_it, upper, self.upper))

    @np.errstate(over="ignore", invalid="ignore")  # What overflows is refused by maximize.
    def _lowest_in_hull(self, cost: Floats) -> Floats | None:
        origin, unit = self._frame()
        A, sizes = unit_rows(self.A * unit)
        b = (self.b - self.A @ origin) / sizes
        bounds = Box((self.lower - origin) / unit, (self.upper - origin) / unit)
        found = maximize(-cost * unit, A, b, bounds)
        return None if found.point is None else np.clip(origin + unit * found.point, self.lower, self.upper)

    @np.errstate(over="ignore", invalid="ignore")
    def is_empty(self) -> bool:
        if (self.b[~self.A.any(axis=1)] < 0).any():
            return True
        # Trying one point first spares most users the import of HiGHS.
        guess = at_values(np.clip(0.0, self.lower, self.upper)[None, :], self.finite)[0]
        return not (self.A @ guess <= self.b).all() and self.lowest_point(np.zeros_like(guess)) is None

    def extent(self, index: int, sign: float) -> float:
        """The largest (sign 1) or smallest (sign -1) value of one coordinate of a set that is not empty."""
        point = self.lowest_point(-sign * np.eye(len(self.lower))[index])
        return sign * np.inf if point is None else float(point[index])

    def _frame(self) -> tuple[Floats, Floats]:
        """An origin and a unit for each coordinate, since the LP solver's tolerances are absolute."""
        origin = np.clip(0.0, self.lower, self.upper)
        width = self.upper - self.lower
        unit = np.where(np.isfinite(width), width, 0.0)
        slack = np.abs(self.b - self.A @ origin)
        for index, column in enumerate(np.abs(self.A.T)):
            if (cuts := (column > 0) & (slack > 0)).any():
                reach = np.sort(slack[cuts] / column[cuts])[(cuts.sum() - 1) // 2]
                # A limit far outside the rows says nothing of the size of the set.
                if not unit[index] or unit[index] > 1e3 * reach:
                    unit[index] = max(reach, 1e-6 * unit[index])
        return origin, np.where(unit == 0, 1.0, unit)


def at_values(points: Floats, finite: Mapping[int, tuple[float, ...]]) -> Floats:
    """A copy of the rows of `points`, with each coordinate in `finite` at its nearest value."""
    moved = np.array(points, dtype=np.float64)
    for index, listed in finite.items():
        values = np.array(listed)
        moved[:, index] = values[np.searchsorted(values[:-1] / 2 + values[1:] / 2, moved[:, index])]
    return moved


def maximize(direction: Floats, A: Floats, b: Floats, bounds: Box) -> Maximum:
    """The largest direction'z with A z <= b. A failure of the solver is an error, and never taken for no point."""
    if not (np.isfinite(A).all() and np.isfinite(b).all()):
        raise InputError(TOO_WIDE)
    found = Polyhedron(A, Box(np.full(len(b), -np.inf), b), bounds, scaled=True).maximize(direction)
    if found.outcome is Outcome.FAILED:
        raise InputError(f"the LP solver failed on the parameter set. Perhaps {TOO_WIDE}")
    return found


def unit_rows(A: Floats) -> tuple[Floats, Floats]:
    """A with the largest entry of each row scaled to one, and the divisors."""
    sizes = np.abs(A).max(axis=1, initial=0.0)
    sizes[sizes == 0] = 1.0
    return A / sizes[:, None], sizes


def null_space(A: Floats, tolerance: float = 1e-12) -> Floats:
    """Orthonormal columns that span the null space of a matrix with rows of about unit size."""
    if A.size == 0:
        return np.eye(A.shape[1])
    _, values, basis = np.linalg.svd(A, full_matrices=A.shape[0] < A.shape[1])
    return np.asarray(basis[np.count_nonzero(values > tolerance) :].T)
