"""Random models, against CasADi's own evaluation and a search over every sequence of modes.

Each model is one function of a vocabulary. `Direct` speaks it with the real constructs. `Branching` gives
each switch a bit, which makes the model a plain QP once the bits are chosen.
"""

import itertools
import math
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest

import mpc_cert
from mpc_cert import Model
from tests.model.oracle import solve, solve_qp

HORIZON = 2
MOST_BITS = 10
LEVELS = [-1.0, 0.0, 0.5]


class Direct:
    if_else, fmax, fmin, fabs = map(staticmethod, (ca.if_else, ca.fmax, ca.fmin, ca.fabs))
    all_of, any_of, not_ = map(staticmethod, (mpc_cert.all_of, mpc_cert.any_of, mpc_cert.not_))
    implies, iff = staticmethod(mpc_cert.implies), staticmethod(mpc_cert.iff)
    exactly_one, at_most_one = staticmethod(mpc_cert.exactly_one), staticmethod(mpc_cert.at_most_one)

    def __init__(self, model):
        self.model, self.names = model, map(str, itertools.count())

    def negative(self, value):
        return value <= 0

    def limit(self, value):
        self.model.constrain(value <= 0, steps=slice(0, -1))

    def soft_limit(self, value, weight):
        self.model.constrain(value <= 0, steps=slice(0, -1), penalty=weight)
        return 0

    def rule(self, condition):
        if not condition.is_zero():
            self.model.constrain(condition, steps=slice(0, -1))

    def lowest_of(self, keys, values):
        """The value whose key is the least: modes with several facets each."""
        modes = {
            f"mode{i}": ([key <= other for other in keys if other is not key], value)
            for i, (key, value) in enumerate(zip(keys, values, strict=True))
        }
        return self.model.piecewise(f"piece{next(self.names)}", modes)


class Branching:
    def __init__(self):
        self.bits, self.rows, self.rules = [], [], []

    def bit(self):
        self.bits.append(ca.SX.sym("bit"))
        return self.bits[-1]

    def negative(self, value):
        bit = self.bit()
        self.rows.append((2 * bit - 1) * value)
        return bit

    def if_else(self, bit, left, right):
        return bit * left + (1 - bit) * right

    def fmax(self, left, right):
        return self.if_else(self.negative(left - right), right, left)

    def fmin(self, left, right):
        return -self.fmax(-left, -right)

    def fabs(self, value):
        return self.fmax(value, -value)

    def all_of(self, *bits):
        return math.prod(bits)

    def any_of(self, *bits):
        return 1 - math.prod(1 - bit for bit in bits)

    def not_(self, bit):
        return 1 - bit

    def implies(self, left, right):
        return 1 - left * (1 - right)

    def iff(self, left, right):
        return 1 - (left - right) ** 2

    def exactly_one(self, *bits):
        return sum(bits) == 1

    def at_most_one(self, *bits):
        return sum(bits) <= 1

    def limit(self, value):
        self.rows.append(value)

    def soft_limit(self, value, weight):
        return weight * self.fmax(0, value) ** 2

    def rule(self, condition):
        self.rules.append(condition)

    def one_of_three(self):
        first, second = self.bit(), self.bit()
        self.rule(first + second <= 1)
        return [first, second, 1 - first - second]

    def lowest_of(self, keys, values):
        chosen = self.one_of_three()
        self.rows += [bit * (key - other) for bit, key in zip(chosen, keys, strict=True) for other in keys]
        return sum(bit * value for bit, value in zip(chosen, values, strict=True))


def stage(seed, say, x, u, switch):
    """One step of the model for `seed`: the next state and the cost. `switch` is its discrete input."""
    rng = np.random.default_rng(seed)
    conditions = [switch == LEVELS[0] if has_levels(seed) else switch]

    def affine():
        weights = rng.normal(size=3) * (rng.random(3) < 0.7) + [0.05, 0, 0]
        return ca.dot(ca.DM(0.5 * weights), ca.vertcat(x, u)) + 0.3 * rng.normal()

    def pick(*options):
        return options[rng.integers(len(options))]()

    def atom():
        if rng.random() < 0.45:
            conditions.append(say.negative(affine()))
            return conditions[-1]
        return conditions[rng.integers(len(conditions))]

    def condition():
        joins = (say.all_of, say.any_of, say.implies, say.iff, say.exactly_one, say.at_most_one)
        join = joins[rng.integers(len(joins))]
        return pick(atom, lambda: say.not_(atom()), lambda: join(atom(), atom()), lambda: join(atom(), atom()))

    def hybrid():
        return pick(
            affine,
            lambda: switch * affine(),
            lambda: condition() * affine(),
            lambda: say.if_else(condition(), affine(), affine()),
            lambda: say.if_else(condition(), hybrid(), 0.2),
            lambda: say.fmax(affine(), hybrid()),
            lambda: say.fmin(affine(), 0.1),
            lambda: say.fabs(affine()),
            lambda: say.lowest_of([affine() for _ in range(3)], [affine() for _ in range(3)]),
        )

    following = 0.5 * x + ca.vertcat(hybrid(), pick(affine, affine, hybrid) + 0.3 * switch)
    pick(
        lambda: None,
        lambda: say.rule(say.any_of(condition(), condition())),
        lambda: say.rule(say.implies(condition(), atom())),
        lambda: say.rule(say.iff(conditions[0], atom())),
        lambda: say.limit(hybrid() - 0.3),
        lambda: say.limit(0.1 - hybrid() - say.fabs(affine())),
    )
    extra = pick(
        lambda: 0,
        hybrid,
        lambda: -hybrid(),
        lambda: say.fmax(0, affine()) ** 2,
        lambda: say.if_else(condition(), affine() ** 2, 2 * affine() ** 2),
        lambda: say.soft_limit(affine(), 5.0),
    )
    return following, ca.sumsqr(x) + 0.3 * (u - 0.2) ** 2 + 0.1 * switch + extra


