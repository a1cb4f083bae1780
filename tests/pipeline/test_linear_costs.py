"""A 1-norm cost, proved in both precisions and held against a MILP that is written out by hand."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import mpc_cert
from mpc_cert.solver.status import Status

pytestmark = pytest.mark.usefixtures("quick_controllers")

CAR = Path(__file__).parents[2] / "examples" / "hybrid_mld" / "car_1norm.py"
STEPS = 4
ROADS = np.array([-7, -4, -3, -0.1, 1])
SLOPES = np.array([[0.01541, 0.854998], [0, 0], [-0.02568, -1.703489], [0, 0]])


def least_cost(theta):
    """The columns are 1, the inputs, a binary for each step and piece of road, and the absolute values."""
    columns = np.eye(1 + STEPS * (1 + 4 + 3))
    one, inputs, pieces, sizes = np.split(columns, [1, 1 + STEPS, 1 + 5 * STEPS])
    state, terms, rows = np.outer(theta, one), [], []
    for push, piece in zip(inputs, pieces.reshape(STEPS, 4, -1), strict=True):
        rows += [(piece.sum(axis=0), 1, 1), (push, -5, 5)]
        rows += [(state[0] - ROADS[:-1] @ piece, 0, np.inf), (ROADS[1:] @ piece - state[0], 0, np.inf)]
        state = np.array([[1, 0.1], [0, 1]]) @ state + np.outer([0.005, 0.1], push) + SLOPES.T @ piece
        rows += [(state[0], -7, 1), (state[1], -40, 40)]
        terms += [push, *state]
    rows += [(size + sign * term, 0, np.inf) for size, term in zip(sizes, terms, strict=True) for sign in (1, -1)]
    is_binary = pieces.any(axis=0)
    bounds = Bounds(np.where(is_binary, 0, -np.inf), np.where(is_binary, 1, np.inf))
    constraints = LinearConstraint(*map(np.array, zip(*rows, (one[0], 1, 1), strict=True)))
    found = milp(
        sizes.sum(axis=0), constraints=constraints, integrality=is_binary, bounds=bounds, options={"mip_rel_gap": 0}
    )
    assert found.status in (0, 2), found.message
    return found.fun + np.abs(theta).sum() if found.success else np.inf


@pytest.mark.parametrize(("precision", "share"), [("double", 1e-5), ("float", 1e-3)])
def test_the_car_is_proved_and_costs_what_a_milp_solver_finds(precision, share, tmp_path):
    assert mpc_cert.build(CAR, tmp_path, solver="fast", precision=precision, gap=1, workers=1, points=300).proved
    condensed, rng = mpc_cert.load_model(CAR).condense(), np.random.default_rng(0)
    thetas = np.vstack([rng.uniform([-7, -10], [1, 10], (40, 2)), rng.uniform(-0.3, 0.3, (10, 2))])
    got = mpc_cert.load_controller(tmp_path).solve_many(thetas)
    costs = [condensed.cost(theta, x) for theta, x in zip(thetas, got.x, strict=True)]
    costs = np.where(got.status == Status.INFEASIBLE, np.inf, costs)
    assert costs == pytest.approx([least_cost(theta) for theta in thetas], rel=share, abs=share)
