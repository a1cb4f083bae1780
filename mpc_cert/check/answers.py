"""What can be checked of an answer without solving anything."""

from collections.abc import Iterator

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.codegen import Solutions
from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.status import Status


def objective_of(problem: Problem, thetas: Floats, x: Floats) -> Floats:
    return np.asarray(((x @ problem.H / 2 + problem.f + thetas @ problem.f_theta.T) * x).sum(axis=-1))


def flaws_of(accuracy: Accuracy, thetas: Floats, answers: Solutions) -> Iterator[tuple[str, Bools]]:
    """Each way to be wrong, and the answers that are. Tests are written so that a NaN fails them."""
    problem, x, solved = accuracy.problem, answers.x, answers.status == Status.OPTIMAL
    yield (
        "has_solution contradicts the status",
        np.where(solved, ~answers.has_solution, answers.has_solution & (answers.status == Status.INFEASIBLE)),
    )
    yield "a binary is not exactly 0 or 1", solved & ~np.isin(x[:, list(problem.binary)], (0.0, 1.0)).all(axis=1)
    yield "the answer violates a row", solved & accuracy.breaks_rows(thetas, x).any(axis=1)

    # The C works the objective and u0 out from x, so the last places of their own terms count too.
    slopes = np.abs(x) @ np.abs(problem.H) / 2 + np.abs(problem.f) + np.abs(thetas) @ np.abs(problem.f_theta.T)
    allowed = accuracy.allowed_loss(thetas, x) + accuracy.last_places * (slopes * np.abs(x)).sum(axis=1)
    error = np.abs(answers.objective - objective_of(problem, thetas, x))
    yield "the objective is not that of x", solved & ~(error <= allowed)
    if move := problem.first_move:
        u0 = x @ move.from_x.T + thetas @ move.from_theta.T + move.offset
        terms = np.abs(x) @ np.abs(move.from_x.T) + np.abs(thetas) @ np.abs(move.from_theta.T) + np.abs(move.offset)
        allowed = accuracy.share * accuracy.spread_of(move.from_x, move.from_theta) + accuracy.last_places * terms
        yield "u0 is not the first move of x", solved & ~(np.abs(answers.u0 - u0) <= allowed).all(axis=1)
        yield "u0 is not finite", np.asarray(~np.isfinite(answers.u0).all(axis=1))
