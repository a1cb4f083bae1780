"""Inequality rows, and the structure that big-M encodings leave in them."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.solver.constants import LITERAL_BINARIES, NEVER_LOCKED

_SAME = 1e-12
_LAST_PLACES = 4 * np.finfo(float).eps
_FARTHEST = 2.0**10  # times the near side of a range; beside it, float still resolves the near side to 1e-4


@dataclass(frozen=True)
class Rows:
    """matrix x <= limit (1, t), where t is theta less the centre of its box."""

    matrix: Floats
    limit: Floats

    def __len__(self) -> int:
        return len(self.matrix)

    def __getitem__(self, which: Bools | Ints) -> "Rows":
        return Rows(self.matrix[which], self.limit[which])

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(np.vstack([self.matrix, other.matrix]), np.vstack([self.limit, other.limit]))

    def __neg__(self) -> "Rows":
        return Rows(-self.matrix, -self.limit)

    def copy(self) -> "Rows":
        return Rows(self.matrix.copy(), self.limit.copy())

    @property
    def joint(self) -> Floats:
        """The rows over (x, t), whose limits are the constants limit[:, 0]."""
        return np.hstack([self.matrix, -self.limit[:, 1:]])

    def joint_row(self, row: int) -> Floats:
        return np.concatenate([self.matrix[row], -self.limit[row, 1:]])


def opposite_pairs(vectors: Floats) -> list[tuple[int, int, float]]:
    """All (i, j, c) with vectors[i] + c vectors[j] = 0 and c > 0, in both orders."""
    by_support = defaultdict(list)
    for index, vector in enumerate(vectors):
        if vector.any():
            by_support[(vector != 0).tobytes()].append(index)
    pairs = []
    for members in by_support.values():
        group = vectors[members][:, vectors[members[0]] != 0]
        unit = group / np.abs(group[:, :1])
        for i, direction in enumerate(unit):
            for j in np.flatnonzero((np.abs(unit + direction) <= _SAME * np.abs(direction)).all(axis=1)):
                pairs.append((members[i], members[j], float(abs(group[i, 0] / group[j, 0]))))
    return sorted(pairs)


def find_locks(rows: Rows, order: tuple[int, ...]) -> list[int]:
    """For each row, the values of binaries under which an opposite row makes it an equality.

    Bit 2 b + v of a lock asks that the b-th binary in `order` be v.
    """
    joint = rows.joint
    on_binaries = joint[:, list(order)]
    joint[:, list(order)] = 0.0
    locks = [NEVER_LOCKED] * len(rows)
    for i, j, ratio in opposite_pairs(joint):
        # The room between the two rows is constant - weights . binaries, and a lock is where it vanishes.
        size = np.abs(on_binaries[i]) + ratio * np.abs(on_binaries[j])
        weights = on_binaries[i] + ratio * on_binaries[j]
        weights[np.abs(weights) <= _LAST_PLACES * size] = 0.0
        constants = np.array([rows.limit[i, 0], ratio * rows.limit[j, 0]])
        least_room = constants.sum() - weights.clip(min=0).sum()
        involved = np.flatnonzero(weights)
        # A big M blurs the room by its last places at most, and not at all where its binary is 0.
        closes = abs(least_room) <= _LAST_PLACES * (np.abs(constants).sum() + size[weights >= 0].sum())
        if closes and (involved < LITERAL_BINARIES).all():
            lock = sum(1 << (2 * int(b) + int(weights[b] > 0)) for b in involved)
            locks[i] = min(locks[i], lock, key=int.bit_count)
    return locks


def pair_into_ranges(rows: Rows) -> tuple[Ints, Floats]:
    """The rows to keep once each opposite pair is one two-sided row, and their widths (inf if one-sided)."""
    width = np.full(len(rows), np.inf)
    merged = np.zeros(len(rows), dtype=bool)
    unit_terms = np.abs(rows.joint).sum(axis=1)
    for i, j, ratio in opposite_pairs(rows.joint):
        room = rows.limit[i, 0] + ratio * rows.limit[j, 0]
        upper, lower = abs(rows.limit[i, 0]), ratio * abs(rows.limit[j, 0])
        unpaired = not merged[[i, j]].any() and np.isinf(width[[i, j]]).all()
        # The lower limit is found by a subtraction, which must not lose it beside a far larger upper one.
        # Both sides share one tolerance too, so a far lower limit stays a row of its own. A limit of zero
        # has no size to compare with, for which one unit of each term stands in.
        comparable = upper <= 4 * lower and lower <= _FARTHEST * (upper + unit_terms[i])
        if unpaired and comparable and room >= -_SAME * (upper + lower):
            width[i], merged[j] = max(room, 0.0), True
    kept = np.flatnonzero(~merged)
    kept = kept[np.argsort(np.isinf(width[kept]), kind="stable")]
    return kept, width[kept]


def hidden_equalities(rows: Rows) -> tuple[Rows, Rows]:
    """Split off the opposite pairs that leave no room: the rows that remain, and one equality for each pair."""
    paired = np.zeros(len(rows), dtype=bool)
    equal = np.zeros(len(rows), dtype=bool)
    for i, j, _ in opposite_pairs(np.hstack([rows.matrix, rows.limit])):
        if rows.matrix[i].any() and not paired[[i, j]].any():
            paired[[i, j]] = equal[i] = True
    return rows[~paired], rows[equal]
