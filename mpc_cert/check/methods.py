"""Two ways to guess at the solution of a quadratic program and its multipliers. Neither is taken at its word."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from mpc_cert.arrays import Floats

_INTERIOR_STEPS = 80
_TO_BOUNDARY = 0.995


def least_distance(rows: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """The shortest z with rows z <= limits, and weights in proportion to its multipliers, after Lawson and Hanson.

    If there is no such z, the weights combine the rows into a contradiction.
    """
    origin, weights = np.zeros(rows.shape[1]), np.zeros(len(rows))
    lengths = np.linalg.norm(rows, axis=1)
    live, broken = lengths > 0, limits < 0
    if not broken.any() or (broken & ~live).any():
        return origin, 1.0 * (broken & ~live)
    distance = (-limits[live] / lengths[live]).max()
    columns = np.column_stack([rows[live], limits[live] / distance])
    norms = np.linalg.norm(columns, axis=1)
    try:
        weights[live] = nnls((columns / norms[:, None]).T, np.append(origin, -1.0))[0] / norms
    except (RuntimeError, ValueError, np.linalg.LinAlgError):  # too many iterations, an overflow, a singular matrix
        return origin, weights
    left = 1 + weights @ limits / distance
    return -distance / left * (weights @ rows) if left > 0 else origin, weights


def interior_points(hessian: Floats, slope: Floats, rows: Floats, limits: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The points and multipliers of Mehrotra's predictor-corrector method. It is slow, but indifferent to scale."""
    size = len(slope)
    point, room = np.zeros(size), np.maximum(np.abs(limits), 1.0)
    multipliers = np.abs(slope).max(initial=1.0) / room
    for _ in range(_INTERIOR_STEPS if size and len(rows) else 0):
        system = np.block([[hessian, rows.T], [rows, np.diag(-room / multipliers)]])
        factors, pivots, singular = lapack.dgetrf(system)
        if singular:
            return
        residual = np.append(slope + hessian @ point + multipliers @ rows, rows @ point - limits)
        wanted = np.zeros(len(rows))  # each row's room times its multiplier: first none, then a share of the mean
        for _ in range(2):
            goal = -residual - np.append(np.zeros(size), wanted / multipliers)
            step = lapack.dgetrs(factors, pivots, goal)[0]
            step += lapack.dgetrs(factors, pivots, goal - system @ step)[0]  # so that small entries are right too
            more, wider = step[size:], (wanted - room * step[size:]) / multipliers - room
            length = 1 / max(1.0, (-np.append(more / multipliers, wider / room)).max() / _TO_BOUNDARY)
            left = (room + length * wider) @ (multipliers + length * more) / (room @ multipliers)
            wanted = min(left, 1.0) ** 3 * np.mean(room * multipliers) - length**2 * wider * more
        point, room, multipliers = point + length * step[:size], room + length * wider, multipliers + length * more
        yield point, multipliers
