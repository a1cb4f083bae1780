"""The Model: where a user declares variables, dynamics, constraints and cost."""

import copy
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import casadi as ca
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats
from mpc_cert.model import arguments
from mpc_cert.model.condense import Condensed, condense
from mpc_cert.model.coverage import check_coverage
from mpc_cert.model.declarations import (
    BINARY,
    Blocks,
    Declarations,
    Mode,
    Penalty,
    Piecewise,
    Role,
    Schedule,
    Statement,
    Steps,
    Variable,
)
from mpc_cert.model.expressions import Expression, Node, Origin, column, deep_recursion, read
from mpc_cert.model.linear import zero_order_hold
from mpc_cert.model.logic import all_of
from mpc_cert.model.plant import Plant, make_plant
from mpc_cert.model.replay import Replay
from mpc_cert.model.unroll import unroll
from mpc_cert.problem import Problem


class Model:
    """A hybrid MPC problem written in CasADi expressions.

    Each declaration returns an SX symbol. It is a column if `size` is given or a bound is a list.
    Theta holds the states, parameters and previous values in the order of their declaration.
    `regularization` is the share of the cheapest cost term that may be lost where the cost has no curvature.
    """

    def __init__(
        self,
        name: str = "controller",
        *,
        horizon: int | None = None,
        sampling_time: float | None = None,
        regularization: float = 1e-6,
    ) -> None:
        self._origin = origin = Origin.here(f"model {name!r}")
        if not isinstance(name, str) or not name:
            origin.refuse("its name must be some text")
        self.name = name
        self.horizon = None if horizon is None else arguments.count(horizon, "horizon", origin)
        self.sampling_time = (
            None if sampling_time is None else arguments.positive(sampling_time, "sampling_time", origin)
        )
        self.regularization = arguments.positive(regularization, "regularization", origin)
        self._declared = Declarations()
        self._previous: dict[int, Variable] = {}

    def state(
        self,
        name: str,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        *,
        size: int | None = None,
        initial: tuple[ArrayLike, ArrayLike] | None = None,
        binary: bool = False,
        values: ArrayLike | None = None,
    ) -> Expression:
        """A state, kept within its bounds. The certificate covers `initial`, by default the same range."""
        return self._declare("state", name, lower, upper, size, binary, values, initial=initial)

    def input(
        self,
        name: str,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        *,
        size: int | None = None,
        binary: bool = False,
        values: ArrayLike | None = None,
        fallback: ArrayLike | None = None,
    ) -> Expression:
        """An input: real, binary, or one of `values`. `fallback` is the move when there is no solution."""
        return self._declare("input", name, lower, upper, size, binary, values, fallback=fallback)

    def auxiliary(
        self,
        name: str,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        *,
        size: int | None = None,
        binary: bool = False,
        values: ArrayLike | None = None,
    ) -> Expression:
        """A variable that the optimiser chooses at each step, but that is not sent to the plant."""
        return self._declare("auxiliary", name, lower, upper, size, binary, values)

    def parameter(
        self,
        name: str,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        *,
        size: int | None = None,
        binary: bool = False,
        values: ArrayLike | None = None,
    ) -> Expression:
        """A reference or measured disturbance: given at each call, and constant over the horizon."""
        return self._declare("parameter", name, lower, upper, size, binary, values)

    def previous(self, symbols: Expression, *, first: float | None = None) -> Expression:
        """The value one step earlier. At step 0 it is a parameter, unless `first` fixes it."""
        origin = Origin.here("previous")
        earlier = []
        for variable in self._variables(symbols, origin):
            if variable.key not in self._previous:
                name = f"previous_{variable.name}"
                self._previous[variable.key] = memory = replace(
                    variable,
                    name=name,
                    role="previous",
                    symbol=ca.SX.sym(name),
                    origin=replace(origin, what=f"previous value of {variable.name!r}"),
                    initial=(variable.initial or (variable.lower, variable.upper)) if first is None else None,
                    first=0.0 if first is None else arguments.admissible(first, "first", variable, origin),
                )
                self._add(memory)
                self._declared.updates[memory.key] = Statement(read(variable.symbol, origin)[0], origin)
            memory = self._previous[variable.key]
            if first is not None and (memory.initial is not None or memory.first != first):
                origin.refuse(f"first={first} disagrees with the use at {memory.origin.place}")
            earlier.append(memory.symbol)
        return ca.vertcat(*earlier)

    def change(self, symbols: Expression) -> Expression:
        """The change since the step before, for rate costs and rate limits."""
        return symbols - self.previous(symbols)

    def schedule(self, name: str, values: ArrayLike | Callable[[int], ArrayLike]) -> Expression:
        """Data known in advance: a list with an entry for each step, or a function of the step."""
        origin = Origin.here(f"schedule {name!r}")
        at = arguments.timetable(values, origin)
        symbols = ca.SX.sym(name, len(at(0)))
        for entry, node in enumerate(read(symbols, origin)):
            self._declared.schedules[node.key] = Schedule(node.source, at, entry)
        return symbols

    def piecewise(
        self, name: str, modes: Mapping[str, tuple[Expression, Expression]], *, allow_gaps: bool = False
    ) -> Expression:
        """The value of the mode whose domain holds, from {mode's name: (domain, value)}.

        The domains must tile the variables' ranges. With `allow_gaps`, plans stay out of the gaps instead.
        """
        origin = Origin.here(f"piecewise {name!r}")
        pairs = modes.values() if isinstance(modes, Mapping) else ()
        if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            origin.refuse("give the modes as {name: (domain, value), ...}")
        if any(switch.name == name for switch in self._declared.switches()):
            origin.refuse("that name is taken")
        listed = tuple(
            Mode(str(label), self._read(all_of(domain), origin)[0], tuple(self._read(value, origin)))
            for label, (domain, value) in modes.items()
        )
        sizes = {mode.name: len(mode.values) for mode in listed}
        if len(set(sizes.values())) > 1:
            origin.refuse(f"the values differ in size: {sizes}")
        switch = Piecewise(name, ca.SX.sym(name, len(listed[0].values)), listed, allow_gaps, origin)
        for entry, node in enumerate(read(switch.symbols, origin)):
            self._declared.piecewise[node.key] = (switch, entry)
        return switch.symbols

    def discretize(self, states: Expression, derivative: Expression) -> Expression:
        """The next value of `states` under d states/dt = `derivative`, with all else held over a sample."""
        origin = Origin.here("discretize")
        if self.sampling_time is None:
            origin.refuse("give the model a sampling_time")
        variables = self._variables(states, origin)
        rates = self._read_for(variables, derivative, origin)
        return zero_order_hold(self._declared, variables, rates, self.sampling_time, origin)

    def next(self, states: Expression, value: Expression) -> None:
        """The dynamics: `states` take `value` at the next step."""
        origin = Origin.here("dynamics")
        variables = self._variables(states, origin, "state")
        for state, node in zip(variables, self._read_for(variables, value, origin), strict=True):
            if earlier := self._declared.updates.get(state.key):
                origin.refuse(f"{state.origin.what} already has dynamics, from {earlier.origin.place}")
            update = Statement(node, replace(origin, what=f"dynamics of {state.name!r}"))
            self._declared.updates[state.key] = update

    def constrain(
        self,
        condition: Expression,
        *,
        name: str | None = None,
        steps: Steps = None,
        penalty: float | None = None,
        linear_penalty: float | None = None,
    ) -> None:
        """Require a condition: at steps 0..N-1, or 1..N if it is about states alone, or at `steps`.

        A penalty makes it soft: a violation s costs penalty * s^2 + linear_penalty * s.
        """
        origin = Origin.here("constraint" if name is None else f"constraint {name!r}")
        weights = arguments.penalties(penalty, linear_penalty, origin)
        soft = Penalty(*weights) if any(weights) else None
        steps = arguments.steps(steps, origin)
        rules = [Statement(node, origin, steps, soft) for node in self._conditions(condition, origin)]
        self._declared.constraints += rules

    def terminal_set(self, condition: Expression, *, name: str | None = None) -> None:
        """Require a condition of the state at the end of the horizon."""
        self.constrain(condition, name=name, steps=-1)

    def dwell(self, switch: Expression, *, on: int = 1, off: int = 1) -> None:
        """Once switched on, a binary stays on for `on` steps; once switched off, off for `off` steps."""
        origin = Origin.here("dwell time")
        on, off = arguments.count(on, "on", origin), arguments.count(off, "off", origin)
        for variable in self._variables(switch, origin):
            if variable.values != BINARY:
                origin.refuse(f"{variable.origin.what} is not binary")
            history = [variable.symbol]
            while max(on, off) > 1 and len(history) <= max(on, off):
                history.append(self.previous(history[-1]))
            for age, (after, before) in enumerate(itertools.pairwise(history[1:]), start=1):
                if age < on:
                    self.constrain(after - before <= variable.symbol, name="dwell time")
                if age < off:
                    self.constrain(before - after <= 1 - variable.symbol, name="dwell time")

    def assume(self, condition: Expression) -> None:
        """Certify only those theta that satisfy some affine inequalities."""
        origin = Origin.here("assumption")
        for node in self._conditions(condition, origin):
            for variable in self._declared.variables_in(node):
                if variable.initial is None:
                    origin.refuse(f"{variable.origin.what} is not part of theta; use constrain")
            self._declared.assumptions.append(Statement(node, origin))

    def minimize(self, cost: Expression, *, steps: Steps = None) -> None:
        """Add a cost at steps 0..N-1, or at `steps`."""
        origin = Origin.here("cost")
        nodes = self._read(cost, origin)
        if len(nodes) != 1:
            origin.refuse(f"it has {len(nodes)} entries, not one; sum them, as casadi.sumsqr does")
        self._declared.costs.append(Statement(nodes[0], origin, arguments.steps(steps, origin)))

    def terminal_cost(self, cost: Expression) -> None:
        """Add a cost on the state at the end of the horizon."""
        self.minimize(cost, steps=-1)

    def block_moves(self, lengths: Sequence[int], inputs: Expression = None) -> None:
        """Hold `inputs`, by default all so far, over runs of steps. The last run lasts to the horizon."""
        origin = Origin.here("move blocks")
        blocks = Blocks(arguments.counts(lengths, "a block's length", origin), origin)
        every = self._declared.with_role("input")
        chosen = every if inputs is None else self._variables(inputs, origin, "input")
        if not chosen:
            origin.refuse("declare the inputs first")
        self._declared.blocks |= {variable.key: blocks for variable in chosen}

    def binary_horizon(self, steps: int) -> None:
        """Choose binary and finite-set inputs for the first `steps` steps only, and hold them after."""
        self._declared.binary_horizon = arguments.count(steps, "steps", Origin.here("binary horizon"))

    def compile(self, horizon: int | None = None) -> Problem:
        """The multi-parametric MIQP over `horizon` steps, by default the model's own."""
        return self.condense(horizon).problem

    def condense(self, horizon: int | None = None) -> Condensed:
        """`compile`, with the means to read predicted states and the full cost from a solution."""
        self._check_dynamics()
        if horizon is None and self.horizon is None and self._declared.updates:
            self._origin.refuse("it has no horizon; give Model(horizon=...) or --horizon")
        if horizon not in (None, 1) and self.horizon is None and not self._declared.updates:
            self._origin.refuse(f"it has no dynamics, so a horizon of {horizon} does not apply")
        steps = arguments.count((self.horizon or 1) if horizon is None else horizon, "horizon", self._origin)
        finish = partial(condense, name=self.name, regularization=self.regularization, origin=self._origin)
        with deep_recursion():
            for switch in self._declared.switches():
                check_coverage(self._declared, switch)
            condensed = finish(unroll(self._declared, steps, compact=True))
            if condensed.problem.notes and self._declared.switches():
                larger = finish(unroll(self._declared, steps, compact=False))
                return condensed if larger.problem.notes else larger
        return condensed

    def replay(self, horizon: int | None = None) -> Replay:
        """`compile`, with the means to hold its solutions against the model as written."""
        return Replay(self._declared, self.condense(horizon), horizon or self.horizon or 1, self._origin)

    def plant(self) -> Plant:
        """The dynamics as written, for simulation."""
        self._check_dynamics()
        return make_plant(self._declared, self.sampling_time)

    def covering(self, lower: Floats, upper: Floats, *, holding: Floats | None = None) -> "Model":
        """A copy whose parameter set is the box from `lower` to `upper`.

        A finite-set entry becomes real if some theta in `holding` has it at none of its values.
        """
        declared, wider = self._declared, copy.copy(self)
        variables = dict(declared.variables)
        for variable, low, high in zip(declared.theta(), lower.tolist(), upper.tolist(), strict=True):
            # The bounds of a state are constraints on the plan, and stay. Those of a parameter are only its range.
            limits = (variable.lower, variable.upper) if variable.role == "state" else (low, high)
            variables[variable.key] = replace(variable, initial=(low, high), lower=limits[0], upper=limits[1])
        for variable, given in zip(declared.theta(), [] if holding is None else holding.T.tolist(), strict=False):
            if not set(given) <= set(variable.initial_values):
                variables[variable.key] = replace(variables[variable.key], values=(), initial_values=())
        wider._declared = replace(declared, variables=variables, assumptions=[])
        return wider

    def _check_dynamics(self) -> None:
        for state in self._declared.with_role("state"):
            if state.key not in self._declared.updates:
                state.origin.refuse("it has no dynamics; give them with Model.next")

    def _declare(
        self,
        role: Role,
        name: str,
        lower: ArrayLike,
        upper: ArrayLike,
        size: int | None,
        binary: bool,
        values: ArrayLike | None,
        *,
        initial: tuple[ArrayLike, ArrayLike] | None = None,
        fallback: ArrayLike | None = None,
    ) -> Expression:
        if binary and values is not None:
            Origin.here(f"{role} {name!r}").refuse("give binary=True or values, not both")
        values = BINARY if binary else values
        variables = arguments.variables(role, name, lower, upper, size, values, initial, fallback)
        for variable in variables:
            self._add(variable)
        return ca.vertcat(*(variable.symbol for variable in variables))

    def _add(self, variable: Variable) -> None:
        for other in self._declared.variables.values():
            if other.name == variable.name:
                variable.origin.refuse(f"that name is taken by the {other.role} at {other.origin.place}")
        self._declared.variables[variable.key] = variable

    def _read(self, expression: Expression, origin: Origin) -> list[Node]:
        nodes = read(expression, origin)
        for symbol in (symbol for node in nodes for symbol in node.symbols()):
            if not self._declared.knows(symbol):
                origin.refuse(
                    f"the symbol {symbol} does not belong to this model; "
                    "declare it with Model.state, input, auxiliary or parameter"
                )
        return nodes

    def _read_for(self, variables: list[Variable], value: Expression, origin: Origin) -> list[Node]:
        shape = getattr(value, "shape", ())
        nodes = self._read(value, origin)
        if len(nodes) != len(variables) or sum(length > 1 for length in shape) > 1:
            origin.refuse(f"expected a vector of size {len(variables)}, but got shape {shape or len(nodes)}")
        return nodes

    def _conditions(self, condition: Expression, origin: Origin) -> list[Node]:
        nodes = self._read(condition, origin)
        if any(node.op == ca.OP_CONST and float(node.source) == 0 for node in nodes):
            origin.refuse("it is always false, whatever the variables are")
        return nodes

    def _variables(self, symbols: Expression, origin: Origin, role: Role | None = None) -> list[Variable]:
        found = []
        for node in read(column(symbols, origin), origin):
            variable = self._declared.variables.get(node.key)
            if variable is None or role not in (None, variable.role):
                origin.refuse(f"{node} is not one of this model's {role or 'variable'}s")
            found.append(variable)
        return found
