"""Replay through the model passes right plans, and names the statement that a wrong encoding breaks."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from click.testing import CliRunner

import mpc_cert
from mpc_cert import Model, add_mld, all_of, any_of, between, iff, implies, not_
from mpc_cert.cli import check as check_command
from mpc_cert.errors import InputError
from mpc_cert.model import load_model, unroll
from mpc_cert.model.encoder import Encoder
from mpc_cert.model.program import Program
from mpc_cert.solver.setup.accuracy import Accuracy
from tests.model.oracle import solve
from tests.shortcuts import content_of

pytestmark = pytest.mark.usefixtures("quick_controllers")

EXAMPLES = Path(__file__).parents[2] / "examples" / "hybrid_mld"
OPTIMA = {}


def optima_of(problem, thetas):
    """Both precisions are held to the same optima."""
    if (key := (content_of(problem), thetas.tobytes())) not in OPTIMA:
        OPTIMA[key] = [solve(problem, theta) for theta in thetas]
    return OPTIMA[key]


def breaches(model, *, precision="double", count=30, alter=lambda x: x):
    """Of the compiled problem's optima, which come from another solver than ours."""
    replay, rng = model.replay(), np.random.default_rng(0)
    parameters = replay.problem.parameters
    ends = [parameters.lower, parameters.upper, (parameters.lower + parameters.upper) / 2]
    thetas = replay.admissible(np.vstack([parameters.sample(count, rng), *ends]))
    solutions = optima_of(replay.problem, thetas)
    solved = np.array([solution is not None for solution in solutions])
    x = np.reshape([solution.x for solution in solutions if solution], (-1, replay.problem.size))
    x[np.abs(x) < 1e-9] = 0.0  # that solver gives each row a little room
    accuracy = Accuracy(replay.problem, precision, thetas[solved], x)
    found = replay.of_plans(accuracy, np.tile(thetas[solved], (10, 1)), alter(np.tile(x, (10, 1))), rng)
    found += replay.of_refusals(accuracy, np.tile(thetas[~solved], (10, 1)), rng)
    return "\n".join(breach.fault for breach in found)


def gate(**soft):
    model = Model("gate")
    p, x, d = model.parameter("p", 0, 40), model.input("x", -100, 50), model.input("d", binary=True)
    model.constrain(implies(d, x >= 30), name="open", **soft)
    model.minimize((x - p) ** 2 + 100 * (1 - d))
    return model


def heater(origin=0.0):
    """A jump on which plans rest, a finite set, a schedule, rates, held inputs and a soft limit."""
    model = Model("heater", horizon=3)
    x = model.state("x", origin - 3, origin + 3, initial=(origin - 2, origin + 2))
    u, gear = model.input("u", -1, 1), model.input("gear", values=[0.1, 0.2, 0.3])
    model.next(x, x + u + gear + ca.if_else(x >= origin, -0.5, 0) + model.schedule("draught", [0, 0.1, -0.1]))
    model.constrain(ca.fabs(model.change(gear)) < 0.2)
    model.constrain(x <= origin + 0.5, penalty=3, linear_penalty=1)
    model.block_moves([1, 2], u)
    model.binary_horizon(2)
    model.minimize((x - origin - 0.2) ** 2, steps=slice(1, None))
    model.minimize(0.1 * u**2 + 0.05 * ca.sqrt(gear), steps=[0, -2])
    return model


def gaps():
    model = Model("gaps", horizon=2)
    x, u, on = model.state("x", -2, 2), model.input("u", -1, 1), model.input("on", binary=True)
    modes = {"left": (x <= -0.5, 0.5 * x + u), "right": (x >= 0.5, x + on * u - 0.3 * ca.sign(x - 1))}
    model.next(x, model.piecewise("side", modes, allow_gaps=True))
    model.dwell(on, on=2)
    model.minimize(x**2 + 0.1 * (u - model.previous(u, first=0.5)) ** 2 + 0.1 * on)
    return model


def reflect():
    model = Model("reflect", horizon=2)
    x, u = model.state("x", -10, 10), model.input("u", -1, 1)
    rows = {"E2": [10, -10, -10, -10, 10, 10], "E3": [0, 0, 1, -1, 1, -1], "E4": [1, -1, 0, 0, 1, -1]}
    add_mld(model, x, u, A=-0.8, B1=1, B3=1.6, E5=[10, 0, 0, 0, 10, 10], **rows)
    model.minimize(x**2 + u**2, steps=slice(None))
    return model


@pytest.mark.parametrize("precision", ["double", "float"])
@pytest.mark.parametrize("make", [gate, heater, lambda: heater(1e5), gaps, reflect])
def test_right_plans_pass(make, precision):
    assert breaches(make(), precision=precision) == ""


@pytest.mark.parametrize("path", sorted(set(EXAMPLES.glob("*.py")) - {EXAMPLES / "car_1norm.py"}), ids=lambda p: p.stem)
def test_the_examples_pass(path):
    """The 1-norm is too flat for this oracle. Its own test builds it, which replays it too."""
    assert breaches(load_model(path), count=5) == ""


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, a, b: implies(a, between(2, x, 3)),
        lambda x, a, b: implies(any_of(a, b), x >= 2),
        lambda x, a, b: any_of(x <= -2, x >= 3),
        lambda x, a, b: not_(between(-1, x, 1)),
        lambda x, a, b: iff(a, x >= 1),
        lambda x, a, b: not_(iff(x <= -1, x <= 1)),
        lambda x, a, b: ca.if_else(a, x >= 2, x <= -2),
        lambda x, a, b: not_(ca.if_else(x >= 0, x <= 2, b)),
        lambda x, a, b: x == 2 * a,
        lambda x, a, b: all_of(not_(a), ca.fabs(x) <= 0.5),
        lambda x, a, b: 3 * a + 2 * b <= 1,
        lambda x, a, b: a + b < 1,
        lambda x, a, b: a != b,
    ],
)
def test_soft_logic_costs_what_the_plan_claims(rule):
    model = Model()
    p, x, d = model.parameter("p", -4, 4), model.input("x", -5, 5), model.input("d", size=2, binary=True)
    model.constrain(rule(x, d[0], d[1]), penalty=0.4, linear_penalty=0.1)
    model.minimize((x - p) ** 2 - 2 * d[0] - p * d[1])
    assert breaches(model) == ""


