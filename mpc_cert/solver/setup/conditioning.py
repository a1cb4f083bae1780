"""Keep the solver's numbers small: move its origin to the optimal plans, and curve what has only a price."""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.solver.data import stagger
from mpc_cert.solver.precision import REAL_TYPES
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.setup.subspace import solve_equalities, whiten

_LINEAR = 4096.0  # a price this many times a variable's curvature, over its size, makes its cost linear
_SPENT = 0.4  # of the loss that is allowed


@dataclass(frozen=True, eq=False)
class Curvature:
    """The cost gains weights (x - centre)^2 / 2. No surveyed plan loses more than `loss` of what is allowed."""

    weights: Floats
    centre: Floats
    loss: float

    @staticmethod
    def none(size: int) -> "Curvature":
        return Curvature(np.zeros(size), np.zeros(size), 0.0)


def origin_of(accuracy: Accuracy) -> Floats:
    """The middle of the optimal plans, for each variable that they keep well away from zero."""
    if not len(accuracy.plans):
        return np.zeros(accuracy.problem.size)
    middle = (accuracy.plans.min(axis=0) + accuracy.plans.max(axis=0)) / 2
    middle[np.abs(middle) <= 2 * accuracy.sizes] = 0.0
    return np.asarray(middle.astype(REAL_TYPES[accuracy.precision]), dtype=np.float64)


def default_curvature(accuracy: Accuracy) -> Curvature:
    """None, unless some cost is linear."""
    prices = np.abs(accuracy.gradient(accuracy.thetas, accuracy.plans)).max(axis=0, initial=0.0)
    is_linear = prices > _LINEAR * _curvatures(accuracy) * accuracy.sizes
    return _added_curvature(accuracy) if is_linear.any() else Curvature.none(accuracy.problem.size)


def _added_curvature(accuracy: Accuracy) -> Curvature:
    """Bring the flat variables up to one curvature over their reaches: the highest that the allowed loss pays for.

    The squares are centred near the cheapest plan, where least is allowed. Their value at an optimum bounds its loss.
    """
    plans, reaches, own = accuracy.plans, accuracy.reaches, _curvatures(accuracy) * accuracy.reaches**2
    if not len(plans):
        return Curvature.none(accuracy.problem.size)
    allowed = accuracy.share * (accuracy.floor + accuracy.stakes)
    cheapest = plans[accuracy.stakes.argmin()]
    # Centred right on a limit, a variable would tie with it for every theta.
    inward = np.where(plans.mean(axis=0) < cheapest, -1.0, 1.0)
    centre = cheapest + inward * reaches * (1 + stagger(len(own))) / 10
    squares = ((plans - centre) / reaches) ** 2 / 2

    def highest(flat: Bools) -> float:
        """A plan that was not surveyed may move some variable by its whole reach, however cheap it is."""
        return float((_SPENT * allowed / np.maximum(squares @ flat, 1 / 2)).min())

    # Raising fewer variables leaves more for each, so go through them from the flattest up.
    flat = np.zeros(len(own), dtype=bool)
    level = np.inf
    for variable in np.argsort(own, kind="stable"):
        wider = flat | (np.arange(len(own)) == variable)
        if not own[variable] < highest(wider):
            break
        flat, level = wider, highest(wider)
    raised = np.where(flat, level, 0.0)
    return Curvature(raised / reaches**2, centre, float((squares @ raised / allowed).max()))


def _curvatures(accuracy: Accuracy) -> Floats:
    """The curvature along each variable, while the other real ones follow it as cheaply as they can."""
    problem = accuracy.problem
    held = np.vstack([problem.A_eq, np.eye(problem.size)[list(problem.binary)]])
    subspace = solve_equalities(held, np.zeros((len(held), 1)), np.ones(1))
    basis, _ = whiten(subspace, problem.H, np.zeros((problem.size, 1)))
    softness = (basis**2).sum(axis=0)
    return np.asarray(np.divide(1.0, softness, out=np.full(problem.size, np.inf), where=softness > 0))
