"""A lower bound on the cost of a step. A loss is a share of the cost, so it needs one that is never negative."""

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.solver.guided.domain import Domain

_ROUNDING = 1e-10


def least_cost(weights: Floats, left: Floats, right: Floats, domain: Domain) -> float:
    """The best of three bounds on the sum of weight * left * right: whole, without its linear terms, and term by term.

    It is minus infinity if none of them shows a bound. One that is zero but for rounding comes back as zero.
    """
    left = weights[:, None] * left
    terms = float(np.abs(left[:, 0] * right[:, 0]).sum())
    best = _unconstrained(left.T @ right)
    if best < -_ROUNDING * terms:
        is_linear = ~(left[:, 1:].any(axis=1) & right[:, 1:].any(axis=1))
        form = left[is_linear].T @ right[is_linear]
        linear = form[0] + np.append(0.0, form[1:, 0])
        terms += float(np.abs(linear[1:]).max(initial=0.0) * domain.slack.max(initial=0.0)) / _ROUNDING
        left, right = left[~is_linear], right[~is_linear]
        rest = max(_unconstrained(left.T @ right), sum(map(_least_product, left, right, [domain] * len(left))))
        best = max(best, rest - domain.highest(-linear))
    return 0.0 if abs(best) <= _ROUNDING * terms else best


def _unconstrained(form: Floats) -> float:
    """The least of (1, z)' form (1, z) over all z."""
    form = (form + form.T) / 2
    scale = np.sqrt(np.abs(np.diag(form)[1:]))
    scale[scale == 0] = 1.0
    curvatures, directions = np.linalg.eigh(form[1:, 1:] / np.outer(scale, scale))
    slopes, curved = directions.T @ (form[0, 1:] / scale), curvatures > _ROUNDING
    if (curvatures < -_ROUNDING).any() or (np.abs(slopes[~curved]) > _ROUNDING * np.linalg.norm(slopes)).any():
        return -np.inf
    return float(form[0, 0] - (slopes[curved] ** 2 / curvatures[curved]).sum())


def _least_product(left: Floats, right: Floats, domain: Domain) -> float:
    if (least := _unconstrained(np.outer(left, right))) > -np.inf:
        return least
    box = domain.box_of(np.array([left, right]))
    ends = np.array([box.lower, box.upper])
    return min(float(one * other) if one and other else 0.0 for one in ends[:, 0] for other in ends[:, 1])
