"""Uniform random points of a bounded polytope, however thin or flat."""

from dataclasses import replace

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.polyhedra.enclosure import Box
from mpc_cert.polyhedra.polytope import TOO_WIDE, Polytope, maximize, null_space

_BATCH = 4096
_LEAST_ACCEPTANCE = 0.005
_ASSIGNMENT_TRIES = 64
_FLAT = 1e-9  # Of the bounding box. A set that is thinner is sampled on a plane through its middle.
_NEWTON_STEPS = 200
_BURN_IN_SWEEPS = 60
_SWEEPS_PER_POINT = 5


def sample(polytope: Polytope, count: int, rng: np.random.Generator) -> Floats:
    """Points by rejection, or by hit-and-run where the set fills too little of its box."""
    if (points := _by_rejection(polytope, count, rng)) is not None:
        return points
    slices = _slices(polytope, rng)
    shares = rng.multinomial(count, np.full(len(slices), 1 / len(slices)))
    parts = [_by_walking(part, share, rng) for part, share in zip(slices, shares, strict=True) if share]
    return rng.permutation(np.vstack(parts))


def _by_rejection(polytope: Polytope, count: int, rng: np.random.Generator) -> Floats | None:
    size = len(polytope.lower)
    batches, found = [np.empty((0, size))], 0
    while found < count:
        share = rng.random((_BATCH if len(polytope.b) else count, size))
        points = _spread(polytope, share)
        batches.append(points[(points @ polytope.A.T <= polytope.b).all(axis=1)])
        found += len(batches[-1])
        if found < min(count, _LEAST_ACCEPTANCE * _BATCH * (len(batches) - 1)):
            return None
    return np.vstack(batches)[:count]


def _spread(polytope: Polytope, shares: Floats) -> Floats:
    """Points of the box for numbers in [0, 1). Each value of a finite set takes an equal part of those."""
    points = np.minimum(polytope.lower + shares * (polytope.upper - polytope.lower), polytope.upper)
    for index, values in polytope.finite.items():
        points[:, index] = np.array(values)[(shares[:, index] * len(values)).astype(np.int64)]
    return points


def _slices(polytope: Polytope, rng: np.random.Generator) -> list[Polytope]:
    """The set with its finite coordinates fixed, for each feasible assignment that random costs or draws lead to."""
    if not polytope.finite:
        return [polytope]
    size, width = len(polytope.lower), polytope.upper - polytope.lower
    is_finite = np.isin(np.arange(size), list(polytope.finite))

    def fixed_at(points: Floats) -> list[Polytope]:
        ends = (
            np.where(is_finite, each, [polytope.lower, polytope.upper])
            for each in np.unique(points * is_finite, axis=0)
        )
        return [replace(polytope, lower=lower + 0.0, upper=upper + 0.0, finite={}) for lower, upper in ends]

    costs = is_finite * rng.normal(size=(_ASSIGNMENT_TRIES, size)) / np.where(width > 0, width, 1.0)
    found = [point for point in map(polytope.lowest_point, costs) if point is not None]
    if any(len(values) > 2 for values in polytope.finite.values()):  # A cost seldom leads to an inner value.
        drawn = fixed_at(_spread(polytope, rng.random((_ASSIGNMENT_TRIES, size))))
        found += [part.lower for part in drawn if not part.is_empty()]
    return fixed_at(np.reshape(found, (-1, size)))


def _by_walking(polytope: Polytope, count: int, rng: np.random.Generator) -> Floats:
    size = len(polytope.lower)
    ends = np.sort([[polytope.extent(index, sign) for sign in (-1, 1)] for index in range(size)], axis=1)
    lower, upper = np.clip(ends.T, polytope.lower, polytope.upper)
    # The walk takes place in the unit cube of the coordinates that can move.
    axes = np.diag(upper - lower)[:, upper > lower]
    cube = np.eye(axes.shape[1])
    A = np.vstack([polytope.A @ axes, cube, -cube])
    b = np.concatenate([polytope.b - polytope.A @ lower, np.ones(len(cube)), np.zeros(len(cube))])
    centre, basis, A, slack = _relative_interior(A, b)
    moves = np.zeros((count, 0))
    if basis.shape[1]:
        shift, shape = _inner_ellipsoid(A, slack)
        moves = shift + _hit_and_run(A @ shape, slack - A @ shift, count, rng) @ shape.T
    return np.asarray(np.clip(lower + (centre + moves @ basis.T) @ axes.T, lower, upper))


def _relative_interior(A: Floats, b: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """A point, the directions in which A z <= b has room around it, and the rows and slacks along those."""
    centre, basis = np.zeros(A.shape[1]), np.eye(A.shape[1])
    least_norm = 0.0
    while basis.shape[1]:
        norms = np.linalg.norm(A, axis=1)
        kept = norms > least_norm
        A, b = A[kept] / norms[kept, None], b[kept] / norms[kept]
        radius_only = np.append(np.zeros(A.shape[1]), 1.0)
        anywhere = np.full(len(radius_only), np.inf)
        ball = maximize(radius_only, np.column_stack([A, np.ones(len(A))]), b, Box(-anywhere, anywhere))
        if ball.point is None or ball.multipliers is None:  # Some ball is the largest, if need be of negative radius.
            raise InputError(TOO_WIDE)
        centre, b = centre + basis @ ball.point[:-1], b - A @ ball.point[:-1]
        if b.min() > _FLAT:
            break
        # The rows that hold the largest ball in place are equalities in disguise.
        tight = ball.multipliers > _FLAT
        along = null_space(A[tight], _FLAT)
        basis, A, b, least_norm = basis @ along, A[~tight] @ along, b[~tight], _FLAT
    return centre, basis, A, b


def _inner_ellipsoid(A: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The analytic centre of A z <= b and the axes of its Dikin ellipsoid, in which the set looks round."""
    centre = np.zeros(A.shape[1])
    for _ in range(_NEWTON_STEPS):
        Q, R = np.linalg.qr(A / (b - A @ centre)[:, None])
        shape, gradient = np.linalg.inv(R), Q.sum(axis=0)
        decrement = np.linalg.norm(gradient)
        if decrement < 0.01:
            break
        centre = centre - shape @ gradient / (1 + decrement)
    return centre, np.asarray(shape, dtype=np.float64)


def _hit_and_run(A: Floats, b: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Many chains side by side, from the origin, each moving along one coordinate at a time."""
    points = np.zeros((min(count, _BATCH), A.shape[1]))
    taken: list[Floats] = []
    while len(taken) * len(points) < count:
        slack = b - points @ A.T
        for _ in range(_SWEEPS_PER_POINT if taken else _BURN_IN_SWEEPS):
            for index, column in enumerate(A.T):
                rates = column / np.maximum(slack, 1e-100)
                forward, backward = 1 / rates.max(axis=1), 1 / rates.min(axis=1)
                step = backward + rng.random(len(points)) * (forward - backward)
                points[:, index] += step
                slack -= np.outer(step, column)
        taken.append(points.copy())
    return np.vstack(taken)[:count]
