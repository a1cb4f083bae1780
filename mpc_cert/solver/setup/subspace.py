"""Eliminate the equalities and the Hessian: x = minimiser(theta) + basis' u, at a cost of |u|^2 / 2."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.errors import InputError

_CANCELLED = 1e-12
_ROUNDING = 1e-14


def product(left: Floats, right: Floats) -> Floats:
    """left @ right, with an exact zero wherever the terms cancel down to their rounding."""
    result = left @ right
    result[np.abs(result) <= _CANCELLED * (np.abs(left) @ np.abs(right))] = 0.0
    return result


def without_rounding(functions: Floats, reach: Floats, sizes: Floats | float) -> Floats:
    """Zero for each affine function that, wherever |(1, theta)| <= reach, is only the rounding of terms of its size.

    Tolerances are relative to a function's own coefficients, so they would take what is left of it in earnest.
    """
    return np.where((np.abs(functions) @ reach <= _ROUNDING * sizes)[:, None], 0.0, functions)


@dataclass(frozen=True)
class Subspace:
    """The solutions of the equalities: x = particular (1, theta) + directions w, if `conditions` (1, theta) = 0.

    `sizes` has, for each variable, the size of the terms that its particular value was computed from.
    Direction k moves the variable `free[k]` by one, and no other free variable.
    """

    particular: Floats
    directions: Floats
    conditions: Floats
    sizes: Floats
    free: Ints

    def pins(self, rows: Floats) -> Bools:
        """Which rows have one value on the whole subspace."""
        return np.asarray(~product(rows, self.directions).any(axis=1))


def solve_equalities(rows: Floats, values: Floats, reach: Floats) -> Subspace:
    """Solve rows x = values (1, theta) for as many variables as the rank allows."""
    n = rows.shape[1]
    if not rows.any():
        return Subspace(np.zeros((n, values.shape[1])), np.eye(n), values, np.zeros(n), np.arange(n))
    column_scale = _nonzero(np.abs(rows).max(axis=0))
    row_scale = _nonzero(np.abs(rows / column_scale).max(axis=1))[:, None]
    q, r, pivots = qr(rows / column_scale / row_scale, pivoting=True)
    rank = int((np.abs(np.diag(r)) > 1e-11 * abs(r[0, 0])).sum())
    rotated = q.T @ (values / row_scale)
    rotated[np.abs(rotated) <= _CANCELLED * np.abs(values / row_scale).max(axis=0)] = 0.0
    coupling = solve_triangular(r[:rank, :rank], r[:rank, rank:])
    coupling[np.abs(coupling) < 1e-14] = 0.0
    particular = np.zeros((n, values.shape[1]))
    particular[pivots[:rank]] = solve_triangular(r[:rank, :rank], rotated[:rank])
    directions = np.zeros((n, n - rank))
    directions[pivots] = np.vstack([-coupling, np.eye(n - rank)])
    size = float((np.abs(values / row_scale) @ reach).max())
    sizes = np.zeros(n)
    sizes[pivots[:rank]] = size * np.abs(solve_triangular(r[:rank, :rank], np.eye(rank))).sum(axis=1)
    conditions = without_rounding(rotated[rank:], reach, size)
    scale = column_scale[:, None]
    free = pivots[rank:].astype(np.int64)
    return Subspace(particular / scale, directions / scale * column_scale[free], conditions, sizes / column_scale, free)


def whiten(subspace: Subspace, hessian: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """The basis, one vector a row, and the affine minimiser of 0.5 x'Hx + gradient(1, theta)'x on the subspace."""
    directions = subspace.directions
    if directions.shape[1] == 0:
        return directions.T, subspace.particular
    try:
        factor = np.linalg.cholesky(directions.T @ hessian @ directions)
    except np.linalg.LinAlgError:
        raise InputError("with this penalty on the binaries the cost is not strictly convex; raise it") from None
    basis = solve_triangular(factor, directions.T, lower=True)
    slope = hessian @ subspace.particular + gradient
    return basis, subspace.particular - basis.T @ (basis @ slope)


def least_penalty(subspace: Subspace, hessian: Floats, binary: tuple[int, ...]) -> float:
    """The rho at which adding rho (d^2 - d) for every binary leaves the Hessian just singular.

    It is negative when the Hessian is definite as it stands, and -inf when no binary is free to move.
    """
    marks = np.zeros(len(hessian))
    marks[list(binary)] = 2.0
    trial = 0.0
    while np.isfinite(trial):
        try:
            basis, _ = whiten(subspace, hessian + np.diag(trial * marks), np.zeros_like(subspace.particular))
        except InputError:
            trial = max(4 * trial, 1e-6 * float(np.abs(hessian).max()), 1e-12)
            continue
        softest = np.linalg.svd(basis[:, list(binary)], compute_uv=False).max(initial=0.0)
        return float(trial - 0.5 / softest**2) if softest > 0 else -np.inf
    raise InputError("the cost is not strictly convex in the continuous variables")


def _nonzero(scales: Floats) -> Floats:
    return np.where(scales > 0, scales, 1.0)
