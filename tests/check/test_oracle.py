"""The independent solver accepts right answers and refutes wrong ones."""

import numpy as np
import pytest

from mpc_cert import Model, between
from mpc_cert.check import methods, quadratic
from mpc_cert.check.answers import objective_of
from mpc_cert.check.oracle import Oracle
from mpc_cert.problem import make_problem
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.setup.survey import accuracy_of
from tests.support import MODELS, SIZES, benchmark, is_right, reference_points


def oracle_of(problem, **options):
    return Oracle(accuracy_of(problem, "double"), **options)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", MODELS)
def test_reference_optima_are_confirmed_and_a_false_infeasible_is_refuted(name, size):
    problem = benchmark(name, size)
    oracle = oracle_of(problem)
    for point in reference_points(name, size)[:5]:
        assert oracle.judge(point.theta, point.x).agrees
        if point.feasible:
            assert is_right(problem, point.theta, oracle.judge(point.theta, None).better, None)


def switch(big_m):
    """Minimise (x - 10)^2 + 4 z with x <= big_m z. The binary may be 1 only if theta <= 0.5."""
    rows = [[1, -big_m], [-1, 0], [0, 1]]
    return make_problem(
        H=np.diag([2.0, 0.0]),
        f=[-20, 4],
        A=rows,
        b=[0, 0, 1.5],
        W=[[0], [0], [-1]],
        binary=[1],
        theta_min=[0],
        theta_max=[1],
    )


@pytest.mark.parametrize("big_m", [20, 1e7])
@pytest.mark.parametrize("answer", [[0, 0], [9.9, 1]], ids=["wrong binary", "wrong real"])
def test_a_feasible_answer_that_is_not_optimal_is_refuted(big_m, answer):
    problem, theta = switch(big_m), np.array([0.25])
    better = oracle_of(problem).judge(theta, np.array(answer, dtype=float)).better
    assert objective_of(problem, theta, better) == pytest.approx(-96)


def test_an_answer_within_the_suboptimality_stands():
    theta, answer = np.array([0.25]), np.array([9.0, 1.0])
    assert oracle_of(switch(20), suboptimality=1.01).judge(theta, answer).agrees
    assert oracle_of(switch(20), suboptimality=0.99).judge(theta, answer).better is not None


def test_either_answer_stands_only_at_the_edge_of_one_assignment():
    oracle, off, on = oracle_of(switch(20)), np.array([0.0, 0.0]), np.array([10.0, 1.0])
    assert oracle.judge(np.array([0.5 - 1e-6]), off).agrees
    assert oracle.judge(np.array([0.5 + 1e-6]), on).agrees
    assert oracle.judge(np.array([0.5 - 1e-3]), off).better is not None
    assert oracle.judge(np.array([0.5 - 1e-6]), None).better is not None


def test_a_hessian_that_is_definite_only_within_the_equalities_is_solved():
    problem = make_problem(
        H=np.diag([3.0, -1.0, -2.0]), f=[-2, 0, 0.5], A_eq=[[1, -1, 0], [2, -2, 0]], b_eq=[0, 0], binary=[2]
    )
    oracle = oracle_of(problem)
    assert oracle.judge(np.zeros(0), np.array([1.0, 1.0, 1.0])).agrees
    assert oracle.judge(np.zeros(0), np.array([1.0, 1.0, 0.0])).better == pytest.approx([1, 1, 1])


def receiver(origin, big_m, regularization, soft):
    """In pascals, with a linear cost. Returns the problem, and its optimum as a function of the pressure."""
    model = Model(horizon=1, regularization=regularization)
    p = model.state("p", initial=(origin + 5e5, origin + 8e5))
    on, q = model.input("on", binary=True), model.input("q", 0, 0.08)
    model.next(p, p + 1e6 * (q - 0.02))
    model.constrain(q <= big_m * on)
    model.constrain(between(origin + 6e5, p, origin + 7.5e5), **soft)
    model.minimize(2 * q + 0.03 * on)

    def optimum(theta):
        idle = theta[0] - origin - 2e4
        flow = np.clip((6e5 - idle) / 1e6, 0, 0.08)
        return np.array([flow > 0, flow, max(0, 6e5 - 8e4 - idle, idle - 7.5e5)], dtype=float)

    return model.compile(), optimum


@pytest.mark.parametrize("precision", ["double", "float"])
@pytest.mark.parametrize("soft", [{"penalty": 1e6}, {"linear_penalty": 1e6}], ids=["quadratic", "linear"])
@pytest.mark.parametrize(("origin", "big_m", "regularization"), [(0, 0.08, 1e-5), (1e7, 8e4, 1e-10)])
def test_a_model_in_si_units_is_decided_both_ways(origin, big_m, regularization, soft, precision):
    problem, optimum = receiver(origin, big_m, regularization, soft)
    thetas = problem.parameters.sample(400, np.random.default_rng(0))
    oracle = Oracle(Accuracy(problem, precision, thetas, np.array([optimum(theta) for theta in thetas])))
    for theta in thetas[:15]:
        assert oracle.judge(theta, optimum(theta)).agrees
        assert oracle.judge(theta, None).better is not None
    # Beside an idle penalty, a compressor that runs for nothing still counts. So does one that fails to run.
    assert oracle.judge(np.array([origin + 7e5]), np.array([1.0, 0, 0])).better[0] == 0
    assert oracle.judge(np.array([origin + 6e5]), np.array([0, 0, 2e4])).better[0] == 1


def test_the_last_places_of_a_row_are_allowed_for_at_its_multiplier():
    """Minimise 1e6 s + s^2 with s >= theta - 300, s >= 0. Float knows theta only to 3e-5, which is worth 30."""
    problem = make_problem(
        H=[[2]], f=[1e6], A=[[-1], [-1]], b=[300, 0], W=[[-1], [0]], theta_min=[299], theta_max=[301]
    )
    thetas = np.linspace(299.999, 300.001, 50)[:, None]
    plans, theta = np.maximum(thetas - 300, 0), np.array([300.0005])
    in_float, in_double = (Oracle(Accuracy(problem, each, thetas, plans)) for each in ("float", "double"))
    assert in_float.judge(theta, np.array([0.00053])).agrees
    assert in_double.judge(theta, np.array([0.00053])).better is not None
    assert in_float.judge(theta, np.array([0.005])).better is not None


def test_a_method_that_fails_decides_nothing(monkeypatch):
    def give_up(*_):
        raise RuntimeError("Maximum number of iterations reached.")

    oracle, theta, off = oracle_of(switch(20)), np.array([0.25]), np.zeros(2)
    monkeypatch.setattr(methods, "nnls", give_up)
    assert oracle.judge(theta, off).better is not None
    monkeypatch.setattr(quadratic, "interior_points", lambda *_: ())
    assert not oracle.judge(theta, off).agrees
    assert not oracle.judge(theta, None).agrees
