"""Write a hybrid model in a disguise as an `mpc_cert.Model`, through the public interface."""

import math
from functools import reduce

import casadi as ca
import numpy as np

from benchmarks.random_models.disguises import NO_LIMIT, Disguise
from benchmarks.random_models.hybrid import FREE_REACH, UNBOUNDED, Cost, Floats, Hybrid, Rule, Variable
from mpc_cert import Model, between, implies, not_


def write_model(hybrid: Hybrid, disguise: Disguise) -> Model:
    writer = _Writer(hybrid, disguise)
    writer.dynamics()
    for rule in (*hybrid.rules, *disguise.idle_rules):
        writer.rule(rule)
    for cost in hybrid.costs:
        writer.cost(cost)
    if disguise.far:
        writer.far_row()
    return writer.model


class _Writer:
    def __init__(self, hybrid: Hybrid, disguise: Disguise) -> None:
        self.hybrid, self.disguise = hybrid, disguise
        self.model = Model("random", horizon=hybrid.horizon)
        self.symbols = {i: self._declare(i, variable) for i, variable in enumerate(hybrid.variables, start=1)}

    def dynamics(self) -> None:
        hybrid, bend = self.hybrid, self.hybrid.bend
        units, origins = self.disguise.units[hybrid.states], self.disguise.origins[hybrid.states]

        def following(rows: Floats) -> ca.SX:
            return ca.vertcat(*map(self._affine, rows, units)) + origins

        value = following(hybrid.dynamics)
        if bend:
            unit = self._unit_of(bend.guard)
            guard, beyond = self._affine(bend.guard, unit), following(hybrid.dynamics + bend.extra)
            if bend.spelling == "fmax":
                slopes = bend.extra @ bend.guard / (bend.guard @ bend.guard)
                value += ca.DM(slopes * units / unit) * ca.fmax(guard, 0)
            elif bend.spelling == "if_else":
                value = ca.if_else(guard >= 0, beyond, value)
            else:
                value = self.model.piecewise("bend", {"below": (guard <= 0, value), "above": (guard >= 0, beyond)})
        self.model.next(ca.vertcat(*(self.symbols[index] for index in hybrid.states)), value)

    def rule(self, rule: Rule) -> None:
        unit, cost_unit = self._unit_of(rule.row), self.disguise.cost_unit
        excess = self._affine(rule.row, unit)
        if rule.when is None:
            linear, square = rule.linear_penalty * cost_unit / unit, rule.penalty * cost_unit / unit**2
            self.model.constrain(excess <= 0, linear_penalty=linear or None, penalty=square or None)
            return
        switch, value = self.symbols[rule.when[0]], rule.when[1]
        if rule.spelling == "implies":
            self.model.constrain(implies(switch if value else not_(switch), excess <= 0))
        elif rule.spelling == "contrapositive":
            self.model.constrain(implies(excess > 0, not_(switch) if value else switch))
        else:
            generous = self.disguise.big_m * float(np.abs(rule.row) @ self.hybrid.widths) * (rule.spelling == "big M")
            big_m = unit * max(self.hybrid.highest(rule.row), generous)
            self.model.constrain(excess <= big_m * (1 - switch if value else switch))

    def cost(self, cost: Cost) -> None:
        unit = self._unit_of(cost.rows[0])
        values = [self._affine(row, unit) for row in cost.rows]
        weight, steps = cost.weight * self.disguise.cost_unit / unit, list(self.hybrid.steps(cost.rows))
        if cost.shape == "square":
            self.model.minimize(weight / unit * values[0] ** 2, steps=steps)
        elif cost.shape == "norm":
            self.model.minimize(weight * reduce(ca.fmax, map(ca.fabs, values)), steps=steps)
        else:
            self.model.minimize(weight * values[0], steps=steps)

    def far_row(self) -> None:
        row = np.zeros(len(self.hybrid.spans))
        state = self.hybrid.states[0]
        row[[state, self.hybrid.indices("input")[0]]] = 1.0
        value = self._affine(row, self.disguise.units[state]) + self.disguise.origins[state]
        self.model.constrain(value <= self._far_bounds(state)[1])

    def _declare(self, index: int, variable: Variable) -> ca.SX:
        model, name, far = self.model, variable.name, self.disguise.far
        span, bounds = self._shown(index, variable.span), self._shown(index, variable.bounds)
        if variable.role == "switch":
            return model.input(name, binary=True)
        if variable.role == "parameter":
            return model.parameter(name, *span)
        is_free = variable.bounds == UNBOUNDED
        if variable.role == "state":
            return model.state(name, *(self._far_bounds(index) if far and is_free else bounds), initial=span)
        if is_free:  # The compiler needs bounds for its big Ms, and 1e20 is none.
            reach = FREE_REACH if far is None else min(far, 1e6) * self.hybrid.widths[index]
            return model.input(name, *self._shown(index, (-reach, reach)))
        if far is None:
            return model.input(name, *bounds)
        symbol = model.input(name, *self._far_bounds(index))
        model.constrain(between(bounds[0], symbol, bounds[1]))
        return symbol

    def _shown(self, index: int, limits: tuple[float, float]) -> list[float]:
        return self.disguise.shown(np.array(limits), [index]).tolist()

    def _far_bounds(self, index: int) -> list[float]:
        reach = (self.disguise.far or math.inf) * self.hybrid.widths[index]
        return [-NO_LIMIT, NO_LIMIT] if self.disguise.far == NO_LIMIT else self._shown(index, (-reach, reach))

    def _unit_of(self, row: Floats) -> float:
        """A row is written in the unit of its first variable."""
        return float(self.disguise.units[1 + np.flatnonzero(row[1:])[0]])

    def _affine(self, row: Floats, unit: float) -> ca.SX:
        slopes, origins = row * (unit / self.disguise.units), self.disguise.origins
        terms = (float(slopes[i]) * (symbol - float(origins[i])) for i, symbol in self.symbols.items() if row[i])
        return sum(terms, ca.SX(slopes[0]))
