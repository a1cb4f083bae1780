"""The harness passes a sound guide, and catches one that lacks a needed sequence in one leaf."""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
import pytest

from mpc_cert import Model, certify_problem
from mpc_cert.check import check, rivals
from mpc_cert.check.guide_points import around_mode_changes, around_planes
from mpc_cert.codegen import generate
from mpc_cert.solver.data import arrays_of
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.guided.solver import leaves_at
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.status import Status

pytestmark = pytest.mark.usefixtures("quick_controllers")

POINTS, WALL = 1000, 0.3
NO_PLAN, COSTLY = "has a plan where the code has none", "has a plan that beats the promised cost"


@cache
def model():
    """The state decides a step's side of the wall, so a list needs both. The boost only lowers the cost."""
    model = Model("cart", horizon=3)
    place, speed = model.state("place", -1, 1), model.state("speed", -1, 1)
    push, boost = model.input("push", -0.3, 0.3), model.input("boost", binary=True)
    model.next(place, place + 0.3 * speed)
    model.next(speed, 0.9 * speed + push - 0.4 * boost + ca.if_else(place >= WALL, -0.2, 0))
    model.minimize(place**2 + speed**2 + push**2 + 0.05 * boost)
    return model


@cache
def certified(loss=0.0):
    return certify_problem(model().compile(), solver="guided", precision="float", loss=loss, workers=1)


def without(data, position):
    guide = parts_of(data).guide
    list_start = guide.list_start - (guide.list_start > position)
    shorter = replace(guide, lists=np.delete(guide.lists, position), list_start=list_start)
    return replace(data, own={**data.own, **arrays_of(shorter)})


@cache
def lacking(fault):
    """The certificate less the one entry of a list whose want shows at the fewest points, above 1 in 200."""
    sound = certified()
    thetas = sound.problem.parameters.sample(2000, np.random.default_rng(1))
    before, harm = HostSolver(sound.data).solve(thetas), {}
    for position in range(len(parts_of(sound.data).guide.lists)):
        after = HostSolver(without(sound.data, position)).solve(thetas)
        lost = (before.status != after.status).sum()
        dearer = ((after.status == Status.OPTIMAL) & (after.objective > before.objective + 0.01)).sum()
        harm[position] = lost if fault == NO_PLAN else dearer * (lost == 0)
    position = min((position for position in harm if harm[position] > 10), key=harm.get)
    return replace(sound, data=without(sound.data, position))


def checked(certificate, folder, **options):
    generate(certificate, folder)
    return check(folder, points=POINTS, **options)


@pytest.mark.parametrize("loss", [0.0, 0.5])
def test_a_sound_guide_passes(tmp_path, loss):
    result = checked(certified(loss), tmp_path, replay=model().replay())
    assert (result.failures, result.warnings) == ([], [])
    assert min(result.points_by_kind[kind] for kind in ("guide's planes", "mode boundaries")) > 100
    assert result.confirmed + result.undecided == result.compared
    assert result.confirmed > 0.8 * result.points
    assert f"{result.compared:,} put to an unguided search" in str(result)


@pytest.mark.parametrize("fault", [NO_PLAN, COSTLY])
def test_a_leaf_that_lacks_a_needed_sequence_fails(tmp_path, fault):
    failures = "\n".join(checked(lacking(fault), tmp_path).failures)
    assert f"an unguided search {fault}" in failures
    assert (NO_PLAN in failures) == (fault == NO_PLAN)


@pytest.mark.parametrize("fault", [NO_PLAN, COSTLY])
def test_it_fails_too_where_no_unguided_search_finishes(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(rivals, "_CAP", 1)
    result = checked(lacking(fault), tmp_path)
    assert f"another leaf's list {fault}" in "\n".join(result.failures)
    assert "with a cap of 1 iterations, decided only" in result.warnings[0]


def test_a_guide_that_loses_more_than_it_promises_fails(tmp_path):
    loose = certified(0.5)
    claimed = replace(loose, data=replace(loose.data, options=replace(loose.data.options, loss=0.001)))
    assert COSTLY in "\n".join(checked(claimed, tmp_path).failures)


def test_each_plane_is_met_inside_its_cell():
    certificate, rng = certified(), np.random.default_rng(0)
    data, guide = certificate.data, parts_of(certificate.data).guide
    ((_, thetas),) = around_planes(data, certificate.region_thetas(), 1, rng)
    spots, known = thetas[: len(guide.planes)], certificate.region_thetas()

    def leaves_below(node):
        return {-1 - node} if node < 0 else set().union(*map(leaves_below, guide.children[node]))

    assert len(set(leaves_at(data, known))) == len(guide.lengths) > 3
    for node, plane in enumerate(guide.planes):
        on = spots[np.abs(plane[0] + (spots - data.centre) @ plane[1:]) < 1e-12]
        step = 1e-5 * plane[1:] / np.linalg.norm(plane[1:])
        below, above = (leaves_below(child) for child in guide.children[node])
        assert any(leaves_at(data, spot - step[None])[0] in below for spot in on)
        assert any(leaves_at(data, spot + step[None])[0] in above for spot in on)


def test_the_wall_is_met_at_the_first_step_and_at_the_next():
    ((_, thetas),) = around_mode_changes(certified().data, 600, np.random.default_rng(0))
    for places in (thetas[:, 0], thetas @ [1, 0.3]):
        near = (places - WALL)[np.abs(places - WALL) < 1e-4]
        assert min((near < 0).sum(), (near > 0).sum()) > 3
