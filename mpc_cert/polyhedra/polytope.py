"""The little geometry that checking and sampling a parameter set needs. No proof rests on it."""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.errors import InputError
from mpc_cert.polyhedra.enclosure import Box
from mpc_cert.polyhedra.lp import Maximum, Polyhedron
from mpc_cert.polyhedra.simplex import Outcome

TOO_WIDE = "the parameter set spans too many orders of magnitude; rescale the parameters"


@dataclass(frozen=True, eq=False)
class Polytope:
    """lower <= z <= upper and A z <= b, with 0 or 1 where `integer` is set. Limits may be infinite."""

    lower: Floats
    upper: Floats
    A: Floats
    b: Floats
    integer: Bools

    @np.errstate(over="ignore", invalid="ignore")  # What overflows is refused by maximize.
    def lowest_point(self, cost: Floats) -> Floats | None:
        """A point that minimises cost'z, or None if the set is empty or has no lowest point."""
        origin, unit = self._frame()
        A, sizes = unit_rows(self.A * unit)
        b = (self.b - self.A @ origin) / sizes
        bounds = Box((self.lower - origin) / unit, (self.upper - origin) / unit)
        found = maximize(-cost * unit, A, b, bounds, self.integer)
        if found.point is None:
            return None
        point = origin + unit * found.point
        return np.asarray(np.clip(np.where(self.integer, point.round(), point), self.lower, self.upper) + 0.0)

    @np.errstate(over="ignore", invalid="ignore")
    def is_empty(self) -> bool:
        if (self.b[~self.A.any(axis=1)] < 0).any():
            return True
        # Trying one point first spares most users the import of HiGHS.
        guess = np.clip(0.0, self.lower, self.upper)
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
        return origin, np.where(self.integer | (unit == 0), 1.0, unit)


def maximize(direction: Floats, A: Floats, b: Floats, bounds: Box, binary: Bools) -> Maximum:
    """The largest direction'z with A z <= b. A failure of the solver is an error, and never taken for no point."""
    if not (np.isfinite(A).all() and np.isfinite(b).all()):
        raise InputError(TOO_WIDE)
    found = Polyhedron(A, Box(np.full(len(b), -np.inf), b), bounds, scaled=True).maximize_whole(direction, binary)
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
