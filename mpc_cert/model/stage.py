"""Walk the expression graph at one step of the horizon. Each operation is encoded or refused by name."""

import math
from collections.abc import Mapping

import casadi as ca
import numpy as np

from mpc_cert.model.declarations import Declarations, Piecewise
from mpc_cert.model.encoder import Comparison, Encoder
from mpc_cert.model.expressions import EncodingError, Node
from mpc_cert.model.forms import ONE, ZERO, Form, Maximum, Product
from mpc_cert.model.formulas import AllOf, AnyOf, Equality, Formula, Same, truth
from mpc_cert.model.modes import select
from mpc_cert.problem.infinity import as_limit, lifted

CONDITIONS = frozenset((ca.OP_LE, ca.OP_LT, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR))
_OPERATIONS = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}


class Stage:
    """The meaning of expressions, given a form for each variable's symbol."""

    def __init__(self, declared: Declarations, encoder: Encoder, symbols: Mapping[int, Form]) -> None:
        self.encoder = encoder
        self._declared = declared
        self._values = dict(symbols)
        self._selected: dict[Piecewise, list[Form]] = {}

    def value(self, node: Node) -> Form:
        if node.key not in self._values:
            form = self._evaluate(node)
            if not all(map(math.isfinite, form.terms.values())):
                raise EncodingError(f"{node} is not a finite number")
            self._values[node.key] = form
        return self._values[node.key]

    def formula(self, node: Node) -> Formula:
        """`node` read as a condition."""
        if node.op == ca.OP_NOT:
            return self.formula(node.args[0]).negated()
        if node.op in (ca.OP_AND, ca.OP_OR, ca.OP_MUL, ca.OP_IF_ELSE_ZERO):
            return (AnyOf if node.op == ca.OP_OR else AllOf)(tuple(map(self.formula, node.args)))
        if _is_if_else(node):
            branches = (map(self.formula, branch.args) for branch in node.args)
            return AllOf(tuple(AnyOf((case.negated(), result)) for case, result in branches))
        if node.op in (ca.OP_LE, ca.OP_LT):
            left, right = node.args
            if limit := _infinity(left) or -_infinity(right):
                return Comparison(Form.number(limit))
            return Comparison(_without_far_limit(self.value(left) - self.value(right)), strict=node.op == ca.OP_LT)
        if node.op in (ca.OP_EQ, ca.OP_NE):
            equal = self._equal(node)
            return equal if node.op == ca.OP_EQ else equal.negated()
        form = self.encoder.affine(self.value(node))
        if self.encoder.program.is_boolean(form):
            return Comparison(1 - form)
        if not self.encoder.program.levels(form):
            raise EncodingError(f"{node} is a real value, not a condition; compare it with <= or >=")
        return Equality(form, node, holds=False)

    def select(self, switch: Piecewise) -> list[Form]:
        if switch not in self._selected:
            with switch.origin.blamed():
                domains = [self.formula(mode.domain) for mode in switch.modes]
                values = [[self.value(node) for node in mode.values] for mode in switch.modes]
                self._selected[switch] = select(self.encoder, switch.name, domains, values)
        return self._selected[switch]

    def _equal(self, node: Node) -> Formula:
        left, right = node.args
        if any(arg.op in CONDITIONS for arg in node.args) and all(
            arg.op in CONDITIONS or self.encoder.program.is_boolean(self.value(arg)) for arg in node.args
        ):
            return Same(self.formula(left), self.formula(right))
        return Equality(self.value(left) - self.value(right), node)

    def _evaluate(self, node: Node) -> Form:
        if node.op == ca.OP_CONST:
            return Form.number(float(node.source))
        if node.op == ca.OP_PARAMETER:
            if node.key in self._declared.schedules:
                return Form.number(self._declared.schedules[node.key].at(self.encoder.program.step))
            switch, entry = self._declared.piecewise[node.key]
            return self.select(switch)[entry]
        if node.op in CONDITIONS:
            return truth(self.encoder, self.formula(node))
        if node.op == ca.OP_IF_ELSE_ZERO:
            switch_on = truth(self.encoder, self.formula(node.args[0]))
            return _multiply(switch_on, self.value(node.args[1]), node) if switch_on.terms else ZERO
        if node.op in (ca.OP_FMAX, ca.OP_FMIN):
            for limit, other in (node.args, node.args[::-1]):
                if _infinity(limit) == (-1 if node.op == ca.OP_FMAX else 1):
                    return self.value(other)
        return self._arithmetic(node, [self.value(arg) for arg in node.args])

    def _arithmetic(self, node: Node, args: list[Form]) -> Form:
        if node.op == ca.OP_CALL or not 1 <= len(args) <= 2 or node.op not in _OPERATIONS:
            raise EncodingError(f"{node} calls a function that CasADi cannot expand into SX operations")
        first, last = args[0], args[-1]
        match node.op:
            case ca.OP_ADD:
                return first + last
            case ca.OP_SUB:
                return first - last
            case ca.OP_NEG:
                return -first
            case ca.OP_TWICE:
                return first * 2.0
            case ca.OP_MUL | ca.OP_SQ:
                return _multiply(first, last, node)
            case ca.OP_DIV if last.is_constant and last.terms:
                return Form({term: weight / last.constant for term, weight in first.terms.items()})
            case ca.OP_POW | ca.OP_CONSTPOW if last.is_constant and last.constant in (1, 2):
                return first if last.constant == 1 else _multiply(first, first, node)
        operate = ca.DM.unary if len(args) == 1 else ca.DM.binary
        table = self.encoder.tabulate(lambda *values: float(operate(node.op, *values)), *args)
        if table is not None:
            return table
        match node.op:
            case ca.OP_FMAX:
                return Form.of(Maximum(first, last))
            case ca.OP_FMIN:
                return -Form.of(Maximum(-first, -last))
            case ca.OP_FABS:
                return Form.of(Maximum(first, -first))
            case ca.OP_SIGN:
                above, below = (truth(self.encoder, Comparison(f, strict=True)) for f in (-first, first))
                return above - below
            case ca.OP_DIV if (inverse := self.encoder.tabulate(_reciprocal, last)) is not None:
                return _multiply(first, inverse, node)
        raise EncodingError(
            f"{node} is not piecewise affine: {_OPERATIONS[node.op]} of a variable cannot be encoded; "
            "approximate it with if_else or Model.piecewise"
        )


