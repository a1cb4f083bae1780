"""A problem's cost as the points, prices and factor of embedded/solver/integer/problem.h.

Between levels the cost fixes the Hessian. Within one it does not, since a level's prices make up for any curvature.
So every choice below is exact but for rounding, and decides only how soon the search can cut.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, cholesky

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem import Problem
from mpc_cert.solver.data import centred
from mpc_cert.solver.integer.levels import Levels

_NOISE = 1e-12  # of a level's terms in the cost: compiling a model leaves this much
_BESIDE_THE_LARGEST = 1e-2  # a smaller term may have inherited the noise of one this much larger
_LAST_PLACES = 1e-15
_STEEPEST = 100.0  # times the coupling of a level: a value that costs more on top keeps that as its price
_FAINTEST = 1e-6  # the least curvature of a level, as a share of what its cost can vary by
_FLATTEST = 1e-3  # the least eigenvalue of the Hessian at a unit diagonal


@dataclass(frozen=True, eq=False)
class Squares:
    """The fields of the same names in `mpc_problem`. The cost is `unit` times what they give."""

    first_axis: Ints
    point: Floats
    price: Floats
    pull: Floats
    factor: Floats
    unit: Floats

    @property
    def level_of_axis(self) -> Ints:
        return np.repeat(np.arange(len(self.price)), np.diff(self.first_axis))

    @property
    def earlier(self) -> Floats:
        level = self.level_of_axis
        return np.asarray(self.factor * (level[:, None] > level))

    @property
    def image(self) -> Floats:
        level = self.level_of_axis
        return np.asarray((self.factor * (level[:, None] == level)) @ self.point)


@dataclass(frozen=True, eq=False)
class _Level:
    """`points` has a row for each value. `moves` takes a step along each axis to a step in x.

    `own` is each value's cost while the other levels are at the middle of their points, and theta at its box's.
    `coupling` is how far the other levels can move that, and `swing` how far they and theta can.
    """

    points: Floats
    moves: Floats
    own: Floats
    coupling: float
    swing: float

    @cached_property
    def ordinary(self) -> Ints:
        """All values but those with a penalty. A curve through these too would drown the rest in its rounding."""
        kept = np.arange(len(self.own))
        while True:
            above = _beyond_linear(self.points[kept]) @ self.own[kept]
            if above.max() <= _STEEPEST * self.coupling + _NOISE * np.abs(self.own).max():
                return kept
            kept = np.delete(kept, np.where(above > 0, self.own[kept], -np.inf).argmax())


def squares_of(problem: Problem, centre: Floats, levels: Levels) -> Squares:
    parts, middle = _levels(problem, levels)
    moves, first_axis = np.vstack([part.moves for part in parts]), np.cumsum([0, *(len(part.moves) for part in parts)])
    spans = list(map(slice, first_axis, first_axis[1:]))
    written = moves @ problem.H @ moves.T / 2
    between = written * (1 - block_diag(*(np.ones((len(part.moves),) * 2) for part in parts)))
    given = [_capped(written[span, span], between[span], part, parts) for span, part in zip(spans, parts, strict=True)]
    hessian = _definite(between + block_diag(*given), block_diag(*map(_bend, parts, given)))

    slopes, prices = zip(*(_slope_and_prices(p, hessian[s, s]) for p, s in zip(parts, spans, strict=True)), strict=True)
    from_theta = moves @ problem.f_theta
    pull = -centred(np.concatenate(slopes) - from_theta @ middle, from_theta, centre) / 2
    width = levels.binary.shape[1]
    point = np.vstack([_padded(part.points.T, width) for part in parts])
    unit, size = 2.0 ** np.round(np.log2(np.median(np.diag(hessian)))), np.sqrt(np.diag(hessian))
    return Squares(
        first_axis=first_axis,
        point=point * size[:, None] / np.sqrt(unit),
        price=np.vstack([_padded(each[None, :], width) for each in prices]) / unit,
        pull=pull / size[:, None] / np.sqrt(unit),
        factor=cholesky((hessian / np.outer(size, size))[::-1, ::-1])[::-1, ::-1],
        unit=np.array([unit]),
    )


def _levels(problem: Problem, levels: Levels) -> tuple[list[_Level], Floats]:
    """Give each level the fewest axes along which theta and the other levels see all that its values differ in."""
    parameters, unit_plans = problem.parameters, levels.by_value(np.eye(problem.size))
    middle, reach = (parameters.lower + parameters.upper) / 2, np.maximum(-parameters.lower, parameters.upper)
    plans = [unit_plans[:, level, :count].T for level, count in enumerate(levels.count)]
    steps = [each - each[0] for each in plans]
    owner, all_steps = np.repeat(np.arange(len(levels)), levels.count), np.vstack(steps)
    parts, centres = [], np.zeros((len(levels), problem.size))
    for level, step in enumerate(steps):
        between = step @ problem.H @ all_steps[owner != level].T
        seen = np.column_stack([between, step @ problem.f_theta * np.where(reach > 0, reach, 1.0), np.zeros(len(step))])
        largest = np.abs(seen).max(axis=0)
        seen /= np.maximum(largest, _BESIDE_THE_LARGEST * largest.max() or 1.0)
        directions, sizes, _ = np.linalg.svd(seen, full_matrices=False)
        points = directions[:, sizes > _NOISE * sizes[0]] if sizes[0] else np.arange(len(step))[:, None] * 1.0
        points = points / np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1.0)
        moves, offset = np.linalg.pinv(points) @ step, (points.min(axis=0) + points.max(axis=0)) / 2
        coupling = float(np.ptp(between, axis=0).sum())
        swing = coupling + float(np.ptp(step @ problem.f_theta, axis=0) @ (parameters.upper - middle))
        parts.append(_Level((points - offset).round(15), moves, np.zeros(0), coupling, swing))
        centres[level] = plans[level][0] + offset @ moves
    for level, plan in enumerate(plans):
        slope = problem.f + problem.f_theta @ middle + problem.H @ np.delete(centres, level, axis=0).sum(axis=0)
        parts[level] = replace(parts[level], own=plan @ slope + (plan @ problem.H * plan).sum(axis=1) / 2)
    return parts, middle


def _capped(written: Floats, between: Floats, part: _Level, parts: list[_Level]) -> Floats:
    """A level's curvature as the problem has it, but no more than it needs to hold its own against the others.

    More may be a term such as d^2 - d, which costs no plan anything and would drown the rest in rounding.
    """
    sizes = [each.swing or np.ptp(each.own) for each in parts]
    least = _FAINTEST * (part.swing or min((size for size in sizes if size), default=1.0))
    diagonal, needed = np.diag(written), np.abs(between).sum(axis=1)
    wanted = np.maximum(np.where(diagonal > _FLATTEST * needed, np.minimum(diagonal, needed), needed), least)
    scale = np.sqrt(np.minimum(wanted / np.where(diagonal > 0, diagonal, np.inf), 1.0))
    capped = written * np.outer(scale, scale)
    np.fill_diagonal(capped, wanted)
    return np.asarray(capped)


def _bend(part: _Level, given: Floats) -> Floats:
    """The least change of a level's curvature that leaves the least for its prices. Two values need none."""
    points, own = part.points[part.ordinary], part.own[part.ordinary]
    beyond = _beyond_linear(points)
    products = beyond @ (points[:, :, None] * points[:, None, :]).reshape(len(points), -1)
    left, sizes, right = np.linalg.svd(products, full_matrices=False)
    seen = sizes > _FLATTEST  # the points span about 1
    missing = beyond @ (own - own.min() - (points @ given * points).sum(axis=1))
    return np.asarray((missing @ left[:, seen] / sizes[seen]) @ right[seen]).reshape(given.shape)


