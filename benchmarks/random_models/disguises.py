"""Other ways to write a model, none of which changes its best plans."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.random_models.drawing import Dice
from benchmarks.random_models.hybrid import Floats, Hybrid, Rule

DISGUISES = ("none", "units", "origins", "big M", "far bounds", "idle penalty", "all")
NO_LIMIT = 1e20

# In widths of the variable's range. Further out, the last places would be worth more than the precision's share.
_FURTHEST_ORIGIN = {"double": 1e8, "float": 500.0}


@dataclass(frozen=True, eq=False)
class Disguise:
    """The user's stage vector is origins + units * the base one. `big_m` and `far` are in widths of a range."""

    name: str
    units: Floats
    origins: Floats
    cost_unit: float = 1.0
    big_m: float = 0.0
    far: float | None = None
    idle_rules: tuple[Rule, ...] = ()

    def shown(self, values: Floats, indices: list[int]) -> Floats:
        return self.origins[indices] + self.units[indices] * values

    def base(self, values: Floats, indices: list[int]) -> Floats:
        return (values - self.origins[indices]) / self.units[indices]

    def __str__(self) -> str:
        return (
            f"{self.name}: units {self.units[1:].tolist()}, origins {self.origins[1:].tolist()}, "
            f"cost unit {self.cost_unit:g}, big M {self.big_m:g}, far bounds {self.far}"
        )


def disguise_name(seed: int) -> str:
    return DISGUISES[seed % len(DISGUISES)]


def draw_disguise(hybrid: Hybrid, name: str, seed: int, precision: str) -> Disguise:
    """All but the idle rules, which depend on the best plans."""
    dice, real = Dice(seed, 1), hybrid.indices("state", "parameter", "input")
    units, origins = np.ones(len(hybrid.spans)), np.zeros(len(hybrid.spans))
    disguise = Disguise(name, units, origins)
    if name in ("units", "all"):
        units[real] = [dice.decades(-3, 6) for _ in real]
        disguise = replace(disguise, cost_unit=dice.decades(-3, 6))
    if name in ("origins", "all"):
        for index in real:
            if name == "origins":  # so that float meets large offsets too, as with a pressure in Pa
                units[index] = dice.pick((1, 10, 100))
            furthest = _FURTHEST_ORIGIN[precision] * units[index] * hybrid.widths[index]
            origins[index] = dice.pick((1, 1, 1, -1, 0)) * min(dice.pick((20, 293.15, 1e4, 1e5)), furthest)
    if name in ("big M", "all"):
        factors = (1e2, 1e4, 1e6, 1e6) if precision == "double" else (10, 1e2, 1e2, 1e2, 1e4)
        disguise = replace(disguise, big_m=dice.pick(factors))
    if name in ("far bounds", "all"):
        disguise = replace(disguise, far=dice.pick((1e3, 1e6, NO_LIMIT)))
    return disguise


def with_idle_rules(disguise: Disguise, hybrid: Hybrid, seed: int, visited: Floats) -> Disguise:
    """Add a soft limit beyond the stage vectors that the best plans have `visited`, though others may pass it."""
    if disguise.name not in ("idle penalty", "all"):
        return disguise
    dice = Dice(seed, 2)
    row = dice.pick((-1, 1)) * np.eye(len(hybrid.spans))[dice.pick(hybrid.states)]
    row[0] = -round((visited @ row).max(initial=0.0) + dice.pick((0.2, 0.2, 1.0, 10.0)), 2)
    linear, square = (on * dice.pick((1e3, 1e4, 1e6)) for on in dice.pick(((1, 0), (1, 0), (0, 1), (1, 1))))
    return replace(disguise, idle_rules=(Rule(row, linear_penalty=linear, penalty=square),))
