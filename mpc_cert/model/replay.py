"""Hold plans against the dynamics, constraints and cost as the user wrote them, so that a wrong encoding shows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.model.condense import Condensed
from mpc_cert.model.declarations import Declarations, Variable
from mpc_cert.model.expressions import Origin, deep_recursion
from mpc_cert.model.intervals import Interval
from mpc_cert.model.meaning import ZERO, Leeway, Meaning, most_of
from mpc_cert.model.rivals import cost_at_most, varied
from mpc_cert.model.timetable import Timetable
from mpc_cert.solver.precision import UNIT_ROUNDOFF
from mpc_cert.solver.setup.accuracy import Accuracy

_ROUNDS_OF_RIVALS = 2


@dataclass(frozen=True, eq=False)
class Breach:
    """`fault` names the user's statement and its place. `theta` and `detail` are of one answer that breaks it."""

    fault: str
    times: int
    theta: Floats
    detail: str


class Replay:
    """A model over a horizon, and the problem that it compiles to."""

    def __init__(self, declared: Declarations, condensed: Condensed, horizon: int, origin: Origin) -> None:
        self.problem = condensed.problem
        self._timetable, self._condensed, self._origin = Timetable(declared, horizon), condensed, origin

    def admissible(self, thetas: Floats) -> Floats:
        """Theta with each finite-set entry at its nearest value. An older certificate covers what lies between too."""
        return self.problem.parameters.nearest(thetas)

    def of_plans(
        self,
        accuracy: Accuracy,
        thetas: Floats,
        x: Floats,
        rng: np.random.Generator,
        *,
        suboptimality: float = 0.0,
        loss: float = 0.0,
    ) -> list[Breach]:
        """What the plans `x`, said to be optimal at admissible `thetas`, break."""
        if not len(x):
            return []
        plans = _Plans(self._timetable, self._condensed, accuracy, thetas, x)
        with deep_recursion(), np.errstate(all="ignore"):
            found = [*plans.check_start(), *plans.check_variables(), *plans.check_steps()]
            allowed = accuracy.allowed_loss(thetas, x) + suboptimality
            found += plans.check_cost(allowed, self._origin)
            if not self.problem.notes:  # An inexact regularisation gives cost away, and says so.
                found += plans.check_rivals((plans.cost.low - allowed) / (1 + loss), "is cheaper", self._origin, rng)
        return found

    def of_refusals(self, accuracy: Accuracy, thetas: Floats, rng: np.random.Generator) -> list[Breach]:
        """Look for plans at admissible `thetas` that are said to have none, near those of other points."""
        if not len(thetas):
            return []
        x = (
            rng.choice(accuracy.plans, len(thetas))
            if len(accuracy.plans)
            else np.zeros((len(thetas), self.problem.size))
        )
        plans = _Plans(self._timetable, self._condensed, accuracy, thetas, x)
        with deep_recursion(), np.errstate(all="ignore"):
            return list(plans.check_rivals(np.asarray(np.inf), "is feasible where the C finds none", self._origin, rng))


