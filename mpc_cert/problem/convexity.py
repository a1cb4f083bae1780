"""Whether the quadratic cost suits a dual active-set solver, judged independently of units."""

from collections.abc import Sequence

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.polyhedra.polytope import null_space, unit_rows
from mpc_cert.problem.fields import listed, read_only

_ASYMMETRY = 1e-9  # Of the geometric mean of the two diagonal entries.
_ROUNDING = 1e-14  # Of the largest entry or eigenvalue.
_CLEARLY_NEGATIVE = 1e-9  # Of the largest eigenvalue. Above it, a singular H was merely rounded.


def symmetric(H: Floats) -> Floats:
    """H with asymmetry at the level of rounding averaged away."""
    root = np.sqrt(np.abs(np.diag(H)))
    allowed = np.outer(_ASYMMETRY * root, root) + _ROUNDING * np.abs(H).max(initial=0.0)
    wrong = np.argwhere(np.abs(H / 2 - H.T / 2) > allowed / 2)
    if len(wrong):
        i, j = wrong[0]
        raise InputError(
            f"H is not symmetric: H[{i}, {j}] is {H[i, j]} and H[{j}, {i}] is {H[j, i]}; "
            "give the whole matrix, or (H + H') / 2, which has the same cost"
        )
    return read_only(np.where(H == H.T, H, H / 2 + H.T / 2))


def check_curvature(H: Floats, A_eq: Floats, binary: Sequence[int], names: Sequence[str]) -> None:
    """Require H to be definite on the null space of A_eq with the binaries held fixed.

    Then the term rho (d^2 - d), which is zero at 0 and 1, makes every relaxation strictly convex.
    """
    real = np.delete(np.arange(len(H)), list(binary))
    H, A_eq = H[np.ix_(real, real)], A_eq[:, real]
    with np.errstate(over="ignore", invalid="ignore"):
        scale = _natural_units(H, A_eq)
        H, A_eq = H * scale * scale[:, None], A_eq * scale
        if not np.isfinite(np.sum(H**2) + np.sum(np.abs(A_eq))):
            raise InputError("H and A_eq span too many orders of magnitude; rescale the variables")
    free = null_space(unit_rows(A_eq)[0])
    curvatures, directions = np.linalg.eigh(free.T @ H @ free)
    largest = np.abs(curvatures).max(initial=1.0)

    def involved(limit: float) -> str:
        share = np.linalg.norm(free @ directions[:, curvatures <= limit * largest], axis=1)
        return listed([names[index] for index in real[share > 0.01 * share.max(initial=0.0)]])

    if concave := involved(-_CLEARLY_NEGATIVE):
        raise InputError(
            f"H is not convex: the cost curves downward along {concave}; "
            "check the signs of the weights and the size of the cross terms"
        )
    if flat := involved(_ROUNDING):
        raise InputError(
            f"H is not positive definite: the cost has no curvature along {flat}; "
            "add a small quadratic weight on each, or determine them by equality constraints"
        )


def _natural_units(H: Floats, A_eq: Floats) -> Floats:
    """Units in which H has a unit diagonal. A variable without weight takes its unit from the equalities."""
    root = np.sqrt(np.abs(np.diag(H)))
    scale = np.divide(1.0, root, out=np.zeros_like(root), where=root > 0)
    magnitudes = np.abs(A_eq)
    while not scale.all():
        row_sizes = magnitudes @ scale
        rows, unknown = np.flatnonzero(row_sizes), np.flatnonzero(scale == 0)
        weight = (magnitudes[np.ix_(rows, unknown)] / row_sizes[rows, None]).max(axis=0, initial=0.0)
        reached = (weight > 0) & np.isfinite(weight)
        if not reached.any():
            break
        scale[unknown[reached]] = 1 / weight[reached]
    return np.where(scale > 0, scale, 1.0)
