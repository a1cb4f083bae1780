"""The rows that a cold start holds.

A price puts the unconstrained minimiser far outside the rows, and steps from there would drown the answer in their
rounding. So the rows that bring it back for every theta are worked out offline, and held from the start.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.optimize import nnls

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.solver.setup.rows import Rows

# Times the distance that theta or a binary moves a row. A starting row brings ties, so mild prices get none.
_FAR, _FAR_WHEN_CURVED = 4096.0, 256.0
_WIDE_ANGLE = 1e-3  # the least that a starting row keeps of its unit length, outside those before it


@dataclass(frozen=True, eq=False)
class Start:
    """`point` minimises the cost on `signed_rows`, whose normals the first vectors of `basis` span."""

    signed_rows: Ints
    multipliers: Floats
    basis: Floats
    point: Floats


@dataclass(frozen=True, eq=False)
class QuadraticCost:
    """The cost within the equalities: an orthonormal basis, and an affine point with the gradient there.

    If curvature was added, the prices are linear ones that only seem mild.
    """

    basis: Floats
    anchor: Floats
    gradient: Floats
    is_curved: bool


def choose_start(
    cost: QuadraticCost, rows: Rows, width: Floats, eligible: Bools, radius: Floats, *, binaries: int
) -> Start:
    """`rows` have unit length, and those with a `width` come first. Theta is within `radius` of its centre."""
    ranges = np.arange(len(width))
    signed_rows = np.concatenate([2 * np.flatnonzero(eligible), 2 * ranges[eligible[ranges]] + 1])
    sides = _sides(rows, width, signed_rows)
    room = sides.limit - sides.matrix @ cost.anchor
    normals, slope = sides.matrix @ cost.basis.T, cost.basis @ cost.gradient
    moves = np.concatenate([np.abs(room[:, 1:]) @ radius, width[:binaries]])
    far = (_FAR_WHEN_CURVED if cost.is_curved else _FAR) * float(np.median(moves[moves > 0])) if moves.any() else 0.0

    chosen = _holding(normals, _lowest(-normals @ slope - room, radius), far)
    # Bounds go first, so that no other row's rounding reaches their variables.
    chosen = chosen[np.argsort(np.count_nonzero(sides.matrix[chosen], axis=1), kind="stable")]
    while True:
        lengths = np.abs(np.diag(qr(normals[chosen].T, mode="r")[0])) if len(chosen) else np.zeros(0)
        narrow = np.flatnonzero(np.pad(lengths, (0, len(chosen) - len(lengths))) < _WIDE_ANGLE)
        if len(narrow):
            chosen = np.delete(chosen, narrow[0])
            continue
        start = _start_on(cost, sides[chosen], signed_rows[chosen])
        least = _lowest(start.multipliers, radius)
        if (least > far).all():
            return start
        chosen = np.delete(chosen, least.argmin())


def _sides(rows: Rows, width: Floats, signed_rows: Ints) -> Rows:
    lower = signed_rows % 2 == 1
    sign = np.where(lower, -1.0, 1.0)[:, None]
    limit = sign * rows.limit[signed_rows // 2]
    limit[lower, 0] += width[signed_rows[lower] // 2]
    return Rows(sign * rows.matrix[signed_rows // 2], limit)


def _lowest(functions: Floats, radius: Floats) -> Floats:
    return np.asarray(functions[:, 0] - np.abs(functions[:, 1:]) @ radius)


def _holding(normals: Floats, excess: Floats, far: float) -> Ints:
    """The rows that hold the nearest point at which none has an excess (Lawson and Hanson's least distance method).

    This only proposes. Whatever comes of it is kept only if its multipliers are positive for every theta.
    """
    scale = excess.max(initial=0.0)
    if not scale > far or not normals.shape[1]:
        return np.zeros(0, dtype=np.int64)
    near = np.flatnonzero(excess > -1e3 * scale)
    system = np.vstack([-normals[near].T, excess[near] / scale])
    try:
        weights, _ = nnls(system, np.eye(len(system))[-1], maxiter=30 * len(near))
    except RuntimeError:  # out of iterations; a start without rows is slower but as right
        return np.zeros(0, dtype=np.int64)
    return np.asarray(near[weights > 0])


def _start_on(cost: QuadraticCost, sides: Rows, signed_rows: Ints) -> Start:
    count, basis = len(signed_rows), cost.basis
    if not count:
        return Start(
            signed_rows, np.zeros((0, cost.anchor.shape[1])), basis, cost.anchor - basis.T @ (basis @ cost.gradient)
        )
    basis = qr(basis @ sides.matrix.T)[0].T @ basis
    for position, row in enumerate(sides.matrix):
        if np.count_nonzero(row) == 1:
            basis[position + 1 :, row != 0] = 0.0
    factor = np.triu(basis[:count] @ sides.matrix.T)
    slope = basis @ cost.gradient
    point, moved = cost.anchor - basis[count:].T @ slope[count:], np.zeros_like(slope[:count])
    for _ in range(2):  # the second pass takes out the rounding of the first
        step = solve_triangular(factor, sides.limit - sides.matrix @ point, trans="T")
        point, moved = point + basis[:count].T @ step, moved + step
    for row, limit in zip(sides.matrix, sides.limit, strict=True):
        if np.count_nonzero(row) == 1:
            point[row != 0] = limit / row.sum()
    return Start(signed_rows, -solve_triangular(factor, moved + slope[:count]), basis, point)
