"""Models that turn a slack or a tolerance into a gain or a broken row. Their best plans are known in closed form."""

import numpy as np
import pytest

from mpc_cert import Model, all_of, between, implies
from mpc_cert.errors import InputError
from mpc_cert.solver.data import as_seen
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.setup.survey import accuracy_of
from mpc_cert.solver.status import Status
from tests.certify.test_guides import with_guide


def answers(model, thetas, **options):
    """The thetas that have a plan, and its variables by name. Each plan meets the rows."""
    data = with_guide(model, **options)
    thetas = as_seen(data, np.reshape(thetas, (-1, data.problem.parameters.size)))
    runs = HostSolver(data).solve(thetas)
    assert set(runs.status) <= {Status.OPTIMAL, Status.INFEASIBLE}
    thetas, plans = thetas[runs.status == Status.OPTIMAL], runs.x[runs.status == Status.OPTIMAL]
    assert not accuracy_of(data.problem, data.options.precision, exact_products=True).breaks_rows(thetas, plans).any()
    return thetas, dict(zip(data.problem.variable_names, plans.T, strict=True))


def around(middle, width):
    steps = np.geomspace(1e-6, 1, 200) * width
    return middle + np.concatenate([-steps, steps])


def test_an_idle_penalty_does_not_pay_for_a_costlier_mode():
    model = Model("valve", horizon=2)
    level, flow, bypass = model.state("level", -1, 1), model.input("flow", -1, 1), model.input("bypass", binary=True)
    model.next(level, 0.5 * level + 0.1 * flow)
    model.constrain(level + 10 * flow <= 5, penalty=1, linear_penalty=1e9, steps=slice(0, 2))
    model.minimize(flow**2 + (level - 0.5 * bypass - 0.749) ** 2)
    thetas, plans = answers(model, 1 - np.geomspace(1e-5, 2, 400))
    is_clear = np.abs(thetas[:, 0] - 0.999) > 1e-4
    assert (plans["bypass[0]"] == (thetas[:, 0] > 0.999))[is_clear].all()


def test_a_steep_soft_limit_is_not_passed_for_free_where_that_would_change_the_mode():
    model = Model("cooler", horizon=2)
    temperature = model.state("temperature", 250, 350, initial=(292, 294))
    cooling, running = model.input("cooling", 0, 2), model.input("running", binary=True)
    model.next(temperature, temperature - cooling)
    model.constrain(implies(1 - running, cooling <= 0))
    model.constrain(temperature - 0.1 * cooling <= 293, linear_penalty=5000, steps=0)
    model.minimize(cooling**2 + 0.3 * running)
    thetas, plans = answers(model, 293 + np.linspace(1e-4, 1e-3, 30), precision="float")
    assert len(thetas) == 30
    assert plans["running[0]"].all()


def test_a_dear_input_that_stays_at_its_bound_earns_its_mode_nothing():
    model = Model("reserve", horizon=1)
    demand, grid = model.state("demand", 0, 1.2), model.input("grid", -2, 1)
    diesel, standby = model.input("diesel", 0, 1), model.input("standby", binary=True)
    model.next(demand, 0.5 * demand + 0.1 * diesel)
    model.constrain(implies(1 - standby, diesel <= 0))
    model.constrain(grid + diesel >= demand)
    model.minimize(grid**2 + 1e4 * diesel**2 + 1e4 * diesel + 0.01 * standby * (demand - 0.5))
    thetas, plans = answers(model, np.linspace(0, 1, 401), precision="float")
    is_clear = (np.abs(thetas[:, 0] - 0.5) > 0.05) & (thetas[:, 0] < 0.99)
    assert (plans["standby[0]"] == (thetas[:, 0] < 0.5))[is_clear].all()


def test_clamping_a_tiny_variable_breaks_no_row_that_magnifies_it():
    model = Model("trim", horizon=1)
    load, main, trim = model.state("load", -1, 1), model.input("main", -2, 2), model.input("trim", 0, 1e-2)
    bleed = model.input("bleed", -10, 10)
    model.next(load, load)
    model.constrain(trim == load - main)
    model.constrain(bleed >= 100 * trim - 0.5)
    model.minimize((main - 0.3 * load) ** 2 + (load - main) ** 2 + (bleed + 2) ** 2 * 1e-6)
    thetas, _ = answers(model, around(0.0, 0.1), precision="float")
    assert len(thetas) == 400


def test_a_row_that_an_earlier_step_implies_only_weakly_is_still_met():
    model = Model("dosing", horizon=2)
    tank, dose = model.state("tank", -50, 50), model.state("dose", -1, 1, initial=(-0.01, 0.01))
    feed, trim, sealed = model.input("feed", -60, 60), model.input("trim", -1, 1), model.input("sealed", binary=True)
    model.next([tank, dose], [tank, trim])
    model.constrain(all_of(trim <= feed - tank, trim <= tank - feed), steps=0)
    model.constrain(implies(sealed, dose <= 0.002), steps=1)
    model.minimize((feed - tank) ** 2 + (trim - dose) ** 2 + 1 - sealed)
    _, plans = answers(model, np.column_stack([np.linspace(-50, 50, 400), around(0, 0.01)]), precision="float")
    assert plans["sealed[1]"].all()
    assert plans["trim[0]"].max() < 0.00202


