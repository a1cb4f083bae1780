"""A mode is what is left of a step once its binaries are fixed: affine dynamics, a quadratic cost and a few rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.errors import InputError
from mpc_cert.polyhedra.enclosure import Box
from mpc_cert.solver.guided.cost_sign import least_cost
from mpc_cert.solver.guided.domain import Domain, Reached
from mpc_cert.solver.guided.layout import Columns, Layout
from mpc_cert.solver.guided.refusal import INSTEAD

MAX_ASSIGNMENTS = 1024  # of one step's binaries
_CANCELLED = 2.0**-46  # a sum this small beside its terms is what rounding left of zero
_SLACK, _SLACK_OF_ALLOWED = 2.0**-32, 1 / 16
_WEAK_PIVOT = 1e-3


@dataclass(frozen=True, eq=False)
class Case:
    """The step's part of x for one value of its binaries. `limits` has the two bounds and the play of each."""

    variables: Floats
    limits: Floats


Cases: TypeAlias = "Case | tuple[Floats, Cases, Cases]"
"""One case, or a function with the cases where it is not positive and where it is."""


@dataclass(frozen=True, eq=False)
class Mode:
    """Its functions act on 1, the step's states and the reals in `decisions`, each less its centre.

    `stated` has the redundant rows too, and after a merger those of each part.
    `successor` has the next step's discrete states. `least_cost` is a lower bound on the model's own cost of the step.
    """

    decisions: Ints
    domain: Domain
    stated: Domain
    dynamics: Floats
    cost: Floats
    least_cost: float
    successor: tuple[float, ...]
    cases: Cases

    @property
    def all_cases(self) -> list[Case]:
        return _leaves(self.cases)

    def answering(self) -> "Mode":
        return replace(self, domain=self.domain.answering_for(self.stated))


@dataclass(frozen=True, eq=False)
class _Forms:
    """Affine functions, with the size of the terms that each coefficient was added up from."""

    values: Floats
    terms: Floats

    def after(self, matrix: Floats) -> "_Forms":
        return _Forms(matrix, np.abs(matrix)).of(self)

    def of(self, inner: "_Forms") -> "_Forms":
        values, terms = self.values @ inner.values, self.terms @ inner.terms
        return _Forms(np.where(np.abs(values) > _CANCELLED * terms, values, 0.0), terms)


def modes_of(
    layout: Layout, columns: Columns, discrete: tuple[float, ...], arrivals: Reached, *, bounds_cost: bool
) -> Iterator[Mode]:
    """The modes that some state in `arrivals` can take, after these values of the discrete states."""
    for count, binaries in enumerate(_assignments(layout, columns, discrete, arrivals.box)):
        if count == MAX_ASSIGNMENTS:
            raise InputError(
                f"the guided solver lists the modes of a step, and the {len(layout.binaries)} binaries of step "
                f"{layout.step} give more than {MAX_ASSIGNMENTS:,}; {INSTEAD}"
            )
        local, decisions = _reduced(layout, columns, discrete, binaries)
        domain = _domain(layout, columns, local, decisions, arrivals)
        if not domain.is_empty():
            yield _mode(layout, columns, local, decisions, domain, bounds_cost)


def _leaves(cases: Cases) -> list[Case]:
    return [*_leaves(cases[1]), *_leaves(cases[2])] if isinstance(cases, tuple) else [cases]


def _assignments(layout: Layout, columns: Columns, discrete: tuple[float, ...], arrivals: Box) -> Iterator[Floats]:
    """The values of the binaries that no single row rules out on the columns' ranges."""
    ranges = Box(columns.steps.lower[layout.columns], columns.steps.upper[layout.columns])
    first = 1 + len(discrete) + len(layout.states)
    for ends, states in ((ranges.lower, arrivals.lower), (ranges.upper, arrivals.upper)):
        ends[1:first] = [*discrete, *(states + columns.centre[layout.states])]

    def below(position: int) -> Iterator[Floats]:
        lowest = -ranges.highest_terms(-layout.rows)
        if (lowest.sum(axis=1) > _SLACK * np.abs(lowest).sum(axis=1) + columns.allowed[layout.sources]).any():
            return
        if position == first + len(layout.binaries):
            yield ranges.lower[first:position].copy()
            return
        for value in (0.0, 1.0):
            ranges.lower[position] = ranges.upper[position] = value
            yield from below(position + 1)
        ranges.lower[position] = 0.0

    return below(first)


