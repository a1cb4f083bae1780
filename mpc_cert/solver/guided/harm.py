"""How far a variable can be off before that harms the answer. Bounds are passed, and answers clamped, within these."""

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.problem.steps import Steps
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.accuracy import Accuracy

SPENT = 63 / 64  # of the loss and the suboptimality, by the guide; the rest is left for rounding


def granted_losses(steps: Steps, accuracy: Accuracy, options: SolverOptions) -> Floats:
    """For each surveyed plan, what the loss and the suboptimality come to."""
    return options.suboptimality + options.loss * steps.model_cost(accuracy.thetas, accuracy.plans)


def spare_losses(accuracy: Accuracy, granted: Floats) -> Floats:
    """For each surveyed plan, what rounding may cost on top of what the guide gives away."""
    return accuracy.allowed_loss(accuracy.thetas, accuracy.plans) + (1 - SPENT) * granted


def costly_moves(accuracy: Accuracy, granted: Floats) -> Floats:
    """For each variable, the least move that costs some surveyed plan all its spare loss."""
    gradients = np.abs(accuracy.gradient(accuracy.thetas, accuracy.plans))
    slopes = (gradients / spare_losses(accuracy, granted)[:, None]).max(axis=0, initial=0.0)
    bends = np.sqrt(np.abs(np.diag(accuracy.problem.H)) / (2 * accuracy.share * accuracy.floor))
    return np.asarray(1 / np.maximum(slopes, bends).clip(min=1e-150))


def plays_of(accuracy: Accuracy, costly: Floats) -> Floats:
    """How far clamping may move each variable. All of them together use a quarter of what any other row allows.

    A bound is passed without being held only on a thin slab, and as many of those meet as there are parameters.
    Together they may use half of the spare loss.
    """
    problem = accuracy.problem
    is_real = ~np.isin(np.arange(problem.size), problem.binary)
    weights = np.abs(np.vstack([problem.A, problem.A_eq])) * is_real
    counts = np.count_nonzero(weights, axis=1)
    is_bound = (counts == 1) & ~np.vstack([problem.W, problem.W_eq]).any(axis=1)
    is_shared = (weights > 0) & ~is_bound[:, None]
    parts = accuracy.row_spreads[:, None] / (counts[:, None] * weights).clip(min=1e-150)
    # A small variable may take an equal part of each row, and a large one the part that its size makes up.
    by_rows = accuracy.share * np.maximum(parts.min(axis=0, where=is_shared, initial=1e150), accuracy.sizes) / 8
    return np.asarray(is_real * np.minimum(by_rows, costly / (2 * max(problem.parameters.size, 1))))
