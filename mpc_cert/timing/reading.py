"""Read the solver's preprocessed C into its skeleton. C that the skeleton cannot express is refused."""

import importlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, permutations
from typing import Any

from mpc_cert.solver.steps import Step
from mpc_cert.timing import skeleton as sk
from mpc_cert.timing import values
from mpc_cert.timing.markers import CHARGE, MARKER
from mpc_cert.timing.skeleton import Block, Expression, Function, Statement
from mpc_cert.timing.thumb import Unbounded
from mpc_cert.timing.values import Known, Value

_pycparser: Any = importlib.import_module("pycparser")
c = _pycparser.c_ast
Node = Any

_REAL_TABLE = re.compile(r"(\w+_(?:real|term) \w+\[\]) = \{.*?\};", re.DOTALL)
_INTEGER_TABLE = re.compile(r"static const uint(?:8|16|32)_t (\w+)\[\] = \{([\du,\s]*)\};")
_UNKNOWN = Expression(lambda known: None)


@dataclass(frozen=True)
class Ranges:
    """What the solver guarantees of integers that depend on theta, by their names.

    An unknown one is split into its cases: a field when read, a variable when set, and the others in a step's index.
    """

    fields: Mapping[str, range]
    variables: Mapping[str, range]
    indices: Mapping[str, range]


def read_skeleton(text: str, ranges: Ranges) -> dict[str, Function]:
    # The parser would take minutes over a guide's tables.
    tables = {name: list(map(int, re.findall(r"\d+", entries))) for name, entries in _INTEGER_TABLE.findall(text)}
    try:
        tree = _pycparser.CParser().parse(_REAL_TABLE.sub(r"\1;", _INTEGER_TABLE.sub("", text)))
    except _pycparser.c_parser.ParseError as error:
        raise Unbounded(f"the solver's C could not be read: {error}") from None
    program = _Program(ranges, tables)
    for node in tree.ext:
        program.declare(node)
    return program.functions


class _Program:
    """What the file has declared so far."""

    def __init__(self, ranges: Ranges, tables: Mapping[str, list[int]]) -> None:
        self.ranges = ranges
        self.functions: dict[str, Function] = {}
        self.parameters: dict[str, dict[str, str]] = {}
        self.constants: dict[str, Any] = dict(tables)
        self.structs: dict[str, list[Node]] = {}
        self.enums: set[str] = set()

    def declare(self, node: Node) -> None:
        inner = getattr(node.type, "type", node.type) if not isinstance(node, c.FuncDef) else None
        if isinstance(node, c.FuncDef):
            reader = _Reader(self, node)
            self.parameters[node.decl.name] = reader.parameters
            self.functions[node.decl.name] = sk.sliced(node.decl.name, reader.parameters, reader.body())
        elif isinstance(inner, c.Struct):
            self.structs[node.name] = inner.decls
        elif isinstance(inner, c.Enum):
            self.enums.add(node.name)
            value = -1
            for entry in inner.values.enumerators:
                self.constants[entry.name] = value = self._content(entry.value, None) if entry.value else value + 1
        elif isinstance(node, c.Decl) and "const" in node.quals:
            self.constants[node.name] = self._content(node.init, node.type)

    def kind(self, declared: Node) -> str:
        """A type's name, or * for a pointer and [] for an array."""
        if not isinstance(declared, c.TypeDecl):
            return "[]" if isinstance(declared, c.ArrayDecl) else "*"
        name = " ".join(getattr(declared.type, "names", ()))
        return "int" if name in self.enums else name

    def fields_named(self, name: str) -> list[Node]:
        return [field.type for fields in self.structs.values() for field in fields if field.name == name]

    def _content(self, node: Node, declared: Node) -> Any:
        kind = self.kind(declared) if declared else "int"
        if kind == "[]":
            return [self._content(entry, declared.type) for entry in node.exprs] if node else []
        if kind in self.structs:
            if taken := {field.name for field in self.structs[kind]} & {*self.ranges.fields, *self.ranges.indices}:
                raise Unbounded(f"a constant has a field named {min(taken)}, which the workspace has a range for")
            pairs = zip(self.structs[kind], node.exprs, strict=True)
            return {field.name: self._content(entry, field.type) for field, entry in pairs}
        return values.converted(_Reader(self).value(node, []).value(Known()), kind)