def _definite(given: Floats, bend: Floats) -> Floats:
    """As much of the bend as keeps the Hessian convex, and then a share of its diagonal for a margin."""
    for share in (1.0, 0.5, 0.25, 0.0):
        hessian = given + share * bend
        diagonal = np.maximum(np.diag(hessian), _FLATTEST * np.diag(given))
        least = np.linalg.eigvalsh(hessian / np.sqrt(np.outer(diagonal, diagonal)))[0]
        if least > -_FLATTEST:
            break
    return np.asarray(hessian + max(_FLATTEST - least, 0.0) * np.diag(diagonal))


def _slope_and_prices(part: _Level, curvature: Floats) -> tuple[Floats, Floats]:
    rest = part.own - part.own.min() - (part.points @ curvature * part.points).sum(axis=1)
    points, known = part.points[part.ordinary], rest[part.ordinary]
    slope = np.linalg.pinv(points - points[0], rcond=_FLATTEST) @ (known - known[0])
    prices = rest - part.points @ slope
    prices -= prices.min()
    return slope, np.where(prices > _LAST_PLACES * np.abs(known).max(), prices, 0.0)


def _beyond_linear(points: Floats) -> Floats:
    """The projection that leaves of numbers at these points what no affine function gives."""
    linear = np.column_stack([np.ones(len(points)), points])
    return np.asarray(np.eye(len(points)) - linear @ np.linalg.pinv(linear))


def _padded(by_value: Floats, width: int) -> Floats:
    return np.hstack([by_value, np.repeat(by_value[:, :1], width - by_value.shape[1], axis=1)])
