"""What the user has said about a model, before any of it is encoded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from mpc_cert.arrays import Floats
from mpc_cert.model.expressions import Expression, Node, Origin

Role = Literal["state", "previous", "parameter", "input", "auxiliary"]
Steps = slice | Sequence[int] | int | None
BINARY = (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Variable:
    """A scalar symbol. `values` lists what a discrete one can be; it is empty for a real one.

    `initial` is its range in theta, or None if it is not part of theta. `first` then fixes a previous value.
    `initial_values` lists what it can be in theta. A state may start at a value that its bounds then forbid.
    """

    name: str
    role: Role
    symbol: Expression
    origin: Origin
    lower: float
    upper: float
    values: tuple[float, ...] = ()
    initial: tuple[float, float] | None = None
    first: float = 0.0
    fallback: float = 0.0
    initial_values: tuple[float, ...] = ()

    @property
    def key(self) -> int:
        return int(self.symbol.element_hash())

    @property
    def choices(self) -> list[float]:
        """The values, nearest zero first. As a decision, each but the first has a binary."""
        return sorted(self.values, key=lambda value: (abs(value), -value))

    def name_at(self, step: int, value: float | None = None) -> str:
        """The name in the problem: of this variable at `step`, or of the binary for one of its values."""
        suffix = "" if value is None or self.values == BINARY else f"={value:.15g}"
        return f"{self.name}[{step}]{suffix}"


@dataclass(frozen=True, eq=False)
class Schedule:
    """A symbol whose value at each step is known in advance."""

    symbol: Expression
    table: Callable[[int], Floats]
    entry: int

    def at(self, step: int) -> float:
        return float(self.table(step)[self.entry])


@dataclass(frozen=True, eq=False)
class Mode:
    name: str
    domain: Node
    values: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Symbols that equal the values of the mode whose domain holds."""

    name: str
    symbols: Expression
    modes: tuple[Mode, ...]
    allow_gaps: bool
    origin: Origin


@dataclass(frozen=True)
class Penalty:
    """A violation s costs quadratic * s^2 + linear * s."""

    quadratic: float
    linear: float


@dataclass(frozen=True, eq=False)
class Statement:
    """A constraint, a cost term or an update, with the steps at which it applies."""

    node: Node
    origin: Origin
    steps: Steps = None
    penalty: Penalty | None = None


@dataclass(frozen=True)
class Blocks:
    """Lengths of the runs of steps over which an input is constant. The last run lasts to the horizon."""

    lengths: tuple[int, ...]
    origin: Origin


@dataclass
class Declarations:
    """The dictionaries are keyed by the symbol's `Node.key`, in the order of declaration."""

    variables: dict[int, Variable] = field(default_factory=dict)
    schedules: dict[int, Schedule] = field(default_factory=dict)
    piecewise: dict[int, tuple[Piecewise, int]] = field(default_factory=dict)
    updates: dict[int, Statement] = field(default_factory=dict)
    blocks: dict[int, Blocks] = field(default_factory=dict)
    constraints: list[Statement] = field(default_factory=list)
    costs: list[Statement] = field(default_factory=list)
    assumptions: list[Statement] = field(default_factory=list)
    binary_horizon: int | None = None

    def with_role(self, *roles: Role) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.role in roles]

    def theta(self) -> list[Variable]:
        return [variable for variable in self.variables.values() if variable.initial is not None]

    def switches(self) -> list[Piecewise]:
        return list(dict.fromkeys(switch for switch, _ in self.piecewise.values()))

    def knows(self, symbol: Node) -> bool:
        return any(symbol.key in table for table in (self.variables, self.schedules, self.piecewise))

    def variables_in(self, node: Node) -> list[Variable]:
        """The variables that `node` depends on, also through piecewise symbols."""
        found = []
        for symbol in node.symbols():
            if symbol.key in self.variables:
                found.append(self.variables[symbol.key])
            elif symbol.key in self.piecewise:
                switch, entry = self.piecewise[symbol.key]
                for mode in switch.modes:
                    found += self.variables_in(mode.domain) + self.variables_in(mode.values[entry])
        return list(dict.fromkeys(found))
