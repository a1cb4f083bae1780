"""The relaxation of a problem over (x, t), for the linear programs of presolve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.polyhedra.enclosure import EPSILON, Box
from mpc_cert.polyhedra.lp import Polyhedron
from mpc_cert.problem.parameters import ParameterSet
from mpc_cert.solver.setup.rows import Rows

_NEGLIGIBLE = 1e-10  # of the grain of a row's variables


@dataclass(frozen=True, eq=False)
class FeasibleSet:
    """`blur` is how far rounding may have moved each row's limit, as when it was written beside a big M."""

    rows: Rows
    equalities: Rows
    binary: tuple[int, ...]
    parameters: ParameterSet
    centre: Floats
    blur: Floats

    @cached_property
    def lp(self) -> Polyhedron:
        return self.polyhedron()

    @cached_property
    def is_binary(self) -> Bools:
        """Over (x, t)."""
        return np.isin(np.arange(self.rows.matrix.shape[1] + len(self.centre)), self.binary)

    @cached_property
    def radius(self) -> Floats:
        return np.maximum(self.parameters.upper - self.centre, self.centre - self.parameters.lower)

    @cached_property
    def box(self) -> Box:
        """What holds without any row."""
        most = np.concatenate([np.full(self.rows.matrix.shape[1], np.inf), self.radius])
        return Box(np.where(self.is_binary, 0.0, -most), np.where(self.is_binary, 1.0, most))

    def polyhedron(self, box: Box | None = None, spare: Floats | None = None) -> Polyhedron:
        """Its first rows are `rows`, and then those of `spare`, which have no limits yet."""
        box, parameters = box or self.box, self.parameters
        spare = np.zeros((0, len(box.lower))) if spare is None else spare
        facets = np.hstack([np.zeros((len(parameters.b), self.rows.matrix.shape[1])), parameters.A])
        room = parameters.b - parameters.A @ self.centre
        upper = [self.rows.limit[:, 0], np.full(len(spare), np.inf), room, self.equalities.limit[:, 0]]
        lower = [np.full(len(self.rows) + len(spare) + len(facets), -np.inf), self.equalities.limit[:, 0]]
        rows = np.vstack([self.rows.joint, spare, facets, self.equalities.joint])
        return Polyhedron(rows, Box(np.concatenate(lower), np.concatenate(upper)), box)

    def widened(self) -> "FeasibleSet":
        """With every point that the rounding of the limits may have cut off."""
        limit = self.rows.limit.copy()
        limit[:, 0] += self.blur
        return replace(self, rows=Rows(self.rows.matrix, limit))

    def can_be_positive(self, function: Floats) -> bool:
        return bool(function[0] + np.abs(function[1:]) @ self.radius > 0)

    def noise(self, lp: Polyhedron, direction: Floats, limit: float) -> float:
        """An excess of direction . v over its limit that is only rounding. No far bound or big M adds to it."""
        weights = np.abs(direction)
        reals = weights * ~self.is_binary
        size = reals @ lp.frame.grain if reals.any() else weights.min(initial=weights.max(), where=weights > 0)
        return float(_NEGLIGIBLE * size + 16 * EPSILON * (abs(limit) + reals @ np.abs(lp.frame.origin)))

    def row_noise(self, row: int) -> float:
        return self.noise(self.lp, self.rows.joint_row(row), self.rows.limit[row, 0])