def test_an_implication_that_gives_way_is_named_with_its_line(monkeypatch):
    enforce = Encoder.enforce
    monkeypatch.setattr(Encoder, "enforce", lambda self, form, unless: enforce(self, form - 0.01, unless=unless))
    line = gate.__code__.co_firstlineno + 3
    assert f"{__file__}:{line}: constraint 'open': the plan breaks" in breaches(gate())
    assert "the plan claims another cost" in breaches(gate(linear_penalty=2))


@pytest.mark.parametrize("origin", [0.0, 1e5])
def test_the_wrong_mode_is_caught_whatever_the_origin(monkeypatch, origin):
    enforce = Encoder.enforce
    monkeypatch.setattr(Encoder, "enforce", lambda self, form, unless: enforce(self, form - 0.5, unless=unless))
    assert "dynamics of 'x': the plan predicts another value" in breaches(heater(origin))


def test_a_plan_in_a_gap_is_caught(monkeypatch):
    monkeypatch.setattr(Encoder, "enforce", lambda *_, **__: None)
    assert "piecewise 'side': the plan is in none of its domains" in breaches(gaps())


@pytest.mark.parametrize(
    ("owner", "name", "mutant", "fault"),
    [
        (unroll, "_move_steps", lambda _, __, horizon: set(range(horizon)), "'u': the plan moves it where it is held"),
        (unroll, "_steps", lambda *_, **__: {1}, "the plan claims another cost"),
        (Program, "keep_within", lambda *_: None, "'u': the plan leaves its bounds"),
    ],
)
def test_a_statement_that_the_compiler_drops_is_caught(monkeypatch, owner, name, mutant, fault):
    monkeypatch.setattr(owner, name, mutant)
    assert fault in breaches(heater())


def test_a_value_outside_a_finite_set_is_caught():
    assert "'d': the plan takes none of its values" in breaches(gate(), alter=lambda x: x * [1, 0.5])


@pytest.mark.parametrize(("most", "fault"), [(10, "is cheaper"), (0.1, "is feasible where the C finds none")])
def test_plans_that_a_small_big_m_loses_are_found(monkeypatch, most, fault):
    model = Model("wide", horizon=1)
    x, u = model.state("x", -5, 5, initial=(-1, 1)), model.input("u", -4, 4)
    model.next(x, x + 0.5 * ca.fmax(u, 0) + 0.1 * u)
    model.constrain(ca.fabs(x) <= most)
    model.terminal_cost((x - 0.5) ** 2)
    model.minimize(0.01 * u**2)
    assert breaches(model) == ""
    big_m = Program.big_m
    monkeypatch.setattr(Program, "big_m", lambda self, form: 0.1 * big_m(self, form))
    assert f"model 'wide': another plan of the model {fault}" in breaches(model)


def test_an_idle_penalty_hides_no_error_in_the_cost(monkeypatch):
    model = gate()
    model.constrain(model.input("spare", 0, 1) <= 2, linear_penalty=1e6)
    condense = Model.condense

    def overstated(self, horizon):
        condensed = condense(self, horizon)
        return replace(condensed, cost_form=condensed.cost_form * 1.001)

    assert breaches(model) == ""
    monkeypatch.setattr(Model, "condense", overstated)
    assert "the plan claims another cost" in breaches(model)


def test_a_build_with_a_wrong_encoding_fails_though_its_problem_passes(tmp_path, monkeypatch):
    enforce = Encoder.enforce
    monkeypatch.setattr(Encoder, "enforce", lambda self, form, unless: enforce(self, form - 1, unless=unless))
    built = mpc_cert.build(gate(), tmp_path, workers=1, points=500)
    assert not built.proved
    assert "constraint 'open': the plan breaks" in built.check.failures[0]
    check = mpc_cert.build(gate().compile(), tmp_path, workers=1, points=500).check
    assert (check.passed, check.replayed) == (True, None)
    assert "no plans replayed, since no model was given" in str(check)


def test_check_takes_the_model_and_refuses_another(tmp_path):
    source = EXAMPLES / "pendulum_wall.py"
    built = mpc_cert.build(source, tmp_path, horizon=2, workers=1, points=500)
    assert f"{built.check.replayed} plans replayed" in str(built.check)
    done = CliRunner().invoke(check_command.command, [str(tmp_path), "--model", str(source), "--points=500", "--json"])
    assert json.loads(done.stdout)["replayed"] == built.check.replayed > 50
    for given, cause in (
        ({"model": gate()}, "was not built from the model 'gate'"),
        ({"model": source, "horizon": 3}, "give the --horizon"),
        ({"model": gate().compile()}, "this is a problem"),
        ({"horizon": 2}, "give --model too"),
    ):
        with pytest.raises(InputError, match=cause):
            mpc_cert.check_code(tmp_path, **given)
    script = (
        "import sys, mpc_cert; sys.modules['casadi'] = None; assert mpc_cert.check_code(sys.argv[1], points=99).passed"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
