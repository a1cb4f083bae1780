"""Solve a compiled problem with DAQP's QP solver and a plain search over the binaries."""

from dataclasses import dataclass

import daqp
import highspy
import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

TOLERANCE = 1e-8


@dataclass
class Solution:
    x: np.ndarray
    objective: float
    u0: np.ndarray


def is_infeasible(rows, limits):
    """HiGHS's verdict on rows @ x <= limits. Going through linprog takes several times as long."""
    highs, (count, size) = highspy.Highs(), rows.shape
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
    highs.addVars(size, np.full(size, -np.inf), np.full(size, np.inf))
    starts, columns = size * np.arange(count), np.tile(np.arange(size), count)
    highs.addRows(count, np.full(count, -np.inf), limits, rows.size, starts, columns, rows.ravel())
    highs.run()
    return highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def solve_qp(H, f, A, b, A_eq, b_eq):
    """The minimiser of a QP that is strictly convex on its equalities, or None if it is infeasible."""
    start = np.linalg.lstsq(A_eq, b_eq, rcond=None)[0] if A_eq.size else np.zeros(len(f))
    if np.abs(A_eq @ start - b_eq).max(initial=0) > TOLERANCE:
        return None
    basis = null_space(A_eq) if A_eq.size else np.eye(len(f))
    rows, limits = A @ basis, b - A @ start
    norms = np.linalg.norm(rows, axis=1)
    live = norms > 1e-11
    if (limits[~live] < -TOLERANCE).any():
        return None
    if basis.shape[1] == 0:
        return start
    hessian, gradient = basis.T @ H @ basis, basis.T @ (f + H @ start)
    free = -np.linalg.solve(hessian, gradient)
    if not live.any():
        return start + basis @ free
    # A hair of room keeps rounding from making a pair of opposite rows infeasible.
    rows, limits = rows[live] / norms[live, None], limits[live] / norms[live] + 1e-10
    size = np.abs(hessian).max()
    step, _, flag, _ = daqp.solve(hessian / size, gradient / size, rows, limits, primal_tol=1e-10, eps_prox=0)
    if flag == 1:
        return start + basis @ step
    if is_infeasible(rows, limits):
        return None
    # DAQP can cycle on degenerate rows. Lawson and Hanson's least-distance method does not.
    # Proximal steps keep its free minimiser near where the cost is almost linear, and end at the same optimum.
    pull, step = 1e-4 * size, 0 * free
    stiffer = hessian + pull * np.eye(len(step))
    unwhiten = np.linalg.inv(np.linalg.cholesky(stiffer / size)).T
    for _ in range(20):
        free = np.linalg.solve(stiffer, pull * step - gradient)
        stacked = -np.vstack([(rows @ unwhiten).T, limits - rows @ free])
        stacked /= np.linalg.norm(stacked, axis=0)
        target = np.eye(len(stacked))[-1]
        residual = stacked @ nnls(stacked, target, maxiter=10_000)[0] - target
        step = free - unwhiten @ residual[:-1] / residual[-1]
    assert (rows @ step <= limits + 1e-6).all()
    return start + basis @ step


def solve(problem, theta=(), *, prune=True):
    """The optimum, or None. Without `prune` every assignment of the binaries is tried."""
    theta = np.asarray(theta, dtype=float)
    f = problem.f + problem.f_theta @ theta
    picks = np.eye(problem.size)[list(problem.binary)]
    A = np.vstack([problem.A, picks, -picks])
    b = np.concatenate([problem.b + problem.W @ theta, np.ones(len(picks)), np.zeros(len(picks))])
    best = None

    def search(fixed):
        nonlocal best
        leaf = len(fixed) == len(picks)
        if leaf or prune:
            A_eq = np.vstack([problem.A_eq, picks[: len(fixed)]])
            x = solve_qp(problem.H, f, A, b, A_eq, np.append(problem.b_eq + problem.W_eq @ theta, fixed))
            if x is None:
                return
            objective = 0.5 * x @ problem.H @ x + f @ x
            if best is not None and objective >= best.objective:
                return
        if leaf:
            move = problem.first_move
            best = Solution(x, objective, move and move.from_x @ x + move.from_theta @ theta + move.offset)
            return
        first = round(picks[len(fixed)] @ x) if prune else 0
        search([*fixed, first])
        search([*fixed, 1 - first])

    search([])
    return best
