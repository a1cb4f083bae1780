"""Closed loops, against dynamics that are written out again here."""

import csv

import casadi as ca
import numpy as np
import pytest

import mpc_cert
from mpc_cert.codegen import generate
from mpc_cert.errors import InputError
from mpc_cert.figures import figure_bytes
from mpc_cert.simulate import run_loop
from tests.codegen.guided import LOSS, SUBOPTIMALITY, cart, guided

pytestmark = pytest.mark.usefixtures("quick_controllers")

LEVEL = "=$level^$"  # a formula to a spreadsheet, and broken mathematics to matplotlib


def tank(leak=0.5):
    model = mpc_cert.Model("tank", horizon=3, sampling_time=0.1)
    level, target = model.state(LEVEL, 0, 4), model.parameter("target", 0, 4)
    flow = model.input("flow", -0.5, 0.5, fallback=-0.25)
    model.next(level, level + flow - leak * ca.fmax(0, level - 3))
    model.minimize((level - target) ** 2 + 0.01 * flow**2)
    model.constrain(level >= 1, steps=slice(1, None))
    return model


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tank")
    mpc_cert.generate_code(mpc_cert.certify_problem(tank(), horizon=2), folder)
    return folder


@pytest.fixture(scope="module")
def loop(folder):
    controller, certificate = mpc_cert.load_controller(folder), mpc_cert.load_certificate(folder)
    return lambda **settings: run_loop(tank().plant(), controller, certificate, **settings)


def test_the_loop_follows_the_plant_and_tracks_a_changing_reference(folder):
    trajectory = mpc_cert.simulate_loop(tank(), folder, state=[1], parameters={"target": [3.5] * 15 + [2]}, steps=30)
    level, flow = trajectory.states[:, 0], trajectory.inputs[:, 0]
    assert level[1:] == pytest.approx(level[:-1] + flow - 0.5 * np.maximum(0, level[:-1] - 3))
    assert level[[15, 30]] == pytest.approx([3.5, 2], abs=0.02)
    assert trajectory.modes[:, 0].tolist() == (level[:-1] > 3).tolist()
    assert (trajectory.iterations <= trajectory.local_bounds).all()
    assert trajectory.warnings == []


def test_infeasibility_and_leaving_the_set_are_reported_and_use_the_fallback(loop):
    trajectory = loop(state=[0.3], steps=4)
    assert trajectory.inputs[:, 0].tolist() == [-0.25] * 4
    summary = trajectory.summary()
    assert (summary["infeasible"], summary["outside"]) == ([0, 1], [2, 3])
    assert f"outside the certified set at step 2 (2 steps in all): {LEVEL} is -0.2" in summary["warnings"][0]
    assert "infeasible at step 0" in summary["warnings"][1]


def test_names_stay_text_in_the_table_and_the_plot(loop):
    trajectory = loop(state=[0.3], parameters=[[1], [2], [3]])
    header, *rows = csv.reader(trajectory.csv().splitlines())
    assert [float(row[header.index(f"'{LEVEL}")]) for row in rows] == trajectory.states[:, 0].tolist()
    figure = mpc_cert.plot_trajectory(trajectory)
    assert [axis.get_ylabel() for axis in figure.axes][1:] == ["target", "flow", "", "iterations"]
    assert figure_bytes(figure, "png").startswith(b"\x89PNG")


def test_the_default_start_is_feasible(loop):
    assert loop(steps=1).has_solution.all()


def test_a_folder_of_another_model_is_refused(folder):
    with pytest.raises(InputError, match="was not built from the model"):
        mpc_cert.simulate_loop(tank(leak=0.51), folder)


def test_unproved_code_runs_without_a_bound(tmp_path):
    mpc_cert.generate_code(tank(), tmp_path, unproved_cap=1000)
    trajectory = mpc_cert.simulate_loop(tank(), tmp_path, state=[2], steps=3)
    assert (trajectory.bound, trajectory.warnings) == (None, [])
    with pytest.raises(InputError, match="was not built from the model"):
        mpc_cert.simulate_loop(tank(leak=0.51), tmp_path)


def test_guided_code_brakes_the_cart_within_its_bounds(tmp_path):
    mpc_cert.generate_code(guided(), tmp_path)
    trajectory = mpc_cert.simulate_loop(cart(), tmp_path, state=[0, 1.8], steps=30)
    (push, brake), speed = trajectory.inputs.T, trajectory.states[:, 1]
    assert speed[1:] == pytest.approx(speed[:-1] + push - 0.6 * brake * np.maximum(speed[:-1], 0))
    assert brake[0] == 1
    assert trajectory.states[-1] == pytest.approx([0, 0], abs=0.02)
    assert (trajectory.iterations <= trajectory.local_bounds).all()
    assert trajectory.warnings == []


def test_unproved_guided_code_is_known_by_its_guide(tmp_path):
    generate(guided().data, tmp_path, cap=1000)
    options = {"solver": "guided", "precision": "float", "loss": LOSS, "suboptimality": SUBOPTIMALITY}
    trajectory = mpc_cert.simulate_loop(cart(), tmp_path, state=[0, 1], steps=3, **options)
    assert (trajectory.bound, trajectory.warnings) == (None, [])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"state": [1, 2]}, "state needs"),
        ({"state": [np.nan]}, "finite"),
        ({"parameters": {"traget": 1}}, "values for target, not for traget"),
        ({"steps": 0}, "steps"),
    ],
)
def test_bad_settings_are_named(loop, settings, cause):
    with pytest.raises(InputError, match=cause):
        loop(**settings)


def test_the_controller_works_inside_a_casadi_graph(folder):
    theta = ca.MX.sym("theta", 2)
    doubled = ca.Function("doubled", [theta], [2 * mpc_cert.casadi_controller(folder)(theta)])
    assert float(doubled([1, 4])) == pytest.approx(1.0)
