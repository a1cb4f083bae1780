"""Search the parameter set for high counts. It only ever finds witnesses; it proves nothing."""

import math
from collections.abc import Callable

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem.parameters import ParameterSet

_CLIMBERS = 32
_POPULATION, _ALIKE = 64, 3


def climb(
    count_at: Callable[[Floats], Ints],
    parameters: ParameterSet,
    thetas: Floats,
    counts: Ints,
    *,
    evaluations: int,
    rng: np.random.Generator,
) -> tuple[Floats, Ints]:
    """Move the best of `thetas` toward higher counts. Returns where the climbers end, and their counts.

    The worst regions are thin, so steps come in all sizes down to a billionth of the set. A long one may reach
    another value of a finite set.
    """
    worst_seen = np.argsort(-counts, kind="stable")[:_CLIMBERS]
    thetas, counts = thetas[worst_seen], counts[worst_seen]
    span = parameters.upper - parameters.lower
    rounds = max(1, round(evaluations**0.5 / 8))
    tries = max(1, evaluations // (rounds * max(len(worst_seen), 1)))
    climbers = np.arange(len(worst_seen))
    for _ in range(rounds):
        shape = (len(worst_seen), tries)
        length = 10.0 ** -(0.5 + 8.5 * rng.random((*shape, 1)) ** 3)
        moves = length * span * rng.standard_normal((*shape, parameters.size))
        flat = parameters.nearest((thetas[:, None, :] + moves).reshape(shape[0] * tries, parameters.size))
        trials = flat.reshape(moves.shape)
        inside = parameters.contains(flat, tolerance=0.0)
        found = np.full(len(flat), -1)
        found[inside] = count_at(flat[inside])
        winner = found.reshape(shape).argmax(axis=1)
        reached = found.reshape(shape)[climbers, winner]
        moved = reached >= counts  # a sideways move may lead off a plateau
        thetas = np.where(moved[:, None], trials[climbers, winner], thetas)
        counts = np.maximum(counts, reached)
    return thetas, counts


def evolve(
    count_at: Callable[[Floats], Ints],
    parameters: ParameterSet,
    thetas: Floats,
    counts: Ints,
    *,
    evaluations: int,
    rng: np.random.Generator,
) -> Floats:
    """Evolve `thetas` toward the one highest count, where `climb` visits many summits. Returns them, fittest first.

    High counts lie along thin ridges, which steps along the difference of two good points can follow.
    """
    span = parameters.upper - parameters.lower
    brood = math.ceil(2 * evaluations**0.5)
    thetas, counts = _fittest(thetas, counts)
    for _ in range(evaluations // max(brood, 1)):
        parents = thetas[(len(thetas) * rng.random(brood) ** 2).astype(int)]
        length = 10.0 ** -(0.3 + 4 * rng.random((brood, 1)) ** 1.5)
        jumps = length * span * rng.standard_normal(parents.shape)
        ridges = (rng.choice(thetas, brood) - rng.choice(thetas, brood)) * (span > 0)
        strides = ridges * rng.standard_normal((brood, 1)) * 100.0 ** -rng.random((brood, 1)) + jumps / 100
        moves = np.where(rng.random((brood, 1)) < 0.5, strides, jumps)
        trials = parameters.nearest(parents + moves)
        trials = trials[parameters.contains(trials, tolerance=0.0)]
        thetas, counts = _fittest(np.vstack([trials, thetas]), np.concatenate([count_at(trials), counts]))
    return thetas


def _fittest(thetas: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Only the first few of each count survive, so that one plateau cannot crowd out the rest."""
    order = np.argsort(-counts, kind="stable")
    place_in_tie = np.arange(len(order)) - np.searchsorted(-counts[order], -counts[order])
    kept = order[place_in_tie < _ALIKE][:_POPULATION]
    return thetas[kept], counts[kept]
