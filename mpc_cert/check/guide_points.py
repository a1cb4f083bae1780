"""Where a guide's list is most easily short: where its leaves meet, and where the modes of the best plan change."""

from collections.abc import Callable

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.check.points import PIECE, POINTS_PER_SPOT, Points, beside
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.finite import enumerated
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.precision import UNIT_ROUNDOFF
from mpc_cert.solver.status import Status

_SPOTS = PIECE // POINTS_PER_SPOT
_NO_PLAN = -1


def around_planes(data: SolverData, known: Floats, count: int, rng: np.random.Generator) -> Points:
    """About `count` points on and beside the tree's planes, and no fewer than one spot on each.

    A cell is convex, so the line between two `known` points on its two sides meets its plane inside it.
    """
    guide = parts_of(data).guide
    finite = 1 + np.array(enumerated(data.problem.parameters, data.options.precision), dtype=np.int64)
    each = max(count // (POINTS_PER_SPOT * max(len(guide.planes), 1)), 1)
    ends: list[tuple[Floats, Floats]] = []
    cells = [(0, known)] if len(guide.planes) else []
    while cells:
        node, inside = cells.pop()
        plane = guide.planes[node]
        values = plane[0] + (inside - data.centre) @ plane[1:]
        sides = np.flatnonzero(values <= 0), np.flatnonzero(values > 0)
        cells += [(child, inside[side]) for child, side in zip(guide.children[node], sides, strict=True) if child >= 0]
        if all(map(len, sides)) and not plane[finite].any():
            low, high = (rng.choice(side, each) for side in sides)
            steps = inside[high] - inside[low]
            ends.append((inside[low] + (values[low] / (values[low] - values[high]))[:, None] * steps, steps))
    if ends:
        spots, steps = (np.concatenate(arrays) for arrays in zip(*ends, strict=True))
        for start in range(0, len(spots), _SPOTS):
            part = slice(start, start + _SPOTS)
            yield "guide's planes", beside(data, spots[part], _scaled(data, steps[part]), rng)


def around_mode_changes(data: SolverData, count: int, rng: np.random.Generator) -> Points:
    """About `count` points on and beside the places where the verdict changes, or one binary of the plan.

    Each binary gets as many as any other, so the last steps' boundaries are met as often as the first's.
    """
    parameters, solver = data.problem.parameters, HostSolver(data)

    def labels_at(thetas: Floats) -> Ints:
        runs = solver.solve(thetas)
        binaries = np.column_stack([np.ones(len(thetas)), runs.x[:, list(data.problem.binary)]])
        return np.where((runs.status == Status.OPTIMAL)[:, None], binaries, _NO_PLAN).astype(np.int64)

    wanted = -(-count // POINTS_PER_SPOT)
    for start in range(0, wanted, _SPOTS):
        spots = min(_SPOTS, wanted - start)
        near, far = (parameters.sample(8 * spots + 200, rng) for _ in range(2))
        far = np.where(parameters.is_finite, near, far)
        near, far = near[parameters.contains(far)], far[parameters.contains(far)]
        pairs, columns = _changes(labels_at(near), labels_at(far), spots, rng)
        if len(pairs):
            halvings = 2 - int(np.log2(UNIT_ROUNDOFF[data.options.precision]))
            found = _bisected(labels_at, near[pairs], far[pairs], columns, halvings)
            yield "mode boundaries", beside(data, found, _scaled(data, (far - near)[pairs]), rng)


def _changes(near: Ints, far: Ints, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Pairs, each with a label that differs. Every label comes up once before any comes up again."""
    differs = near != far
    differs[:, 1:] &= ~differs[:, :1]
    pairs, columns = np.nonzero(differs)
    turns = np.cumsum(differs, axis=0)[pairs, columns]
    chosen = np.argsort(turns + rng.random(len(turns)))[:count]
    return pairs[chosen], columns[chosen]


def _bisected(labels_at: Callable[[Floats], Ints], near: Floats, far: Floats, columns: Ints, halvings: int) -> Floats:
    own = np.arange(len(near)), columns
    labels = labels_at(near)[own]
    for _ in range(halvings):
        middle = (near + far) / 2
        is_same = (labels_at(middle)[own] == labels)[:, None]
        near, far = np.where(is_same, middle, near), np.where(is_same, far, middle)
    return far


def _scaled(data: SolverData, steps: Floats) -> Floats:
    """To unit length, with each parameter measured in its half range."""
    radii = (data.problem.parameters.upper - data.problem.parameters.lower) / 2
    return np.asarray(steps / np.linalg.norm(steps / np.where(radii > 0, radii, 1.0), axis=1, keepdims=True))
