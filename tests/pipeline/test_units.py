"""Models in their users' units get right controllers. Each optimum is known in closed form or by enumeration."""

import itertools
from functools import cache

import numpy as np
import pytest

import mpc_cert
from mpc_cert import Model, between, implies, make_problem
from mpc_cert.solver.status import Status

SHARE = {"double": 1e-5, "float": 1e-3}
pytestmark = [
    pytest.mark.parametrize("precision", SHARE),
    pytest.mark.usefixtures("quick_controllers"),
]


@pytest.fixture
def controller_of(precision, tmp_path):
    def build(source):
        built = mpc_cert.build(source, tmp_path, precision=precision, workers=1, points=500)
        assert built.proved, built.check.failures
        return mpc_cert.load_controller(tmp_path)

    return build


def answers_of(source, thetas, precision):
    answers = mpc_cert.solve_many(source, np.reshape(thetas, (len(thetas), -1)), precision=precision)
    assert {answer.status for answer in answers} == {Status.OPTIMAL}
    return np.array([answer.x if answer.u0 is None else answer.u0 for answer in answers])


@pytest.mark.parametrize("origin", [0, 273.15, 1e4])
def test_an_offset_in_the_cost_does_not_blur_the_choice_of_mode(origin, precision):
    problem = make_problem(
        H=np.diag([2, 0]),
        f=[-2 * (origin + 2), 5],
        f_theta=[[-2], [0]],
        A=[[1, -1e5], [-1, 0]],
        b=[origin, -origin],
        binary=[1],
        theta_min=[-1],
        theta_max=[1],
    )
    thetas = np.linspace(-1, 1, 41)
    level, on = answers_of(problem, thetas, precision).T
    cost, best = (level - origin - 2 - thetas) ** 2 + 5 * on, np.minimum(5, (2 + thetas) ** 2)
    assert cost == pytest.approx(best, rel=SHARE[precision])


def test_an_offset_does_not_widen_a_limit(precision):
    ambient = 101_325
    model = Model("duct")
    wanted = model.parameter("wanted", ambient - 80, ambient + 80)
    pressure, fan = model.input("pressure", ambient - 80), model.input("fan", binary=True)
    model.constrain(pressure <= ambient + 30 + 100 * fan)
    model.minimize((pressure - wanted) ** 2 + 900 * fan)
    pressure, fan = answers_of(model, np.linspace(ambient - 80, ambient + 80, 1601), precision).T
    assert (pressure - 100 * fan).max() == pytest.approx(ambient + 30, abs=160 * SHARE[precision])


@pytest.mark.parametrize("far", [1e2, 1e4, 1e10])
def test_a_far_bound_does_not_weaken_an_implication(far, precision):
    model = Model("gate")
    wanted = model.parameter("wanted", 0, 20)
    speed, engaged = model.input("speed", -far, 25), model.input("engaged", binary=True)
    model.constrain(implies(engaged, speed >= 12))
    model.minimize((speed - wanted) ** 2 + 30 * (1 - engaged))
    thetas = np.linspace(0, 20, 201)
    speed, engaged = answers_of(model, thetas, precision).T
    assert engaged.tolist() == (thetas > 12 - np.sqrt(30)).tolist()
    assert speed == pytest.approx(np.where(engaged, thetas.clip(min=12), thetas), abs=20 * SHARE[precision])


def freezer(**soft):
    model = Model("freezer", horizon=2)
    air = model.state("air", initial=(248, 258))
    power, on = model.input("power", 0, 400), model.input("on", binary=True)
    model.next(air, air + 0.04 * (293 - air) - 0.008 * power)
    model.constrain(between(120 * on, power, 400 * on))
    if soft:
        model.constrain(air <= 257, **soft)
    model.minimize((air - 253) ** 2, steps=slice(1, None))
    model.minimize(0.4 * on + 2e-6 * power**2)
    return model


@cache
def freezer_costs(precision, **soft):
    condensed = freezer(**soft).condense()
    answers = mpc_cert.solve_many(condensed.problem, np.linspace(248, 254, 61)[:, None], precision=precision)
    return np.array([condensed.cost(answer.theta, answer.x) for answer in answers])


@pytest.mark.parametrize(
    "soft", [{"penalty": 0, "linear_penalty": 1e3}, {"linear_penalty": 1e6}, {"penalty": 1e4}], ids=str
)
def test_a_penalty_that_is_not_paid_changes_no_cost(soft, precision):
    assert freezer_costs(precision, **soft) == pytest.approx(freezer_costs("double"), rel=2 * SHARE[precision])


