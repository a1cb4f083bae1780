"""Checked linear programs, against exact vertices and against a solver that errs or lies."""

import itertools
from fractions import Fraction

import casadi as ca
import highspy
import numpy as np
import pytest

from mpc_cert import Model, between, make_problem
from mpc_cert.errors import InputError
from mpc_cert.polyhedra.enclosure import Box
from mpc_cert.polyhedra.lp import Polyhedron
from mpc_cert.polyhedra.simplex import OUTCOMES, Claim, Outcome, Simplex


def polygon(seed, unit=1.0, offset=0.0):
    """Slanted rows only, so that intervals bound neither variable."""
    rng = np.random.default_rng(seed)
    angles = (np.arange(8) + rng.uniform(0.1, 0.9, 8)) * np.pi / 4
    rows = np.column_stack([np.cos(angles), np.sin(angles) / unit])
    return rows, rng.uniform(1, 2, 8) + rows[:, 0] * offset, rng.normal(size=2) / [1, unit]


def polyhedron(rows, limits, reach=np.inf):
    return Polyhedron(rows, Box(np.full(len(rows), -np.inf), limits), Box(np.full(2, -reach), np.full(2, reach)))


def exact_maximum(rows, limits, direction):
    lines = [[Fraction(value) for value in line] for line in np.column_stack([rows, limits])]
    corners = [
        ((c * e - b * f) / (a * e - b * d), (a * f - c * d) / (a * e - b * d))
        for (a, b, c), (d, e, f) in itertools.combinations(lines, 2)
    ]
    inside = [(x, y) for x, y in corners if all(a * x + b * y <= c for a, b, c in lines)]
    return float(max(Fraction(direction[0]) * x + Fraction(direction[1]) * y for x, y in inside))


@pytest.mark.parametrize(("unit", "offset"), [(1.0, 0.0), (1e9, 0.0), (1.0, 1e5)])
def test_bounds_are_the_exact_maxima(unit, offset):
    for seed in range(10):
        rows, limits, direction = polygon(seed, unit, offset)
        exact = exact_maximum(rows, limits, direction)
        assert polyhedron(rows, limits).maximum(direction) == pytest.approx(exact, abs=1e-14 * (1 + offset), rel=0)


@pytest.mark.parametrize("reach", [10.0, np.inf])
@pytest.mark.parametrize("outcome", [Outcome.SOLVED, Outcome.EMPTY])
def test_wrong_multipliers_never_give_a_wrong_bound(monkeypatch, outcome, reach):
    rng, honest = np.random.default_rng(0), Simplex.maximize

    def careless(simplex, direction):
        claim = honest(simplex, direction)
        return Claim(outcome, claim.multipliers * rng.uniform(0, 1, 8) + rng.normal(size=8) * 0.01, claim.point)

    monkeypatch.setattr(Simplex, "maximize", careless)
    for seed in range(20):
        rows, limits, direction = polygon(seed)
        assert polyhedron(rows, limits, reach).maximum(direction) >= exact_maximum(rows, limits, direction) - 1e-14


def test_an_empty_set_is_proved_empty():
    for seed in range(10):
        rows, limits, _ = polygon(seed)
        assert polyhedron(rows, -limits).is_empty()


def test_every_status_of_highs_is_named():
    assert set(highspy.HighsModelStatus.__members__) <= set(OUTCOMES)


def diamond(limit):
    """Only slanted rows bound u, so its big M takes a linear program."""
    model = Model(horizon=1)
    x, u, v = model.state("x", -1, 1), model.input("u"), model.input("v")
    model.constrain([between(-4, u + v, 4), between(-4, u - v, 4), u + x <= limit])
    model.next(x, x + ca.fmax(u, 0))
    model.minimize((u - 1) ** 2 + v**2)
    return model


@pytest.mark.parametrize("limit", [1e16, 1e19, 1e20, 1e30])
def test_a_far_limit_leaves_a_big_m_as_it_is(limit):
    near, far = (diamond(each).compile() for each in (100, limit))
    assert far.A[far.b < 50] == pytest.approx(near.A[near.b < 50])


@pytest.mark.parametrize("outcome", [Outcome.FAILED, Outcome.EMPTY])
def test_a_failure_is_an_error_and_never_an_empty_set(monkeypatch, outcome):
    monkeypatch.setattr(Simplex, "maximize", lambda *_: Claim(outcome))
    with pytest.raises(InputError, match="needs a finite"):
        diamond(100).compile()
    with pytest.raises(InputError, match="LP solver failed"):
        make_problem(H=[[1]], theta_min=[0, 0], theta_max=[1, 1], A_theta=[[-1, -1]], b_theta=[-1])
    model = Model()
    u = model.input("u", -1, 1)
    model.minimize(model.piecewise("f", {"low": (u <= 0.5, u), "high": (u >= 0, 2 * u)}) ** 2)
    with pytest.raises(InputError, match="could not tell"):
        model.compile()
