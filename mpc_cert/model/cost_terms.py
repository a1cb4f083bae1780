"""What the cost says as it was written, before substituting the states buries light terms under heavy ones."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpstrf

from mpc_cert.arrays import Bools, Floats
from mpc_cert.model.forms import ONE, TRUE, Form
from mpc_cert.model.program import Program

_ROUNDING = 1e-13  # of a unit diagonal


@dataclass(frozen=True, eq=False)
class CostTerms:
    """The cost is z'Qz + prices . z, where z = columns (1, theta, x)."""

    Q: Floats
    prices: Floats
    columns: Floats

    def roots(self, real: Bools) -> Floats | None:
        """Rows whose squares sum to the curvature along the `real` entries of (1, theta, x), if there are any such."""
        moving = self.columns[:, real].any(axis=1)
        Q = self.Q[np.ix_(moving, moving)]
        size = np.sqrt(np.where(np.diag(Q) > 0, np.diag(Q), 1.0))
        Q = Q / np.outer(size, size)
        root = np.zeros((0, len(Q)))
        if Q.any():
            # Cholesky's factor keeps terms of different variables apart, as eigenvectors would not.
            factor, order, rank, _ = dpstrf(Q, tol=_ROUNDING)
            root = np.triu(factor)[:rank, np.argsort(order)]
        if not np.allclose(root.T @ root, Q, rtol=0.0, atol=100 * _ROUNDING):
            return None
        return np.asarray(root * size @ (self.columns[moving] * real))

    def least_change(self, moves: Floats, decided: Bools) -> float:
        """What the cheapest term changes by when (1, theta, x) changes by `moves`. `decided` marks x."""
        spans, ours = np.abs(self.columns) @ moves, self.columns[:, decided].any(axis=1)
        own = np.abs(np.diag(self.Q)) * spans
        # A column without a square may still have a price that is a parameter, or that a binary switches.
        crossed = 2 * np.abs(self.Q) @ np.where(self.columns[:, 1:].any(axis=1), spans, 1.0)
        changes = (np.array([np.where(own > 0, own, crossed), np.abs(self.prices)]) * spans)[:, ours]
        return float(changes[changes > 0].min()) if changes.any() else 1.0

    @property
    def weights(self) -> Floats:
        """Those of the squares of variables."""
        weights = np.diag(self.Q)[self.columns[:, 1:].any(axis=1)]
        return np.asarray(weights[weights > 0])


def cost_terms(program: Program, kept: list[int]) -> CostTerms:
    """`kept` lists the columns of (1, theta, x)."""
    used = sorted({ONE, *(index for _, *factors in program.squares for form in factors for index in form.columns)})
    Q, prices = np.zeros((len(used), len(used))), np.zeros(len(used))
    for weight, left, right in program.squares:
        one, other = (program.weights(form)[used] for form in (left, right))
        if right is TRUE:
            prices += weight * one
        else:
            Q[one != 0] += weight * np.outer(one[one != 0], other)
    return CostTerms((Q + Q.T) / 2, prices, np.array([program.expand(Form.of(index))[kept] for index in used]))
