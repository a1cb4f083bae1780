"""Which solver `auto` picks, and what happens when one refuses the model."""

from pathlib import Path

import casadi as ca
import pytest

import mpc_cert
from mpc_cert import Model
from mpc_cert.certify import outlook
from mpc_cert.certify.guided import backward
from mpc_cert.errors import InputError
from mpc_cert.pipeline import choosing
from mpc_cert.pipeline.choosing import Request
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.setup import preparation
from tests.support import benchmark

pytestmark = pytest.mark.usefixtures("quick_controllers")

EXAMPLES = Path(__file__).parents[2] / "examples" / "hybrid_mld"
PENDULUM = EXAMPLES / "pendulum_wall.py"


def first_choice(problem, *, tune=False, method="auto", **options):
    return Request.of("auto", options).for_proof(problem, tune=tune, method=method)[0]


@pytest.fixture(scope="module")
def long_problem():
    return mpc_cert.compile_problem(EXAMPLES / "turbo_car.py", horizon=7)


@pytest.fixture
def guided_first(monkeypatch):
    """Every proof of fast looks slow, so that short horizons serve."""
    monkeypatch.setattr(choosing, "_FEW_BINARIES", 0)
    monkeypatch.setattr(choosing, "quick_iterations", lambda *_: 1)


@pytest.fixture
def fast_refuses(monkeypatch):
    def refuse(*_):
        raise InputError("too much rounding")

    monkeypatch.setattr(preparation, "prepare", refuse)


def test_long_solves_get_guided_after_a_few_trials(long_problem, monkeypatch):
    first_choice(long_problem)  # The survey has solves of its own.
    counts, solve = [], HostSolver.solve

    def counted(solver, thetas):
        counts.extend((runs := solve(solver, thetas)).iterations)
        return runs

    monkeypatch.setattr(HostSolver, "solve", counted)
    assert first_choice(long_problem).options.solver == "guided"
    limit = outlook.quick_iterations(long_problem, "double")
    assert max(counts) == limit + 1
    assert sum(counts) < 200 * limit


def test_a_linear_cost_leaves_fast_sooner_in_float():
    model = Model("store", horizon=5)
    level, need = model.state("level", 0, 10), model.parameter("need", 0, 2)
    flow = model.input("flow", -3, 3)
    model.next(level, level + ca.if_else(flow >= 0, 0.9 * flow, flow / 0.9))
    model.minimize(model.schedule("price", [1, 2, 4, 3, 5]) * ca.fmax(need + flow, 0))
    problem = model.compile()
    assert [first_choice(problem, precision=each).options.solver for each in ("double", "float")] == ["fast", "guided"]


def test_many_binaries_keep_fast_where_a_penalty_keeps_its_solves_short():
    problem = mpc_cert.compile_problem(EXAMPLES / "satellite.py", horizon=20)
    choice = first_choice(problem)
    assert (len(problem.binary), choice.options.solver, "should be quick" in choice.reason) == (40, "fast", True)


@pytest.mark.parametrize(
    ("given", "flag"),
    [({"first": 0}, "--first"), ({"penalty": 0.0}, "--penalty"), ({"order": ()}, "--order"), ({"tune": True}, "--tune"),
     ({"method": "partition"}, "--method partition")],
)  # fmt: skip
def test_an_option_of_fast_keeps_it(long_problem, given, flag):
    choice = first_choice(long_problem, **given)
    assert (choice.options.solver, flag in choice.reason) == ("fast", True)


def test_a_problem_file_keeps_fast():
    choice = first_choice(benchmark("hybrid_vehicle"), loss=0.1)
    assert (choice.options.solver, "problem file" in choice.reason) == ("fast", True)


def test_one_point_needs_no_guide(guided_first):
    assert mpc_cert.solve(PENDULUM, [0.1, 0.5], horizon=2, loss=0.1).solver == "fast"


def test_guided_takes_what_fast_refuses(fast_refuses, tmp_path):
    certificate = mpc_cert.certify_problem(PENDULUM, tmp_path / "c.cert", horizon=2, workers=1)
    assert (certificate.data.options.solver, certificate.proved) == ("guided", True)
    assert mpc_cert.load_certificate(tmp_path / "c.cert").solver_reason == "fast refuses the model: too much rounding"
    with pytest.raises(InputError, match=r"^too much rounding$"):
        mpc_cert.certify_problem(PENDULUM, horizon=2, solver="fast")


def test_fast_takes_over_where_guided_gives_up_during_its_proof(guided_first, monkeypatch, tmp_path):
    def certify(**options):
        return mpc_cert.certify_problem(PENDULUM, tmp_path / "c.cert", horizon=2, workers=1, **options)

    assert certify(time_limit=0).data.options.solver == "guided"
    monkeypatch.setattr(backward, "MAX_TAILS", 0)
    certificate = certify()
    assert (certificate.data.options.solver, certificate.proved) == ("fast", True)
    assert certificate.solver_reason.startswith("guided refuses the model: the guide needs more than 0 tails")
    assert [path.name for path in tmp_path.iterdir()] == ["c.cert"]


def test_two_refusals_give_both_reasons(fast_refuses, monkeypatch):
    monkeypatch.setattr(backward, "MAX_DIMENSION", 1)
    with pytest.raises(InputError, match=r"fast: too much rounding\n  guided: the guided solver takes at most 1 real"):
        mpc_cert.certify_problem(PENDULUM, horizon=2, workers=1)


def test_a_damaged_checkpoint_is_no_reason_to_change_solver(guided_first, tmp_path):
    (tmp_path / "c.cert.checkpoint").write_text("damaged")
    with pytest.raises(InputError, match="delete it to start afresh"):
        mpc_cert.certify_problem(PENDULUM, tmp_path / "c.cert", horizon=2)


@pytest.mark.parametrize("solver", ["auto", "paper", "guided"])
def test_a_loss_is_refused_where_the_cost_can_be_negative(solver):
    model = Model("earner", horizon=2)
    level, flow = model.state("level", -1, 1), model.input("flow", -1, 1)
    model.next(level, level + flow)
    model.minimize(flow**2 + level**2 - 5 * flow)
    with pytest.raises(InputError, match="a loss needs a cost that is never negative"):
        mpc_cert.certify_problem(model, solver=solver, loss=0.01)
