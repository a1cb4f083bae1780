"""Lay a model's declarations out over the horizon, one step after another."""

import itertools
import math
import operator
from dataclasses import dataclass

import casadi as ca
import numpy as np

from mpc_cert.errors import InputError
from mpc_cert.model.conjunctions import settle_conjunctions
from mpc_cert.model.cost import add_cost
from mpc_cert.model.declarations import BINARY, Declarations, Statement, Variable
from mpc_cert.model.encoder import Encoder
from mpc_cert.model.expressions import EncodingError, Origin
from mpc_cert.model.forms import TRUE, ZERO, Form
from mpc_cert.model.formulas import require
from mpc_cert.model.parameters import add_parameters
from mpc_cert.model.program import Kind, Program
from mpc_cert.model.stage import Stage
from mpc_cert.problem import ParameterSet
from mpc_cert.problem.limits import MAX_COUNTS

_LOGIC = (ca.OP_OR, ca.OP_NOT, ca.OP_IF_ELSE_ZERO, ca.OP_FMAX, ca.OP_FMIN, ca.OP_FABS, ca.OP_SIGN)
# An unstable state stays a variable once it has grown this much. Substituting on would ruin H.
_MOST_GROWTH = 1e3


@dataclass(frozen=True, eq=False)
class Unrolled:
    """`trajectories` has a form for each step of each variable. `nonconvex` lists suspect cost terms.

    `ends` has, for each step, how many columns and squares the program had once that step was laid out.
    """

    program: Program
    parameters: ParameterSet
    trajectories: dict[Variable, list[Form]]
    nonconvex: list[Origin]
    ends: list[tuple[int, int]]


def unroll(declared: Declarations, horizon: int, *, compact: bool) -> Unrolled:
    program = Program()
    encoder = Encoder(program, compact=compact)
    parameters, symbols = add_parameters(declared, encoder)
    states = declared.with_role("state", "previous")
    decisions = declared.with_role("input", "auxiliary")
    moves = {variable: _move_steps(declared, variable, horizon) for variable in decisions}
    constraints = [
        (rule, _steps(declared, rule, horizon, is_constraint=True)) for rule in sorted(declared.constraints, key=_rank)
    ]
    costs = [(cost, _steps(declared, cost, horizon, is_constraint=False)) for cost in declared.costs]
    trajectories: dict[Variable, list[Form]] = {variable: [] for variable in declared.variables.values()}
    spans = dict(enumerate((parameters.upper - parameters.lower).tolist(), start=1))
    nonconvex, ends = [], []

    for step in range(horizon + 1):
        program.step = step
        # Stop before the dense matrices fill the memory.
        if sum(column.kind is not Kind.STATE for column in program.columns) > 2 * MAX_COUNTS["variables"]:
            raise InputError(
                f"the problem passes the limit of {MAX_COUNTS['variables']:,} variables before step {step}; "
                "shorten the horizon"
            )
        symbols |= {v.key: add_decision(program, v) for v in decisions if step in moves[v]}
        for variable, forms in trajectories.items():
            if step < horizon or variable not in moves:
                forms.append(symbols[variable.key])
        stage = Stage(declared, encoder, symbols)
        for rule in (rule for rule, steps in constraints if step in steps):
            with rule.origin.blamed():
                _constrain(stage, rule)
        if step < horizon:
            symbols |= {s.key: _advance(stage, s, declared.updates[s.key], spans) for s in states}
        for cost in (cost for cost, steps in costs if step in steps):
            with cost.origin.blamed():
                if not add_cost(encoder, stage.value(cost.node)):
                    nonconvex.append(cost.origin)
        ends.append((len(program.columns), len(program.squares)))
    settle_conjunctions(program, list(itertools.chain(*trajectories.values())))
    return Unrolled(program, parameters, trajectories, nonconvex, ends)


def add_decision(program: Program, variable: Variable) -> Form:
    """A real column, or a binary for each value but the one nearest zero."""
    if not variable.values:
        name = variable.name_at(program.step)
        form = Form.of(program.add(name, Kind.REAL, variable.lower, variable.upper, origin=variable.origin))
        program.keep_within(form, variable.lower, variable.upper)
        return form
    base, *others = variable.choices
    group, form, chosen = len(program.columns), Form.number(base), ZERO
    for value in others:
        binary = Form.of(program.add(variable.name_at(program.step, value), Kind.BINARY, 0.0, 1.0, group=group))
        form, chosen = form + binary * (value - base), chosen + binary
    if len(others) > 1:
        program.at_most_zero(chosen - 1)
    return form


def _rank(rule: Statement) -> int:
    """Plain rows go first, since they give bounds; then equivalences, since they name binaries."""
    if not any(node.op in _LOGIC for node in rule.node.walk()):
        return int(any(arg.op in (ca.OP_LE, ca.OP_LT) for arg in rule.node.args))
    return 1 if rule.node.op == ca.OP_EQ else 2