def _multiply(left: Form, right: Form, node: Node) -> Form:
    if left.is_constant:
        return right * left.constant
    if right.is_constant:
        return left * right.constant
    return Form.of(Product(left, right, node))


def _is_if_else(node: Node) -> bool:
    """CasADi writes if_else(c, a, b) as (c ? a : 0) + (!c ? b : 0)."""
    if node.op != ca.OP_ADD or any(arg.op != ca.OP_IF_ELSE_ZERO for arg in node.args):
        return False
    cases = [arg.args[0] for arg in node.args]
    return any(one.op == ca.OP_NOT and one.args[0].key == other.key for one, other in (cases, cases[::-1]))


def _reciprocal(value: float) -> float:
    return 1 / value if value else math.inf


def _without_far_limit(form: Form) -> Form:
    """A side such as `p + 1e20`, or a schedule that holds 1e20, decides a comparison just as infinity does."""
    weights = np.array(list(form.without(ONE).terms.values()))
    return Form.number(math.copysign(1.0, form.constant)) if lifted(np.abs(form.constant), weights) else form


def _infinity(node: Node) -> int:
    """The sign of an infinite constant, and 0 for any other node."""
    if node.op == ca.OP_CONST and math.isinf(value := as_limit(float(node.source))):
        return 1 if value > 0 else -1
    return 0
