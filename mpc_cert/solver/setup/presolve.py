"""Simplify the rows offline. What follows holds for theta in the parameter set, and only there."""

from dataclasses import dataclass, replace

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.problem.parameters import ParameterSet
from mpc_cert.solver.constants import NO_VALUE, UNFIXED
from mpc_cert.solver.setup.big_m import blur_of, tighten
from mpc_cert.solver.setup.feasible_set import FeasibleSet
from mpc_cert.solver.setup.rows import Rows, opposite_pairs

_ROUNDING = 1e-14
_SAMPLES = 512
_WORTH_A_TEST = 0.03


@dataclass(frozen=True)
class Test:
    """Where function . (1, t) is positive, `variable` gets the verdict `above`; elsewhere `below`."""

    function: Floats
    variable: int | None
    above: int
    below: int = UNFIXED


@dataclass(frozen=True)
class Presolved:
    """`rows` and `tests` replace the given rows. `implied` holds wherever they do.

    `restricted` says that outside the parameter set they may cut off a solution.
    """

    rows: Rows
    tests: list[Test]
    implied: Rows
    restricted: bool


def presolve(
    rows: Rows,
    equalities: Rows,
    binary: tuple[int, ...],
    parameters: ParameterSet,
    centre: Floats,
    hessian: Floats,
    gradient: Floats,
) -> Presolved:
    """Tighten big-M values, find what theta alone decides, and drop the rows that are redundant."""
    given = FeasibleSet(rows, equalities, binary, parameters, centre, blur_of(rows, binary))
    if given.widened().lp.is_empty():
        return Presolved(rows, [], rows[np.zeros(0, dtype=np.int64)], restricted=False)

    lone = (np.count_nonzero(rows.matrix, axis=1) == 1) & rows.matrix[:, list(binary)].any(axis=1)
    lone |= ~rows.matrix.any(axis=1)
    feasible = tighten(given, lone, hessian, gradient)
    rows = feasible.rows
    exact = [
        test for row in np.flatnonzero(lone) for test in _tests_of(rows.matrix[row], rows.limit[row], feasible.radius)
    ]
    exact = [test for test in exact if feasible.can_be_positive(test.function)]
    tests = _settle_boundaries(exact, feasible, hessian, gradient)
    implied_tests = _implied_tests(feasible, ~lone, tests)
    redundant = _redundant(feasible, ~lone)
    tightened = not np.allclose(rows.matrix[~lone], given.rows.matrix[~lone], rtol=1e-3, atol=0.0)
    restricted = tightened or bool(implied_tests) or len(tests) < len(exact)
    return Presolved(rows[~lone & ~redundant], tests + implied_tests, rows[redundant], restricted)


def _tests_of(row: Floats, limit: Floats, radius: Floats) -> list[Test]:
    """A row whose only variable is a binary rules out each of its values on a half-space."""
    if not row.any():
        return [Test(-limit, None, NO_VALUE)]
    variable = int(np.flatnonzero(row)[0])
    excess = [np.eye(len(limit))[0] * row[variable] * value - limit for value in (0, 1)]
    if not (limit[1:] * radius).any() and abs(excess[1][0]) <= _ROUNDING * abs(limit[0]):
        excess[1][0] = 0.0  # as in 3 * 0.1 d <= 0.3, where no tolerance on theta could make up for the rounding
    return [Test(excess[value], variable, 1 - value) for value in (0, 1)]


def _redundant(feasible: FeasibleSet, which: Bools) -> Bools:
    """Take out, one by one, the rows that the others imply. Long rows go first: they cost the most."""
    rows, lp = feasible.rows, feasible.polyhedron()
    redundant = np.zeros(len(rows), dtype=bool)
    for row in sorted(np.flatnonzero(which).tolist(), key=lambda row: (-np.count_nonzero(rows.matrix[row]), -row)):
        direction, limit = rows.joint_row(row), rows.limit[row, 0]
        lp.set_limits(row, -np.inf, limit + abs(limit) + np.abs(direction) @ lp.frame.unit)
        redundant[row] = -np.inf < lp.maximum(direction) <= limit + feasible.row_noise(row)
        lp.set_limits(row, -np.inf, np.inf if redundant[row] else limit)
    return redundant


