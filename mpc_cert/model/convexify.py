"""Make the Hessian positive definite, exactly wherever the structure allows.

Curvature is judged with each variable scaled to its range, so that units do not matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from mpc_cert.arrays import Bools, Floats

# Exact terms aim for this share of the larger curvatures. More weakens relaxations; less hurts float32.
_AIM = 1e-2
# With a unit diagonal, a curvature this small cannot be told from rounding.
_FLAT = 1e-12
# At this one, rounding changes a real curvature by a percent.
_SWAMPED = 2e-14


class NotConvexError(Exception):
    def __init__(self, variable: int) -> None:
        self.variable = variable


class SwampedError(Exception):
    """The cost has curvature along these variables, but heavier terms leave only its rounding in Q."""

    def __init__(self, variables: list[int]) -> None:
        self.variables = variables


@dataclass(frozen=True, eq=False)
class Weights:
    """Per variable: the weight of the product that vanishes at a solution, and of the inexact square."""

    exact: Floats
    inexact: Floats


@dataclass(frozen=True, eq=False)
class Objective:
    """A cost x'Qx plus linear terms no larger than `slopes`, where `equalities` x is fixed.

    Variable i has a product that vanishes at a solution, with quadratic part (left[i] x)(right[i] x).
    Both rows are zero if it has none. `pinned` marks the real variables that the others decide, and `slack` those that
    only loosen rows. The squares of `roots` x sum to the curvature along the real variables. A variable is likely to
    move by its `widths`, and stays within `reach` of the centre of its inexact square.
    """

    Q: Floats
    roots: Floats | None
    slopes: Floats
    equalities: Floats
    widths: Floats
    reach: Floats
    binary: Bools
    pinned: Bools
    slack: Bools
    left: Floats
    right: Floats


def convexify(objective: Objective, loss: float) -> Weights:
    """Free real variables first, then the pinned ones, then the binaries: each step keeps the last.

    The inexact squares are together worth `loss` at most, unless rounding would hide them at that.
    """
    scale, typical, large = _scales(objective)
    aim = _AIM * large
    cost = objective.Q * np.outer(scale, scale)
    equalities = objective.equalities * scale
    exact, inexact = np.zeros((2, len(scale)))
    real = ~objective.binary
    balanced = cost.copy() if objective.roots is None else _balanced(objective.roots * scale)
    may_be_flat = _flat(balanced, equalities, real, typical)
    small = loss / max(int(may_be_flat.sum()), 1) * (scale / objective.reach) ** 2

    def products(among: Bools) -> Floats:
        left, right = (side[among] * scale / scale[among, None] for side in (objective.left, objective.right))
        return np.asarray(left.T @ right + right.T @ left) / 2

    def regularize(among: Bools) -> None:
        if (flat := _flat(cost, equalities, among, typical)).any():
            flat &= _flat(balanced, equalities, among, typical)
            weights = np.maximum(small, 10 * _FLAT * np.diag(cost))[flat]
            inexact[flat] += weights
            cost[flat, flat] += weights
            balanced[flat, flat] += np.where(np.diag(balanced) > 0, np.diag(balanced), typical)[flat]

    reals = _basis(equalities, real)
    curvatures, directions = _spectrum(cost, equalities, real, typical)
    if (curvatures < -_FLAT).any():
        raise NotConvexError(int(np.argmax(np.abs(directions[:, 0]))))
    regularize(real & ~objective.pinned)
    has_product = real & objective.left.any(axis=1)
    regularize(real & ~has_product)
    if has_product.any() and _least(cost, reals) < aim / 10:
        terms = products(has_product)
        exact[has_product] = weight = _best_weight(cost, terms, reals, aim * 10 ** np.arange(-8, 1.1, 0.5), aim)
        cost += weight * terms
    regularize(real)
    if (swamped := _flat(cost, equalities, real, typical, _SWAMPED)).any():
        raise SwampedError(np.flatnonzero(swamped).tolist())

    everything, terms = _basis(equalities, np.ones_like(real)), products(objective.binary)
    enough = min(aim, _least(cost, reals)) / 10
    for weight in (0.0, *(aim * 2.0 ** np.arange(60))):
        if _least(cost + weight * terms, everything) >= enough:
            exact[objective.binary] = weight
            break
    return Weights(exact / scale**2, inexact / scale**2)


def _scales(objective: Objective) -> tuple[Floats, float, float]:
    """A natural size for each variable, and a typical and a large change in cost over such a size."""
    curvature, slope = np.abs(np.diag(objective.Q)), objective.slopes
    with np.errstate(divide="ignore", invalid="ignore"):
        # A bound far beyond the unconstrained minimum says nothing about a variable's size.
        widths = np.fmin(objective.widths, np.where(slope > 0, 100 * slope / curvature, np.inf))
    widths[objective.binary] = 1.0
    sized = np.isfinite(widths) & (widths > 0)
    scale = np.where(sized, widths, 1.0)
    changes = np.where(curvature > 0, curvature * scale**2, slope * scale)
    bounded = np.isfinite(objective.widths)
    # A penalty is meant to dwarf the rest. Where there is nothing else, as with a 1-norm, the cheapest stands for all.
    ordinary = (changes > 0) & ~objective.slack
    cheapest = np.sort(changes[changes > 0])[:1]
    samples = next((s for s in (changes[ordinary & bounded], changes[ordinary], cheapest) if len(s)), [1.0])
    typical = float(np.quantile(samples, 0.5, method="lower"))
    curved = (~bounded | objective.slack) & (curvature > 0)
    scale[curved] = np.sqrt(typical / curvature[curved])
    return scale, typical, float(np.quantile(samples, 0.75, method="higher"))


def _basis(equalities: Floats, among: Bools) -> Floats:
    """Orthonormal directions that move only the variables in `among` and keep the equalities."""
    basis = np.eye(len(among))[:, among]
    rows = equalities[:, among]
    rows = rows[rows.any(axis=1)]
    if len(rows):
        return np.asarray(basis @ null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True)))
    return basis


def _least(cost: Floats, basis: Floats) -> float:
    return float(np.linalg.eigvalsh(basis.T @ cost @ basis).min(initial=np.inf))


def _spectrum(cost: Floats, equalities: Floats, among: Bools, typical: float) -> tuple[Floats, Floats]:
    """Curvatures and their directions at a unit diagonal, where a small weight is not mistaken for none."""
    diagonal = np.abs(np.diag(cost))
    size = np.sqrt(np.where(diagonal > 0, diagonal, typical))
    basis = _basis(equalities / size, among)
    curvatures, vectors = np.linalg.eigh(basis.T @ (cost / np.outer(size, size)) @ basis)
    return curvatures, basis @ vectors


def _flat(cost: Floats, equalities: Floats, among: Bools, typical: float, below: float = _FLAT) -> Bools:
    """The variables that move along a direction without curvature."""
    curvatures, directions = _spectrum(cost, equalities, among, typical)
    return np.asarray(np.linalg.norm(directions[:, curvatures <= below], axis=1) > 1e-6)


def _balanced(roots: Floats) -> Floats:
    """A cost with the same flat directions, in which every square weighs the same."""
    size = np.linalg.norm(roots, axis=0)
    lengths = np.linalg.norm(roots / np.where(size > 0, size, 1.0), axis=1)
    roots = roots[lengths > 0] / lengths[lengths > 0, None]
    return np.asarray(roots.T @ roots)


def _best_weight(cost: Floats, terms: Floats, basis: Floats, weights: Floats, aim: float) -> float:
    """The smallest weight that comes near the aim, or near the best that any of them gives."""
    cost, terms = basis.T @ cost @ basis, basis.T @ terms @ basis
    least = {weight: np.linalg.eigvalsh(cost + weight * terms)[0] for weight in (0.0, *weights)}
    enough = min(aim, max(least.values())) / 2
    return next((float(weight) for weight, value in least.items() if value >= enough), 0.0)
