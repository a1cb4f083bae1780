"""The proof of a guide, on models whose best plans are known in closed form or from branch and bound."""

from functools import cache

import casadi as ca
import numpy as np
import pytest

from mpc_cert import Model, all_of, between, compile_problem
from mpc_cert.certify import prepare, prove
from mpc_cert.certify.guided import counting, following
from mpc_cert.certify.guided.allowances import allowances_of
from mpc_cert.certify.run import runnable
from mpc_cert.errors import InputError, ProofError
from mpc_cert.solver.data import as_seen
from mpc_cert.solver.guided.parts import caps_of, parts_of, with_caps
from mpc_cert.solver.guided.solver import leaves_at
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.survey import accuracy_of
from mpc_cert.solver.status import Status
from tests.codegen.guided import EXAMPLES, LOSS, SUBOPTIMALITY, cart, guided


def with_guide(model, **options):
    return runnable(prepare(model.compile(), SolverOptions(solver="guided", **options)), workers=1)


def pocket(width, *, needed):
    """A shortcut that is open only on a tiny square of states. Either it is cheaper, or nothing else has a plan."""
    model = Model("pocket", horizon=2)
    x, y = model.state("x", -3, 3, initial=(-1, 1)), model.state("y", -3, 3, initial=(-1, 1))
    push, shortcut = model.input("push", -1, 1), model.input("shortcut", binary=True)
    model.next([x, y], [x + push, y])
    model.constrain(ca.logic_or(1 - shortcut, all_of(between(0.3, x, 0.3 + width), between(-0.7, y, -0.7 + width))))
    if needed:
        model.constrain(y + shortcut >= 0)
    model.minimize(x**2 + push**2 + 1 - shortcut)
    return model


@pytest.mark.parametrize("needed", [False, True])
@pytest.mark.parametrize("width", [1e-7, 0.0])
def test_a_sequence_that_no_sample_would_find_is_on_the_list(width, needed):
    data = with_guide(pocket(width, needed=needed), loss=0.01)
    runs = HostSolver(data).solve(np.array([[0.3 + width / 2, -0.7 + width / 2]]))
    shortcuts = runs.x[0, [name.startswith("shortcut") for name in data.problem.variable_names]]
    assert (runs.status[0], shortcuts.tolist()) == (Status.OPTIMAL, [1, 1])


@cache
def dimple(loss):
    """The second mode is cheaper only inside a small disc, by up to 0.5%. No vertex of any cell lies in it."""
    model = Model("dimple", horizon=1)
    x, y = model.state("x", -1, 1), model.state("y", -1, 1)
    push, other = model.input("push", -1, 1), model.input("other", binary=True)
    model.next([x, y], [x, y])
    away = ca.if_else(other, ca.vertcat(x - 0.31, y + 0.47), ca.DM.zeros(2))
    model.minimize(1 + push**2 + 5000 * ca.sumsqr(away) - 0.005 * other)
    return with_guide(model, loss=loss)


@pytest.mark.parametrize(("loss", "kept"), [(0.0, 2), (0.004, 2), (0.05, 1)])
def test_a_gain_inside_a_cell_is_kept_unless_the_loss_covers_it(loss, kept):
    data = dimple(loss)
    runs = HostSolver(data).solve(np.array([[0.31, -0.47]]))
    assert len(np.unique(parts_of(data).guide.lists)) == kept
    assert runs.x[0, data.problem.variable_names.index("other[0]")] == kept - 1


def test_the_rounds_give_away_no_more_than_is_allowed():
    data = guided().data
    for optimum in (0.0, 1e3):
        cost, level = optimum, 0.0
        *steps, tree = allowances_of(data)
        for each in [*reversed(steps), tree]:
            assert each.level >= level - 1e-15
            cost, level = (1 + each.loss) * cost + each.allowance, each.level + each.rise
        assert 0.9 * (LOSS * optimum + SUBOPTIMALITY) < cost - optimum <= LOSS * optimum + SUBOPTIMALITY
        assert level <= 1 + 1e-15


def test_a_theta_on_a_plane_lies_in_the_cell_of_the_leaf_that_the_c_finds():
    certificate = guided()
    data, slices, rng = certificate.data, certificate.slices, np.random.default_rng(0)
    planes, cells = parts_of(data).guide.planes, counting.cells_of(data, slices)[0].leaves()
    thetas, plane = data.problem.parameters.sample(4000, rng), planes[rng.integers(len(planes), size=4000)]
    heights = plane[:, 0] + (plane[:, 1:] * (thetas - data.centre)).sum(axis=1)
    thetas = as_seen(data, thetas - plane[:, 1:] * (heights / (plane[:, 1:] ** 2).sum(axis=1))[:, None])
    thetas = thetas[data.problem.parameters.contains(thetas)]
    assert len(thetas) > 1000
    for leaf, point in zip(leaves_at(data, thetas), slices.locate(thetas)[1], strict=True):
        assert (cells[leaf].planes @ np.append(1.0, point) >= 0).all()


