"""Find what each step costs: run the skeleton along the binary's segments, down every side of every unknown branch."""

import operator
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mpc_cert.arrays import Ints
from mpc_cert.solver.steps import Step
from mpc_cert.timing import skeleton as sk
from mpc_cert.timing.paths import ENTRY, EXIT, Cost, Segments
from mpc_cert.timing.thumb import Unbounded
from mpc_cert.timing.values import Known, Value, common, field_of, may_overlap

_MAX_TRIPS = 40_000  # more than the solver can have rows
_MAX_ROUNDS = 100


class _State(NamedTuple):
    """`site` is the last marker passed. `charge` pays for the open account, and `payer` for an open loop's trip."""

    site: int
    known: Known
    charge: tuple[Step, Value] | None = None
    payer: Step | None = None


_States = dict[_State, Cost]  # the most that it costs to get to each
_Moves = Iterable[tuple[_State, Cost]]
_Key = TypeVar("_Key")


class CostAnalysis:
    """Finds costs such that no run costs more than the sum of its steps' costs, with a column for each measure.

    Each segment of a run is paid once: by the step of the innermost account, or, if an open loop lies further in than
    that, by a step of the same trip.
    """

    def __init__(self, segments: Segments, counts: Mapping[Step, int], n_measures: int) -> None:
        self._segments, self._free = segments, (0,) * n_measures
        self._step_costs = {step: np.zeros((count, n_measures), dtype=np.int64) for step, count in counts.items()}
        self._trips: dict[tuple[sk.Loop, Step], Cost] = {}
        self._memory: dict[tuple[Hashable, _State], _States] = {}
        self._results: Mapping[str, int] = {}
        self._open_loops = 0
        self._rules: dict[type, Callable[[Any, _State], _Moves]] = {
            sk.Assign: self._assign,
            sk.Split: self._split,
            sk.Load: self._load,
            sk.Store: self._store,
            sk.Marker: self._marker,
            sk.Charge: self._charge,
            sk.Call: self._call,
            sk.Account: self._apart,
            sk.Loop: self._apart,
        }

    def step_costs(self, solve: sk.Function, *, results: Mapping[str, int] | None = None) -> dict[Step, Ints]:
        """`results` gives what some of the functions that `solve` itself calls are taken to return."""
        self._results = results or {}
        self._step_costs[Step.CALL][:] = 0
        own = set(sk.walk(solve.body))
        self._memory = {key: ends for key, ends in self._memory.items() if key[0] not in own}
        start = _State(ENTRY, Known({name: (f"*{name}",) for name in solve.parameters}))
        ends = self._run((*solve.body, sk.Marker(number=EXIT)), {start: self._free})
        if not ends:
            raise Unbounded("no path through the source matches the binary")
        step_costs = {step: table.copy() for step, table in self._step_costs.items()}
        step_costs[Step.CALL] += np.max(list(ends.values()), axis=0)
        for (_, step), cost in self._trips.items():
            step_costs[step] += cost
        return step_costs

    def _run(self, block: sk.Block, states: _States) -> _States:
        for statement in block:
            if not states:
                break
            if rule := self._rules.get(type(statement)):
                states = _worst(
                    (after, cost if more is self._free else tuple(map(operator.add, cost, more)))
                    for state, cost in states.items()
                    for after, more in rule(statement, state)
                )
            elif isinstance(statement, sk.Scope):
                ends, gone = self._run(statement.blocks[0], states), statement.declared
                states = _worst((_knowing(end, end.known.without(gone)), cost) for end, cost in ends.items())
            else:
                sides = _sides(statement, states) if statement.inputs else [states] * len(statement.blocks)
                states = _worst(move for ends in map(self._run, statement.blocks, sides) for move in ends.items())
        return states

    def _assign(self, assign: sk.Assign, state: _State) -> _Moves:
        return [(_setting(state, assign.target, assign.inputs[0].value(state.known)), self._free)]

    def _split(self, split: sk.Split, state: _State) -> _Moves:
        if split.target in state.known:
            return [(state, self._free)]
        return [(_setting(state, split.target, case), self._free) for case in split.cases]

    def _load(self, load: sk.Load, state: _State) -> _Moves:
        place: Any = load.inputs[0].value(state.known)
        if place in state.known or load.cases is None:
            return [(_setting(state, load.target, state.known.get(place)), self._free)]
        return [(_setting(_setting(state, place, case), load.target, case), self._free) for case in load.cases]

    def _store(self, store: sk.Store, state: _State) -> _Moves:
        place: Any = store.inputs[0].value(state.known)
        stale = [key for key in state.known.places() if field_of(key) == store.field and may_overlap(key, place or ())]
        after = _knowing(state, state.known.without(stale))
        return [(_setting(after, place, store.inputs[1].value(state.known)), self._free)]

    def _marker(self, marker: sk.Marker, state: _State) -> _Moves:
        """A path that the binary lacks ends here: the compiler has shown that no run takes it."""
        return [(_State(site, *state[1:]), cost) for site, cost in self._segments.get((state.site, marker.number), ())]

    def _charge(self, charge: sk.Charge, state: _State) -> _Moves:
        if charge.step is Step.NODE and not self._open_loops:
            return [(state, self._free)]  # the root's extra work is left to the call, lest every node pay for it
        payer = charge.step if state.payer is None and len(self._step_costs[charge.step]) == 1 else state.payer
        return [(state._replace(charge=(charge.step, charge.inputs[0].value(state.known)), payer=payer), self._free)]

    def _call(self, call: sk.Call, state: _State) -> _Moves:
        function = call.function
        given = state.known.where(lambda key: type(key) is tuple and field_of(key) in call.fields)
        kept = state.known.without(given)
        for name, argument in zip(function.parameters, call.inputs, strict=True):
            given = given.having(name, argument.value(state.known))
        start = _State(state.site, given)
        if (function.name, start) not in self._memory:
            self._memory[function.name, start] = _worst(
                (_knowing(end, end.known.places().having(sk.RESULT, end.known.get(sk.RESULT))), cost)
                for end, cost in self._run(function.body, {start: self._free}).items()
            )
        for end, cost in self._memory[function.name, start].items():
            result = self._results.get(function.name, end.known.get(sk.RESULT))
            yield _setting(_resumed(state, end, kept | end.known.places()), call.target, result), cost

    def _apart(self, part: sk.Account | sk.Loop, state: _State) -> _Moves:
        """Run a part once for each state of what it uses. Fields that it split into cases are unknown again after."""
        given = state.known.where(lambda key: key in part.names if type(key) is str else field_of(key) in part.fields)
        kept, start = state.known.without(given), _State(state.site, given)
        if (part, start) not in self._memory:
            follow: Any = self._account if isinstance(part, sk.Account) else self._open if part.open else self._counted
            self._memory[part, start] = _worst(
                (_knowing(end, end.known.where(lambda key: type(key) is str or key in given)), cost)
                for end, cost in follow(part, start)
            )
        return [(_resumed(state, end, kept | end.known), cost) for end, cost in self._memory[part, start].items()]

    def _account(self, account: sk.Account, start: _State) -> _Moves:
        for end, cost in self._run(account.blocks[0], {start: self._free}).items():
            if end.charge is None:
                yield end, cost
                continue
            step, index = end.charge
            step_costs = self._step_costs[step]
            if isinstance(index, int) and len(step_costs):  # a problem without rows has no steps that go by row
                if not 0 <= index < len(step_costs):
                    raise Unbounded(f"the step {step.name} has no index {index}")
                step_costs = step_costs[index]
            np.maximum(step_costs, cost, out=step_costs)
            yield end._replace(charge=None), self._free

    def _counted(self, loop: sk.Loop, start: _State) -> _Moves:
        states = {start: self._free}
        for _ in range(_MAX_TRIPS):
            staying, leaving = _sides(loop, self._run(loop.blocks[0], states))
            yield from leaving.items()
            if not (states := _joined(self._run(loop.blocks[1], staying))):
                return
        raise Unbounded("a loop's length depends on theta in a way that is not known")

    def _open(self, loop: sk.Loop, start: _State) -> _Moves:
        """A trip without a step hands its cost on to the next trip, or to whoever pays for what follows the loop.

        The first trip includes the way into the loop. Whatever makes it dearer than the later ones is paid just once,
        with what follows the loop.
        """
        self._open_loops += 1
        first_exits, first_trips, again = self._until_paid(loop, [start])
        exits, trips = _States(), dict[Step, Cost]()
        heads = set[_State]()
        while fresh := [head for head in again if head not in heads]:
            heads.update(fresh)
            more_exits, more_trips, again = self._until_paid(loop, fresh)
            exits, trips = _worst([*exits.items(), *more_exits.items()]), _worst([*trips.items(), *more_trips.items()])
        self._open_loops -= 1
        trips, once = first_trips | trips, self._free
        for payer, cost in first_trips.items():
            once = tuple(map(max, once, map(operator.sub, cost, trips[payer])))
        self._trips = _worst([*self._trips.items(), *(((loop, payer), cost) for payer, cost in trips.items())])
        return [*first_exits.items(), *((end, tuple(map(operator.add, cost, once))) for end, cost in exits.items())]

    def _until_paid(self, loop: sk.Loop, starts: list[_State]) -> tuple[_States, dict[Step, Cost], list[_State]]:
        """Go round until a trip has a step. Returns the exits before that, what each step owes, and what is next."""
        seen, exits, paid = _States(), list[tuple[_State, Cost]](), list[tuple[_State, Cost]]()
        arriving: _Moves = [(start, self._free) for start in starts]
        for _ in range(_MAX_ROUNDS):
            before, seen = seen, _worst([*seen.items(), *((_head(end), cost) for end, cost in arriving)])
            if not (states := {state: cost for state, cost in seen.items() if before.get(state) != cost}):
                owed = _worst((end.payer, cost) for end, cost in paid if end.payer is not None)
                return _worst(exits), owed, [_head(end) for end, _ in paid]
            staying, leaving = _sides(loop, self._run(loop.blocks[0], states))
            exits += leaving.items()
            ends = self._run(loop.blocks[1], staying).items()
            paid += [(end, cost) for end, cost in ends if end.payer is not None]
            arriving = [(end, cost) for end, cost in ends if end.payer is None]
        raise Unbounded("a loop can go round without taking a step")