def _settle_boundaries(tests: list[Test], feasible: FeasibleSet, hessian: Floats, gradient: Floats) -> list[Test]:
    """Two tests that meet on a hyperplane leave their binary open there, which doubles the worst case.

    If one value is as good as the other on that hyperplane, as in any continuous piecewise affine plant,
    make them one test that always decides.
    """
    settled: dict[int, Test | None] = {}
    functions = np.array([test.function for test in tests]).reshape(len(tests), gradient.shape[1])
    for i, j, _ in opposite_pairs(functions):
        test, other = tests[i], tests[j]
        variable = test.variable
        if variable is None or variable != other.variable or test.above == other.above or {i, j} & settled.keys():
            continue
        boundary = Rows(np.zeros((1, len(hessian))), test.function[None, :])
        on_boundary = replace(feasible, equalities=feasible.equalities + boundary)
        if not feasible.equalities.matrix[:, variable].any() and _flips_freely(
            on_boundary, variable, test.above, hessian, gradient
        ):
            settled[i], settled[j] = replace(test, below=other.above), None
    merged = (settled.get(index, test) for index, test in enumerate(tests))
    return [test for test in merged if test is not None]


def _flips_freely(feasible: FeasibleSet, variable: int, value: int, hessian: Floats, gradient: Floats) -> bool:
    """Whether every point with this value stays feasible, at no more cost, when the binary flips."""
    change = 1 - 2 * value
    with feasible.lp.fixing(variable, value):
        for row in np.flatnonzero(feasible.rows.matrix[:, variable] * change > 0).tolist():
            room = feasible.rows.limit[row, 0] - change * feasible.rows.matrix[row, variable]
            if feasible.lp.maximum(feasible.rows.joint_row(row)) > room + feasible.row_noise(row):
                return False
        slope = change * np.concatenate([hessian[variable], gradient[variable, 1:]])
        constants = np.array([change * gradient[variable, 0], hessian[variable, variable] / 2])
        noise = feasible.noise(feasible.lp, slope, np.abs(constants).sum())
        return bool(feasible.lp.maximum(slope) + constants.sum() <= noise)


def _clear_of_noise(function: Floats, points: Floats, noise: float) -> Floats:
    """Where a flat part of the set lies on a test's hyperplane, the LP's rounding must not give the verdict."""
    is_flat = (np.abs(points @ function) <= noise).any()
    return np.asarray(function - np.eye(len(function))[0] * 2 * noise * is_flat)


def _implied_tests(feasible: FeasibleSet, which: Bools, known: list[Test]) -> list[Test]:
    """Tests from rows with other variables too, by giving those their most lenient value.

    Any of them is valid. Samples of the set pick the ones that decide enough to earn their cost.
    """
    samples = feasible.parameters.sample(_SAMPLES, np.random.default_rng(0)) - feasible.centre
    points = np.column_stack([np.ones(_SAMPLES), samples])
    rows, tests = feasible.rows, []
    for variable in feasible.binary:
        for value in (0, 1):
            ruled_out = np.zeros(_SAMPLES, dtype=bool)
            for test in (test for test in known if test.variable == variable):
                ruled_out |= np.where(points @ test.function > 0, test.above, test.below) == 1 - value
            with feasible.lp.fixing(variable, value):
                candidates = []
                for row in np.flatnonzero(which & (rows.matrix[:, variable] * (2 * value - 1) > 0)).tolist():
                    if rows.limit[row, 1:].any():
                        least = -feasible.lp.maximum(
                            np.concatenate([-rows.matrix[row], np.zeros_like(feasible.centre)])
                        )
                        if np.isfinite(least):
                            function = np.eye(points.shape[1])[0] * least - rows.limit[row]
                            candidates.append(_clear_of_noise(function, points, feasible.row_noise(row)))
            for function in sorted(candidates, key=lambda function: -np.count_nonzero(points @ function > 0)):
                newly = (points @ function > 0) & ~ruled_out
                if newly.mean() >= _WORTH_A_TEST:
                    tests.append(Test(function, variable, 1 - value))
                    ruled_out |= newly
    return tests
