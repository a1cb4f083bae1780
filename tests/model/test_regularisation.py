"""The terms that the compiler adds to a cost: where they go, and what they may lose."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear

from mpc_cert import Model, between, solve
from mpc_cert.errors import InputError


def stated_loss(problem):
    words = problem.notes[0].partition("at most ")[2].partition(". ")[0]
    return float(words) if words[0].isdigit() else np.inf


def triple_integrator(terminal_weight):
    model = Model(horizon=8, sampling_time=1)
    x, u = model.state("x", [-5, -1, -1], [5, 1, 1]), model.input("u", -1, 1)
    model.next(x, model.discretize(x, ca.vertcat(x[1], x[2], u)))
    model.minimize(x[0] ** 2 + 0.01 * u**2)
    model.terminal_cost(terminal_weight * ca.sumsqr(x))
    return model


def test_light_weight_beside_a_heavy_one_is_left_alone():
    A, B = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]]), np.array([1 / 6, 0.5, 1])
    states = [np.outer([0.1, 0, 0], np.eye(9)[0])]  # over (1, u), from a start that meets no bound
    for step in range(8):
        states.append(A @ states[-1] + np.outer(B, np.eye(9)[step + 1]))
    roots = np.vstack([*(state[0] for state in states[:-1]), 0.1 * np.eye(9)[1:], 1e4 * states[-1]])
    best = lsq_linear(roots[:, 1:], -roots[:, 0]).x
    problem = triple_integrator(1e8).compile()
    assert problem.notes == ()
    assert -np.linalg.solve(problem.H, problem.f_theta @ [0.1, 0, 0]) == pytest.approx(best, abs=1e-3)


def test_weights_that_double_cannot_hold_together_are_refused_by_name():
    with pytest.raises(InputError, match=r"from 0\.01 to 1e\+14.* on u "):
        triple_integrator(1e14).compile()


def heaters(penalty=1e2, most=5.0, offset=0.0):
    """Two sources of heat whose prices are far apart, a free vent and a soft limit."""
    model = Model(horizon=3)
    T = model.state("T", initial=(offset + 17, offset + 22))
    cheap, dear = model.input("cheap", offset, offset + most), model.input("dear", 0, most)
    vent, on = model.input("vent", 0, 1), model.input("on", binary=True)
    model.next(T, T + (cheap - offset) + dear - vent - 1)
    model.constrain(vent <= on)
    model.constrain(between(offset + 18, T, offset + 21), linear_penalty=penalty)
    model.minimize(0.01 * (cheap - offset) + 10 * dear + 0.02 * on)
    return model


GENEROUS = [{"penalty": 1e6}, {"most": 1e6}, {"offset": 293.0, "most": 1e5}, {"penalty": 1e6, "most": np.inf}]


@pytest.mark.parametrize("change", [{}, *GENEROUS])
def test_added_squares_are_worth_next_to_nothing_at_the_true_optimum(change):
    """No plan loses more than the squares add to the best one, which an LP finds with every vent allowed."""
    condensed = heaters(**change).condense()
    problem, offset = condensed.problem, change.get("offset", 0.0)
    bounds = [(1, 1) if index in problem.binary else (None, None) for index in range(problem.size)]
    real = np.delete(np.arange(problem.size), problem.binary)
    centre = np.array([offset * name.startswith("cheap") for name in problem.variable_names])
    for theta in offset + np.array([[17.0], [20.0], [22.0]]):
        prices = [condensed.cost(theta, step) - condensed.cost(theta, 0 * step) for step in np.eye(problem.size)]
        away = (linprog(prices, problem.A, problem.b + problem.W @ theta, bounds=bounds).x - centre)[real]
        assert away @ problem.H[np.ix_(real, real)] @ away / 2 <= min(stated_loss(problem), 2e-6 * 0.01)


@pytest.mark.parametrize("change", GENEROUS)
def test_no_added_weight_follows_a_penalty_a_bound_or_an_offset(change):
    plain, other = (np.diag(heaters(**each).compile().H) for each in ({}, change))
    assert (other <= 20 * plain).all()


@pytest.mark.parametrize("norm", [ca.norm_1, ca.norm_inf])
def test_norm_costs_state_a_small_loss(norm):
    model = Model(horizon=3)
    x, u = model.state("x", -10, 10, size=2), model.input("u", -1, 1)
    model.next(x, ca.vertcat(x[0] + x[1], x[1] + u))
    model.minimize(norm(x) + 0.1 * ca.fabs(u))
    assert 0 < stated_loss(model.compile()) < 2e-7


def test_a_flat_direction_between_two_weighted_inputs_is_closed():
    model = Model()
    u, v = model.input("u", -1e6, 1e6), model.input("v", -1e6, 1e6)
    model.minimize((u + v - model.parameter("p", -3, 3)) ** 2)
    assert solve(model, [2.0]).u0.sum() == pytest.approx(2, abs=1e-5)
