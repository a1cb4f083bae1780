"""Parameters that take a finite set of values, from the model to the C, against enumeration of the moves."""

import itertools
from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
import pytest

import mpc_cert
from mpc_cert import Model
from mpc_cert.certify import prepare
from mpc_cert.certify.slices import slices_of
from mpc_cert.codegen import Controller, Generated, generate
from mpc_cert.errors import InputError
from mpc_cert.pipeline.matching import horizon_built_with
from mpc_cert.problem import make_problem
from mpc_cert.report.drawing import maps
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status

pytestmark = pytest.mark.usefixtures("quick_controllers", "brief_searches")

LEVELS = (0.1, 0.25, 0.7)
CASES = [("fast", "float"), ("paper", "double"), ("guided", "float")]


def valve(most=None):
    """It may never close, so holding its position meets a limit exactly. Float holds 0.1 above and 0.7 below."""
    model = Model("valve", horizon=2)
    level = model.state("level", initial=(-1, 1))
    opening = model.input("opening", values=LEVELS)
    model.next(level, level + opening - 0.3)
    model.constrain(model.change(opening) >= 0)
    model.minimize(level**2, steps=slice(1, None))
    model.minimize(0.1 * model.change(opening) ** 2)
    if most:
        model.assume(model.previous(opening) <= most)
    return model


def costs_by_first_move(level, previous):
    costs = {}
    for first, second in itertools.product(LEVELS, repeat=2):
        if previous <= first <= second:
            cost = (level + first - 0.3) ** 2 + (level + first + second - 0.6) ** 2
            cost += 0.1 * ((first - previous) ** 2 + (second - first) ** 2)
            costs[first] = min(cost, costs.get(first, np.inf))
    return costs


@cache
def certified(solver, precision):
    return mpc_cert.certify_problem(valve(), solver=solver, precision=precision, workers=1)


@pytest.mark.parametrize(("solver", "precision"), CASES)
def test_a_previous_move_is_certified_at_its_values_and_within_last_places_of_them(tmp_path, solver, precision):
    certificate, real = certified(solver, precision), np.float32 if precision == "float" else np.float64
    controller = Controller(generate(certificate, tmp_path))
    assert certificate.slices.origins[:, 1].tolist() == [float(real(value)) for value in LEVELS]
    assert all(witness.theta[1] in LEVELS for witness in certificate.witnesses.values())

    exact = np.array(list(itertools.product(np.linspace(-1, 1, 41), LEVELS)))
    answers = controller.solve_many(exact)
    assert (answers.status == Status.OPTIMAL).all()
    assert (answers.iterations <= certificate.bound_at(exact)).all()
    for theta, (move,) in zip(exact, answers.u0, strict=True):
        costs = costs_by_first_move(*theta)
        assert costs[min(LEVELS, key=lambda value: abs(value - move))] <= min(costs.values()) + 1e-4
    assert controller.solve_many(np.column_stack([exact[:, 0], answers.u0])).certified.all()

    for places in (-3, 3):
        near = exact + np.array([0, places * float(np.spacing(real(0.7)))])
        again = controller.solve_many(near)
        assert again.certified.all()
        assert np.array_equal(again.objective, answers.objective)
        assert np.array_equal(certificate.bound_at(near), certificate.bound_at(exact))

    for value, offset in itertools.product(LEVELS, np.outer([-1, 1], 10.0 ** np.arange(-13, -1, 0.5)).ravel()):
        theta = [0.5, value + offset]
        if controller(theta).certified:
            assert abs(offset) < (1e-6 if precision == "float" else 1e-12)
            assert certificate.bound_at(theta) == certificate.bound_at([0.5, value])
        else:
            with pytest.raises(InputError, match="outside the certified set"):
                certificate.bound_at(theta)


