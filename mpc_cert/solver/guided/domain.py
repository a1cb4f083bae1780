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
class Domain:
    """The z in `bounds` with rows (1, z) <= 0. `sources` are the model's rows that these came from.

    `slack` is how far the proof of the guide may pass each row. It is far above the proof's own rounding, and far below
    what an answer may be off by, which is `allowed`.
    """

    rows: Floats
    slack: Floats
    allowed: Floats
    sources: Ints
    bounds: Box

    @cached_property
    def _polyhedron(self) -> Polyhedron:
        return self._new_polyhedron()

    def is_empty(self) -> bool:
        if not self.rows[:, 1:].any(axis=1).all():
            return True  # only a false row is kept without a term
        return bool(len(self.rows)) and self._polyhedron.is_empty()

    def highest(self, function: Floats) -> float:
        """A proved upper bound on function . (1, z), or infinity."""
        if not (len(self.rows) and function[1:].any()):
            return float(function[0] + self.bounds.highest_terms(function[1:]).sum())
        bound = self._polyhedron.maximum(function[1:])
        return float(function[0] + bound) if bound > -np.inf else np.inf

    def box_of(self, functions: Floats) -> Box:
        upper, lower = (np.array([self.highest(sign * function) for function in functions]) for sign in (1, -1))
        return Box(-lower, upper)

    def implies(self, row: Floats, slack: float) -> bool:
        return self.highest(row) <= IMPLIED * slack

    def taking(self, kept: Bools) -> "Domain":
        return Domain(self.rows[kept], self.slack[kept], self.allowed[kept], self.sources[kept], self.bounds)

    def joined(self, other: "Domain") -> "Domain":
        rows, slack = np.vstack([self.rows, other.rows]), np.append(self.slack, other.slack)
        allowed, sources = np.append(self.allowed, other.allowed), np.append(self.sources, other.sources)
        return Domain(rows, slack, allowed, sources, self.bounds)

    def without_redundant_rows(self) -> "Domain":
        """Long rows are tried first, so that of two that say the same the shorter stays."""
        kept = self.rows[:, 0] + self.bounds.highest_terms(self.rows[:, 1:]).sum(axis=1) > IMPLIED * self.slack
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

        So a row allows no more than those parallel to it do, and a redundant row comes back if others imply it weakly.
        """
        if not len(self.rows):
            return self
        allowed, weak = self.allowed.copy(), np.zeros(len(stated.rows), dtype=bool)
        lengths = np.abs(self.rows[:, 1:]).max(axis=1)
        for index, (row, room) in enumerate(zip(stated.rows, stated.allowed, strict=True)):
            factors = np.abs(row[1:]).max() / lengths
            is_parallel = np.isclose(factors[:, None] * self.rows[:, 1:], row[1:], rtol=PARALLEL, atol=0).all(axis=1)
            if is_parallel.any():
                margins = (self.rows[:, 0] - row[0] / factors).clip(min=0)
                allowed[is_parallel] = np.minimum(allowed, room / factors + margins)[is_parallel]
            elif row[0] + self.bounds.highest_terms(row[1:]).sum() > IMPLIED * stated.slack[index]:
                found = self._polyhedron.maximize(row[1:])
                highest = row[0] + found.bound
                if found.multipliers is not None and highest <= IMPLIED * stated.slack[index]:
                    weak[index] = highest + _USED * found.multipliers.clip(min=0) @ allowed > room
        return replace(self, allowed=allowed).joined(stated.taking(weak))

    def _new_polyhedron(self) -> Polyhedron:
        """It sees only a box around what it starts as. Starting wider lets it see a flat domain's rows being passed."""
        polyhedron = Polyhedron(
            self.rows[:, 1:], Box(np.full(len(self.rows), -np.inf), 16 * self.slack - self.rows[:, 0]), self.bounds
        )
        for row, limit in enumerate((_ROUNDING * self.slack - self.rows[:, 0]).tolist()):
            polyhedron.set_limits(row, -np.inf, limit)
        return polyhedron
