"""What the user's expressions are worth at one step of some plans. Nothing here knows how they are encoded."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import casadi as ca
import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.model.declarations import Piecewise, Variable
from mpc_cert.model.expressions import Node
from mpc_cert.model.intervals import Interval
from mpc_cert.model.timetable import Timetable

ZERO = Interval.number(0.0)
_CONDITIONS = (ca.OP_LE, ca.OP_LT, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR)


@dataclass(frozen=True, eq=False)
class Leeway:
    """The accuracy's share and last places, and the most of its allowed violation that any row of each plan uses."""

    share: float
    last_places: float
    used: Floats


class Meaning:
    """With a `leeway`, a real comparison on its boundary falls on either side. Without one, it means what it says.

    `covered` says, for each piecewise value that was needed, whether one of its domains holds.
    """

    def __init__(
        self, timetable: Timetable, step: int, symbols: Mapping[int, Interval], leeway: Leeway | None = None
    ) -> None:
        self.covered: dict[Piecewise, Interval] = {}
        self._timetable, self._declared, self._step, self._leeway = timetable, timetable.declared, step, leeway
        self._values = dict(symbols)
        self._fixed = set[int]()  # the nodes that are the same number in every plan

    def value(self, node: Node) -> Interval:
        if node.key not in self._values:
            self._values[node.key] = self._evaluate(node)
        return self._values[node.key]

    def cost(self) -> Interval:
        """The step's cost, with its penalties."""
        total = sum((self.value(term.node) for term in self._timetable.costs(self._step)), ZERO)
        for rule in self._timetable.constraints(self._step):
            if rule.penalty:
                s = self._shortfall(rule.node)
                total += s * (s * Interval.number(rule.penalty.quadratic) + Interval.number(rule.penalty.linear))
        return total

    def _shortfall(self, node: Node, *, holds: bool = True) -> Interval:
        """The violation s of a soft condition, or of its opposite: how far its comparisons must give for it to hold."""
        args = node.args
        if node.op == ca.OP_NOT:
            return self._shortfall(args[0], holds=not holds)
        if node.op in (ca.OP_AND, ca.OP_OR, ca.OP_MUL, ca.OP_IF_ELSE_ZERO):
            parts = [self._shortfall(arg, holds=holds) for arg in args]
            return _either(*parts) if (node.op == ca.OP_OR) == holds else reduce(Interval.maximum, parts)
        if node.op == ca.OP_ADD and all(arg.op == ca.OP_IF_ELSE_ZERO for arg in args):  # if_else
            cases = [(self._shortfall(arg.args[0], holds=False), self._shortfall(arg.args[1])) for arg in args]
            if holds:
                return _either(*cases[0]).maximum(_either(*cases[1]))
            return _either(*(self._shortfall(a.args[0]).maximum(self._shortfall(a.args[1], holds=False)) for a in args))
        if node.op in (ca.OP_EQ, ca.OP_NE) and any(arg.op in _CONDITIONS for arg in args):  # iff
            same = (node.op == ca.OP_EQ) == holds
            one, other = (
                _either(self._shortfall(args[0], holds=side), self._shortfall(args[1], holds=side != same))
                for side in (True, False)
            )
            return one.maximum(other)
        return self._shortfall_of_atom(node, holds=holds)

    def _shortfall_of_atom(self, node: Node, *, holds: bool) -> Interval:
        truth = self.value(node)
        may_hold, may_fail = (truth.may_hold, truth.may_fail) if holds else (truth.may_fail, truth.may_hold)
        if node.op not in _CONDITIONS:
            return Interval.truth(may_fail, may_hold)
        excess = self._difference(*node.args)
        if node.op in (ca.OP_EQ, ca.OP_NE):
            excess = excess.maximum(-excess)
        elif not holds:
            excess = -excess
        if excess.most is None:
            # A rival may not count on the side of the boundary that it is not on, and what that costs is unknown.
            unknown = self._leeway is None and may_fail & (excess.high <= 0)
            return Interval(np.maximum(excess.low, 0.0), np.where(unknown, np.inf, np.maximum(excess.high, 0.0)))
        # A discrete comparison gives by its excess, by 1 as a binary does, or if it is strict as far as the next level.
        strict = (node.op in (ca.OP_LT, ca.OP_NE)) == holds
        low, high = np.minimum(excess.low, 1.0), np.maximum(2 * excess.most if strict else excess.high, 1.0)
        return Interval(np.where(may_hold, 0.0, low), np.where(may_fail, high, 0.0), excess.most)

    def _evaluate(self, node: Node) -> Interval:
        if node.op == ca.OP_CONST or node.key in self._declared.schedules:
            self._fixed.add(node.key)
            schedule = self._declared.schedules.get(node.key)
            return Interval.number(schedule.at(self._step) if schedule else float(node.source))
        if node.op == ca.OP_PARAMETER:
            return self._selected(*self._declared.piecewise[node.key])
        if node.op == ca.OP_IF_ELSE_ZERO and self._is_never(node.args[0]):
            return ZERO  # The other branch need not be defined at this step.
        args = [self.value(arg) for arg in node.args]
        if all(arg.key in self._fixed for arg in node.args):
            self._fixed.add(node.key)
        return self._truth(node, args[0], args[-1]) if node.op in _CONDITIONS else self._arithmetic(node, args)

    def _is_never(self, condition: Node) -> bool:
        return not self.value(condition).may_hold.any() and condition.key in self._fixed

    def _truth(self, node: Node, first: Interval, last: Interval) -> Interval:
        match node.op:
            case ca.OP_NOT:
                return Interval.truth(first.may_fail, first.may_hold)
            case ca.OP_AND:
                return Interval.truth(first.may_hold & last.may_hold, first.may_fail | last.may_fail)
            case ca.OP_OR:
                return Interval.truth(first.may_hold | last.may_hold, first.may_fail & last.may_fail)
        excess = self._difference(*node.args)
        low, high = excess.low, excess.high
        match node.op:
            case ca.OP_EQ:
                return Interval.truth(excess.may_fail, excess.may_hold)
            case ca.OP_NE:
                return Interval.truth(excess.may_hold, excess.may_fail)
            case _ if excess.is_real and self._leeway:
                return Interval.truth(low <= 0, high >= 0)
            case ca.OP_LE:
                return Interval.truth(low <= 0, high > 0)
        return Interval.truth(low < 0, high >= 0)

    def _difference(self, left: Node, right: Node) -> Interval:
        """Of the sides of a comparison. Where it matters they are about equal, and one may be infinite elsewhere."""
        one, other = self.value(left), self.value(right)
        if not (self._leeway and (one.is_real or other.is_real)):
            return one - other
        return (one - other).widened(self._leeway.last_places * np.minimum(one.magnitude, other.magnitude))

    def _arithmetic(self, node: Node, args: list[Interval]) -> Interval:
        first, last = args[0], args[-1]
        match node.op:
            case ca.OP_ADD:
                return first + last
            case ca.OP_SUB:
                return first - last
            case ca.OP_NEG:
                return -first
            case ca.OP_TWICE:
                return first + first
            case ca.OP_MUL | ca.OP_SQ:
                return self._product(node, first, last)
            case ca.OP_IF_ELSE_ZERO:
                return self._product(node, first.as_truth(), last)
            case ca.OP_DIV if first.is_real:
                return self._product(node, first, _tabulated(ca.OP_INV, last))
            case ca.OP_POW | ca.OP_CONSTPOW if first.is_real:
                return first if (last.low == 1).all() else first * first
            case ca.OP_FMAX:
                return self._kink(first, last)
            case ca.OP_FMIN:
                return -self._kink(-first, -last)
            case ca.OP_FABS:
                return self._kink(first, -first)
            case ca.OP_SIGN if first.is_real:
                return Interval(np.where(first.low > 0, 1.0, -1.0), np.where(first.high < 0, -1.0, 1.0), 1.0)
        return _tabulated(node.op, *args)

    def _product(self, node: Node, first: Interval, last: Interval) -> Interval:
        switch, other = (last, first) if first.is_real else (first, last)
        if switch.most is None or not other.is_real or any(arg.key in self._fixed for arg in node.args):
            return first * last
        return (first * last).widened(switch.most * self._play(other, other.magnitude))

    def _kink(self, first: Interval, last: Interval) -> Interval:
        peak = first.maximum(last)
        return peak.widened(self._play(first, 0.0) + self._play(last, 0.0)) if peak.is_real else peak

    def _selected(self, switch: Piecewise, entry: int) -> Interval:
        domains = [self.value(mode.domain) for mode in switch.modes]
        options = [(d.may_hold, self.value(mode.values[entry])) for d, mode in zip(domains, switch.modes, strict=True)]
        value = Interval.hull(options)
        self.covered[switch] = reduce(Interval.maximum, (domain.as_truth() for domain in domains))
        return value.widened(reduce(np.add, (self._play(other, (other - value).magnitude) for _, other in options)))

    def _play(self, operand: Interval, jump: Floats | float) -> Floats:
        """A switch or kink is a variable of the plan, so it is off by as much as the plan's rows are, even while idle.

        That variable moves as its operand does, and by `jump` when it switches.
        """
        if (leeway := self._leeway) is None:
            return np.asarray(0.0)
        return np.asarray(leeway.used * (2 * operand.radius + (leeway.share + leeway.last_places) * jump))


def most_of(variable: Variable) -> float | None:
    return max(map(abs, variable.values), default=None)


def _either(one: Interval, other: Interval) -> Interval:
    """The shortfall of an `or`. A discrete part that fails may give, or may leave it to the other part to do so."""
    least = one.minimum(other)
    highs = [part.high for part in (one, other) if part.is_real] or [np.maximum(one.high, other.high)]
    return Interval(least.low, np.where(least.high > 0, reduce(np.minimum, highs), 0.0), least.most)


def _tabulated(op: int, *args: Interval) -> Interval:
    """Any function of discrete values, by CasADi itself."""
    operate = ca.DM.unary if len(args) == 1 else ca.DM.binary
    ends = [operate(op, *(ca.DM(getattr(arg, end)) for arg in args)).full().ravel() for end in ("low", "high")]
    return Interval(np.minimum(*ends), np.maximum(*ends), float(np.abs(ends).max()))
