"""Draw a model whose steps are tied together or differ, as a `Hybrid` cannot say. Its cost is never negative."""

import casadi as ca

from benchmarks.random_models.drawing import Dice
from mpc_cert import Model, between, implies

SWITCHING = ("three modes", "wall", "jump", "on/off", "gears")
EXTRAS = ("reference", "previous", "schedule", "soft limit", "terminal set", "blocks", "linear cost", "SI units")


class Staged:
    """Expressions are in base units, where every range and weight is near 1. `features` names what was drawn."""

    def __init__(self, seed: int) -> None:
        self._dice = dice = Dice(seed, 6)
        switching = [SWITCHING[k] for k in dice.rng.permutation(len(SWITCHING))[: dice.pick((1, 1, 2))]]
        self.features = [*switching, *(name for name in EXTRAS if dice.chance(0.35))]
        self._horizon = dice.pick((3, 4, 5) if len(switching) == 1 else (2, 3))
        self.model = Model("staged", horizon=self._horizon)
        count = 1 if {"reference", "previous"} <= set(self.features) else dice.pick((1, 2))
        states = [self._declare("state", f"x{k}", dice.between(1.0, 1.5)) for k in range(count)]
        self._states = [base for _, base, _ in states]
        self._symbol, self._input, _ = self._declare("input", "u", dice.between(0.5, 1.2))
        pushes = [self._drift(state) for state in self._states]
        pushes[-1] += dice.signed(0.3, 0.8) * self._input + sum(map(self._switched, switching))
        if "schedule" in self.features:
            pushes[0] += self._schedule("load", -0.15, 0.15)
        for (symbol, base, unit), push in zip(states, pushes, strict=True):
            self.model.next(symbol, symbol + unit * (push - base))
        self._limits()
        self._costs()

    def _declare(self, role: str, name: str, limit: float) -> tuple[ca.SX, ca.SX, float]:
        """The symbol, its value in base units, and its unit."""
        unit, origin = 1.0, 0.0
        if "SI units" in self.features:
            unit, origin = self._dice.pick(((1e-3, 0.0), (10.0, 293.15), (1e4, 101_325.0), (200.0, 0.0)))
        start = {"initial": (origin - unit, origin + unit)} if role == "state" else {}
        symbol = getattr(self.model, role)(name, origin - unit * limit, origin + unit * limit, **start)
        return symbol, (symbol - origin) / unit, unit

    def _schedule(self, name: str, low: float, high: float) -> ca.SX:
        return self.model.schedule(name, [self._dice.between(low, high) for _ in range(self._horizon + 1)])

    def _drift(self, state: ca.SX) -> ca.SX:
        others = (self._dice.signed(0.1, 0.4) * other for other in self._states if other is not state)
        return sum(others, self._dice.between(0.6, 1.1) * state)

    def _switched(self, feature: str) -> ca.SX:
        """What a feature adds to the last state."""
        dice, model, state = self._dice, self.model, self._dice.pick(self._states)
        edge = dice.between(0.1, 0.5)
        if feature == "wall":
            return dice.signed(0.3, 0.9) * ca.fmax(0, state - edge)
        if feature == "jump":
            return ca.if_else(state + dice.pick((0, 0.5)) * self._input >= edge - 0.3, dice.signed(0.1, 0.3), 0)
        if feature == "three modes":
            domains = {"low": state <= -edge, "middle": between(-edge, state, edge), "high": state >= edge}
            terms = (state, self._input, 0.5)
            modes = {name: (where, sum(dice.signed(0, 0.25) * t for t in terms)) for name, where in domains.items()}
            return model.piecewise("zone", modes)
        if feature == "gears":
            gear = model.input("gear", values=[0, 1, 2])
            model.minimize(dice.decades(-2, -0.7) * gear)
            return dice.signed(0.1, 0.3) * gear * self._input
        on = model.input("on", binary=True)
        model.minimize(dice.decades(-2, -0.7) * on)
        if dice.chance(0.5):
            model.constrain(implies(on, state <= edge))
        if dice.chance(0.3):
            model.dwell(on, on=2)
        elif dice.chance(0.4):
            model.minimize(dice.decades(-2, -1) * (on - model.previous(on)) ** 2)
        return dice.signed(0.2, 0.5) * on

    def _limits(self) -> None:
        dice, model, state = self._dice, self.model, self._dice.pick(self._states)
        if "soft limit" in self.features:
            limit = self._schedule("limit", 0.1, 0.7) if "schedule" in self.features else dice.between(0.1, 0.7)
            penalty = dice.pick(("penalty", "linear_penalty"))
            model.constrain(dice.pick((-1, 1)) * state <= limit, **{penalty: dice.decades(0, 2)})
        if "terminal set" in self.features:
            for each in self._states:
                model.terminal_set(between(-dice.between(0.1, 0.5), each, dice.between(0.1, 0.5)))
        if "blocks" in self.features:
            model.block_moves([1, self._horizon - 1], self._symbol)

    def _costs(self) -> None:
        dice, model, errors = self._dice, self.model, list(self._states)
        size = ca.fabs if "linear cost" in self.features else ca.sumsqr
        errors[0] -= self._declare("parameter", "target", 0.5)[1] if "reference" in self.features else 0.2
        for error in errors:
            model.minimize(dice.decades(-0.5, 0.5) * size(error), steps=slice(1, None))
        model.minimize(dice.decades(-1.5, 0) * size(self._input))
        if "previous" in self.features:
            change = self._input - ca.substitute(self._input, self._symbol, model.previous(self._symbol))
            model.minimize(dice.decades(-1.5, 0) * change**2)
            if dice.chance(0.5):
                model.constrain(between(-0.6, change, 0.6))
