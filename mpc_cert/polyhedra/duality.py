"""Turn any multipliers into a bound that holds, however wrong they are (Neumaier and Shcherbina, 2004)."""

import math

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.polyhedra.enclosure import EPSILON, Box

_WIDE_EPSILON = float(np.finfo(np.longdouble).eps)
_LAST_PLACES = 16 * EPSILON


def dual_bound(direction: Floats, rows: Floats, limits: Box, box: Box, multipliers: Floats) -> float:
    """An upper bound on direction . v for v in `box` with rows v in `limits`, or inf.

    direction . v = multipliers . (rows v) + residual . v, and each term has a largest value. Their sum is bounded in
    extended precision, and then rounded as any limit is. No multipliers in floating point cancel exactly along a
    variable without a bound, so there a residual may be as large as the last places of the coefficients.
    """
    weights = multipliers.astype(np.longdouble)
    residual = direction - weights @ rows
    sizes = np.abs(direction) + np.abs(multipliers) @ np.abs(rows)
    doubt = (len(rows) + 1) * _WIDE_EPSILON * sizes
    by_variable = np.maximum(box.highest_terms(residual - doubt), box.highest_terms(residual + doubt))
    by_variable[np.isinf(by_variable) & (np.abs(residual) <= _LAST_PLACES * sizes)] = 0.0
    terms = np.concatenate([limits.highest_terms(weights), by_variable])  # type: ignore[arg-type]
    bound = float(terms.sum() + len(terms) * _WIDE_EPSILON * np.abs(terms).sum())
    return bound if math.isfinite(bound) else math.inf
