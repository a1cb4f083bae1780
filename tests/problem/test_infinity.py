"""A limit of 1e20 or more is no limit, wherever it is written."""

from dataclasses import replace

import numpy as np
import pytest

from mpc_cert import Model, between, implies, make_problem, solve
from mpc_cert.errors import InputError
from mpc_cert.problem import problem_from_dict, problem_to_dict

pytestmark = pytest.mark.usefixtures("quick_controllers")


def follower(upper):
    return make_problem(H=[[2]], f_theta=[[-2]], A=[[1], [-1]], b=[upper, 0], theta_min=[-5], theta_max=[5])


@pytest.mark.parametrize("solver", ["fast", "paper"])
@pytest.mark.parametrize("upper", [1e15, 1e20, 1e30])
def test_a_far_upper_limit_leaves_the_lower_one(upper, solver):
    assert solve(follower(upper), [-0.01], solver=solver).x == pytest.approx([0], abs=1e-8)


def test_the_row_is_dropped_unless_it_was_stored_with_a_certificate():
    keys = problem_to_dict(follower(1.0)) | {"b": [1e20, 0.0]}
    assert problem_from_dict(keys).b.tolist() == replace(follower(1.0), b=np.array(keys["b"])).b.tolist() == [0]
    assert problem_to_dict(problem_from_dict(keys, verbatim=True)) == keys


def test_a_big_m_of_that_size_is_still_a_number():
    assert len(make_problem(H=np.eye(2), A=[[1, 1e20]], b=[1e20], binary=[1]).b) == 1


def test_limits_of_parameters_are_closed_by_the_rows():
    problem = make_problem(H=[[1]], theta_min=[0], theta_max=[1e20], A_theta=[[2], [1]], b_theta=[6, 1e20])
    assert (problem.parameters.upper.tolist(), problem.parameters.b.tolist()) == ([3], [6])


def test_a_model_compiles_as_with_infinity():
    def compiled(far):
        model = Model(horizon=2)
        x, u = model.state("x", -far, far, initial=(-1, 1)), model.input("u", -1, far)
        model.next(x, x + u)
        model.constrain([between(-far, x + u, 3), u <= far])
        if far < np.inf:
            model.constrain([u <= x + far, u <= model.schedule("most", [far, far])])
        model.minimize(x**2 + u**2)
        return problem_to_dict(model.compile())

    assert compiled(1e20) == compiled(np.inf)


def test_logic_asks_for_a_real_bound():
    model = Model()
    u, d = model.input("u", -1e20, 50), model.input("d", binary=True)
    model.constrain(implies(d, u >= 30))
    with pytest.raises(InputError, match="needs a finite lower bound on input 'u'"):
        model.compile()
