"""Find the finite sets that a problem's binaries encode."""

from dataclasses import dataclass

import numpy as np

from mpc_cert import native
from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.c_headers import constants_of
from mpc_cert.problem import ParameterSet, Problem
from mpc_cert.solver.integer.wholeness import require_whole
from mpc_cert.solver.options import Precision
from mpc_cert.solver.precision import UNIT_ROUNDOFF, last_places_of

NONE = -1
MOST_VALUES = constants_of(native.SOLVER / "integer" / "workspace.h")["MPC_MAX_VALUES"]
_OF_THE_LARGEST, _OF_THE_SMALLEST, _STRAY = 1e-9, 1e-6, 1e-14


@dataclass(frozen=True, eq=False)
class Levels:
    """For each level and value, the index in x of the binary that the value sets, or NONE.

    A level with fewer values than the widest repeats its first.
    """

    binary: Ints
    count: Ints

    def __len__(self) -> int:
        return len(self.count)

    def by_value(self, rows: Floats) -> Floats:
        """What each level and value adds to rows over x."""
        return np.asarray(np.append(rows, np.zeros((*rows.shape[:-1], 1)), axis=-1)[..., self.binary])

    def plan(self, values: Ints, size: int) -> Floats:
        return np.isin(np.arange(size), self.binary[np.arange(len(values)), values]).astype(np.float64)


def levels_of(problem: Problem) -> Levels:
    """In the order of their first binaries, and without the values that a row rules out whatever theta is."""
    require_whole(problem)
    levels = _from_lists([[NONE, *group] for group in sorted(_groups(problem))])
    rows, limits, slopes = all_rows(problem)
    rows, limits = rows[~slopes.any(axis=1)], limits[~slopes.any(axis=1)]
    while True:
        shares = levels.by_value(rows)
        least = shares.min(axis=2, keepdims=True)
        others = least.sum(axis=1, keepdims=True) - least
        noise = last_places_of("double") * (np.abs(least).sum(axis=1, keepdims=True) + np.abs(shares))
        fits = (shares + others - noise <= limits[:, None, None]).all(axis=0)
        # Without any solution a level keeps one value, and the search finds that the rows reject it.
        kept = [
            row[:n][fit[:n]].tolist() or [row[0]] for row, fit, n in zip(levels.binary, fits, levels.count, strict=True)
        ]
        if sum(map(len, kept)) == levels.count.sum():
            return levels
        levels = _from_lists(kept)


def all_rows(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """A, b and W, with each equality as two rows, and with their `leeway`."""
    rows, limits, slopes = (
        np.concatenate([below, equal, -equal])
        for below, equal in ((problem.A, problem.A_eq), (problem.b, problem.b_eq), (problem.W, problem.W_eq))
    )
    return rows, limits + leeway(problem.parameters, rows, limits, slopes), slopes


def leeway(parameters: ParameterSet, rows: Floats, limits: Floats, slopes: Floats) -> Floats:
    """A row on finite sets alone often holds with equality, as for a step from 50.0 to 50.1 under a limit of 0.1.

    Its terms are differences of values, and have the rounding of the values themselves. Nothing tells how large those
    were, so such a row gets a share of its terms, unless they are whole numbers.
    """
    widths = parameters.upper - parameters.lower
    terms = np.hstack([rows, slopes * widths])
    share = np.minimum(_OF_THE_LARGEST * np.abs(terms).max(axis=1), _OF_THE_SMALLEST * smallest_terms(terms))
    is_moved = slopes[:, (widths > 0) & ~parameters.is_finite].any(axis=1)
    return np.where(is_moved | is_exact(parameters, "double", rows, limits, slopes), 0.0, share)


def smallest_terms(rows: Floats) -> Floats:
    """Of each row, but for those that are only the rounding of others. Infinite if it has none."""
    sizes = np.abs(rows)
    return np.asarray(sizes.min(axis=1, where=sizes > _STRAY * sizes.max(axis=1, keepdims=True), initial=np.inf))


def is_exact(parameters: ParameterSet, precision: Precision, rows: Floats, limits: Floats, slopes: Floats) -> Bools:
    """The rows of whole numbers alone, and so small that no sum of their terms rounds."""
    is_whole = np.array(
        [(np.array(parameters.finite.get(k, 0.5)) % 1 == 0).all() for k in range(parameters.size)], bool
    )
    numbers = np.column_stack([rows, limits, slopes])
    sizes = np.abs(rows).sum(axis=1) + np.abs(limits) + np.abs(slopes) @ np.maximum(-parameters.lower, parameters.upper)
    # The centre of a parameter may be a half.
    is_small = 2 * sizes * UNIT_ROUNDOFF[precision] <= 1
    return np.asarray((numbers % 1 == 0).all(axis=1) & ~slopes[:, ~is_whole].any(axis=1) & is_small)


def _groups(problem: Problem) -> list[list[int]]:
    """Binaries of which a row lets at most one be 1. Where such rows overlap, names go first, and then sizes."""
    rows, limits, slopes = all_rows(problem)
    found: list[list[int]] = []
    for row, limit in zip(rows[~slopes.any(axis=1)], limits[~slopes.any(axis=1)], strict=True):
        if (
            np.count_nonzero(row) > 1
            and row.min() >= 0
            and np.sort(row[row > 0])[:2].sum() > limit * (1 + _OF_THE_LARGEST)
        ):
            found.append(np.flatnonzero(row).tolist())
    stems = [name.rpartition("=")[0] or name for name in problem.variable_names]
    found.sort(key=lambda members: (len({stems[index] for index in members}) > 1, -len(members)))
    groups, left = [], set(range(problem.size))
    for members in found:
        free = [index for index in members if index in left]
        while len(free) > 1:
            groups.append(free[: MOST_VALUES - 1])
            left -= set(groups[-1])
            free = free[MOST_VALUES - 1 :]
    return groups + [[index] for index in left]


def _from_lists(values: list[list[int]]) -> Levels:
    width = max(map(len, values))
    return Levels(np.array([each + each[:1] * (width - len(each)) for each in values]), np.array([*map(len, values)]))
