"""Parts of the set that are too small for uniform samples, with plans unlike all the others."""

import numpy as np
import pytest

import mpc_cert
from mpc_cert.errors import InputError
from mpc_cert.problem import make_problem
from mpc_cert.solver.setup.survey import accuracy_of
from mpc_cert.solver.status import Status

pytestmark = pytest.mark.usefixtures("quick_controllers")

SIX = {"theta_min": np.zeros(6), "theta_max": np.ones(6)}


def test_a_variable_that_moves_only_in_one_corner_is_not_held_back():
    problem = make_problem(H=np.eye(2), f=[0, 550], f_theta=[-np.eye(6)[0], [-100] * 6], A=[[0, -1]], b=[0], **SIX)
    assert mpc_cert.solve(problem, np.ones(6)).x == pytest.approx([1, 50])


def selling_between(low, high, modes):
    """Up to 1e4 may be sold if all the `modes` are on. One needs theta >= low, and one theta <= high."""
    switches, real = np.eye(modes), np.zeros((modes, 1))
    return make_problem(
        H=np.diag([1, 1e-9] + [0] * modes),
        f=[0, -1] + [-1e-3] * modes,
        f_theta=-np.eye(2 + modes)[:, :1],
        A=np.block([[real, real + 1, -1e4 * switches], [np.zeros((2, 2)), switches[[0, -1]]], [0, -1, 0 * real.T]]),
        b=[0] * modes + [1 - low, 1 + high, 0],
        W=np.array([[0] * modes + [1, -1, 0]]).T,
        binary=list(range(2, 2 + modes)),
        theta_min=[0],
        theta_max=[1],
        variable_names=["x", "sold", *(f"mode{index}" for index in range(modes))],
    )


def test_a_mode_that_is_rarely_feasible_is_surveyed():
    assert mpc_cert.solve(selling_between(0.4, 0.4002, modes=1), [0.4001]).x[1] == pytest.approx(1e4)


def test_curvature_that_misleads_where_two_modes_meet_is_refused():
    problem = selling_between(0.4, 0.4002, modes=2)
    with pytest.raises(InputError, match=r"theta = \[0.400.*'sold'.*quadratic weight"):
        mpc_cert.certify_problem(problem, workers=1)
    with pytest.raises(InputError, match="'sold'"):
        mpc_cert.solve(problem, [0.4001])


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_small_feasible_set_is_found_and_sets_the_scale(unit):
    costs = {"H": unit * np.diag([1, 0]), "f": [0, unit * 0.02], "f_theta": [-unit * np.eye(6)[0], np.zeros(6)]}
    problem = make_problem(A=[[0, 0], [1, -1]], b=[-5.5, 0.7], W=[[1] * 6, [0] * 6], binary=[1], **costs, **SIX)
    assert mpc_cert.solve(problem, np.full(6, 0.99), precision="float").x == pytest.approx([0.99, 1])


def test_rounding_a_binary_does_not_break_an_equality():
    rows = {"A": [[0, 1, 0], [-1, 0, 0], [0, -1, 0], [1, 0, 0]], "b": [1, 0, 0, 2], "W": [[0], [-1], [0], [0]]}
    rest = {"A_eq": [[1, -1, -1e6]], "b_eq": [0], "binary": [2], "theta_min": [-10], "theta_max": [1.1]}
    problem = make_problem(H=np.diag([1, 1, 0]), f=[0, 0, 1], **rows, **rest)
    assert mpc_cert.solve(problem, [1.0002]).status is Status.INFEASIBLE


def test_a_slack_that_few_plans_use_is_not_taken_to_move_only_that_far():
    """A limit of 0.999 is passed a little at the end of the set."""
    rows = {"A": [[1, -1, 0], [0, -1, 0]], "b": [0.999, 0], "binary": [2], "theta_min": [0], "theta_max": [1]}
    problem = make_problem(H=np.diag([1e4, 1e-12, 0]), f=[0, 1, 1], f_theta=[[-1e4], [0], [0]], **rows)
    accuracy = accuracy_of(problem, "double")
    assert np.ptp(accuracy.plans[:, 1]) < 1e-3
    assert accuracy.reaches[1] == pytest.approx(1, rel=0.1)
