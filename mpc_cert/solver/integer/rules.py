"""A problem's rows as the links and tests of embedded/solver/integer/problem.h."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem import Problem
from mpc_cert.solver.data import centre_of
from mpc_cert.solver.finite import enumerated
from mpc_cert.solver.integer.levels import Levels, all_rows, is_exact
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.precision import last_places_of
from mpc_cert.solver.tables import margin_of


@dataclass(frozen=True, eq=False)
class Rules:
    """The fields of the same names in `mpc_problem`. `slope` is dense, and has a row for each moving one."""

    n_narrowed: Ints
    link_from: Ints
    link_mask: Ints
    limit: Floats
    slope: Floats
    share_level: Ints
    share: Floats
    first_test: Ints
    test_row: Ints
    test_start: Ints
    test_share: Ints
    test_rest: Floats


@dataclass(frozen=True, eq=False)
class _Row:
    """`shares` are those of its `levels`. `tightest` is its least room in the set.

    It `is_early` if only parameters move it that a proof takes value by value.
    """

    levels: list[int]
    shares: Floats
    limit: float
    slope: Floats
    tightest: float
    is_early: bool


def rules_of(problem: Problem, options: SolverOptions, levels: Levels) -> Rules:
    width = levels.binary.shape[1]
    links = [defaultdict[int, Ints](lambda: np.full(width, 2**width - 1)) for _ in levels.count]
    rows = []
    for row in _rows_that_matter(problem, options, levels):
        if _is_link(row.levels, row.slope):
            fits = row.shares[0][:, None] + row.shares[1] <= row.limit
            links[row.levels[1]][row.levels[0]] &= fits @ (1 << np.arange(len(fits)))
        else:
            rows.append(row)
    rows.sort(key=lambda row: not row.slope.any())
    starts = np.cumsum([0, *(len(row.levels) for row in rows)])
    tests = sorted(
        (level, number, starts[number] + start, starts[number] + own, rest)
        for number, row in enumerate(rows)
        for level, start, own, rest in _tests_of(row)
    )
    level, test_row, test_start, test_share, test_rest = np.reshape(tests, (len(tests), 5)).T
    link_from = np.zeros((len(levels), max(map(len, links))), dtype=np.int64)
    link_mask = np.full((*link_from.shape, width), 2**width - 1)
    for later, each in enumerate(links):
        for number, earlier in enumerate(each):
            link_from[later, number], link_mask[later, number] = earlier, each[earlier]
    moving = [row.slope for row in rows if row.slope.any()]
    return Rules(
        n_narrowed=np.array([_n_narrowed(levels, rows, links)]),
        link_from=link_from,
        link_mask=link_mask,
        limit=np.array([row.limit for row in rows], dtype=np.float64),
        slope=np.reshape(moving, (len(moving), problem.parameters.size)),
        share_level=np.array([level for row in rows for level in row.levels], dtype=np.int64),
        share=np.vstack([np.zeros((0, width)), *(row.shares for row in rows)]),
        first_test=np.searchsorted(level, np.arange(len(levels) + 1)),
        test_row=test_row.astype(np.int64),
        test_start=test_start.astype(np.int64),
        test_share=test_share.astype(np.int64),
        test_rest=test_rest,
    )


def _n_narrowed(levels: Levels, rows: list[_Row], links: Sequence[Mapping[int, Ints]]) -> int:
    """The levels up to the last that may lose a value before the search. Leaving out any other is safe."""
    stays = np.arange(levels.binary.shape[1]) < levels.count[:, None]
    early = [(row, own, rest) for row in rows for level, _, own, rest in _tests_of(row) if level < 0]
    for row, own, rest in early:
        stays[row.levels[own]] &= row.shares[own] + rest <= row.tightest
    tested = [row.levels[own] for row, own, _ in early]
    for later, each in enumerate(links):
        for earlier, masks in each.items():
            stays[later] &= (masks[stays[earlier], None] >> np.arange(stays.shape[1]) & 1).any(axis=0)
    return 1 + max([-1, *tested, *np.flatnonzero(stays.sum(axis=1) < levels.count).tolist()])


def blurred_sizes(problem: Problem, options: SolverOptions) -> Floats:
    """The size of each parameter, as far as its rounding must not break a row that holds with equality."""
    parameters = problem.parameters
    return np.where(
        parameters.is_finite, np.maximum(-parameters.lower, parameters.upper), np.abs(centre_of(problem, options))
    )


def _is_link(levels: list[int], slope: Floats) -> bool:
    return len(levels) == 2 and not slope.any()


def _rows_that_matter(problem: Problem, options: SolverOptions, levels: Levels) -> list[_Row]:
    """Those that some plan breaks for some theta of the set. Each is widened by the last places of its terms.

    Those of a real parameter near zero are left out, so that a generous range widens nothing.
    """
    parameters, centre = problem.parameters, centre_of(problem, options)
    blurred = blurred_sizes(problem, options)
    margin, rows = 2 * margin_of(problem, options), []
    ends = np.array([parameters.lower - margin, parameters.upper + margin]) - centre
    is_sliced = np.isin(np.arange(parameters.size), enumerated(parameters, options.precision))
    is_sliced |= parameters.lower == parameters.upper
    ends = np.where(is_sliced, np.array([parameters.lower, parameters.upper]) - centre, ends)
    stated = all_rows(problem)
    for terms, given, slope, exact in zip(*stated, is_exact(parameters, options.precision, *stated), strict=True):
        shares = levels.by_value(terms)
        used = np.flatnonzero(np.ptp(shares, axis=1)).tolist()
        constant = given + slope @ centre - np.delete(shares[:, 0], used).sum()
        shifts = _shifts(shares[used], constant)
        shares, limit = shares[used] - shifts[:, None], constant - shifts.sum()
        places = last_places_of("double" if _is_link(used, slope) else options.precision) / 2 * (not exact)
        limit += places * (abs(limit) + np.abs(slope) @ blurred)
        limit += last_places_of("double") / 2 * (abs(given) + np.abs(shifts).sum())
        shares = shares - places * np.abs(shares)
        tightest = limit + (ends * slope).min(axis=0).sum()
        if shares.max(axis=1).sum() > tightest:
            # A row on theta alone stops the search at the first level.
            shares = shares if used else np.zeros((1, shares.shape[1]))
            rows.append(_Row(used or [0], shares, limit, slope, tightest, not slope[~is_sliced].any()))
    return rows


def _shifts(shares: Floats, constant: float) -> Floats:
    """What to take from each level's shares and from the limit, so that a big M that is in both cancels here."""
    shifts = shares.min(axis=1)
    for level in np.argsort(-np.ptp(shares, axis=1), kind="stable"):
        room = constant - shifts.sum()
        if abs(room - np.ptp(shares[level])) < abs(room):
            shifts[level] = shares[level].max()
    return np.asarray(shifts)


def _tests_of(row: _Row) -> list[tuple[int, int, int, float]]:
    """The level of each test that can fail, or -1 for an early one; the range of its shares; and its rest."""
    least, most, tests = row.shares.min(axis=1), row.shares.max(axis=1), []
    for own, level in enumerate(row.levels):
        others, later = np.delete(least, own).sum(), least[own + 1 :].sum()
        is_early = row.is_early and most[own] + others > row.tightest
        if is_early:
            tests.append((-1, own, own, others))
        if most[: own + 1].sum() + later > row.tightest and not (is_early and own == 0):
            tests.append((level, 0, own, later))
    return tests
