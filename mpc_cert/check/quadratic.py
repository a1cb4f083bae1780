"""What is known for sure about the minimum of a quadratic program.

Any multipliers give a lower bound, so the bound is worked out here from whatever a method returns. Rows that have no
solution show as a bound that is very high, and a method's failure as one that is low.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from mpc_cert.arrays import Floats
from mpc_cert.check.methods import interior_points, least_distance

# A cost that is nearly linear has its minimiser far away, where the digits are lost. So each least-distance problem is
# damped toward the last one's point, by these shares of the slopes.
_DAMPINGS = (1e-3, 1e-3, 1e-6, 1e-6)
_LOOSENING = 1e-12  # opens up the equalities that rows form in pairs
_NEARLY_MET = 1e-8
_ROUNDING = 2.0**-48


@dataclass(frozen=True, eq=False)
class Attempt:
    """No point costs less than `bound`. `point` is None unless it nearly meets the rows, and `cost` is then infinite.

    `cost` includes what the point's violations are worth at the multipliers.
    """

    bound: float
    multipliers: Floats
    point: Floats | None = None
    cost: float = np.inf


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Minimise constant + slope'y + y'(hessian)y / 2 subject to rows y <= limits.

    The hessian is positive definite. The variables, the rows and the cost are scaled to move by about 1.
    """

    hessian: Floats
    slope: Floats
    constant: float
    rows: Floats
    limits: Floats

    def attempts(self) -> Iterator[Attempt]:
        """One solution after another, the quick ones first, for the caller to stop when it knows enough."""
        if (root := _inverse_root(self.hessian)) is None:
            return
        centre, loose = np.zeros(len(self.slope)), self.limits + _LOOSENING
        for damping in _DAMPINGS:
            if (damped := _inverse_root(self.hessian + np.diag(damping * (1 + np.abs(self.slope))))) is not None:
                start = centre - damped @ (damped.T @ (self.slope + self.hessian @ centre))
                step, weights = least_distance(self.rows @ damped, loose - self.rows @ start)
                yield (attempt := self._assess(root, start + damped @ step, self._best_multiple(root, weights)))
                centre = centre if attempt.point is None else attempt.point
        for point, multipliers in interior_points(self.hessian, self.slope, self.rows, loose):
            yield self._assess(root, point, multipliers)

    def _best_multiple(self, root: Floats, weights: Floats) -> Floats:
        push, pull = weights @ self.rows @ root, self.slope @ root
        blur = _ROUNDING * np.linalg.norm(weights @ np.abs(self.rows) @ np.abs(root))
        gain = max(float(-weights @ self.limits - push @ pull), 0.0)
        return np.asarray(gain / max(float(push @ push + blur**2), 1e-100) * weights)

    def _assess(self, root: Floats, point: Floats, multipliers: Floats) -> Attempt:
        """The bound is the Lagrangian's minimum. A gradient that is only the rounding of its terms counts as none."""
        excess, curve = self.rows @ point - self.limits, self.hessian @ point
        cost = self.constant + (self.slope + curve / 2) @ point
        gradient = self.slope + curve + multipliers @ self.rows
        terms = np.abs(self.slope) + np.abs(self.hessian) @ np.abs(point) + multipliers @ np.abs(self.rows)
        descent = np.where(np.abs(gradient) <= _ROUNDING * terms, 0.0, gradient) @ root
        rounding = _ROUNDING * (abs(self.constant) + terms @ np.abs(point) + multipliers @ np.abs(self.limits))
        bound = float(cost + multipliers @ excess - descent @ descent / 2 - rounding)
        if not (excess <= _NEARLY_MET).all():
            return Attempt(bound, multipliers)
        return Attempt(bound, multipliers, point, float(cost + multipliers @ np.maximum(excess, 0.0)))


def _inverse_root(matrix: Floats) -> Floats | None:
    """R with R'(matrix)R = I, or None if the matrix is not definite in this arithmetic."""
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix)
    return None if failed else np.asarray(lapack.dtrtri(factor)[0])