def reserve(price, is_balanced):
    model = Model("reserve", horizon=10)
    demand, grid = model.parameter("demand", 0, 1), model.input("grid", -2, 1.1)
    diesel, standby = model.input("diesel", 0, 1), model.input("standby", binary=True)
    fuel = model.state("fuel", -5, 5, initial=(0, 0))
    model.next(fuel, fuel + 0.1 * diesel)
    model.constrain(implies(1 - standby, diesel <= 0))
    model.constrain(grid + diesel == demand if is_balanced else grid + diesel >= demand)
    model.binary_horizon(1)
    model.minimize(grid**2 + price * diesel**2 + price * diesel + 0.1 * standby * (demand - 0.05))
    model.terminal_cost(fuel**2)
    return model


def test_a_best_plan_whose_cost_is_what_is_left_of_huge_terms_is_refused():
    with pytest.raises(InputError, match="compares costs with terms"):
        with_guide(reserve(1e4, is_balanced=True), precision="float")


@pytest.mark.parametrize("is_balanced", [False, True])
def test_bounds_that_are_held_a_little_wide_at_every_step_earn_their_mode_nothing(is_balanced):
    thetas = np.column_stack([around(0.05, 0.05), np.zeros(400)])
    thetas, plans = answers(reserve(100, is_balanced), thetas, precision="float")
    is_clear = np.abs(thetas[:, 0] - 0.05) > 2e-4
    assert (plans["standby[0]"] == (thetas[:, 0] < 0.05))[is_clear].all()


def test_a_price_on_a_variable_that_an_equality_removes_hides_no_small_pocket():
    model = Model("valve", horizon=1)
    level, flow, bypass = model.state("level", -1, 1), model.input("flow", -1, 1), model.input("bypass", binary=True)
    spill, fee = model.input("spill", 1, 10), model.auxiliary("fee", -100, 100)
    model.next(level, 0.5 * level + 0.1 * flow)
    model.constrain(level + 10 * flow - spill <= 5)
    model.constrain(fee == 2 * (spill - 1))
    model.minimize((flow - 0.1 * level) ** 2 + (bypass * (level - 0.31)) ** 2 - 1e-5 * bypass + 1e6 * fee)
    _, plans = answers(model, around(0.31, 0.003))
    assert plans["bypass[0]"].all()


def test_a_bound_gains_no_tolerance_from_the_offsets_of_what_replaces_its_variable():
    model = Model("boost", horizon=2)
    tank, wanted = model.state("tank", 101305, 101345, initial=(101320, 101330)), model.parameter("wanted", -50, 50)
    feed, boost = model.input("feed", 101295, 101355), model.input("boost", 0, 1)
    model.next(tank, 0.9 * tank + 0.1 * feed)
    model.constrain(boost == feed - tank)
    model.minimize((boost - wanted) ** 2 + 0.1 * model.input("spare", binary=True))
    thetas = np.column_stack([np.linspace(101320, 101330, 400), np.linspace(-0.1, 0, 400)])
    assert answers(model, thetas, precision="float")[1]["boost[0]"].min() > -1e-3


def test_the_users_own_limit_on_a_product_is_held_as_closely_as_the_product_moves():
    model = Model("clutch", horizon=2)
    speed, wanted = model.state("speed", -200, 200, initial=(-100, 100)), model.parameter("wanted", -2, 2)
    motor, engaged = model.input("motor", -200, 200), model.input("engaged", binary=True)
    model.next(speed, 0.9 * speed + 0.1 * motor)
    slip = engaged * (motor - speed)
    model.constrain(between(-0.5, slip, 0.5))
    model.minimize((motor - speed - wanted) ** 2 + 5 * (1 - engaged) + slip**2)
    _, plans = answers(model, np.column_stack([np.linspace(-100, 100, 400), around(1, 0.1)]), precision="float")
    assert plans["product.1[0]"].max() == pytest.approx(0.5, abs=1e-3)


def test_a_row_that_a_dear_but_bounded_input_makes_up_for_gives_a_verdict_where_that_runs_out():
    model = Model("shedding", horizon=2)
    demand, store = model.parameter("demand", 0, 302), model.state("store", -5, 5, initial=(-1, 1))
    grid, diesel = model.input("grid", 0, 300), model.input("diesel", 0, 1)
    standby, shed = model.input("standby", binary=True), model.input("shed", binary=True)
    model.next(store, 0.9 * store + grid / 3000)
    model.constrain(implies(1 - standby, diesel <= 0))
    model.constrain(grid + diesel + 10 * shed >= demand)
    model.minimize((grid / 300) ** 2 + 10 * diesel + diesel**2 + 0.1 * standby + store**2 + 30 * shed)
    thetas = np.column_stack([np.linspace(300.998, 301.002, 1000), np.zeros(1000)])
    assert len(answers(model, thetas, precision="float")[0]) == 1000