def _head(end: _State) -> _State:
    """Where an open loop's next trip starts."""
    return _State(end.site, end.known.without(end.known.places()))


def _worst(moves: Iterable[tuple[_Key, Cost]]) -> dict[_Key, Cost]:
    states: dict[_Key, Cost] = {}
    for state, cost in moves:
        if (other := states.setdefault(state, cost)) is not cost:
            states[state] = tuple(map(max, cost, other))
    return states


def _sides(statement: sk.Statement, states: _States) -> list[_States]:
    """The states in which the condition may hold, and those in which it may fail."""
    holding, failing = {}, {}
    for state, cost in states.items():
        value = statement.inputs[0].value(state.known)
        if value != 0:
            holding[state] = cost
        if value == 0 or not isinstance(value, int):
            failing[state] = cost
    return [holding, failing]


def _joined(states: _States) -> _States:
    """Forget the variables that differ, such as the best row so far, so that paths do not multiply with each trip."""
    if len(states) < 2:
        return states
    groups = defaultdict(list)
    for state in states:
        groups[state.known.places()].append(state.known)
    shared = {places: common(group) for places, group in groups.items()}
    return _worst((_knowing(state, shared[state.known.places()]), cost) for state, cost in states.items())


def _knowing(state: _State, known: Known) -> _State:
    return _State(state.site, known, state.charge, state.payer)


def _setting(state: _State, key: Any, value: Value) -> _State:
    return state if key is None else _knowing(state, state.known.having(key, value))


def _resumed(state: _State, end: _State, known: Mapping[Any, Value]) -> _State:
    return _State(end.site, Known(known), state.charge, end.payer if state.payer is None else state.payer)
