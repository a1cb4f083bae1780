"""A small hybrid model as plain data, in base units where every range and weight is near 1.

An affine function is an array over the stage vector: 1, and then the variables in their order.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Role = Literal["state", "parameter", "input", "switch"]

UNBOUNDED = (-math.inf, math.inf)
FREE_REACH = 50.0  # the cost keeps an input without bounds far inside this


@dataclass(frozen=True)
class Variable:
    """`span` is the range of a state or parameter in theta, and the usual range of an input."""

    name: str
    role: Role
    span: tuple[float, float]
    bounds: tuple[float, float] = UNBOUNDED


@dataclass(frozen=True, eq=False)
class Rule:
    """row <= 0: always, or `when` the switch at an index has a value. A penalty makes it soft."""

    row: Floats
    when: tuple[int, int] | None = None
    spelling: Literal["implies", "contrapositive", "big M", "least M"] = "implies"
    linear_penalty: float = 0.0
    penalty: float = 0.0

    @property
    def is_soft(self) -> bool:
        return bool(self.linear_penalty or self.penalty)


@dataclass(frozen=True, eq=False)
class Cost:
    """`weight` times a row's value, its square, or the largest magnitude among several rows."""

    shape: Literal["price", "square", "norm"]
    weight: float
    rows: Floats


@dataclass(frozen=True, eq=False)
class Bend:
    """Where guard >= 0, the next states gain `extra`. On the boundary a plan may take either side."""

    guard: Floats
    extra: Floats
    spelling: Literal["fmax", "if_else", "piecewise"]


@dataclass(frozen=True, eq=False)
class Hybrid:
    """The variables come in the order of `Role`. `dynamics` has a row for each state."""

    kind: str
    horizon: int
    variables: tuple[Variable, ...]
    dynamics: Floats
    bend: Bend | None
    rules: tuple[Rule, ...]
    costs: tuple[Cost, ...]

    def indices(self, *roles: Role) -> list[int]:
        return [index for index, variable in enumerate(self.variables, start=1) if variable.role in roles]

    @cached_property
    def states(self) -> list[int]:
        return self.indices("state")

    @cached_property
    def theta(self) -> list[int]:
        return self.indices("state", "parameter")

    @cached_property
    def moves(self) -> list[int]:
        return self.indices("input", "switch")

    @cached_property
    def spans(self) -> Floats:
        return np.array([(1.0, 1.0), *(variable.span for variable in self.variables)])

    @cached_property
    def widths(self) -> Floats:
        """The spread of each entry of the stage vector. A switch is exact, and has none."""
        widths = np.ptp(self.spans, axis=1)
        widths[self.indices("switch")] = 0.0
        return widths

    @cached_property
    def rules_by_step(self) -> list[list[Rule]]:
        """For steps 0 to N, with the variables' bounds."""
        one, *picks = np.eye(len(self.spans))
        bounds = [
            Rule(sign * (pick - bound * one))
            for pick, variable in zip(picks, self.variables, strict=True)
            for sign, bound in zip((-1, 1), variable.bounds, strict=True)
            if math.isfinite(bound)
        ]
        rules = [*bounds, *self.rules]
        return [[rule for rule in rules if k in self.steps(rule.row, rule.when)] for k in range(self.horizon + 1)]

    @cached_property
    def costs_by_step(self) -> list[list[Cost]]:
        return [[cost for cost in self.costs if k in self.steps(cost.rows)] for k in range(self.horizon + 1)]

    def steps(self, rows: Floats, when: tuple[int, int] | None = None) -> range:
        """What involves a move applies before each step, and the rest after it."""
        has_move = when is not None or rows[..., self.moves].any()
        return range(self.horizon) if has_move else range(1, self.horizon + 1)

    def gains(self) -> Floats:
        """The magnitudes of the dynamics' coefficients, in whichever mode they are larger."""
        return np.maximum(np.abs(self.dynamics), np.abs(self.dynamics + (self.bend.extra if self.bend else 0.0)))

    def highest(self, row: Floats) -> float:
        """A value that `row` passes at no step of any plan."""
        ranges = self.spans.copy()
        ranges[[i for i in self.indices("input") if self.variables[i - 1].bounds == UNBOUNDED]] = (
            -FREE_REACH,
            FREE_REACH,
        )
        for _ in range(self.horizon - 1):
            reach = np.abs(ranges).max(axis=1)
            ranges[self.states] = np.outer(np.maximum(reach[self.states], self.gains() @ reach), (-1, 1))
        return float((row[:, None] * ranges).max(axis=1).sum())

    def __str__(self) -> str:
        names = ["", *(f" {variable.name}" for variable in self.variables)]

        def text(rows: Floats) -> str:
            terms = (zip(row, names, strict=True) for row in np.atleast_2d(rows))
            return "; ".join(" ".join(f"{a:+.6g}{name}" for a, name in row if a) or "0" for row in terms)

        lines = [f"{self.kind}, horizon {self.horizon}"]
        lines += [f"{v.role} {v.name}: span {v.span}, bounds {v.bounds}" for v in self.variables]
        lines += [f"next: {text(self.dynamics)}"]
        if self.bend:
            lines += [f"  where {text(self.bend.guard)} >= 0 ({self.bend.spelling}), add {text(self.bend.extra)}"]
        for rule in self.rules:
            when = f" if{names[rule.when[0]]} = {rule.when[1]} ({rule.spelling})" if rule.when else ""
            soft = f" or pay {rule.linear_penalty:g} s + {rule.penalty:g} s^2" if rule.is_soft else ""
            lines += [f"{text(rule.row)} <= 0{when}{soft}"]
        return "\n".join([*lines, *(f"cost {c.weight:g} {c.shape}({text(c.rows)})" for c in self.costs)])