def test_a_penalty_that_most_of_the_set_pays_does_not_hide_the_prices(precision):
    model = Model("hall", horizon=2)
    air, price = model.state("air", 0, 400), model.parameter("price", 2e-8, 1e-7)
    heat, on = model.input("heat", 0, 8000), model.input("on", binary=True)
    model.next(air, air + 2e-4 * (heat - 200 * (air - 285)))
    model.constrain(between(2000 * on, heat, 8000 * on))
    model.constrain(between(293, air, 296), penalty=100, linear_penalty=100)
    model.minimize(300 * price * heat + 0.01 * on)
    assert answers_of(model, [[295, 5e-8], [296, 2e-8]], precision) == pytest.approx(np.zeros((2, 2)), abs=1e-3)


def vessel(**soft):
    model = Model("vessel", horizon=1)
    pressure = model.state("pressure", initial=(2e5, 6e5))
    flow, on = model.input("flow", 0, 0.05), model.input("on", binary=True)
    model.next(pressure, pressure + 2e6 * (flow - 0.01))
    model.constrain(flow <= 0.05 * on)
    model.constrain(between(3.5e5, pressure, 5e5), **soft)
    model.minimize(3 * flow + 0.02 * on)
    return model


def test_a_soft_limit_in_pascals_gives_way_rather_than_being_infeasible(controller_of):
    thetas = np.linspace(2e5, 6e5, 80)
    got = controller_of(vessel(linear_penalty=1e2)).solve_many(thetas[:, None])
    assert (got.status == Status.OPTIMAL).all()
    assert got.u0[:, 0] == pytest.approx(((3.7e5 - thetas) / 2e6).clip(0, 0.05), abs=1e-5)


def test_a_stiff_quadratic_penalty_beside_prices_is_right_or_refused_by_name(precision):
    model, thetas = vessel(penalty=1e6), np.linspace(2e5, 6e5, 80)
    if precision == "float":
        with pytest.raises(mpc_cert.MpcCertError, match=r"weight on 'slack.*linear_penalty.*--precision double"):
            answers_of(model, thetas, precision)
    else:
        flows = answers_of(model, thetas, precision)[:, 0]
        assert flows == pytest.approx(((3.7e5 - thetas) / 2e6).clip(0, 0.05), abs=5e-7)


def test_megawatts_and_joules_pass_the_check(controller_of, precision):
    model = Model("island", horizon=2)
    store, load = model.state("store", 0, 7.2e9), model.parameter("load", 0, 1.5e6)
    power, on = model.input("power", 0, 2e6), model.input("on", binary=True)
    model.next(store, store + 600 * (power - load))
    model.constrain(between(5e5 * on, power, 2e6 * on))
    model.minimize(0.3 / 3.6e6 * 600 * power + 8 * on)
    thetas = np.random.default_rng(0).uniform(0, [2e9, 1.5e6], (100, 2))
    got = controller_of(model).solve_many(thetas)

    def cheapest(store, load):
        first, both = load - store / 600, 2 * load - store / 600
        plans = (np.array(on) for on in itertools.product((0, 1), repeat=2))
        possible = (on for on in plans if 2e6 * on[0] >= first and 2e6 * on.sum() >= both)
        return min(5e-5 * max(both, 5e5 * on.sum(), first * on[0] + 5e5 * on[1]) + 8 * on.sum() for on in possible)

    condensed = model.condense()
    costs = [condensed.cost(theta, x) for theta, x in zip(thetas, got.x, strict=True)]
    assert costs == pytest.approx([cheapest(*theta) for theta in thetas], abs=100 * SHARE[precision])


def test_rounding_left_in_a_big_m_by_an_offset_is_not_taken_for_a_scale(precision):
    """Where the kink is off, its product's M is zero but for the offset's rounding."""

    def moves(origin):
        model = Model("kink", horizon=2)
        level, speed = model.state("level", initial=(origin - 1, origin + 1)), model.state("speed", initial=(-1, 1))
        push, on = model.input("push", 0, 1.2), model.input("on", binary=True)
        excess = 0.07 + (level - origin) + 0.705 * speed
        kink = (excess <= 0) * (0.493 * (level - origin) + 0.347565 * speed + 0.03451)
        model.next(level, origin + 0.7 * (level - origin) + 0.2 * speed + 0.3 * on + kink)
        model.next(speed, speed - 0.8 * push)
        model.constrain(between(0.25 * on, push, 1.2 * on))
        model.minimize((level - origin - 0.3) ** 2 + speed**2, steps=slice(1, None))
        model.minimize(0.3 * push**2 + 0.02 * on)
        grid = np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=2)))
        return answers_of(model, grid + np.array([origin, 0]), precision)

    plain = moves(0)
    for origin in (20, 293.25):
        assert moves(origin) == pytest.approx(plain, abs=10 * SHARE[precision])
