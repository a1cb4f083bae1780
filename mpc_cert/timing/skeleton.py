"""The skeleton of a C program: its markers and steps, and just the statements that decide which of them come next."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from mpc_cert.solver.steps import Step
from mpc_cert.timing.values import Known, Value

RESULT = "return"


@dataclass(frozen=True)
class Expression:
    """It changes nothing, and reads only the variables in `names`."""

    value: Callable[[Known], Value]
    names: frozenset[str] = frozenset()


@dataclass(frozen=True, eq=False)
class Statement:
    """The parts that any kind may have: a variable that it sets, what it reads, and the blocks within it."""

    target: str | None = None
    inputs: tuple[Expression, ...] = ()
    blocks: tuple["Block", ...] = ()

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables that it reads or sets."""
        own = (expression.names for expression in self.inputs)
        inner = (statement.names for block in self.blocks for statement in block)
        return frozenset([self.target] if self.target else []).union(*own, *inner)

    @cached_property
    def fields(self) -> frozenset[str]:
        """The workspace's fields that it or its callees read or set."""
        return frozenset(part.field for part in walk((self,), calls=True) if isinstance(part, Load | Store))

    @cached_property
    def acts(self) -> bool:
        """Whether it matters even if nothing reads its variables."""
        return any(isinstance(part, Marker | Charge | Store) for part in walk((self,), calls=True))


Block = tuple[Statement, ...]


@dataclass(frozen=True)
class Function:
    name: str
    parameters: tuple[str, ...]
    body: Block


class Assign(Statement):
    """Set the target to the input."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Split(Statement):
    """If the target is unknown, go on with each of its `cases`; with `for_loops`, only if a loop's end needs it."""

    cases: range
    for_loops: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Load(Statement):
    """Read the field at the input into the target. If it is unknown, go on with each of its `cases`, if it has any."""

    field: str
    cases: range | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Store(Statement):
    """Write the second input to the field at the first."""

    field: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Call(Statement):
    function: Function


@dataclass(frozen=True, eq=False, kw_only=True)
class Marker(Statement):
    number: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Charge(Statement):
    """Name the step that pays for the enclosing account. The input is its index."""

    step: Step


class Account(Statement):
    """A block that one step pays for, less the accounts within it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Scope(Statement):
    """A block at whose end the `declared` variables are forgotten."""

    declared: frozenset[str]


class Branch(Statement):
    """The first block if the input is true, else the second."""


class Either(Statement):
    """Any one of the blocks."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Loop(Statement):
    """Run the first block, leave if the input is false, run the second, and repeat.

    An `open` loop has no count: it goes on for as long as the search does.
    """

    open: bool


def walk(block: Block, *, calls: bool = False) -> Iterator[Statement]:
    for statement in block:
        yield statement
        for inner in statement.blocks:
            yield from walk(inner, calls=calls)
        if calls and isinstance(statement, Call):
            yield from walk(statement.function.body, calls=True)


def sliced(name: str, parameters: Mapping[str, str], body: Block) -> Function:
    """The function without the statements and parameters that affect neither a marker, a step nor its result."""
    counting = frozenset[str]().union(*(part.inputs[0].names for part in walk(body) if isinstance(part, Loop)))
    counting = _closure(counting, lambda names: (part for part in walk(body) if part.target in names))
    needed = _closure(frozenset([RESULT]), lambda names: walk(_kept(body, names, counting)))
    return Function(name, tuple(name for name in parameters if name in needed), _kept(body, needed, counting))


def _closure(names: frozenset[str], statements: Callable[[frozenset[str]], Iterator[Statement]]) -> frozenset[str]:
    """Add what the `statements` for the names read, until nothing is new."""
    more = names.union(*(expression.names for statement in statements(names) for expression in statement.inputs))
    return names if more == names else _closure(more, statements)


def _kept(block: Block, needed: frozenset[str], counting: frozenset[str]) -> Block:
    kept: list[Statement] = []
    for statement in block:
        if isinstance(statement, Split) and statement.for_loops and statement.target not in counting:
            continue
        blocks = tuple(_kept(inner, needed, counting) for inner in statement.blocks)
        if statement.target in needed or any(blocks) or statement.acts:
            target = statement.target if statement.target in needed else None
            if isinstance(statement, Scope) and not statement.declared & needed:
                kept += blocks[0]
            else:
                kept.append(replace(statement, target=target, blocks=blocks))
    return tuple(kept)