class _Reader:
    """Reads one function. Whatever an expression does besides giving a value is appended to `out` as statements."""

    def __init__(self, program: _Program, function: Node = None) -> None:
        self._program, self._function, self._numbers = program, function, count()
        self._types: dict[str, Node] = {}
        self._in_index = False
        self._aliased = {
            node.expr.name
            for node in (_nodes(function) if function else ())
            if isinstance(node, c.UnaryOp) and node.op == "&" and isinstance(node.expr, c.ID)
        }
        if function and function.decl.type.args:
            self._types = {node.name: node.type for node in function.decl.type.args.params if node.name}
        self.parameters = {name: program.kind(node).replace("[]", "*") for name, node in self._types.items()}

    def body(self) -> Block:
        out: list[Statement] = []
        for name, kind in self.parameters.items():
            self._set(name, _variable(name), out, kind)
        self._types[sk.RESULT] = self._function.decl.type.type
        return (*out, *self._block(self._function.body))

    def _block(self, node: Node) -> Block:
        items = (node.block_items or []) if isinstance(node, c.Compound) else [node] if node else []
        outer, out = dict(self._types), []
        for item in items:
            if isinstance(item, c.Return) and item is not self._function.body.block_items[-1]:
                raise self._refusal("a return before its end")
            own: list[Statement] = []
            self._statement(item, own)
            temporaries = frozenset(part.target for part in sk.walk(tuple(own)) if (part.target or "").isdigit())
            out.append(sk.Scope(blocks=(tuple(own),), declared=frozenset(filter(None, temporaries))))
        declared, self._types = frozenset(self._types) - frozenset(outer), outer
        block: Block = (sk.Scope(blocks=(tuple(out),), declared=declared),)
        marks = [item for item in items if isinstance(item, c.FuncCall) and item.name.name == CHARGE]
        if len(marks) > 1:
            raise self._refusal("two steps in one block")
        if not marks:
            return block
        # The first marker ends what came before the step.
        return (*out[:1], sk.Account(blocks=((sk.Scope(blocks=(tuple(out[1:]),), declared=declared),),)))

    def _statement(self, node: Node, out: list[Statement]) -> None:
        match node:
            case c.Compound():
                out += self._block(node)
            case c.Decl():
                if node.name in self._types:
                    raise self._refusal(f"a second variable named {node.name}")
                value = self.value(node.init, out) if node.init else _UNKNOWN
                self._types[node.name] = node.type
                self._set(node.name, _UNKNOWN if node.storage else value, out)
            case c.DeclList():
                for declaration in node.decls:
                    self._statement(declaration, out)
            case c.If():
                condition = self.value(node.cond, out)
                out.append(sk.Branch(inputs=(condition,), blocks=(self._block(node.iftrue), self._block(node.iffalse))))
            case c.For() | c.While() | c.DoWhile():
                self._loop(node, out)
            case c.Return():
                self._set(sk.RESULT, self.value(node.expr, out), out)
            case c.Assignment():
                value = c.BinaryOp(node.op[:-1], node.lvalue, node.rvalue) if node.op != "=" else node.rvalue
                self._assign(node.lvalue, self.value(value, out), out)
            case c.UnaryOp(op="p++" | "++" | "p--" | "--"):
                self._statement(c.Assignment(f"{node.op[-1]}=", node.expr, c.Constant("int", "1")), out)
            case c.FuncCall() if node.name.name == MARKER:
                out.append(sk.Marker(number=int(node.args.exprs[0].value)))
            case c.FuncCall() if node.name.name == CHARGE:
                self._in_index = True
                index = self.value(node.args.exprs[1], out)
                self._in_index = False
                out.append(sk.Charge(inputs=(index,), step=Step[node.args.exprs[0].name]))
            case _ if not isinstance(node, c.EmptyStatement):
                self.value(node, out)

    def _loop(self, node: Node, out: list[Statement]) -> None:
        outer, start = dict(self._types), list[Statement]()
        if getattr(node, "init", None):
            self._statement(node.init, start)
        body = self._block(node.stmt) + self._block(getattr(node, "next", None))
        before, body = (list(body), ()) if isinstance(node, c.DoWhile) else ([], body)
        condition = self.value(node.cond, before)
        steps = any(isinstance(part, sk.Charge) for part in sk.walk((*before, *body), calls=True))
        loop = sk.Loop(inputs=(condition,), blocks=(tuple(before), body), open=steps and not isinstance(node, c.For))
        out.append(sk.Scope(blocks=((*start, loop),), declared=frozenset(self._types) - frozenset(outer)))
        self._types = outer

    def _set(self, name: str, value: Expression, out: list[Statement], kind: str | None = None) -> None:
        kind = kind or self._program.kind(self._types[name])
        if name not in self._aliased and (kind == "*" or kind in values.INTEGERS):
            out.append(sk.Assign(name, (_converted(value, kind),)))
            if cases := range(2) if kind == "bool" else self._program.ranges.variables.get(name):
                out.append(sk.Split(name, cases=cases, for_loops=kind != "bool"))

    def _assign(self, node: Node, value: Expression, out: list[Statement]) -> None:
        if isinstance(node, c.ID):
            self._set(node.name, value, out)
            return
        place = self._place(node, out)
        if field := self._followed_field(node):
            kept = value if field in self._program.ranges.fields else _UNKNOWN
            out.append(sk.Store(inputs=(place, kept), field=field))
        elif self._may_be_struct(node):
            ranges = self._program.ranges
            out += [sk.Store(inputs=(_UNKNOWN, _UNKNOWN), field=field) for field in (*ranges.fields, *ranges.indices)]

    def value(self, node: Node, out: list[Statement]) -> Expression:
        match node:
            case c.Constant():
                digits = re.fullmatch(r"(0|[1-9]\d*|0[xX][\da-fA-F]+)[uU]?", node.value)
                return _constant(int(digits[1], 0)) if digits else _UNKNOWN
            case c.ID() if node.name in self._types:
                if self._in_index and node.name in self._program.ranges.indices and node.name not in self._aliased:
                    out.append(sk.Split(node.name, cases=self._program.ranges.indices[node.name]))
                return _UNKNOWN if node.name in self._aliased else _variable(node.name)
            case c.ID() | c.StructRef() | c.ArrayRef() | c.UnaryOp(op="*"):
                return self._read(node, out)
            case c.Cast():
                return _converted(self.value(node.expr, out), self._program.kind(node.to_type.type))
            case c.UnaryOp(op="&"):
                if self._followed_field(node.expr):
                    raise self._refusal("a pointer to a field that decides a loop's length")
                return self._place(node.expr, out)
            case c.UnaryOp(op="-" | "!"):
                return self.value(c.BinaryOp("-" if node.op == "-" else "==", c.Constant("int", "0"), node.expr), out)
            case c.UnaryOp(op="~"):
                self.value(node.expr, out)
                return _UNKNOWN
            case c.UnaryOp(op="sizeof"):
                return _UNKNOWN
            case c.InitList():
                self._operands(node.exprs, out)
                return _UNKNOWN
            case c.BinaryOp(op="&&" | "||"):
                settled, right = (
                    c.Constant("int", str(int(node.op == "||"))),
                    c.UnaryOp("!", c.UnaryOp("!", node.right)),
                )
                sides = (right, settled) if node.op == "&&" else (settled, right)
                return self.value(c.TernaryOp(node.left, *sides), out)
            case c.BinaryOp():
                return _applied(
                    lambda a, b: values.combined(node.op, a, b), *self._operands([node.left, node.right], out)
                )
            case c.TernaryOp():
                return self._choice(node, out)
            case c.FuncCall() if isinstance(node.name, c.ID) and node.name.name not in self._types:
                return self._call(node, out)
        raise self._refusal(f"a {type(node).__name__}")

    def _choice(self, node: Node, out: list[Statement]) -> Expression:
        condition, blocks = self.value(node.cond, out), (list[Statement](), list[Statement]())
        sides = [self.value(side, block) for side, block in zip((node.iftrue, node.iffalse), blocks, strict=True)]
        if not any(blocks):
            return _applied(values.chosen, condition, *sides)
        result = self._temporary()
        ends = tuple((*block, sk.Assign(result, (side,))) for side, block in zip(sides, blocks, strict=True))
        out.append(sk.Branch(inputs=(condition,), blocks=ends))
        return _variable(result)

    def _call(self, node: Node, out: list[Statement]) -> Expression:
        name, arguments = node.name.name, self._operands(node.args.exprs if node.args else [], out)
        if name not in self._program.functions:
            if not name.startswith(("__builtin_", "sqrt", "fabs")):
                raise self._refusal(f"a call of {name}, which is not defined before it")
            return _UNKNOWN
        function, result = self._program.functions[name], self._temporary()
        given = dict(zip(self._program.parameters[name], arguments, strict=True))
        out.append(sk.Call(result, tuple(given[parameter] for parameter in function.parameters), function=function))
        return _variable(result)

    def _operands(self, nodes: Sequence[Node], out: list[Statement]) -> list[Expression]:
        """C leaves their order to the compiler, so each order is followed where it matters."""
        blocks: list[list[Statement]] = [[] for _ in nodes]
        operands = [self.value(node, block) for node, block in zip(nodes, blocks, strict=True)]
        acting = [block for block in blocks if any(statement.acts for statement in block)]
        out += [statement for block in blocks if block not in acting for statement in block]
        orders = tuple(tuple(statement for block in order for statement in block) for order in permutations(acting))
        out += orders[0] if len(orders) == 1 else [sk.Either(blocks=orders)]
        return operands

    def _read(self, node: Node, out: list[Statement]) -> Expression:
        place, program = self._place(node, out), self._program
        if field := self._followed_field(node):
            cases = program.ranges.fields.get(field) or (program.ranges.indices[field] if self._in_index else None)
            out.append(sk.Load(result := self._temporary(), (place,), field=field, cases=cases))
            return _variable(result)
        kinds = {program.kind(field) for field in program.fields_named(node.field.name)} if _is_field(node) else None
        return place if kinds == {"[]"} else _applied(lambda at: values.read(program.constants, at), place)

    def _place(self, node: Node, out: list[Statement]) -> Expression:
        match node:
            case c.ID() if node.name in self._types:
                return Expression(lambda known: (object(),))
            case c.ID():
                return _constant((node.name,))
            case c.StructRef():
                owner = self.value(node.name, out) if node.type == "->" else self._place(node.name, out)
                return _applied(lambda pointer: values.member(pointer, node.field.name), owner)
            case c.ArrayRef():
                array = self._place(node.name, out) if self._followed_field(node) else self.value(node.name, out)
                return _applied(values.element, array, self.value(node.subscript, out))
            case c.UnaryOp(op="*"):
                return _applied(lambda pointer: values.element(pointer, 0), self.value(node.expr, out))
        raise self._refusal(f"the address of a {type(node).__name__}")

    def _followed_field(self, node: Node) -> str | None:
        """The name of the field, if `node` is one with a range or an entry of one."""
        node, ranges = node.name if isinstance(node, c.ArrayRef) else node, self._program.ranges
        return node.field.name if _is_field(node) and node.field.name in {*ranges.fields, *ranges.indices} else None

    def _may_be_struct(self, node: Node) -> bool:
        depth = 0
        while not (_is_field(node) or isinstance(node, c.ID)):
            node, depth = node.name if isinstance(node, c.ArrayRef) else node.expr, depth + 1
        for declared in self._program.fields_named(node.field.name) if _is_field(node) else [self._types[node.name]]:
            for _ in range(depth):
                declared = getattr(declared, "type", declared)
            if self._program.kind(declared) in self._program.structs:
                return True
        return False

    def _temporary(self) -> str:
        return str(next(self._numbers))

    def _refusal(self, what: str) -> Unbounded:
        where = self._function.decl.name if self._function else "a constant"
        return Unbounded(f"{where} has {what}, which the analysis does not follow")


def _nodes(node: Node) -> list[Node]:
    return [node, *(inner for child in node for inner in _nodes(child))]


def _is_field(node: Node) -> bool:
    return isinstance(node, c.StructRef)


def _constant(value: Value) -> Expression:
    return Expression(lambda known: value)


def _variable(name: str) -> Expression:
    return Expression(lambda known: known.get(name), frozenset([name]))


def _converted(expression: Expression, kind: str) -> Expression:
    followed = kind == "*" or kind in values.INTEGERS
    return _applied(lambda value: values.converted(value, kind), expression) if followed else _UNKNOWN


def _applied(function: Callable[..., Value], *operands: Expression) -> Expression:
    names = frozenset[str]().union(*(operand.names for operand in operands))
    parts = [operand.value for operand in operands]
    applied = Expression(lambda known: function(*[part(known) for part in parts]), names)
    if not names and isinstance(value := applied.value(Known()), int):
        return _constant(value)
    return applied
