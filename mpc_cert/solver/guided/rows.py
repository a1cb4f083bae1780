"""The rows that the C scans. The modes of a step share them, and each mode gives them its own limits."""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.solver.guided.domain import PARALLEL
from mpc_cert.solver.guided.layout import Columns
from mpc_cert.solver.guided.stages import Stages

_NOTICED = 1 / 4  # of the loss that is allowed


@dataclass(frozen=True, eq=False)
class SharedRows:
    """By row: its `terms` on its step's entries, and as `stated` on x; the violation that is `allowed`, and the `slack`
    that the proof of the guide takes; the `size` of its terms in optimal plans, and the `offset` of their centres.

    A row that `is_bound` has one term, a decision. Such rows and soft ones have a finite `costly_move`. The solver
    holds one that `may_widen` beyond its limit by its rounding, so that a conflict among them is a real one however
    they are weighted. Those are all but the bounds of decisions that no state reads, such as slacks.

    `first` is each step's first row. From its `limit_start` on, a mode has `limits` for each row of its step, lower and
    upper. Those that it lacks are infinite.
    """

    terms: Floats
    stated: Floats
    allowed: Floats
    slack: Floats
    size: Floats
    offset: Floats
    is_bound: Bools
    costly_move: Floats
    may_widen: Bools
    first: Ints
    limit_start: Ints
    limits: Floats

    @property
    def matrix(self) -> Floats:
        """Over the entries of all steps."""
        (count, width), n_steps = self.terms.shape, len(self.first) - 1
        matrix = np.zeros((count, n_steps, width))
        matrix[np.arange(count), np.repeat(np.arange(n_steps), np.diff(self.first))] = self.terms
        return matrix.reshape(count, n_steps * width)

    def losses(self, errors: Floats) -> Floats:
        """The share of the allowed loss that it costs to be off each row by so much, in its own units."""
        return errors / self.costly_move

    def widening(self, rounding: Floats, unit: Floats) -> Floats:
        """A bound with a high price stays where it is, since the C charges what widening saves only to its rounding."""
        return rounding * (self.may_widen & (self.is_bound * self.losses(rounding / unit) < _NOTICED))

    def limits_along(self, modes: Ints) -> Floats:
        """Of all rows, for a sequence of modes."""
        return np.vstack([self.limits[self.limit_start[mode] : self.limit_start[mode + 1]] for mode in modes])


def shared_rows(stages: Stages, columns: Columns) -> SharedRows:
    mode_of = np.repeat(np.arange(len(stages.origin)), np.diff(stages.row_start))
    mode_step, linear = stages.step[stages.origin], stages.rows[:, 1:]
    # An entry may be another variable in another mode, so rows must be parallel in the entries' sizes too.
    sized = np.hstack([linear, linear * stages.size[mode_of]])
    shared, factor, models, first = np.zeros(len(linear), dtype=np.int64), np.ones(len(linear)), list[int](), [0]
    for step in range(stages.n_steps):
        for row in np.flatnonzero(mode_step[mode_of] == step).tolist():
            alike = ((k, _ratio(sized[row], sized[models[k]])) for k in range(first[-1], len(models)))
            shared[row], factor[row] = next(((k, ratio) for k, ratio in alike if ratio), (len(models), 1.0))
            if shared[row] == len(models):
                models.append(row)
        first.append(len(models))

    limit_start = np.append(0, np.cumsum(np.diff(first)[mode_step]))
    limits, limit = np.tile([-np.inf, np.inf], (limit_start[-1], 1)), -stages.rows[:, 0] / factor
    place = limit_start[mode_of] + shared - np.array(first)[mode_step[mode_of]]
    np.maximum.at(limits[:, 0], place[factor < 0], limit[factor < 0])
    np.minimum.at(limits[:, 1], place[factor > 0], limit[factor > 0])
    limits.sort(axis=1)  # the two sides of an equality may cross by rounding

    def largest(values: Floats) -> Floats:
        most = np.full(len(models), -np.inf)
        np.maximum.at(most, shared, values / np.abs(factor))
        return most

    is_bound = ~linear[models, : stages.n_states].any(axis=1) & (np.count_nonzero(linear[models], axis=1) == 1)
    drives = (stages.dynamics[mode_of, :, 1:].any(axis=1) & (linear != 0)).any(axis=1)
    return SharedRows(
        terms=linear[models],
        stated=columns.stated[stages.sources[models]],
        allowed=-largest(-stages.allowed),
        slack=largest(stages.slack),
        size=largest((np.abs(linear) * stages.size[mode_of]).sum(axis=1)),
        offset=largest(np.abs(linear * stages.centre[mode_of]).sum(axis=1)),
        is_bound=is_bound,
        costly_move=-largest(-stages.costly_move),
        may_widen=~is_bound | (largest(drives.astype(np.float64)) > 0),
        first=np.array(first),
        limit_start=limit_start,
        limits=limits,
    )


def _ratio(row: Floats, other: Floats) -> float:
    """What `other` must be multiplied by to give `row`; zero if they are not parallel."""
    largest = np.abs(other).argmax()
    ratio = float(row[largest] / other[largest])
    return ratio if np.allclose(row, ratio * other, rtol=PARALLEL, atol=0.0) else 0.0
