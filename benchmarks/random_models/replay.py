"""Step a plan through a model as written, and say what it breaks and what it costs."""

import itertools
from dataclasses import dataclass

import numpy as np

from benchmarks.random_models.disguises import Disguise
from benchmarks.random_models.hybrid import Floats, Hybrid

SHARE = {"double": 1e-5, "float": 1e-3}
_LAST_PLACES = {"double": 4 * 2.0**-52, "float": 4 * 2.0**-23}


@dataclass(frozen=True, eq=False)
class Blur:
    """How far each entry of each stage vector may be off, in base units. A row may be off by its terms' sum.

    `rounding` is the last places of the disguised numbers, and `allowed` adds the precision's share of each range.
    """

    rounding: Floats
    allowed: Floats


@dataclass(frozen=True)
class Replay:
    """`excess` is the worst violation of a hard row, in allowances. `least_cost` forgives what the blur is worth."""

    excess: float
    cost: float
    least_cost: float


def blur_of(hybrid: Hybrid, disguise: Disguise, precision: str) -> Blur:
    def carried(first: Floats, added: Floats) -> Floats:
        """A later state is a sum of terms in theta and the moves, and has the blur of them all."""
        steps = np.tile(first, (hybrid.horizon + 1, 1))
        for before, after in itertools.pairwise(steps):
            after[hybrid.states] = hybrid.gains() @ before + added[hybrid.states]
        return steps

    sizes = np.abs(disguise.origins / disguise.units) + np.abs(hybrid.spans).max(axis=1)
    places = _LAST_PLACES[precision] * sizes * (hybrid.widths > 0)
    return Blur(carried(places, places), carried(places + SHARE[precision] * hybrid.widths, places))


def replay(hybrid: Hybrid, blur: Blur, theta: Floats, moves: Floats) -> Replay:
    """On a switching boundary either side may have been planned, so this is the kindest reading of `moves`."""
    stages = np.zeros((hybrid.horizon + 1, len(hybrid.spans)))
    stages[:, 0], stages[:, hybrid.theta], stages[:-1, hybrid.moves] = 1.0, theta, moves
    paths, bend = [stages], hybrid.bend
    for k in range(hybrid.horizon):
        earlier, paths = paths, []
        for path in earlier:
            extras = [0.0]
            if bend:
                guard, allowed = bend.guard @ path[k], np.abs(bend.guard) @ blur.allowed[k]
                extras = [0.0] * bool(guard <= allowed) + [bend.extra] * bool(guard >= -allowed)
            for extra in extras:
                paths.append(path.copy())
                paths[-1][k + 1, hybrid.states] = (hybrid.dynamics + extra) @ path[k]
    return min((_read(hybrid, blur, path) for path in paths), key=lambda r: (max(r.excess, 1.0), r.least_cost))


def _read(hybrid: Hybrid, blur: Blur, stages: Floats) -> Replay:
    excess, costs = 0.0, np.zeros(2)  # as it is, and forgiven
    for k, stage in enumerate(stages):
        for rule in hybrid.rules_by_step[k]:
            if (value := rule.row @ stage) <= 0:
                continue
            allowed = np.abs(rule.row) @ blur.allowed[k]
            if rule.is_soft:
                slack = np.array([value, max(value - allowed, 0.0)])
                costs += rule.linear_penalty * slack + rule.penalty * slack**2
            elif rule.when is None or stage[rule.when[0]] == rule.when[1]:
                excess = max(excess, value / allowed)
        for cost in hybrid.costs_by_step[k]:
            # A norm is a penalty on rows, and gets their allowance. Other terms get the last places only.
            allowed = np.abs(cost.rows) @ (blur.allowed if cost.shape == "norm" else blur.rounding)[k]
            values = cost.rows @ stage
            if cost.shape == "price":
                costs += cost.weight * np.concatenate([values, values - allowed])
            else:
                sizes = np.array([abs(values).max(), max((abs(values) - allowed).max(), 0.0)])
                costs += cost.weight * sizes ** (2 if cost.shape == "square" else 1)
    return Replay(float(excess), *costs.tolist())
