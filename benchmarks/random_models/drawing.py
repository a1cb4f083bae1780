"""Draw a hybrid model from a seed. No term of its cost is ever negative."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from benchmarks.random_models.hybrid import UNBOUNDED, Bend, Cost, Floats, Hybrid, Rule, Variable

KINDS = ("quadratic", "prices", "1-norm", "inf-norm")
_MOST_BINARIES = (4, 4, 4, 6)  # a proof with six takes several times as long

T = TypeVar("T")


class Dice:
    def __init__(self, *seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, choices: Sequence[T]) -> T:
        return choices[self.rng.integers(len(choices))]

    def between(self, low: float, high: float) -> float:
        return round(self.rng.uniform(low, high), 3)

    def signed(self, low: float, high: float) -> float:
        return self.pick((-1, 1)) * self.between(low, high)

    def decades(self, low: float, high: float) -> float:
        return float(f"{10 ** self.rng.uniform(low, high):.3g}")


def draw_hybrid(seed: int) -> Hybrid:
    return _Draft(Dice(seed, 0)).hybrid()


class _Draft:
    def __init__(self, dice: Dice) -> None:
        self.dice = dice
        self.kind = dice.pick(("quadratic", *KINDS))
        self.horizon = dice.pick((1, 2, 2, 3))
        features = ["on/off", "on/off", "bend", "implication"]
        count = min(dice.pick((1, 1, 2, 2, 3)), dice.pick(_MOST_BINARIES) // self.horizon)
        self.features = [features[i] for i in dice.rng.permutation(len(features))[:count]]
        self.has_hard_limit, self.has_soft_limit = dice.chance(0.4), dice.chance(0.4)
        self.has_soft_limit |= self.kind == "prices" and not self.has_hard_limit  # or doing nothing is best
        self.variables = self._variables()
        self.one, *picks = np.eye(1 + len(self.variables))
        self.named = {variable.name: pick for variable, pick in zip(self.variables, picks, strict=True)}
        self.states, self.inputs, self.switches = (
            [self.named[v.name] for v in self.variables if v.role == role] for role in ("state", "input", "switch")
        )

    def hybrid(self) -> Hybrid:
        dynamics, bend = self._dynamics(), self._bend() if "bend" in self.features else None
        rules, costs = self._logic()
        rules, costs = (*rules, *self._limits()), (*costs, *self._costs())
        return Hybrid(self.kind, self.horizon, tuple(self.variables), dynamics, bend, rules, costs)

    def _variables(self) -> list[Variable]:
        dice, switched = self.dice, self.features.count("on/off")
        variables = []
        for i in range(dice.pick((1, 2))):
            limit = dice.between(1.0, 1.3)
            bounds = (-limit, limit) if self.has_hard_limit and dice.chance(0.5) else UNBOUNDED
            variables.append(Variable(f"x{i}", "state", (-1.0, 1.0), bounds))
        names = ["load"] * dice.chance(0.4) + ["target"] * (self.kind != "prices" and dice.chance(0.3))
        variables += [Variable(name, "parameter", (-0.5, 0.5)) for name in names[: 3 - len(variables)]]
        for i in range(switched):
            span = (0.0, dice.between(0.8, 1.5))
            variables.append(Variable(f"u{i}", "input", span, span))
        if not switched or (switched == 1 and dice.chance(0.3)):
            span = (-dice.between(0.5, 1.2), dice.between(0.5, 1.2))
            is_free = self.kind == "quadratic" and not (self.has_hard_limit or self.has_soft_limit) and dice.chance(0.5)
            variables.append(Variable("v", "input", span, UNBOUNDED if is_free else span))
        names = [f"d{i}" for i in range(switched)] + ["gate"] * ("implication" in self.features)
        return variables + [Variable(name, "switch", (0.0, 1.0)) for name in names]

    def _dynamics(self) -> Floats:
        dice, rows = self.dice, []
        for state in self.states:
            row = dice.between(0.6, 1.1) * state + dice.signed(0, 0.2) * self.one
            row += sum(dice.signed(0.1, 0.4) * other for other in self.states if other is not state)
            row += sum(dice.signed(0.3, 1.0) * u for u in self.inputs if state is self.states[-1] or dice.chance(0.5))
            row += sum(dice.signed(0.1, 0.4) * switch for switch in self.switches if dice.chance(0.2))
            rows.append(row + dice.signed(0.2, 0.8) * self.named.get("load", 0.0))
        return np.array(rows)

    def _threshold(self, among: Sequence[Floats]) -> Floats:
        """A row that is zero somewhere in the middle of the ranges."""
        dice, first = self.dice, self.dice.pick(among)
        others = sum(dice.signed(0.2, 0.8) * other for other in among if other is not first and dice.chance(0.25))
        return dice.pick((-1, 1)) * (first + others - dice.between(-0.4, 0.6) * self.one)

    def _bend(self) -> Bend:
        dice = self.dice
        guard = self._threshold(self.states if dice.chance(0.75) else self.states + self.inputs)
        spelling = dice.pick(("fmax", "if_else", "piecewise"))
        extra = np.outer([dice.signed(0.1, 0.5) for _ in self.states], guard)
        if spelling != "fmax" and dice.chance(0.6):  # a jump, on which the best plans like to rest
            extra[-1] += dice.signed(0.1, 0.3) * self.one + dice.signed(0, 0.2) * self.inputs[0]
        return Bend(guard, extra, spelling)

    def _logic(self) -> tuple[list[Rule], list[Cost]]:
        dice, rules, costs = self.dice, [], []

        def price(switch: Floats, value: int) -> Cost:
            return Cost("price", dice.decades(-1.7, -0.3), np.array([switch if value else self.one - switch]))

        for i in range(self.features.count("on/off")):
            level, switch, on = self.named[f"u{i}"], self.named[f"d{i}"], dice.pick((1, 1, 0))
            least = dice.between(0.15, 0.6) * self.one
            rules.append(Rule(level, (int(switch.argmax()), 1 - on), "big M"))
            rules.append(Rule(least - level, (int(switch.argmax()), on), dice.pick(("least M", "least M", "big M"))))
            costs += [price(switch, on)] * dice.chance(0.8)
        if "implication" in self.features:
            gate, value = self.named["gate"], dice.pick((1, 1, 0))
            spelling = dice.pick(("implies", "implies", "contrapositive", "big M"))
            rules.append(Rule(self._threshold(self.states + self.inputs), (int(gate.argmax()), value), spelling))
            costs.append(price(gate, 1 - value))
        return rules, costs

    def _limits(self) -> list[Rule]:
        dice, rules = self.dice, []
        if self.has_hard_limit:
            state = dice.pick(self.states)
            sides = dice.pick(((1,), (-1,), (1, -1)))
            rules += [Rule(side * state - dice.between(0.1, 0.8) * self.one) for side in sides]
        if self.has_soft_limit:
            state = dice.pick(self.states)
            linear, square = dice.pick(((1, 0), (0, 1), (1, 1)))
            penalties = {"linear_penalty": linear * dice.decades(0, 3), "penalty": square * dice.decades(0, 3)}
            sides = dice.pick(((1,), (-1,), (1, -1)))
            rules += [Rule(side * state - dice.between(0.1, 0.7) * self.one, **penalties) for side in sides]
        return rules

    def _costs(self) -> list[Cost]:
        dice = self.dice
        if self.kind == "prices":
            above_least = [self.named[v.name] - v.span[0] * self.one for v in self.variables if v.role == "input"]
            return [Cost("price", dice.decades(-1, 0.5), np.array([row])) for row in above_least]
        errors = [state - dice.signed(0, 0.6) * self.one for state in self.states]
        errors[0] = self.states[0] - self.named["target"] if "target" in self.named else errors[0]
        shape = "square" if self.kind == "quadratic" else "norm"
        groups = ((errors, (-0.5, 0.5)), (self.inputs, (-1, 0)))
        if self.kind == "inf-norm":
            return [Cost(shape, dice.decades(*weights), np.array(rows)) for rows, weights in groups]
        return [Cost(shape, dice.decades(*weights), np.array([row])) for rows, weights in groups for row in rows]
