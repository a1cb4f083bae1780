"""The integer solver's answers, against enumeration."""

import itertools

import casadi as ca
import numpy as np
import pytest

from mpc_cert import Model, load_source
from mpc_cert.errors import InputError
from mpc_cert.problem import make_problem
from mpc_cert.solver.data import as_seen
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.status import Status
from mpc_cert.solver.tables import tables_of
from tests.integer.problems import (
    INVERTER,
    chopper,
    chopper_data,
    integer_data,
    points_of,
    random_problem,
    wrong_answers,
)


@pytest.mark.parametrize("precision", ["double", "float"])
def test_random_problems_get_their_optimum_ties_included(precision):
    statuses = set()
    for seed in range(40):
        problem = random_problem(seed, most_binaries=9)
        data = integer_data(problem, precision)
        thetas = as_seen(data, points_of(problem, 40, np.random.default_rng(seed)))
        runs = HostSolver(data).solve(thetas)
        assert not wrong_answers(problem, thetas, runs, precision).any(), seed
        assert len(solver_for(data.options).nodes_at(data, thetas[0])) == runs.nodes[0] == runs.iterations[0], seed
        statuses |= set(runs.status)
    assert statuses == {Status.OPTIMAL, Status.INFEASIBLE}


def test_the_judge_notices_a_second_best_plan():
    problem = make_problem(H=np.eye(2), f=[-1, -1.001], A=[[1, 1]], b=[1], binary=[0, 1])
    runs = HostSolver(integer_data(problem)).solve(np.zeros((1, 0)))
    assert not wrong_answers(problem, np.zeros((1, 0)), runs, "float").any()
    runs.x[0] = [1, 0]
    assert wrong_answers(problem, np.zeros((1, 0)), runs, "float").all()


@pytest.mark.parametrize("precision", ["double", "float"])
def test_a_model_gets_the_best_plan_of_its_own_physics(precision):
    data, levels = chopper_data(precision), np.array([-400, -150, 0, 150, 400])
    thetas = as_seen(data, data.problem.parameters.sample(150, np.random.default_rng(0)))
    runs, condensed = HostSolver(data).solve(thetas), chopper().condense()
    volts = np.array(list(itertools.product(levels, repeat=3)))[:, None, :]
    brakes = np.array(list(itertools.product((0, 1), repeat=3)))[None, :, :]
    for theta, status, x in zip(thetas, runs.status, runs.x, strict=True):
        given = dict(zip(data.problem.parameters.names, theta, strict=True))
        current, last, cost, allowed = given["current"], given["previous_volts"], 0.0, True
        before, held = given["previous_previous_brake"], given["previous_brake"]
        for step in range(3):
            now, brake = volts[..., step], brakes[..., step]
            current = 0.98 * current + 0.02 * (now - 90 * brake)
            allowed = allowed & (abs(current) <= 35) & (abs(now - last) <= 250) & (brake >= held - before)
            cost = cost + (current - given["wanted"]) ** 2 + 1e-5 * (now - last) ** 2 + 0.3 * brake
            cost, last, before, held = cost + 0.5 * ((now == 0) != brake), now, held, brake
        assert status == (Status.OPTIMAL if allowed.any() else Status.INFEASIBLE)
        if allowed.any():
            assert condensed.cost(theta, x) == pytest.approx(cost[allowed].min(), abs=1e-4)


def test_finite_sets_are_searched_as_values():
    def shape(problem):
        fields = tables_of(integer_data(problem), max_iterations=0).fields
        return fields["count"].tolist(), fields["n_axes"]

    model = Model("two_level", horizon=2)
    current, vector = model.state("current", initial=(-9, 9), size=2), model.input("vector", values=range(7))
    corners = sum((vector == k) * ca.DM([np.cos(k * np.pi / 3), np.sin(k * np.pi / 3)]) for k in range(1, 7))
    model.next(current, current + corners)
    model.minimize(ca.sumsqr(current), steps=slice(1, None))
    assert shape(load_source(INVERTER, 2)) == ([3] * 6, 6)
    assert shape(model.compile()) == ([7, 7], 4)