def has_levels(seed):
    return seed % 4 == 0


def bound(seed):
    """Half of the models leave the states free, so that big-M values come from reachability alone."""
    return 1.2 if seed % 2 else 1e3


def direct_model(seed):
    model = Model(horizon=HORIZON)
    limit = math.inf if bound(seed) > 10 else bound(seed)
    x = model.state("x", -limit, limit, size=2, initial=(-1, 1))
    u = model.input("u", -1, 1)
    switch = model.input("switch", values=LEVELS if has_levels(seed) else [0, 1])
    following, cost = stage(seed, Direct(model), x, u, switch)
    model.next(x, following)
    model.minimize(cost)
    model.terminal_cost(ca.sumsqr(x))
    return model


def branching_model(seed):
    say, theta, u = Branching(), ca.SX.sym("theta", 2), ca.SX.sym("u", HORIZON)
    states, switches, cost = [theta], [], 0
    for step in range(HORIZON):
        switches.append(ca.dot(ca.vertcat(*say.one_of_three()), ca.DM(LEVELS)) if has_levels(seed) else say.bit())
        following, term = stage(seed, say, states[-1], u[step], switches[-1])
        states.append(following)
        cost += term
        say.rows += [following - bound(seed), -bound(seed) - following, u[step] - 1, -1 - u[step]]
    cost += ca.sumsqr(states[-1])
    rows, bits = ca.vertcat(*say.rows), ca.vertcat(*say.bits)
    outputs = {"cost": cost, "rows": rows, "A": ca.jacobian(rows, u), "H": ca.hessian(cost, u)[0]}
    outputs |= {"f": ca.gradient(cost, u), "states": ca.vertcat(*states), "switches": ca.vertcat(*switches)}
    outputs["allowed"] = math.prod(say.rules)
    function = ca.Function("qp", [theta, u, bits], [ca.densify(ca.SX(value)) for value in outputs.values()])

    def every_sequence(theta, u):
        patterns = np.array(list(itertools.product((0, 1), repeat=bits.numel())))
        results = {
            key: result.full().reshape(result.shape[0], len(patterns), -1).swapaxes(0, 1)
            for key, result in zip(outputs, function(theta, u, patterns.T), strict=True)
        }
        # No u within the unit box can mend a row that is further off than this.
        hopeful = (results["rows"][..., 0] <= np.abs(results["A"]).sum(axis=2) + 1e-6).all(axis=1)
        for index in np.flatnonzero(hopeful & (results["allowed"].ravel() != 0)):
            yield SimpleNamespace(**{key: result[index].squeeze() for key, result in results.items()})

    return every_sequence, bits.numel()


def best_over_modes(every_sequence, theta):
    costs, no_rows = [], np.zeros((0, HORIZON))
    for case in every_sequence(theta, np.zeros(HORIZON)):
        u = solve_qp(case.H, case.f, case.A, -case.rows, no_rows, np.zeros(0))
        if u is not None:
            costs.append(case.cost + case.f @ u + 0.5 * u @ case.H @ u)
    return min(costs, default=None)


@pytest.mark.parametrize("seed", range(40))
def test_plan_replays_and_no_sequence_of_modes_beats_it(seed):
    while (branching := branching_model(seed))[1] > MOST_BITS:
        seed += 100_000
    every_sequence, model = branching[0], direct_model(seed)
    condensed, plant = model.condense(), model.plant()
    for theta in np.random.default_rng(seed).uniform(-1, 1, (3, 2)):
        solution, best = solve(condensed.problem, theta), best_over_modes(every_sequence, theta)
        assert (solution is None) == (best is None)
        if solution is None:
            continue
        plan, cost = condensed.predict(theta, solution.x), condensed.cost(theta, solution.x)
        assert cost == pytest.approx(best, abs=1e-3 if condensed.problem.notes else 1e-6)

        states = np.column_stack([plan["x_0"], plan["x_1"]])
        replays = [
            case
            for case in every_sequence(theta, plan["u"])
            if case.rows.max() < 1e-6 and np.allclose(case.switches, plan["switch"], atol=1e-6)
        ]
        matches = [np.allclose([*case.states, case.cost], [*states.ravel(), cost], atol=1e-6) for case in replays]
        assert any(matches)
        for step in range(HORIZON):
            move = [plan["u"][step], round(plan["switch"][step], 6)]
            if not near_a_switch(plant, states[step], move):
                assert plant.step(states[step], move).state == pytest.approx(states[step + 1], abs=1e-6)


def near_a_switch(plant, state, move):
    nudges = 1e-6 * np.vstack([np.eye(3), -np.eye(3)])
    modes = {tuple(plant.step(state + nudge[:2], [move[0] + nudge[2], move[1]]).modes) for nudge in nudges}
    return len(modes) > 1