def test_workers_change_nothing():
    one = guided()
    two = prove(prepare(one.problem, one.data.options), workers=2)
    assert (two.fingerprint, two.tree.costs.tolist()) == (one.fingerprint, one.tree.costs.tolist())


@pytest.mark.parametrize("turns", [{False: 0}, {True: 0}])
def test_a_count_in_many_turns_or_with_merged_paths_still_bounds_the_solver(monkeypatch, turns):
    monkeypatch.setattr(following, "_TURNS", turns)
    merged = prove(guided().data, workers=1)
    thetas = merged.problem.parameters.sample(3000, np.random.default_rng(1))
    assert (HostSolver(merged.data).solve(thetas).iterations <= merged.bound_at(thetas)).all()
    assert merged.bound() <= 2 * guided().bound()


def test_sequences_that_cannot_be_followed_get_caps_that_change_no_answer(monkeypatch):
    monkeypatch.setattr(following, "_TURNS", {False: 2000})
    monkeypatch.setattr(following, "_PATIENCE", -1)
    whole = guided()
    capped = prove(prepare(whole.problem, whole.data.options), workers=1)
    assert caps_of(capped.data).any()
    assert not caps_of(whole.data).any()
    assert capped.promise.startswith("unless")
    assert any("narrower guard" in warning for warning in capped.warnings)
    thetas = whole.problem.parameters.sample(3000, np.random.default_rng(1))
    ours, theirs = (HostSolver(each.data).solve(thetas) for each in (capped, whole))
    assert np.array_equal(ours.x, theirs.x)
    assert (ours.flops <= capped.bound_at(thetas, "flops")).all()
    assert prove(capped.data, workers=1).fingerprint == capped.fingerprint


def test_a_half_on_which_nothing_can_be_followed_keeps_the_bound_of_its_leaf(monkeypatch):
    halves, follow = [], following.Following._first_to_finish

    def failing_on_halves(job, engine, planes, *rest):
        if job.resort is following.Resort.GIVE_UP:
            halves.append(planes)
            raise ProofError("a region was left without an outcome")
        return follow(job, engine, planes, *rest)

    problem = compile_problem(EXAMPLES / "pendulum_wall.py", horizon=4)
    leaves_alone = prove(prepare(problem, SolverOptions(solver="guided")), workers=1, gap=1e9)
    monkeypatch.setattr(following.Following, "_first_to_finish", failing_on_halves)
    halved = prove(leaves_alone.data, workers=1, gap=0)
    thetas = halved.problem.parameters.sample(500, np.random.default_rng(1))
    assert halves
    assert np.array_equal(halved.bound_at(thetas), leaves_alone.bound_at(thetas))


def test_a_cap_that_is_reached_gives_no_false_verdict():
    data = guided().data
    thetas = data.problem.parameters.sample(3000, np.random.default_rng(1))
    cut, whole = (HostSolver(each).solve(thetas) for each in (with_caps(data, caps_of(data) + 2), data))
    is_sure = cut.status != Status.UNVERIFIED
    assert 0 < is_sure.mean() < 1
    assert (cut.iterations <= cut.nodes * (2 + len(data.geometry.basis))).all()
    assert np.array_equal(cut.status[is_sure], whole.status[is_sure])
    solved = cut.status == Status.OPTIMAL
    assert cut.objective[solved] == pytest.approx(whole.objective[solved], rel=1e-2, abs=1e-2)


@pytest.mark.parametrize(("limit", "cause"), [("MAX_TAILS", "more than 1 tails"), ("MAX_DIMENSION", "at most 1 real")])
def test_what_is_too_large_is_refused_by_name(monkeypatch, limit, cause):
    monkeypatch.setattr(f"mpc_cert.certify.guided.backward.{limit}", 1)
    with pytest.raises(InputError, match=cause):
        with_guide(cart())


def drifting(weight, coupling):
    """Nearly all the cost is that of a state which the inputs move hardly or not at all."""
    model = Model("drifting", horizon=2)
    x, y = model.state("x", -2, 2), model.state("y", -1, 1)
    push, kick = model.input("push", -1, 1), model.input("kick", binary=True)
    model.next([x, y], [0.9 * x + 0.3 * push + 0.5 * kick, 0.9 * y + coupling * push])
    model.minimize(x**2 + weight * y**2, steps=slice(None))
    model.minimize(push**2 + 0.1 * kick)
    return model


def test_a_cost_that_no_plan_changes_does_not_drown_the_comparison():
    data = with_guide(drifting(1e6, 0), precision="float")
    thetas = as_seen(data, data.problem.parameters.sample(5000, np.random.default_rng(0)))
    best = HostSolver(prepare(data.problem, SolverOptions())).solve(thetas).x
    accuracy = accuracy_of(data.problem, "float")
    assert (accuracy.loss(thetas, HostSolver(data).solve(thetas).x, best) <= accuracy.allowed_loss(thetas, best)).all()


def test_float_is_refused_where_such_a_cost_cannot_be_left_out():
    with pytest.raises(InputError, match="compares costs with terms of"):
        with_guide(drifting(1e6, 1e-7), precision="float")