def test_a_set_with_more_values_than_a_level_holds():
    model = Model("tap", horizon=1)
    wanted, tap = model.parameter("wanted", 0, 45), model.input("tap", values=range(41))
    model.minimize((tap - wanted) ** 2)
    problem, thetas = model.compile(), np.arange(0.2, 45)[:, None]
    moves = HostSolver(integer_data(problem)).solve(thetas).x @ problem.first_move.from_x.T
    assert np.array_equal(moves, thetas.round().clip(max=40))


@pytest.mark.parametrize("precision", ["double", "float"])
def test_a_row_that_holds_with_equality_is_met_and_a_big_m_hides_no_violation(precision):
    keys = {"H": np.eye(3), "f": [-1, -1, -1], "binary": [0, 1, 2], "theta_min": [0], "theta_max": [1e6]}
    exact = integer_data(make_problem(A=[[0.1, 0.2, 0.4]], b=[0], W=[[1]], **keys), precision)
    assert HostSolver(exact).solve([[0.3], [0.29999], [0.7]]).x.sum(axis=1).tolist() == [2, 1, 3]
    switched = integer_data(make_problem(A=[[1e7, 0, 0]], b=[1e7 + 5], W=[[-1]], **keys), precision)
    assert HostSolver(switched).solve([[5], [5.0001]]).x[:, 0].tolist() == [1, 0]


@pytest.mark.parametrize("precision", ["double", "float"])
def test_a_move_of_just_the_allowed_size_is_made_however_its_values_round(precision):
    model, values = Model("grid", horizon=3), np.array([49.8, 49.9, 50.0, 50.1, 50.2])
    wanted, hertz = model.parameter("wanted", 49, 51), model.input("hertz", values=values)
    model.constrain(ca.fabs(model.change(hertz)) <= 0.1)
    model.minimize((hertz - wanted) ** 2)
    condensed = model.condense()
    thetas = np.array([[target, previous] for target in (49, 51, 60) for previous in values])
    for theta, x in zip(thetas, HostSolver(integer_data(condensed.problem, precision)).solve(thetas).x, strict=True):
        steps = theta[1] + np.sign(theta[0] - 50) * np.array([0.1, 0.2, 0.3])
        assert condensed.predict(theta, x)["hertz"] == pytest.approx(steps.clip(49.8, 50.2), abs=1e-5)


@pytest.mark.parametrize("precision", ["double", "float"])
def test_finite_set_parameters_that_cancel_leave_a_row_exact(precision):
    tenths = np.arange(31)
    keys = {"theta_min": [0, 0], "theta_max": [3, 3], "parameter_values": [(tenths / 10).tolist()] * 2}
    problem = make_problem(H=[[1]], f=[-1], A=[[0.1]], b=[0], W=[[1, -1]], binary=[0], **keys)
    pairs = np.array(list(itertools.product(tenths, tenths)))
    runs = HostSolver(integer_data(problem, precision)).solve(pairs / 10)
    assert np.array_equal(runs.x[:, 0], pairs[:, 0] > pairs[:, 1])
    assert np.array_equal(runs.status == Status.OPTIMAL, pairs[:, 0] >= pairs[:, 1])


@pytest.mark.parametrize(("precision", "large"), [("double", 1e12), ("float", 1e6)])
def test_a_row_of_whole_numbers_is_exact_however_far_apart_they_are(precision, large):
    keys = {"theta_min": [0], "theta_max": [4 * large], "parameter_values": [[0, large, large + 1, 4 * large]]}
    problem = make_problem(H=np.eye(2), f=[-1, -2], A=[[1, large]], b=[0], W=[[1]], binary=[0, 1], **keys)
    runs = HostSolver(integer_data(problem, precision)).solve([[0], [large], [4 * large]])
    assert runs.x.tolist() == [[0, 0], [0, 1], [1, 1]]


def test_off_its_values_a_parameter_ties_no_variable_so_no_plan_is_called_optimal():
    model = Model("gated", horizon=1)
    x, enabled, on = (
        model.state("x", initial=(-3, 3)),
        model.parameter("enabled", binary=True),
        model.input("on", binary=True),
    )
    model.next(x, x + enabled * on)
    model.minimize(x**2, steps=slice(1, None))
    runs = HostSolver(integer_data(model.compile())).solve([[-2, 1], [-2, 0.5]])
    assert runs.status.tolist() == [Status.OPTIMAL, Status.OUTSIDE_SET]


