"""The reference: each sequence of switches and sides is one convex problem, with no big M and no regularisation."""

import itertools
from dataclasses import dataclass

import numpy as np

from benchmarks.random_models.convex import minimise
from benchmarks.random_models.hybrid import Floats, Hybrid


@dataclass(frozen=True, eq=False)
class Optimum:
    """`stages` has the stage vector at steps 0 to N."""

    cost: float
    stages: Floats
    mode: "Mode"


class Mode:
    """Everything is affine in (1, theta, z), where z has the real inputs, the slacks and the norms."""

    def __init__(self, hybrid: Hybrid, switches: Floats, sides: tuple[int, ...]) -> None:
        self._hybrid, self._given = hybrid, 1 + len(hybrid.theta)
        inputs, horizon = hybrid.indices("input"), hybrid.horizon
        extras = sum(rule.is_soft for rules in hybrid.rules_by_step for rule in rules)
        extras += sum(cost.shape == "norm" for costs in hybrid.costs_by_step for cost in costs)
        picks = np.eye(self._given + horizon * len(inputs) + extras)
        one, unused = picks[0], iter(picks[self._given :])

        self._stages = stages = np.zeros((horizon + 1, len(hybrid.spans), len(picks)))
        stages[:, : self._given] = picks[: self._given]
        stages[:-1, hybrid.indices("switch"), 0] = switches
        hard: list[tuple[int, Floats]] = []
        for k, side in enumerate(sides):
            stages[k, inputs] = [next(unused) for _ in inputs]
            stages[k + 1, hybrid.states] = (hybrid.dynamics + (hybrid.bend.extra if side else 0.0)) @ stages[k]
            if hybrid.bend:
                hard.append((k, -hybrid.bend.guard if side else hybrid.bend.guard))

        epigraphs, products = [], []
        for k, stage in enumerate(stages):
            for rule in hybrid.rules_by_step[k]:
                if rule.is_soft:
                    slack = next(unused)
                    epigraphs += [rule.row @ stage - slack, -slack]
                    products.append((slack, rule.linear_penalty * one + rule.penalty * slack))
                elif rule.when is None or stage[rule.when[0], 0] == rule.when[1]:
                    hard.append((k, rule.row))
            for cost in hybrid.costs_by_step[k]:
                values = cost.rows @ stage
                if cost.shape == "norm":
                    norm = next(unused)
                    epigraphs += [*(values - norm), *(-values - norm)]
                    products.append((norm, cost.weight * one))
                else:
                    products.append((values[0], cost.weight * (values[0] if cost.shape == "square" else one)))

        left, right = np.array(products).transpose(1, 0, 2)
        self._twice_cost = left.T @ right + right.T @ left
        self._hessian = self._twice_cost[self._given :, self._given :].copy()
        self._hard = hard
        self._rows = np.reshape([*(row @ stages[k] for k, row in hard), *epigraphs], (-1, len(picks)))

    def solve(self, theta: Floats, margins: Floats | None = None, start: Floats | None = None) -> Optimum | None:
        """The best plan, if there is one.

        `margins` has the amount to keep clear by for each row, and `start` the least and the greatest first move.
        """
        given = np.concatenate([[1.0], theta])
        rows = self._rows[:, self._given :]
        limits = -self._rows[:, : self._given] @ given - (0.0 if margins is None else margins)
        if start is not None:
            first = self._stages[0, self._hybrid.moves]
            fixed, decided = first[:, : self._given] @ given, first[:, self._given :]
            rows = np.vstack([rows, -decided, decided])
            limits = np.concatenate([limits, fixed - start[0], start[1] - fixed])
        decides = rows.any(axis=1)
        if (limits[~decides] < 0).any():
            return None
        slope = self._twice_cost[self._given :, : self._given] @ given
        if decides.any():
            z = minimise(self._hessian, slope, rows[decides], limits[decides])
        else:
            z = np.linalg.solve(self._hessian, -slope)
        if z is None:
            return None
        point = np.concatenate([given, z])
        return Optimum(float(point @ self._twice_cost @ point) / 2, self._stages @ point, self)

    def margins(self, blur: Floats, *, of_moves: bool) -> Floats:
        """What the `blur` of each stage vector amounts to in each hard row, with or without those on moves alone."""
        margins = np.zeros(len(self._rows))
        for i, (k, row) in enumerate(self._hard):
            margins[i] = np.abs(row) @ blur[k] if of_moves or row[self._hybrid.theta].any() else 0.0
        return margins


def modes_of(hybrid: Hybrid) -> list[Mode]:
    horizon, count = hybrid.horizon, len(hybrid.indices("switch"))
    return [
        Mode(hybrid, np.reshape(switches, (horizon, count)), sides)
        for switches in itertools.product((0.0, 1.0), repeat=horizon * count)
        for sides in itertools.product((0, 1) if hybrid.bend else (0,), repeat=horizon)
    ]


def ranked_optima(modes: list[Mode], theta: Floats) -> list[Optimum]:
    """The best plan of each mode that has one, cheapest first."""
    return sorted(filter(None, (mode.solve(theta) for mode in modes)), key=lambda optimum: optimum.cost)
