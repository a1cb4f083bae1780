"""Where the harness looks. Each source yields pieces of bounded size, named by their kind."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify import Certificate
from mpc_cert.certify.kernel.engine import vertices_of
from mpc_cert.check.outline import Outline
from mpc_cert.problem.parameters import ParameterSet
from mpc_cert.solver.constants import ITERATIONS
from mpc_cert.solver.data import SolverData, centred, real_type
from mpc_cert.solver.precision import UNIT_ROUNDOFF

Points = Iterator[tuple[str, Floats]]

PIECE = 16_384
_POINTS_PER_REGION = 120
POINTS_PER_SPOT = 6  # on it, either side of it at two distances, and a neighbouring number
_SPOTS_PER_DRAW = 512
_LARGEST_OFFSET = 1e-2


def within(parameters: ParameterSet, thetas: Floats) -> Floats:
    """The points of the set, after moving those that are just outside its box or beside its values onto them."""
    thetas = parameters.nearest(thetas)
    return thetas[parameters.contains(thetas, tolerance=2.5e-13)]


def at_random(parameters: ParameterSet, count: int, rng: np.random.Generator) -> Points:
    for start in range(0, count, PIECE):
        yield "random", parameters.sample(min(PIECE, count - start), rng)


def on_grid(parameters: ParameterSet, count: int, rng: np.random.Generator) -> Points:
    """An odd number of levels, so that the middle is one: symmetric models tie there. A sample, if it is too large."""
    finite, is_real = parameters.finite, (parameters.lower < parameters.upper) & ~parameters.is_finite
    levels = np.array(
        [len(finite[index]) if index in finite else 1 for index in range(parameters.size)], dtype=np.int64
    )
    side = (count / levels.prod(dtype=np.float64)) ** (1 / max(is_real.sum(), 1))
    levels[is_real] = max(3, (int(side) - 1) | 1)
    total = math.prod(levels.tolist())
    for start in range(0, min(total, count), PIECE):
        index = np.arange(start, min(start + PIECE, total, count))
        if total <= count:
            places = index[:, None] // (np.cumprod(levels) // levels) % levels
        else:
            places = rng.integers(levels, size=(len(index), len(levels)))
        thetas = parameters.lower + places / np.maximum(levels - 1, 1) * (parameters.upper - parameters.lower)
        for column, values in finite.items():
            thetas[:, column] = np.array(values)[places[:, column]]
        yield "grid", thetas


def at_corners(certificate: Certificate, count: int, rng: np.random.Generator) -> Points:
    """The set's vertices, for one slice after another until there are `count`."""
    slices, parameters, centre = certificate.slices, certificate.problem.parameters, certificate.data.centre
    box = np.eye(parameters.size)
    limits = np.concatenate([-parameters.lower, parameters.upper, parameters.b])
    rows = centred(limits, np.vstack([box, -box, -parameters.A]), centre)
    for which in rng.permutation(len(slices.origins)).tolist():
        planes = slices.pull_back(which, rows, centre)
        corners = slices.thetas(which, vertices_of(planes[planes[:, 1:].any(axis=1)])[0])
        # Rounding in the certificate's coordinates must not keep a corner off the limit itself.
        for limit in (parameters.lower, parameters.upper):
            corners = np.where(np.abs(corners - limit) <= 1e-14 * (parameters.upper - parameters.lower), limit, corners)
        yield "corners", corners
        if (count := count - len(corners)) <= 0:
            return


def at_some_corners(certificate: Certificate, count: int, rng: np.random.Generator) -> Points:
    """Of a box that has too many to list."""
    parameters = certificate.problem.parameters
    for start in range(0, count, PIECE):
        sides = rng.integers(2, size=(min(PIECE, count - start), parameters.size))
        yield "corners", np.where(sides, parameters.lower, parameters.upper)


def choose_regions(certificate: Certificate, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The regions that have the overall bound, and as many others as `count` points can probe."""
    bounds = certificate.tree.costs[:, ITERATIONS]
    worst, rest = np.flatnonzero(bounds == bounds.max()), np.flatnonzero(bounds < bounds.max())
    room = count // _POINTS_PER_REGION
    return worst, rng.choice(rest, min(len(rest), max(room - len(worst), room // 2)), replace=False)


def inside_regions(certificate: Certificate, probed: Ints, count: int, rng: np.random.Generator) -> Points:
    """The points that the certifier left in the probed regions and in `count` more."""
    thetas = certificate.region_thetas()
    chosen = np.union1d(probed, rng.choice(len(thetas), min(count, len(thetas)), replace=False))
    for start in range(0, len(chosen), PIECE):
        yield "region points", thetas[chosen[start : start + PIECE]]


def around_regions(certificate: Certificate, regions: Ints, count: int, rng: np.random.Generator) -> Points:
    """Each region's Chebyshev centre, and about `count` points in all on and beside their boundaries."""
    slices = certificate.slices
    spots = max(4, -(-count // (POINTS_PER_SPOT * len(regions))))
    centres: list[Floats] = []
    waiting: defaultdict[str, list[tuple[Floats, Floats]]] = defaultdict(list)
    held = 0
    for index in regions.tolist():
        region = certificate.region(index)
        if (outline := Outline.of(region)) is None:
            continue
        centres.append(slices.thetas(region.slice, outline.chebyshev_centre()))
        for start in range(0, spots, _SPOTS_PER_DRAW):
            for kind, (points, directions) in _spots(outline, min(_SPOTS_PER_DRAW, spots - start), rng).items():
                lengths = np.linalg.norm(directions, axis=1, keepdims=True).clip(min=1e-300)
                waiting[kind].append((slices.thetas(region.slice, points), directions / lengths @ slices.axes))
                held += len(points)
            if held * POINTS_PER_SPOT >= PIECE:
                yield from _beside(certificate, waiting, rng)
                waiting, held = defaultdict(list), 0
    yield from _beside(certificate, waiting, rng)
    for start in range(0, len(centres), PIECE):
        yield "Chebyshev centres", np.array(centres[start : start + PIECE])


def _spots(outline: Outline, count: int, rng: np.random.Generator) -> dict[str, tuple[Floats, Floats]]:
    spots = {"vertices": outline.on_vertices(count // 3, rng)}
    if len(outline.conditions):
        spots["quadratic boundaries"] = outline.on_conditions(count // 3, rng)
    return spots | {"facets": outline.on_facets(count - sum(len(points) for points, _ in spots.values()), rng)}


def _beside(
    certificate: Certificate, spots: dict[str, list[tuple[Floats, Floats]]], rng: np.random.Generator
) -> Points:
    for kind, parts in spots.items():
        thetas, directions = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        yield kind, beside(certificate.data, thetas, directions, rng)


def beside(data: SolverData, thetas: Floats, directions: Floats, rng: np.random.Generator) -> Floats:
    """Offsets are spread evenly over all scales, from below the precision's rounding upward."""
    options, parameters = data.options, data.problem.parameters
    scales, real = np.log([UNIT_ROUNDOFF[options.precision] / 4, _LARGEST_OFFSET]), real_type(options)
    offsets = np.exp(rng.uniform(scales[0], scales[1], (2, len(thetas), 1))) * directions
    rounded = thetas.astype(real)
    units = rng.integers(-2, 3, thetas.shape) * ~parameters.is_finite
    neighbours = (rounded + units.astype(real) * np.spacing(rounded)).astype(np.float64)
    return np.concatenate([thetas, *(thetas + offsets), *(thetas - offsets), neighbours])
