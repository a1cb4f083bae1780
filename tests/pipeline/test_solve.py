"""Answers outside the parameter set, where presolve and big-M values no longer hold."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import mpc_cert
from mpc_cert.errors import InputError
from mpc_cert.solver.status import Status
from tests.support import benchmark, is_right, reference_points

pytestmark = pytest.mark.usefixtures("quick_controllers")


def test_points_outside_a_shrunken_set_get_the_reference_optima():
    problem, points = benchmark("pendulum_wall"), reference_points("pendulum_wall")
    limits = problem.parameters
    small = replace(problem, parameters=replace(limits, lower=limits.lower / 3, upper=limits.upper / 3))
    answers = mpc_cert.solve_many(small, [*(point.theta for point in points), [1e12, 0]])
    assert {(answer.inside, answer.status) for answer in answers} >= {
        (True, Status.OPTIMAL),
        (False, Status.OPTIMAL),
        (False, Status.INFEASIBLE),
    }
    assert answers.pop().status is Status.INFEASIBLE
    for point, answer in zip(points, answers, strict=True):
        assert is_right(problem, point.theta, answer.x, point.objective, objective=answer.objective)


def test_a_model_is_encoded_anew_for_a_point_outside_its_ranges():
    model = mpc_cert.Model(horizon=1)
    level, target = model.state("level", initial=(0, 1)), model.parameter("target", 0, 1)
    flow = model.input("flow", -100, 100)
    model.next(level, ca.fmin(level, 2) + flow)  # Within the declared range, fmin needs no binary.
    model.minimize((level - target) ** 2, steps=1)
    before = model.compile().parameters.upper
    answer = mpc_cert.solve(model, [7, 30])
    assert (answer.status, answer.inside) == (Status.OPTIMAL, False)
    assert answer.u0 == pytest.approx([28], rel=1e-4)
    assert np.array_equal(model.compile().parameters.upper, before)


def test_a_cap_that_is_too_low_is_not_mistaken_for_a_verdict():
    theta = next(point.theta for point in reference_points("hybrid_vehicle") if point.feasible)
    assert mpc_cert.solve(benchmark("hybrid_vehicle"), theta, cap=1).status is Status.BOUND_REACHED


@pytest.mark.parametrize(
    ("theta", "cause"),
    [([1], "needs 2 values"), ([np.nan, 0], "finite"), ([1e300, 0], "within"), (["a", 1], "numbers")],
)
def test_a_bad_theta_is_named(theta, cause):
    with pytest.raises(InputError, match=cause):
        mpc_cert.solve(benchmark("pendulum_wall"), theta)