def _steps(declared: Declarations, statement: Statement, horizon: int, *, is_constraint: bool) -> set[int]:
    variables = declared.variables_in(statement.node)
    decisions = [variable for variable in variables if variable.role in ("input", "auxiliary")]
    if statement.steps is None:
        # It is too late to change the present state, so a limit on states alone starts one step ahead.
        ahead = is_constraint and not decisions and any(v.role in ("state", "previous") for v in variables)
        return set(range(1, horizon + 1) if ahead else range(horizon))
    every = range(horizon + 1)
    if isinstance(statement.steps, slice):
        return set(every[statement.steps]) - ({horizon} if decisions else set())
    try:
        steps = {every[operator.index(step)] for step in np.atleast_1d(statement.steps)}
    except IndexError:
        statement.origin.refuse(f"steps={statement.steps} lies beyond the horizon of {horizon}")
    if decisions and horizon in steps:
        statement.origin.refuse(f"{decisions[0].origin.what} has no value at the end of the horizon")
    return steps


def _move_steps(declared: Declarations, variable: Variable, horizon: int) -> set[int]:
    """The steps at which a decision may change."""
    steps = set(range(horizon))
    if blocks := declared.blocks.get(variable.key):
        if (total := sum(blocks.lengths)) > horizon:
            blocks.origin.refuse(f"{list(blocks.lengths)} sum to {total}, past the horizon of {horizon}")
        steps = {0, *itertools.accumulate(blocks.lengths[:-1])}
    if variable.role == "input" and variable.values and declared.binary_horizon:
        steps &= set(range(declared.binary_horizon))
    return steps


def _constrain(stage: Stage, rule: Statement) -> None:
    program, slack = stage.encoder.program, ZERO
    formula = stage.formula(rule.node)
    if rule.penalty:
        slack = Form.of(program.add(program.new_name("slack"), Kind.REAL, 0.0, math.inf))
        if rule.penalty.linear:  # A square alone stays at zero, where a row would be a tie for every theta.
            program.at_most_zero(-slack)
        program.squares += [(rule.penalty.quadratic, slack, slack), (rule.penalty.linear, slack, TRUE)]
    rows, equalities = len(program.rows), len(program.equalities)
    require(stage.encoder, formula, slack=slack)
    if any(row.is_constant for row in (*program.rows[rows:], *program.equalities[equalities:])):
        raise EncodingError(f"{rule.node} can never hold at step {program.step}")
    if rule.penalty and not rule.penalty.quadratic:
        # No optimum has more slack than the largest violation, which bounds the effect of regularising it.
        (index,) = slack.columns
        violations = (program.highest(row.without(index)) for row in program.rows[rows:] if index in row.terms)
        program.upper[index] = max([0.0, *violations])


def _advance(stage: Stage, state: Variable, update: Statement, spans: dict[int, float]) -> Form:
    """The state at the next step, kept within its bounds."""
    encoder, program = stage.encoder, stage.encoder.program
    with update.origin.blamed():
        form = encoder.affine(stage.value(update.node))
    if state.role == "previous":
        return form
    name, levels = state.name_at(program.step + 1), program.levels(form)
    if state.values == BINARY and not (levels and all(level == round(level) for level in levels)):
        binary = Form.of(program.add(name, Kind.BINARY, 0.0, 1.0))
        program.equal_zero(binary - form)
        return binary
    if state.values == BINARY and program.is_boolean(form) and len(form.columns) <= 1:
        return form
    if state.values == BINARY or not (form.is_constant or program.is_logical(form)):
        lower, upper = -encoder.reach(-form), encoder.reach(form)
        if not state.values and _growth(program, form, spans) > _MOST_GROWTH * _span(state) > 0:
            index = program.add(name, Kind.REAL, lower, upper, origin=state.origin)
            program.equalities.append(Form.of(index) - form)
            program.pinned[index], spans[index] = None, _span(state)
        else:
            index = program.add(
                name, Kind.STATE, lower, upper, origin=state.origin, values=state.values, definition=form
            )
        form = Form.of(index)
    program.keep_within(form, state.lower, state.upper)
    return form


def _span(state: Variable) -> float:
    """The size of a state's range: between its bounds, or else between its initial values."""
    start, end = state.initial or (0.0, 0.0)
    return state.upper - state.lower if state.upper - state.lower < math.inf else end - start


def _growth(program: Program, form: Form, spans: dict[int, float]) -> float:
    """How far `form` moves when theta and the states that were kept as variables cross their ranges."""
    weights = program.expand(form)
    return sum(abs(weights[index]) * span for index, span in spans.items())
