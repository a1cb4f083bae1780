"""The states and decisions that a mode admits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.polyhedra.enclosure import Box
from mpc_cert.polyhedra.lp import Polyhedron

IMPLIED = 2.0**-9  # of its slack: a row that can be passed by no more than this says nothing new
PARALLEL = 2.0**-46
_USED = 3 / 4  # of a row's allowance, by its tolerance and rounding
_ROUNDING = 2.0**-14  # of its slack: what substituting may have moved a row by


@dataclass(frozen=True, eq=False)
class Reached:
    """`box` holds the plans that meet the earlier steps' rows. An answer may pass those, and `stray` so far from it."""

    box: Box
    stray: Floats


@dataclass(frozen=True, eq=False)
class Domain:
    """The z that are `reached` and have rows (1, z) <= 0. `sources` are the model's rows that these came from.

    `slack` is how far the proof of the guide may pass each row. It is far above the proof's own rounding, and far below
    what an answer may be off by, which is `allowed`.
    """

    rows: Floats
    slack: Floats
    allowed: Floats
    sources: Ints
    reached: Reached

    @cached_property
    def _polyhedron(self) -> Polyhedron:
        return self._new_polyhedron()

    def is_empty(self) -> bool:
        if not self.rows[:, 1:].any(axis=1).all():
            return True  # only a false row is kept without a term
        return bool(len(self.rows)) and self._polyhedron.is_empty()

    def highest(self, function: Floats) -> float:
        """A proved upper bound on function . (1, z), or infinity."""
        return self._highest_and_stray(function)[0]

    def box_of(self, functions: Floats) -> Box:
        return self.reach_of(functions).box

    def reach_of(self, functions: Floats) -> Reached:
        ends = np.reshape([self._highest_and_stray(sign * each) for sign in (1, -1) for each in functions], (2, -1, 2))
        return Reached(Box(-ends[1, :, 0], ends[0, :, 0]), ends[:, :, 1].max(axis=0))

    def implies(self, row: Floats, slack: float) -> bool:
        return self.highest(row) <= IMPLIED * slack

    def taking(self, kept: Bools) -> "Domain":
        return Domain(self.rows[kept], self.slack[kept], self.allowed[kept], self.sources[kept], self.reached)

    def joined(self, other: "Domain") -> "Domain":
        rows, slack = np.vstack([self.rows, other.rows]), np.append(self.slack, other.slack)
        allowed, sources = np.append(self.allowed, other.allowed), np.append(self.sources, other.sources)
        return Domain(rows, slack, allowed, sources, self.reached)

    def without_redundant_rows(self) -> "Domain":
        """Long rows are tried first, so that of two that say the same the shorter stays."""
        kept = self.rows[:, 0] + self.reached.box.highest_terms(self.rows[:, 1:]).sum(axis=1) > IMPLIED * self.slack
        if not kept.any():
            return self.taking(kept)
        left = self.taking(kept)
        polyhedron, kept = left._new_polyhedron(), kept[kept]
        for row in np.argsort(np.count_nonzero(left.rows[:, 1:], axis=1), kind="stable")[::-1].tolist():
            with polyhedron.limiting(row, -np.inf, np.inf):
                highest = left.rows[row, 0] + polyhedron.maximum(left.rows[row, 1:])
            if -np.inf < highest <= IMPLIED * left.slack[row]:
                kept[row] = False
                polyhedron.set_limits(row, -np.inf, np.inf)
        return left.taking(kept)

    def answering_for(self, stated: "Domain") -> "Domain":
        """An answer may pass the rows by what they allow, and must then be within what the `stated` rows allow too.

        So a row allows no more than those parallel to it do. A redundant row comes back if it is implied only weakly,
        by other rows or by the earlier steps.
        """
        allowed, is_answered = self.allowed.copy(), np.zeros(len(stated.rows), dtype=bool)
        lengths = np.abs(self.rows[:, 1:]).max(axis=1, initial=0.0)
        for index, (row, room) in enumerate(zip(stated.rows, stated.allowed, strict=True)):
            factors = np.abs(row[1:]).max() / lengths
            margins = self.rows[:, 0] - row[0] / factors
            repeats = np.isclose(factors[:, None] * self.rows[:, 1:], row[1:], rtol=PARALLEL, atol=0).all(axis=1)
            repeats &= margins * factors >= -stated.slack[index]
            allowed[repeats] = np.minimum(allowed, room / factors + margins.clip(min=0))[repeats]
            is_answered[index] = repeats.any()
        domain, is_weak = replace(self, allowed=allowed), np.zeros(len(stated.rows), dtype=bool)
        for index in np.flatnonzero(~is_answered).tolist():
            row, room = stated.rows[index], stated.allowed[index]
            if sum(domain._by_box(row)) > room:
                highest, stray = domain._highest_and_stray(row)
                # After a merger, a row that is not implied is that of one part alone.
                is_weak[index] = highest <= IMPLIED * stated.slack[index] and highest + stray > room
        return domain.joined(stated.taking(is_weak))

    def _highest_and_stray(self, function: Floats) -> tuple[float, float]:
        """`highest`, and how far an answer can get beyond it. The multipliers of the first price the second."""
        if not (len(self.rows) and function[1:].any()):
            return self._by_box(function)
        found = self._polyhedron.maximize(function[1:])
        if found.multipliers is None or not np.isfinite(found.bound):
            return np.inf, 0.0
        weights = found.multipliers.clip(min=0)
        left = np.abs(function[1:] - weights @ self.rows[:, 1:])
        return float(function[0] + found.bound), float(_USED * weights @ self.allowed + left @ self.reached.stray)

    def _by_box(self, function: Floats) -> tuple[float, float]:
        highest = function[0] + self.reached.box.highest_terms(function[1:]).sum()
        return float(highest), float(np.abs(function[1:]) @ self.reached.stray)

    def _new_polyhedron(self) -> Polyhedron:
        """It sees only a box around what it starts as. Starting wider lets it see a flat domain's rows being passed."""
        polyhedron = Polyhedron(
            self.rows[:, 1:], Box(np.full(len(self.rows), -np.inf), 16 * self.slack - self.rows[:, 0]), self.reached.box
        )
        for row, limit in enumerate((_ROUNDING * self.slack - self.rows[:, 0]).tolist()):
            polyhedron.set_limits(row, -np.inf, limit)
        return polyhedron