class _Plans:
    """Each variable at each step of some plans, give or take the allowed violation of a row that holds it alone."""

    def __init__(
        self, timetable: Timetable, condensed: Condensed, accuracy: Accuracy, thetas: Floats, x: Floats
    ) -> None:
        self.cost = ZERO  # as the model has it, once `check_steps` has run
        self._timetable, self._declared, self._accuracy = timetable, timetable.declared, accuracy
        self._thetas, self._x, self._points = thetas, x, np.c_[np.ones(len(x)), thetas, x]
        self._cost_form = condensed.cost_form
        allowed = accuracy.allowed_violation(thetas, x)
        used = (accuracy.violation(thetas, x) / np.where(allowed > 0, allowed, np.inf)).max(axis=1, initial=0.0)
        self._leeway = Leeway(accuracy.share, accuracy.last_places, used.clip(max=1.0))
        self._planned: dict[Variable, list[Interval]] = {}
        self._sizes: dict[Variable, float] = {}
        for variable in self._declared.variables.values():
            rows = condensed.trajectories[variable.name]
            _, slope, matrix = np.split(rows, [1, 1 + thetas.shape[1]], axis=1)
            spreads = accuracy.spread_of(matrix, slope)
            radii = accuracy.share * spreads[:, None] + accuracy.last_places * np.abs(rows) @ np.abs(self._points.T)
            self._planned[variable] = list(map(Interval.around, rows @ self._points.T, radii))
            self._sizes[variable] = float(spreads.max())

    def check_start(self) -> Iterator[Breach]:
        for variable, start in self._start().items():
            for step, value in enumerate(self._planned[variable][: None if variable.role == "parameter" else 1]):
                wrong, shown = ~(value - start).may_fail, {variable.name: value}
                yield from self._breach(variable.origin, "the plan assumes another value", wrong, shown, step)

    def check_variables(self) -> Iterator[Breach]:
        """Bounds, finite sets, and inputs that are to be held."""
        for variable in self._declared.with_role("state", "input", "auxiliary"):
            steps, is_state = self._planned[variable], variable.role == "state"
            for step in range(is_state, len(steps)):
                value = steps[step]
                faults = {"leaves its bounds": (value.high < variable.lower) | (value.low > variable.upper)}
                if variable.values:
                    faults["takes none of its values"] = ~(value - _snapped(variable, value)).may_fail
                if self._timetable.is_held(variable, step):
                    faults["moves it where it is held"] = ~(value - steps[step - 1]).may_fail
                for fault, where in faults.items():
                    yield from self._breach(variable.origin, f"the plan {fault}", where, {variable.name: value}, step)

    def check_steps(self) -> Iterator[Breach]:
        """Each step starts from the predicted state, which the step before has confirmed. So errors do not grow."""
        declared, horizon = self._declared, self._timetable.horizon
        for step in range(horizon + 1):
            now = {v: _snapped(v, steps[step]) for v, steps in self._planned.items() if step < len(steps)}
            meaning = Meaning(self._timetable, step, {v.key: value for v, value in now.items()}, self._leeway)
            self.cost += meaning.cost()
            for rule in self._timetable.constraints(step):
                if not rule.penalty and (broken := ~meaning.value(rule.node).may_hold).any():
                    shown = {variable.name: now[variable] for variable in declared.variables_in(rule.node)}
                    yield from self._breach(rule.origin, f"the plan breaks {rule.node}", broken, shown, step)
            for state in declared.with_role("state", "previous") if step < horizon else ():
                update, predicted = declared.updates[state.key], self._planned[state][step + 1]
                following = meaning.value(update.node)
                shown = {f"the next {state.name}": following, "its prediction": predicted}
                wrong = ~(following - predicted).may_fail
                yield from self._breach(update.origin, "the plan predicts another value", wrong, shown, step)
            for switch, covered in meaning.covered.items():
                yield from self._breach(
                    switch.origin, "the plan is in none of its domains", ~covered.may_hold, {}, step
                )

    def check_cost(self, allowed: Floats, model: Origin) -> Iterator[Breach]:
        accuracy, points, form = self._accuracy, self._points, self._cost_form
        claimed, x = (points @ form * points).sum(axis=1), slice(-self._x.shape[1], None)
        rounding = len(form) * UNIT_ROUNDOFF["double"] * (np.abs(points) @ np.abs(form) * np.abs(points)).sum(axis=1)
        # Slacks and the like have a price, and are off by as much as the plan's rows are.
        play = self._leeway.used[:, None] * (accuracy.share * accuracy.sizes + accuracy.last_places * np.abs(self._x))
        play[:, list(accuracy.problem.binary)] = 0.0
        worth = ((2 * np.abs(points @ form[:, x]) + play @ np.abs(form[x, x])) * play).sum(axis=1)
        error = self.cost - Interval.around(claimed, allowed + rounding + worth)
        priced = [*self._declared.costs, *(rule for rule in self._declared.constraints if rule.penalty)]
        places = ", ".join(dict.fromkeys(statement.origin.place for statement in priced)) or model.place
        shown = {"the model's": self.cost, "the plan's": Interval(claimed, claimed)}
        yield from self._breach(Origin("cost", places), "the plan claims another cost", ~error.may_fail, shown)

    def check_rivals(self, target: Floats, fault: str, model: Origin, rng: np.random.Generator) -> Iterator[Breach]:
        """Whether other decisions surely cost less than `target`, even if theta moves by what the accuracy allows."""
        decisions = self._declared.with_role("input", "auxiliary")
        planned = {v: np.array([_nearest(v, value.middle) for value in self._planned[v]]) for v in decisions}
        for _ in range(_ROUNDS_OF_RIVALS if decisions else 0):
            moves = varied(self._timetable, planned, self._sizes, rng)
            cost = cost_at_most(self._timetable, self._start(), moves)
            if (wins := np.broadcast_to(cost < target, len(self._x))).any():
                first = int(wins.argmax())
                listed = ", ".join(f"{v.name} = {moves[v][:, first].tolist()}" for v in decisions)
                detail = f"{listed} costs {np.broadcast_to(cost, len(wins))[first]:.9g}"
                if np.isfinite(target).all():
                    detail += f", not {np.broadcast_to(self.cost.middle, len(wins))[first]:.9g}"
                fault = f"{model.place}: {model.what}: another plan of the model {fault}"
                yield Breach(fault, int(wins.sum()), self._thetas[first], detail)
                return

    def _start(self) -> dict[Variable, Interval]:
        start = {variable: Interval.number(variable.first) for variable in self._declared.with_role("previous")}
        accuracy = self._accuracy
        for variable, given, size in zip(self._declared.theta(), self._thetas.T, accuracy.theta_sizes, strict=True):
            value = Interval.around(given, accuracy.share * size + accuracy.last_places * np.abs(given))
            start[variable] = _snapped(replace(variable, values=variable.initial_values), value)
        return start

    def _breach(
        self, origin: Origin, fault: str, where: Bools, shown: Mapping[str, Interval], step: int | None = None
    ) -> Iterator[Breach]:
        count = len(self._x)
        if (where := np.broadcast_to(where, count)).any():
            first = int(where.argmax())
            values = [f"{name} is {np.broadcast_to(value.middle, count)[first]:.9g}" for name, value in shown.items()]
            detail = ", ".join([f"step {step}"] * (step is not None) + values)
            yield Breach(f"{origin.place}: {origin.what}: {fault}", int(where.sum()), self._thetas[first], detail)


def _nearest(variable: Variable, numbers: Floats) -> Floats:
    values = np.array(variable.values)
    return values[np.abs(numbers[:, None] - values).argmin(axis=1)] if variable.values else numbers


def _snapped(variable: Variable, value: Interval) -> Interval:
    """A discrete variable is at one of its values exactly."""
    nearest = _nearest(variable, value.middle)
    return Interval(nearest, nearest, most_of(variable)) if variable.values else value
