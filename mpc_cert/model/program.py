"""A mixed-integer program under construction: its columns, its rows, and the ranges that they imply."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.model.declarations import BINARY
from mpc_cert.model.expressions import EncodingError, Origin
from mpc_cert.model.forms import CANCELLED, ONE, Form
from mpc_cert.polyhedra.enclosure import Box
from mpc_cert.polyhedra.lp import Polyhedron

_MOST_LEVELS = 4096


class Kind(Enum):
    CONSTANT = auto()
    PARAMETER = auto()
    REAL = auto()
    BINARY = auto()
    UNUSED = auto()
    STATE = auto()  # An affine form of earlier columns with a range of its own. Condensing removes it.


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is empty unless the column is discrete. Of the columns in one `group` at most one is 1."""

    name: str
    kind: Kind
    origin: Origin | None
    values: tuple[float, ...]
    group: int
    definition: Form | None


class Program:
    def __init__(self) -> None:
        self.columns: list[Column] = []
        self.lower: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self.rows: list[Form] = []  # Each is <= 0.
        self.equalities: list[Form] = []
        self.assumptions: list[Form] = []  # Rows of the parameter set.
        self.squares: list[tuple[float, Form, Form]] = []  # The cost is the sum of weight * left * right.
        # Columns whose value the others decide, each with two factors whose product is 0 at any optimum.
        self.pinned: dict[int, tuple[Form, Form] | None] = {}
        self.conjunctions: dict[int, list[Form]] = {}  # Columns that equal a product of 0/1 forms.
        self.step = 0
        self._expansions: Floats = np.zeros((0, 0))  # Of the states, with room to grow.
        self._expansion_rows: dict[int, int] = {}
        self._made: dict[str, int] = {}
        self.add("1", Kind.CONSTANT, 1.0, 1.0)

    def add(
        self,
        name: str,
        kind: Kind,
        lower: float,
        upper: float,
        *,
        origin: Origin | None = None,
        values: tuple[float, ...] = (),
        group: int | None = None,
        definition: Form | None = None,
    ) -> int:
        """Add a column. Its range must follow from the rows, or at least hold at an optimum."""
        index = len(self.columns)
        if definition is not None:
            self._store(index, self.expand(definition))
        values = BINARY if kind is Kind.BINARY else values
        self.columns.append(Column(name, kind, origin, values, group or index, definition))
        self.lower = np.append(self.lower, lower)
        self.upper = np.append(self.upper, upper)
        return index

    def _store(self, index: int, expansion: Floats) -> None:
        row = self._expansion_rows[index] = len(self._expansion_rows)
        height, width = self._expansions.shape
        if row >= height or index > width:
            self._expansions = np.pad(
                self._expansions, ((0, max(2 * row + 1 - height, 0)), (0, max(2 * index - width, 0)))
            )
        self._expansions[row, :index] = expansion

    def new_name(self, stem: str) -> str:
        """A name for a column of the encoding. The dot keeps it apart from the user's names."""
        count = self._made[f"{stem}{self.step}"] = self._made.get(f"{stem}{self.step}", 0) + 1
        return f"{stem}.{count}[{self.step}]"

    def new_binary(self, stem: str) -> Form:
        return Form.of(self.add(self.new_name(stem), Kind.BINARY, 0.0, 1.0))

    def at_most_zero(self, form: Form) -> None:
        if form.is_constant and form.constant <= 0:
            return
        self.rows.append(form)
        self.narrow(form)

    def equal_zero(self, form: Form) -> None:
        if form.terms:
            self.equalities.append(form)
            self.narrow(form)
            self.narrow(-form)

    def keep_within(self, form: Form, lower: float, upper: float) -> None:
        if lower == upper:
            self.equal_zero(form - lower)
            return
        if upper < math.inf:
            self.at_most_zero(form - upper)
        if lower > -math.inf:
            self.at_most_zero(lower - form)

    def narrow(self, form: Form) -> None:
        """Learn from form <= 0, if it limits one column. Ranges stay non-empty even if the rows clash."""
        if len(form.columns) == 1:
            ((index, weight),) = form.columns.items()
            limit = np.clip(-form.constant / weight, self.lower[index], self.upper[index])
            (self.upper if weight > 0 else self.lower)[index] = limit

    def expand(self, form: Form) -> Floats:
        """The weights of an affine form on all columns, with the states substituted."""
        weights, states = np.zeros(len(self.columns)), {}
        for index, weight in {ONE: form.constant, **form.columns}.items():
            if index in self._expansion_rows:
                states[self._expansion_rows[index]] = weight
            else:
                weights[index] = weight
        if states:
            shares, rows = np.array(list(states.values())), self._expansions[list(states), : len(weights)]
            reached = weights[: rows.shape[1]]
            reached += shares @ rows
            reached[np.abs(reached) < CANCELLED * (np.abs(shares) @ np.abs(rows))] = 0.0
        return weights

    def fingerprint(self, form: Form) -> Hashable:
        """Equal for affine forms that are positive multiples of each other, up to rounding."""
        weights = self.expand(form)
        (used,) = np.nonzero(weights)
        mantissas, exponents = np.frexp(weights[used] / np.abs(weights).max(initial=1e-300))
        return used.tobytes(), np.ldexp(np.round(mantissas * 2.0**42), exponents).tobytes()

    def highest(self, form: Form) -> float:
        """An upper bound from the ranges of the columns: the better of before and after substitution."""
        columns = form.columns
        direct = form.constant + sum(
            weight * (self.upper if weight > 0 else self.lower).item(index) for index, weight in columns.items()
        )
        if self._expansion_rows.keys().isdisjoint(columns):
            return float(direct)
        weights = self.expand(form)
        limits = np.where(weights > 0, self.upper, np.where(weights < 0, self.lower, 0.0))
        return min(float(direct), float(weights @ limits))

    def lowest(self, form: Form) -> float:
        return -self.highest(-form)

    def highest_by_rows(self, form: Form) -> float:
        """`highest`, with a linear program over the rows so far where that is infinite."""
        bound = self.highest(form)
        if bound < math.inf:
            return bound
        bound = self.relaxation().maximum(self.weights(form))
        return 0.0 if bound == -math.inf else bound  # Without a feasible point, any bound holds.

    def big_m(self, form: Form) -> float:
        """A finite upper bound, or an error that names the variable without one."""
        bound = self.highest_by_rows(form)
        if bound < math.inf:
            return bound
        weights = self.expand(form)
        for index, weight in (*form.columns.items(), *enumerate(weights)):
            column = self.columns[index]
            if weight and column.origin and self.highest(Form.of(index, weight)) == math.inf:
                side = "upper" if weight > 0 else "lower"
                raise EncodingError(
                    f"its logic needs a finite {side} bound on {column.origin.what}; "
                    f"give one with {side}= at {column.origin.place}"
                )
        raise EncodingError("its logic needs finite bounds on all its variables; give lower= and upper=")

    def relaxation(self, extra: Sequence[Form] = ()) -> Polyhedron:
        """The rows so far and `extra` <= 0, over all columns, with the binaries relaxed."""
        ties = [c.definition - Form.of(i) for i, c in enumerate(self.columns) if c.definition is not None]
        equal, below = [*self.equalities, *ties], [*self.rows, *self.assumptions, *extra]
        matrix = np.reshape([self.weights(row) for row in (*equal, *below)], (-1, len(self.columns)))
        upper, matrix[:, ONE] = -matrix[:, ONE], 0.0
        lower = np.where(np.arange(len(matrix)) < len(equal), upper, -np.inf)
        return Polyhedron(matrix, Box(lower, upper), Box(self.lower, self.upper))

    def weights(self, form: Form) -> Floats:
        """The weights of an affine form on all columns, as it stands."""
        weights = np.zeros(len(self.columns))
        weights[[ONE, *form.columns]] = form.constant, *form.columns.values()
        return weights

    def is_logical(self, form: Form) -> bool:
        """Whether `form` is affine in columns that are 0 or 1."""
        return form.is_affine and all(self.columns[index].values == BINARY for index in form.columns)

    def is_boolean(self, form: Form) -> bool:
        return self.is_logical(form) and set(self.levels(form) or [math.nan]) <= set(BINARY)

    def is_given(self, form: Form) -> bool:
        """Whether theta alone decides an affine form."""
        (used,) = np.nonzero(self.expand(form))
        return all(self.columns[index].kind in (Kind.CONSTANT, Kind.PARAMETER) for index in used)

    def levels(self, form: Form) -> list[float]:
        """The values that a form of discrete columns can take, in order. Empty for any other form."""
        if not form.is_affine:
            return []
        choices: dict[int, set[float]] = {}
        for index, weight in form.columns.items():
            column = self.columns[index]
            if not column.values:
                return []
            choices.setdefault(column.group, set()).update(weight * value for value in column.values)
        sums = {form.constant}
        for choice in choices.values():
            sums = {total + value for total in sums for value in choice}
            if len(sums) > _MOST_LEVELS:
                return []
        noise = CANCELLED * max(map(abs, (*sums, *form.terms.values())))
        return sorted({level if abs(level) > noise else 0.0 for level in sums})

    def one_choice(self, *forms: Form) -> list[int] | None:
        """The columns of `forms`, if they are logical and at most one of them is 1 at a time."""
        if not all(self.is_logical(form) for form in forms):
            return None
        used = sorted({index for form in forms for index in form.columns})
        return used if len({self.columns[index].group for index in used}) <= 1 else None
