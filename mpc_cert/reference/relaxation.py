"""The dual active-set method of embedded/solver/relaxation.h, on a domain of parameters.

Each of its decisions picks the largest of some affine functions. So the same code solves a relaxation at a point
and certifies it on a polytope, where it is the paper's QPcert.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, Literal, TypeVar

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.reference.domains import Domain
from mpc_cert.solver.data import SolverData

D = TypeVar("D", bound=Domain)
Fixed = dict[int, int]  # values by the binaries' places in the branching order


@dataclass(frozen=True, eq=False)
class Piece(Generic[D]):
    """The method's state on a domain. Signed row 2 r is the upper limit of row r, and 2 r + 1 is its lower limit."""

    domain: D
    slope: Floats  # of the cost at the cold start
    u: Floats
    signed_rows: tuple[int, ...]
    multipliers: Floats
    iterations: int = 0
    outcome: Literal["solved", "infeasible", "cut"] = "solved"

    @property
    def cost(self) -> Floats:
        pulled = self.slope.T @ self.u
        return (self.u.T @ self.u + pulled + pulled.T) / 2

    @property
    def rows(self) -> set[int]:
        return {signed_row // 2 for signed_row in self.signed_rows}


class Relaxation(Generic[D]):
    """Minimise |u|^2 / 2 + slope . u subject to normals @ u <= limits, with some binaries fixed."""

    def __init__(self, data: SolverData, fixed: Fixed, is_dominated: Callable[[Piece[D]], bool]) -> None:
        self.geometry, self.tolerances, self.fixed = data.geometry, data.tolerances, fixed
        self.is_dominated = is_dominated
        geometry = self.geometry
        self.one = np.eye(geometry.upper.shape[1])[0]
        signs = np.tile([1.0, -1.0], len(geometry.rows))[:, None]
        self.normals = signs * np.repeat(geometry.rows @ geometry.basis.T, 2, axis=0)
        self.limits = signs * np.repeat(geometry.upper - geometry.rows @ geometry.minimiser, 2, axis=0)
        self.limits[1 : 2 * len(geometry.width) : 2, 0] += geometry.width
        for binary, value in fixed.items():
            self.limits[2 * binary + value, 0] -= geometry.width[binary]

    def from_scratch(self, domain: D) -> Iterator[Piece[D]]:
        """A cold start is one iteration, fixed binaries included, and one more for each row that they push out."""
        signed_rows, multipliers = self.geometry.start, self.geometry.start_multiplier
        slope = -self.normals[signed_rows].T @ multipliers
        pieces = [Piece(domain, slope, 0 * slope, tuple(signed_rows.tolist()), multipliers, iterations=1)]
        for binary in sorted(self.fixed):
            paid = (replace(piece, iterations=piece.iterations - (piece.outcome == "solved")) for piece in pieces)
            pieces = [after for piece in paid for after in self._fix_cold(piece, binary)]
        for piece in pieces:
            yield from self._relax(piece)

    def from_parent(self, parent: Piece[D], domain: D, binary: int) -> Iterator[Piece[D]]:
        for piece in self._fix(replace(parent, domain=domain, iterations=0), binary):
            yield from self._relax(piece)

    def _relax(self, piece: Piece[D]) -> Iterator[Piece[D]]:
        """Enter the most violated row until none is violated."""
        if piece.outcome != "solved":
            yield piece
            return
        signed_rows = np.arange(len(self.normals))
        exists = (signed_rows % 2 == 0) | (signed_rows < 2 * len(self.geometry.width))
        idle = signed_rows[exists & ~np.isin(signed_rows // 2, list(piece.rows))]
        excess = self.normals[idle] @ piece.u - self.limits[idle] - np.outer(self.tolerances.row[idle // 2], self.one)
        for k, part in piece.domain.split(np.vstack([0 * self.one, excess])):
            if k == 0:
                yield replace(piece, domain=part)
            else:
                for after in self._enter(replace(piece, domain=part), int(idle[k - 1]), 0 * self.one):
                    yield from self._relax(after)

    def _fix_cold(self, piece: Piece[D], binary: int) -> Iterator[Piece[D]]:
        """With starting rows, a binary that lies beyond its value comes back by its other limit, in a forward step."""
        if piece.outcome != "solved" or not len(self.geometry.start):
            yield from self._fix(piece, binary)
            return
        other = 2 * binary + 1 - self.fixed[binary]
        excess = self.normals[other] @ piece.u - self.limits[other]
        for beyond, part in piece.domain.split(np.vstack([self.tolerances.row[binary] * self.one, excess])):
            there = replace(piece, domain=part)
            yield from self._enter(there, other, 0 * self.one) if beyond else self._fix(there, binary)

    def _fix(self, piece: Piece[D], binary: int) -> Iterator[Piece[D]]:
        """Push a binary to its value, unless the working rows already pin it there."""
        signed_row = 2 * binary + self.fixed[binary]
        if piece.outcome != "solved":
            yield piece
        elif self._directions(piece, signed_row)[2]:
            yield from self._enter(piece, signed_row, 0 * self.one)
        else:
            excess = self.normals[signed_row] @ piece.u - self.limits[signed_row]
            for pushed, part in piece.domain.split(np.vstack([self.tolerances.row[binary] * self.one, excess])):
                if pushed:
                    yield from self._enter(replace(piece, domain=part), signed_row, 0 * self.one)
                else:
                    yield replace(piece, domain=part, iterations=piece.iterations + 1)

    def _enter(self, piece: Piece[D], signed_row: int, multiplier: Floats) -> Iterator[Piece[D]]:
        """Bring a row to its limit. Each working row that has to make way costs one more iteration."""
        piece = replace(piece, iterations=piece.iterations + 1)
        dual, primal, independent = self._directions(piece, signed_row)
        leverage = np.linalg.norm(np.linalg.pinv(self.normals[list(piece.signed_rows)].T, rcond=0.0), axis=1)
        least = np.minimum(self.tolerances.zero_pivot * leverage.clip(min=1), self.tolerances.sure_pivot)
        least *= 1 + np.abs(dual).sum()
        blockers = [
            i for i, held in enumerate(piece.signed_rows) if dual[i] > least[i] and not self._is_locked(held // 2)
        ]
        ties = self.tolerances.tie_break[[held // 2 for held in piece.signed_rows]]
        lengths: dict[int | None, Floats] = {}
        if independent:
            lengths[None] = (self.normals[signed_row] @ piece.u - self.limits[signed_row]) / (primal @ primal)
        lengths |= {i: (piece.multipliers[i] + ties[i] * self.one) / dual[i] for i in blockers}
        if not lengths:
            yield replace(piece, outcome="infeasible")
            return
        for k, part in piece.domain.split(-np.array(list(lengths.values()))):
            blocker = list(lengths)[k]
            length = lengths[None] if blocker is None else piece.multipliers[blocker] / dual[blocker]
            u, multipliers = (
                piece.u - np.outer(primal * independent, length),
                piece.multipliers - np.outer(dual, length),
            )
            if blocker is None:
                multipliers = np.vstack([multipliers, multiplier + length])
                after = Piece(part, piece.slope, u, (*piece.signed_rows, signed_row), multipliers, piece.iterations)
                yield replace(after, outcome="cut") if self.is_dominated(after) else after
            else:
                signed_rows = piece.signed_rows[:blocker] + piece.signed_rows[blocker + 1 :]
                after = Piece(
                    part, piece.slope, u, signed_rows, np.delete(multipliers, blocker, axis=0), piece.iterations
                )
                yield from self._enter(after, signed_row, multiplier + length)

    def _directions(self, piece: Piece[D], signed_row: int) -> tuple[Floats, Floats, bool]:
        """A row as weights on the working rows plus a remainder, and whether that remainder counts."""
        working = self.normals[list(piece.signed_rows)].T
        dual = np.linalg.lstsq(working, self.normals[signed_row], rcond=0.0)[0].astype(np.float64)
        primal = self.normals[signed_row] - working @ dual
        return dual, primal, bool(np.linalg.norm(primal) > self.tolerances.zero_length * (1 + np.abs(dual).sum()))

    def _is_locked(self, row: int) -> bool:
        """A fixed binary never leaves the working set, and neither does a row that fixed binaries make an equality."""
        literals = sum(1 << (2 * binary + value) for binary, value in self.fixed.items() if binary < 32)
        return row in self.fixed or int(self.geometry.lock[row]) & ~literals == 0
