"""What belongs to each step of a model, and what the step needs to know of those before it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye, vstack

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.problem.steps import Steps
from mpc_cert.solver.data import centre_of
from mpc_cert.solver.finite import enumerated
from mpc_cert.solver.guided.harm import costly_moves, granted_losses, plays_of
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.setup.conditioning import Curvature


@dataclass(frozen=True, eq=False)
class Columns:
    """A column is measured from its `centre`, and optimal plans stay within about its `size` of that.

    A variable has a `costly_move` and a `play`, which harm.py explains.
    A discrete column has one value along a sequence of modes: it is logical, or a parameter with equal limits.
    `rows` has the model's rows and both sides of its equalities, `stated` the same over x, and `allowed` the violation
    of each that is still right.
    """

    steps: Steps
    centre: Floats
    size: Floats
    costly_move: Floats
    play: Floats
    is_discrete: Bools
    rows: csr_array
    stated: Floats
    allowed: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """One step. Its matrices act on `columns`: 1, then the `discrete` and real `states`, its `binaries` and `reals`.

    Those four hold indices of `Steps` columns. `sources` says which of `Columns.rows` each row is.
    """

    step: int
    discrete: Ints
    states: Ints
    binaries: Ints
    reals: Ints
    next_states: Ints
    sources: Ints
    rows: Floats
    weights: Floats
    left: Floats
    right: Floats
    is_added: Bools
    to_discrete: Floats
    to_states: Floats

    @property
    def columns(self) -> Ints:
        return np.concatenate([[0], self.discrete, self.states, self.binaries, self.reals]).astype(np.int64)

    @property
    def is_bound(self) -> Bools:
        """For each row, whether it is a bound on one real variable once the binaries are fixed."""
        states, reals = (self.rows[:, np.isin(self.columns, each)] for each in (self.states, self.reals))
        return np.asarray(~states.any(axis=1) & (np.count_nonzero(reals, axis=1) == 1))


def columns_of(steps: Steps, accuracy: Accuracy, options: SolverOptions, curvature: Curvature) -> Columns:
    parameters, expansions = accuracy.problem.parameters, steps.expansions()
    given, variables = slice(1, 1 + parameters.size), slice(1 + parameters.size, None)
    size = np.abs(expansions[:, 1:]) @ np.append(accuracy.theta_sizes, accuracy.sizes)
    centre = np.zeros(len(size))
    if len(accuracy.plans):
        values = np.column_stack([np.ones(len(accuracy.plans)), accuracy.thetas, accuracy.plans]) @ expansions.T
        middle = (values.min(axis=0) + values.max(axis=0)) / 2
        size = np.minimum(size, np.maximum(np.ptp(values, axis=0), 1e-2 * size))
        centre = np.where(np.abs(middle) > 2 * size, middle, 0.0)
        size = np.maximum(size, np.abs(values - centre).max(axis=0))
    centre[given], size[given] = centre_of(accuracy.problem, options), (parameters.upper - parameters.lower) / 2
    is_discrete = steps.is_logical.copy()
    is_discrete[given] |= parameters.lower == parameters.upper
    is_discrete[[1 + index for index in enumerated(parameters, options.precision)]] = True
    centre[is_discrete] = 0.0
    rows = csr_array(vstack([steps.rows, steps.equalities, -steps.equalities]))
    stated = rows @ expansions
    offsets = np.abs(stated[:, 1:]) @ np.abs(np.append(centre[given], centre[steps.variable >= 0]))
    spreads = accuracy.spread_of_rows(stated[:, variables], stated[:, given], -stated[:, 0])
    costly = costly_moves(accuracy, granted_losses(steps, accuracy, options))
    return Columns(
        steps=_curved(steps, curvature),
        centre=centre,
        size=size,
        costly_move=np.append(costly, np.inf)[steps.variable],
        play=np.append(plays_of(accuracy, costly), 0.0)[steps.variable],
        is_discrete=is_discrete,
        rows=rows,
        stated=stated[:, variables],
        allowed=accuracy.share * spreads + accuracy.last_places * offsets,
    )


def layouts_of(columns: Columns) -> Iterator[Layout]:
    """The steps of the horizon, and then its end. A column is a state for as long as some later step reads it."""
    steps, rows = columns.steps, columns.rows
    row_step, last_read = steps.first_steps(rows), np.where(steps.step < 0, 0, steps.step)
    readers = [(rows, row_step), (steps.left, steps.square_step), (steps.right, steps.square_step)]
    for forms, step_of in [*readers, (steps.definitions, steps.step)]:
        form, column = forms.nonzero()
        np.maximum.at(last_read, column, step_of[form])
    last_read[0] = -1
    handed_on = csr_array(steps.definitions + eye(len(last_read)).multiply(~steps.is_state[:, None]))

    def states_at(step: int) -> tuple[Ints, Ints]:
        carried = (steps.step < step) & (last_read >= step)
        return np.flatnonzero(carried & columns.is_discrete), np.flatnonzero(carried & ~columns.is_discrete)

    for step in range(steps.horizon + 1):
        own = (steps.step == step) & (steps.variable >= 0)
        (discrete, states), after = states_at(step), states_at(step + 1)
        binaries, reals = np.flatnonzero(own & steps.is_binary), np.flatnonzero(own & ~steps.is_binary)
        local = np.concatenate([[0], discrete, states, binaries, reals]).astype(np.int64)
        sources, squares = np.flatnonzero(row_step == step), np.flatnonzero(steps.square_step == step)
        # A state that an earlier step defined is handed on as it is.
        to_discrete, to_states = (
            np.where((steps.step[each] == step)[:, None], _dense(handed_on, each, local), each[:, None] == local)
            for each in after
        )
        yield Layout(
            step=step,
            discrete=discrete,
            states=states,
            binaries=binaries,
            reals=reals,
            next_states=after[1],
            sources=sources,
            rows=_dense(rows, sources, local),
            weights=steps.weights[squares],
            left=_dense(steps.left, squares, local),
            right=_dense(steps.right, squares, local),
            is_added=steps.is_added[squares],
            to_discrete=to_discrete,
            to_states=to_states,
        )


def _dense(matrix: csr_array, rows: Ints, columns: Ints) -> Floats:
    return np.asarray(matrix[rows].toarray()[:, columns])


def _curved(steps: Steps, curvature: Curvature) -> Steps:
    """With the squares that the set-up adds to a linear cost."""
    flat = np.flatnonzero(curvature.weights)
    column, away = np.flatnonzero(steps.variable >= 0)[flat], np.zeros((len(flat), len(steps.step)))
    away[:, 0], away[np.arange(len(flat)), column] = -curvature.centre[flat], 1.0
    return replace(
        steps,
        weights=np.append(steps.weights, curvature.weights[flat] / 2),
        left=csr_array(vstack([steps.left, csr_array(away)])),
        right=csr_array(vstack([steps.right, csr_array(away)])),
        square_step=np.append(steps.square_step, steps.step[column]),
        is_added=np.append(steps.is_added, np.ones(len(flat), dtype=bool)),
    )
