"""Solve a small LP or convex QP: by DAQP, and by HiGHS where that fails. An optimum is checked here."""

import daqp
import highspy
import numpy as np

from benchmarks.random_models.hybrid import Floats

_RESIDUAL = 1e-8
_DAQP_OPTIMAL, _DAQP_INFEASIBLE = 1, -1


class Undecided(Exception):
    """The reference has no answer, which is not the same as there being no plan."""


def minimise(hessian: Floats, slope: Floats, rows: Floats, limits: Floats) -> Floats | None:
    """The z of least z' hessian z / 2 + slope' z with rows z <= limits, or None if no z meets the rows."""
    # Proximal steps let DAQP take a singular Hessian, and they converge to an optimum of the problem as it is.
    z, _, flag, info = daqp.solve(hessian, slope, rows, limits, primal_tol=1e-10, eps_prox=1e-2, eta_prox=1e-11)
    # A steep price can make DAQP miss the feasible set, so it must also find no point when there is no price.
    if flag == _DAQP_INFEASIBLE == daqp.solve(np.eye(len(slope)), 0 * slope, rows, limits, primal_tol=1e-10)[2]:
        return None
    if flag == _DAQP_OPTIMAL and _is_optimal(hessian, slope, rows, limits, z, info["lam"]):
        return z
    return by_highs(hessian, slope, rows, limits)


def by_highs(hessian: Floats, slope: Floats, rows: Floats, limits: Floats) -> Floats | None:
    highs, size, free = highspy.Highs(), len(slope), np.full(len(slope), np.inf)
    options = {"output_flag": False, "time_limit": 1.0, "qp_regularization_value": 0.0}
    for option, value in (options | {"primal_feasibility_tolerance": 1e-9, "presolve": "off"}).items():
        highs.setOptionValue(option, value)
    highs.addVars(size, -free, free)
    highs.changeColsCost(size, np.arange(size), slope)
    highs.addRows(len(rows), np.full(len(rows), -np.inf), limits, *_compressed(rows))
    if hessian.any():
        count, *entries = _compressed(np.triu(hessian))
        highs.passHessian(size, count, highspy.HessianFormat.kTriangular, *entries)
    highs.run()
    status, solution = highs.getModelStatus(), highs.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    if status != highspy.HighsModelStatus.kOptimal:
        raise Undecided(f"HiGHS ended with {status.name}")
    z = np.array(solution.col_value)
    if not _is_optimal(hessian, slope, rows, limits, z, -np.array(solution.row_dual)):
        raise Undecided("HiGHS's optimum fails the KKT conditions")
    return z


def _is_optimal(hessian: Floats, slope: Floats, rows: Floats, limits: Floats, z: Floats, prices: Floats) -> bool:
    room, gradient = limits - rows @ z, hessian @ z + slope
    allowed = _RESIDUAL * (1 + abs(gradient @ z))
    prices = np.maximum(prices, 0.0)
    return room.min() >= -_RESIDUAL and abs(gradient + prices @ rows).max() + abs(prices @ room) <= allowed


def _compressed(matrix: Floats) -> tuple[int, Floats, Floats, Floats]:
    row, column = np.nonzero(matrix)
    return len(row), np.searchsorted(row, np.arange(len(matrix))), column, matrix[row, column]