def test_solve_answers_between_the_values_and_says_that_it_is_outside():
    thetas = [[-0.2, 0.25 + 1e-8], [-0.2, 0.2], [-0.2, 0.5]]
    answers = mpc_cert.solve_many(valve(), thetas, precision="float")
    assert [answer.inside for answer in answers] == [True, False, False]
    assert [answer.theta.tolist() for answer in answers] == thetas
    for answer, previous in zip(answers, (0.25, 0.2, 0.5), strict=True):
        costs = costs_by_first_move(-0.2, previous)
        assert answer.u0 == pytest.approx([min(costs, key=costs.get)])


def test_a_map_has_a_band_for_each_value():
    (pair,) = maps(certified("fast", "float"))["pairs"]
    assert pair["axes"][1]["ticks"] == [(16.667, "0.1"), (50.0, "0.25"), (83.333, "0.7")]


def test_code_with_a_bound_on_every_slack_still_matches_its_model(tmp_path):
    model = valve()
    model.constrain(model.input("trim", -1, 1) <= 0.5, penalty=10)
    problem, generated = model.compile(), Generated(tmp_path, "valve")

    def with_bound(name, limit):
        row = -np.eye(problem.size)[problem.variable_names.index(name)]
        rows = {"A": np.vstack([row, problem.A]), "W": np.vstack([0 * problem.W[0], problem.W])}
        return replace(problem, b=np.append(limit, problem.b), **rows)

    assert horizon_built_with(model, None, generated, with_bound("slack.1[0]", 0)) == 2
    for other in (with_bound("slack.1[0]", -1), with_bound("trim[0]", 0)):
        with pytest.raises(InputError, match="was not built from"):
            horizon_built_with(model, None, generated, other)


def test_code_that_covers_the_range_between_the_values_still_matches_its_model(tmp_path):
    model = valve(most=0.5)
    problem = model.compile()
    assert problem.parameters.finite == {1: (0.1, 0.25)}
    generated = Generated(tmp_path, "valve")

    def with_set(**changes):
        return replace(problem, parameters=replace(problem.parameters, **changes))

    assert horizon_built_with(model, None, generated, with_set(values=(), upper=[1, 0.5])) == 2
    for other in (with_set(values=(), upper=[1, 0.2]), with_set(values=((), (0.1, 0.2, 0.25)))):
        with pytest.raises(InputError, match="was not built from"):
            horizon_built_with(model, None, generated, other)


def test_states_and_parameters_bring_their_values():
    model = Model(horizon=1)
    count = model.state("count", 0, 2, values=range(5), initial=(1, 3))
    speed = model.parameter("speed", values=[3000, 0, 1500])
    on = model.input("on", binary=True)
    model.next(count, count - on)
    model.minimize((on - ca.if_else(speed == 1500, 1, 0)) ** 2 + model.change(on) ** 2)
    parameters = model.compile().parameters
    assert parameters.finite == {0: (1, 2, 3), 1: (0, 1500, 3000), 2: (0, 1)}
    assert parameters.binary == (2,)


def follower(values):
    size = len(values)
    return make_problem(H=[[1]], f_theta=[[-1] * size], A=[[1]], b=[20], binary=[], parameter_values=values)


def test_the_largest_set_gets_an_axis_where_the_assignments_are_too_many():
    problem = follower([list(range(100)), [-1, 0, 1], [0.1, 0.7]])
    certificate = mpc_cert.certify_problem(problem, workers=1)
    assert (len(certificate.slices.origins), list(certificate.slices.finite)) == (6, [2, 1])
    for witness in certificate.witnesses.values():
        assert all(witness.theta[index] in values for index, values in problem.parameters.finite.items())
    assert certificate.bound_at([[18, 1, 0.7], [19, 1, 0.7]]).tolist() == [1, 2]
    with pytest.raises(InputError, match="outside the certified set"):
        certificate.bound_at([18.5, 1, 0.7])


def test_values_that_float_cannot_tell_apart_get_an_axis():
    problem = follower([[1, 1 + 1e-9, 2]])
    counts = [len(slices_of(prepare(problem, SolverOptions(precision=each))).origins) for each in ("double", "float")]
    assert counts == [3, 1]
