"""Large numbers that stand for "no limit", as they do for most solvers."""

import math

import numpy as np

from mpc_cert.arrays import Bools, Floats

NO_LIMIT = 1e20


def as_limit(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) >= NO_LIMIT else value


def lifted(limits: Floats, coefficients: Floats) -> Bools:
    """Which rows have no limit. In x + M d <= M, the coefficient shows that M is meant as a number."""
    largest = np.abs(coefficients).max(axis=-1, initial=0.0)
    return np.asarray((limits >= NO_LIMIT) & (largest < 1e-3 * limits))
