"""Try other inputs on the model itself, to find a plan that the encoding has lost."""

from collections.abc import Mapping

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.model.declarations import Variable
from mpc_cert.model.intervals import Interval
from mpc_cert.model.meaning import ZERO, Meaning, most_of
from mpc_cert.model.timetable import Timetable

_STEP_EXPONENTS = (-2.0, 1.0)  # a real decision moves by a hundredth to ten times its size


def varied(
    timetable: Timetable, plans: Mapping[Variable, Floats], sizes: Mapping[Variable, float], rng: np.random.Generator
) -> dict[Variable, Floats]:
    """Admissible decisions that differ from those of `plans` in a few places or many. Both have a row for each step."""
    count = next(iter(plans.values())).shape[1]
    chance = (len(plans) * timetable.horizon) ** -rng.random(count)
    rivals = {}
    for variable, planned in plans.items():
        if variable.values:
            others = rng.choice(variable.values, planned.shape)
        else:
            steps = sizes[variable] * 10 ** rng.uniform(*_STEP_EXPONENTS, count) * rng.standard_normal(planned.shape)
            others = planned + steps
        moves = np.where(rng.random(planned.shape) < chance, others, planned).clip(variable.lower, variable.upper)
        for step in range(timetable.horizon):
            moves[step] = moves[step - timetable.is_held(variable, step)]
        rivals[variable] = moves
    return rivals


def cost_at_most(timetable: Timetable, start: Mapping[Variable, Interval], moves: Mapping[Variable, Floats]) -> Floats:
    """The most that these decisions cost from anywhere within `start`. Infinite unless they are surely feasible."""
    declared = timetable.declared
    symbols, cost, sure = {variable.key: value for variable, value in start.items()}, ZERO, np.asarray(True)
    for step in range(timetable.horizon + 1):
        for variable, steps in moves.items() if step < timetable.horizon else ():
            symbols[variable.key] = Interval(steps[step], steps[step], most_of(variable))
        meaning = Meaning(timetable, step, symbols)
        cost += meaning.cost()
        for rule in timetable.constraints(step):
            sure = sure & (rule.penalty is not None or _surely(meaning.value(rule.node)))
        for state in declared.with_role("state", "previous") if step < timetable.horizon else ():
            symbols[state.key] = value = meaning.value(declared.updates[state.key].node)
            if state.role == "state":
                sure = sure & (value.low >= state.lower) & (value.high <= state.upper)
            if state.role == "state" and state.values:
                sure = sure & (value.low == value.high) & np.isin(value.low, state.values)
        for covered in meaning.covered.values():
            sure = sure & _surely(covered)
    return np.where(sure, cost.high, np.inf)


def _surely(condition: Interval) -> Bools:
    return np.asarray(condition.may_hold & ~condition.may_fail)
