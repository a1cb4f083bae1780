"""The simplex method of HiGHS, in units that suit its absolute tolerances. Nothing that it says is checked here."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.polyhedra.enclosure import Box

_SETTINGS: dict[str, bool | str | float] = {
    "output_flag": False,
    "presolve": "off",  # With it there may be no ray, and no telling infeasible from unbounded.
    "solver": "simplex",
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
    "simplex_iteration_limit": 20_000,
}


class Outcome(Enum):
    SOLVED = auto()
    EMPTY = auto()
    UNBOUNDED = auto()
    FAILED = auto()


# What HiGHS claims with each status. One that a later release adds is a failure too.
OUTCOMES = {
    "kOptimal": Outcome.SOLVED,
    "kInfeasible": Outcome.EMPTY,
    "kUnbounded": Outcome.UNBOUNDED,
    **dict.fromkeys(("kUnboundedOrInfeasible", "kUnknown", "kNotset", "kModelEmpty"), Outcome.FAILED),
    **dict.fromkeys(("kLoadError", "kModelError", "kPresolveError", "kSolveError", "kPostsolveError"), Outcome.FAILED),
    **dict.fromkeys(("kObjectiveBound", "kObjectiveTarget", "kSolutionLimit", "kIterationLimit"), Outcome.FAILED),
    **dict.fromkeys(("kTimeLimit", "kMemoryLimit", "kInterrupt", "kHighsInterrupt"), Outcome.FAILED),
}


@dataclass(frozen=True, eq=False)
class Claim:
    """`multipliers` is the dual solution if SOLVED, and the ray if EMPTY. Upper limits have positive ones."""

    outcome: Outcome
    multipliers: Floats | None = None
    point: Floats | None = None


class Simplex:
    """v in `bounds` with rows v in `limits`. Each program starts from the last one's basis."""

    def __init__(self, rows: Floats, limits: Box, bounds: Box, origin: Floats, unit: Floats) -> None:
        import highspy  # Slow to import, and reading a problem with a box for its parameters needs none of it.

        self._origin, self.unit = origin, _power_of_two(unit)
        self.row_scale = _row_scales(rows * self.unit)
        self._columns = np.arange(len(unit), dtype=np.int32)
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _SETTINGS.items():
            highs.setOptionValue(name, value)
        where, column = np.nonzero(rows)
        start = np.searchsorted(where, np.arange(len(rows))).astype(np.int32)
        values = rows[where, column] * self.unit[column] * self.row_scale[where]
        ends = ((end - rows @ origin) * self.row_scale for end in (limits.lower, limits.upper))
        loaded = (
            highs.addVars(len(unit), *((end - origin) / self.unit for end in (bounds.lower, bounds.upper))),
            highs.addRows(len(rows), *ends, len(where), start, column.astype(np.int32), values),
        )
        self._highs, self._refused = highs, highspy.HighsStatus.kError in loaded

    def maximize(self, direction: Floats) -> Claim:
        if self._refused:
            return Claim(Outcome.FAILED)
        cost = direction * self.unit
        scale = float(_power_of_two(np.abs(cost).max(initial=0.0) or 1.0))
        self._highs.changeColsCost(len(cost), self._columns, cost / -scale)
        self._highs.run()
        outcome = OUTCOMES.get(self._highs.getModelStatus().name, Outcome.FAILED)
        if outcome is Outcome.SOLVED:
            solution = self._highs.getSolution()
            point = self._origin + self.unit * solution.col_value
            return Claim(outcome, -scale * self.row_scale * solution.row_dual, point)
        if outcome is Outcome.EMPTY:
            _, has_ray, ray = self._highs.getDualRay()
            return Claim(outcome, -self.row_scale * ray if has_ray else None)
        return Claim(outcome)

    def set_limits(self, row: int, coefficients: Floats, lower: float, upper: float) -> None:
        shift, scale = coefficients @ self._origin, self.row_scale[row]
        self._highs.changeRowBounds(row, (lower - shift) * scale, (upper - shift) * scale)

    def set_coefficient(self, row: int, column: int, value: float) -> None:
        self._highs.changeCoeff(row, column, value * self.unit[column] * self.row_scale[row])

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        origin, unit = self._origin[column], self.unit[column]
        self._highs.changeColBounds(column, (lower - origin) / unit, (upper - origin) / unit)


def _power_of_two(sizes: Floats | float) -> Floats:
    """Scaling by these adds no rounding."""
    return np.asarray(np.ldexp(0.5, np.frexp(sizes)[1]))


def _row_scales(matrix: Floats) -> Floats:
    """One over the geometric mean of each row's extreme entries, so that a big M hides nothing."""
    size = np.abs(matrix)
    largest = size.max(axis=1, initial=0.0)
    smallest = np.where(size > 0, size, np.inf).min(axis=1, initial=np.inf).clip(1e-6 * largest, largest)
    return 1 / _power_of_two(np.where(largest > 0, np.sqrt(largest) * np.sqrt(smallest), 1.0))