def _reduced(layout: Layout, columns: Columns, discrete: tuple[float, ...], binaries: Floats) -> tuple[_Forms, Ints]:
    """The step's columns as functions of the reals that no pair of opposite rows decides, and those reals."""
    moving = np.isin(layout.columns, np.append(layout.states, layout.reals))
    constants = np.concatenate([[1.0], discrete, columns.centre[layout.states], binaries, columns.centre[layout.reals]])
    matrix = np.column_stack([constants, np.eye(len(moving))[:, moving]])
    local, decisions, first = _Forms(matrix, np.abs(matrix)), layout.reals, 1 + len(layout.states)
    while (equality := _equality(local.after(layout.rows), first)) is not None:
        weights = np.abs(equality.values[first:]) * columns.size[decisions]
        # The encoding's own variables come last, and are best written in terms of the user's.
        pivot = first + int(
            np.flatnonzero((weights >= _WEAK_PIVOT * weights.max()) & (equality.values[first:] != 0))[-1]
        )
        values, terms = np.eye(len(equality.values)), np.eye(len(equality.values))
        values[pivot] = -equality.values / equality.values[pivot]
        terms[pivot] = equality.terms / abs(equality.values[pivot])
        local = local.of(_Forms(np.delete(values, pivot, axis=1), np.delete(terms, pivot, axis=1)))
        decisions = np.delete(decisions, pivot - first)
    return local, decisions


def _equality(rows: _Forms, first: int) -> _Forms | None:
    """A row with a decision in it, whose opposite is a row too."""
    deciding = np.flatnonzero(rows.values[:, first:].any(axis=1))
    values, terms = rows.values[deciding], rows.terms[deciding]
    last = values.shape[1] - 1 - (values[:, ::-1] != 0).argmax(axis=1)
    scale = np.abs(values[np.arange(len(values)), last])[:, None]
    values, terms = values / scale, terms / scale
    opposite = (np.abs(values[:, None] + values[None, :]) <= _CANCELLED * (terms[:, None] + terms[None, :])).all(axis=2)
    paired = np.flatnonzero(opposite.any(axis=1))
    if not len(paired):
        return None
    cleanest = paired[terms[paired, 0].argmin()]  # a big M has cost the others digits
    return _Forms(values[cleanest], terms[cleanest])


def _domain(layout: Layout, columns: Columns, local: _Forms, decisions: Ints, arrivals: Reached) -> Domain:
    rows, unlimited = local.after(layout.rows), np.full(len(decisions), np.inf)
    sizes = np.concatenate([[1.0], columns.size[layout.states], columns.size[decisions]])
    # The clamp mends a bound by the variable's play, which matters where a tiny variable is a sum of large terms.
    mended = layout.is_bound * (np.abs(layout.rows) @ columns.play[layout.columns])
    allowed = columns.allowed[layout.sources] + mended
    slack = np.minimum(_SLACK * rows.terms @ sizes, _SLACK_OF_ALLOWED * allowed)
    bounds = Box(np.append(arrivals.box.lower, -unlimited), np.append(arrivals.box.upper, unlimited))
    reached = Reached(bounds, np.pad(arrivals.stray, (0, len(decisions))))
    matters = rows.values[:, 1:].any(axis=1) | (rows.values[:, 0] > slack)
    return Domain(rows.values[matters], slack[matters], allowed[matters], layout.sources[matters], reached)


def _mode(layout: Layout, columns: Columns, local: _Forms, decisions: Ints, stated: Domain, bounds_cost: bool) -> Mode:
    domain = stated.without_redundant_rows()
    left, right = local.after(layout.left).values, local.after(layout.right).values
    # Where a mode fixes a variable, the curvature that was added for it would only tell equal modes apart.
    weights = layout.weights * (~layout.is_added | left[:, 1:].any(axis=1) | right[:, 1:].any(axis=1))
    cost, own = left.T @ (weights[:, None] * right), ~layout.is_added
    successor, dynamics = local.after(layout.to_discrete).values, local.after(layout.to_states).values
    if successor[:, 1:].any():
        raise InputError(f"at step {layout.step} the binaries do not decide a logical state; {INSTEAD}")
    dynamics[:, 0] -= columns.centre[layout.next_states]
    whole = successor[:, 0].round()
    return Mode(
        decisions=decisions,
        domain=domain,
        stated=stated,
        dynamics=dynamics,
        cost=(cost + cost.T) / 2,
        least_cost=least_cost(weights[own], left[own], right[own], domain) if bounds_cost else -np.inf,
        successor=tuple(np.where(np.abs(successor[:, 0] - whole) < _SLACK, whole, successor[:, 0]).tolist()),
        cases=_case(layout, columns, local),
    )


def _case(layout: Layout, columns: Columns, local: _Forms) -> Case:
    variables, is_real = np.append(layout.binaries, layout.reals), np.isin(layout.columns, layout.reals)
    bounds, limits = layout.rows[layout.is_bound], np.tile([-np.inf, np.inf], (len(is_real), 1))
    row, column = np.nonzero(bounds * is_real)
    factor = bounds[row, column]
    limit = -(bounds * ~is_real)[row] @ local.values[:, 0] / factor
    np.maximum.at(limits[:, 0], column[factor < 0], limit[factor < 0])
    np.minimum.at(limits[:, 1], column[factor > 0], limit[factor > 0])
    own = len(is_real) - len(variables) + np.argsort(variables)
    return Case(local.values[own], np.column_stack([limits, columns.play[layout.columns]])[own])