def test_float_is_refused_where_it_would_lose_a_row_or_the_costs_in_the_middle_of_the_set():
    keys = {"binary": [0], "theta_min": [0], "theta_max": [1e7], "parameter_values": [[0, 1e7]]}
    with pytest.raises(InputError, match=r"float cannot carry.*'x0' is lost in the rounding of 'theta0'"):
        integer_data(make_problem(H=[[1]], A=[[1]], b=[0.5], W=[[1]], **keys), "float")
    hessian, box = np.array([[2, 1, 1e8], [1, 2, 1], [1e8, 1, 2]]), {"theta_min": [-1e4], "theta_max": [1e4]}
    with pytest.raises(InputError, match="another answer than double"):
        integer_data(make_problem(H=hessian, f=[-3, -2, 1], f_theta=[[1], [-1], [2]], binary=[0, 1, 2], **box), "float")


def test_outside_the_set_an_optimum_is_one_and_no_plan_breaks_a_row():
    for seed in range(1, 24, 2):
        problem = random_problem(seed, most_binaries=8)
        thetas, middle = points_of(problem, 20, np.random.default_rng(seed)), problem.parameters.middle
        thetas = middle + 3.3 * (thetas - middle)
        runs = HostSolver(integer_data(problem)).solve(thetas)
        assert not (wrong_answers(problem, thetas, runs, "double") & (runs.status != Status.OUTSIDE_SET)).any(), seed


def test_a_cap_is_never_passed_and_keeps_the_best_so_far():
    data = chopper_data()
    thetas = data.problem.parameters.sample(100, np.random.default_rng(0))
    whole, kept = HostSolver(data).solve(thetas), 0
    for cap in range(1, whole.iterations.max() + 1, 3):
        runs, is_cut = HostSolver(data, max_iterations=cap).solve(thetas), whole.iterations > cap
        assert np.array_equal(runs.status, np.where(is_cut, Status.BOUND_REACHED, whole.status))
        assert runs.iterations.max() <= cap
        has_plan = is_cut & runs.x.any(axis=1)
        assert (runs.x @ data.problem.A.T <= data.problem.b + thetas @ data.problem.W.T + 1e-4)[has_plan].all()
        kept += has_plan.sum()
    assert kept


def test_logic_on_finite_values_is_taken_though_its_variables_are_declared_real():
    model = Model("counted", horizon=2)
    x, u = model.state("x", initial=(-4, 4)), model.input("u", values=[-1, 0, 1])
    model.next(x, x + u)
    model.minimize(x**2, steps=slice(1, None))
    model.minimize(0.7 * (model.change(u) != 0))
    condensed = model.condense()
    assert len(condensed.problem.binary) < condensed.problem.size
    thetas = condensed.problem.parameters.sample(60, np.random.default_rng(0))
    for (start, last), plan in zip(thetas, HostSolver(integer_data(condensed.problem)).solve(thetas).x, strict=True):
        costs = (
            (start + a) ** 2 + (start + a + b) ** 2 + 0.7 * (int(a != last) + int(b != a))
            for a, b in itertools.product((-1, 0, 1), repeat=2)
        )
        assert condensed.cost([start, last], plan) == pytest.approx(min(costs))


@pytest.mark.parametrize("rows", [[[-1, 1, 0], [0, -1, 0]], [[-0.5, 1, 0], [0.5, -1, 0]], [[1, -1, 0]]])
def test_a_real_variable_that_can_lie_between_0_and_1_or_beyond_is_not_taken(rows):
    rows = np.array(rows)
    with pytest.raises(InputError, match="'x1' is real"):
        integer_data(make_problem(H=np.eye(2), A=rows[:, :2], b=rows[:, 2], binary=[0]))


def test_real_variables_are_refused_by_name():
    model = chopper()
    model.constrain(model.input("trim", -1, 1) <= 0.5, penalty=10)
    with pytest.raises(InputError, match=r"'trim\[0\]', 'slack.1\[0\]', .* and 3 more are real.*a soft limit.*fast"):
        integer_data(model.compile())


@pytest.mark.parametrize("option", [{"first": 1}, {"penalty": 1.0}, {"order": (0,)}])
def test_options_of_branch_and_bound_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} steers branching"):
        integer_data(make_problem(H=[[1]], binary=[0]), **option)
