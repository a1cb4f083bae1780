"""Find optimal plans on a sample of the parameter set. They give the sizes that accuracy is measured by."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.data import centre_of
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import Precision, SolverOptions
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.setup.assembly import assemble
from mpc_cert.solver.setup.feasible_set import FeasibleSet
from mpc_cert.solver.setup.geometry import Reduction, centred_rows
from mpc_cert.solver.status import Status

TRIAL_ITERATIONS = 5000
_SAMPLES, _FEWEST = 256, 16
_FLOPS, _MOST_ROUNDS = 2e7, 8  # the flops are for each round
_TRIAL_ENTRIES, _DIVE = 20_000_000, 8  # of matrices, over a solve's iterations; iterations for each variable
_SLOW_TO_PRESOLVE, _ROUNDS_AS_IT_STANDS = 500_000, 2  # variables x rows x binaries
_ALIKE = 100.0  # allowed losses


@dataclass(frozen=True, eq=False)
class Survey:
    """`reduction` is what it solved with, and `accuracy` is that of double."""

    reduction: Reduction
    accuracy: Accuracy

    @cached_property
    def presolved(self) -> Reduction:
        return self.reduction if self.reduction.presolves else Reduction(self.reduction.problem, presolves=True)

    @cached_property
    def accuracy_for(self) -> Callable[..., Accuracy]:
        """`accuracy` with other fields. Each is made once, since it keeps the sizes that it has worked out."""
        return cache(partial(replace, self.accuracy))


def survey_iterations(problem: Problem) -> int:
    """Fewer for a large problem, whose search would not end anyway, but enough to dive to a good plan."""
    affordable = _TRIAL_ENTRIES // max(problem.size * (problem.size + len(problem.A)), 1)
    return min(max(affordable, _DIVE * problem.size), TRIAL_ITERATIONS)


def accuracy_of(problem: Problem, precision: Precision, *, exact_products: bool = False) -> Accuracy:
    """The result depends on these alone, and on no other option."""
    return survey_of(problem).accuracy_for(precision=precision, exact_products=exact_products)


@lru_cache(maxsize=2)
def survey_of(problem: Problem) -> Survey:
    """Presolve would take minutes on a large problem, so that is tried as it stands first."""
    if problem.size * len(problem.A) * len(problem.binary) > _SLOW_TO_PRESOLVE:
        survey = _survey(Reduction(problem, presolves=False), _ROUNDS_AS_IT_STANDS)
        if len(survey.accuracy.plans) >= _FEWEST // 2:
            return survey
    return _survey(Reduction(problem, presolves=True), _MOST_ROUNDS)


def _survey(reduction: Reduction, most_rounds: int) -> Survey:
    """A first round goes by the rows' own numbers, and may be far off. Each next one is set up for the last's plans.

    It ends when a round bears out the one before, which the second mostly does.
    """
    problem = reduction.problem
    options, parameters, rng = SolverOptions(), problem.parameters, np.random.default_rng(0)
    accuracy = Accuracy(problem, "double", np.zeros((0, parameters.size)), np.zeros((0, problem.size)))
    thetas = parameters.sample(_SAMPLES, rng)
    corners = _corners(problem, len(thetas[::8]), rng)
    thetas[::8] = np.where(parameters.contains(corners)[:, None], corners, thetas[::8])
    rare = thetas[:0]
    for done in range(most_rounds):
        solver = HostSolver(assemble(reduction, options, accuracy), max_iterations=survey_iterations(problem))
        thetas = thetas[: max(_FEWEST, int(_FLOPS / solver.solve(thetas[:4]).flops.mean()))]
        points = np.vstack([thetas, _toward_the_cheapest(accuracy, thetas[: len(thetas) // 3], rng)])
        before, accuracy = accuracy, _plans_at(problem, solver, np.vstack([points, rare]))
        if done and _bears_out(accuracy, before):
            break
        if not done and len(rare := _where_unseen_modes_are_feasible(accuracy, rng)[: len(thetas) // 3]):
            more = _plans_at(problem, solver, rare)
            accuracy = Accuracy(
                problem, "double", np.vstack([accuracy.thetas, more.thetas]), np.vstack([accuracy.plans, more.plans])
            )
    return Survey(reduction, accuracy)


def _plans_at(problem: Problem, solver: HostSolver, thetas: Floats) -> Accuracy:
    runs = solver.solve(thetas)
    # A search that was cut short still shows where plans lie.
    found = (runs.status == Status.OPTIMAL) | (runs.status == Status.BOUND_REACHED) & runs.x.any(axis=1)
    return Accuracy(problem, "double", thetas[found], runs.x[found])


def _bears_out(now: Accuracy, before: Accuracy) -> bool:
    """Whether nearly all plans cost about what they did. A few lie at the edge of a mode, and may differ."""
    new, old = np.nonzero((now.thetas[:, None] == before.thetas[None, :]).all(axis=2))
    thetas, plans = now.thetas[new], now.plans[new]
    differs = np.abs(now.loss(thetas, before.plans[old], plans)) > _ALIKE * now.allowed_loss(thetas, plans)
    return bool(differs.sum() <= len(differs) / 10)


def _corners(problem: Problem, count: int, rng: np.random.Generator) -> Floats:
    """First those that move some limit or price furthest, then any."""
    parameters = problem.parameters
    slopes = np.unique(np.sign(np.vstack([problem.W, problem.W_eq, problem.f_theta])), axis=0)
    slopes = slopes[np.argsort(-np.count_nonzero(slopes, axis=1), kind="stable")][: count // 2]
    signs = rng.choice([-1.0, 1.0], (count, parameters.size))
    signs[0 : 2 * len(slopes) : 2] += 2 * slopes
    signs[1 : 2 * len(slopes) : 2] -= 2 * slopes
    return np.where(signs < 0, parameters.lower, parameters.upper)


def _where_unseen_modes_are_feasible(accuracy: Accuracy, rng: np.random.Generator) -> Floats:
    """Samples miss a small feasible set, or a small part of it in which a binary can take its other value."""
    problem, parameters = accuracy.problem, accuracy.problem.parameters
    unseen = [(each, value) for each in problem.binary for value in (0, 1) if value not in accuracy.plans[:, each]]
    if not parameters.size or (len(accuracy.plans) >= _FEWEST and not unseen):
        return accuracy.thetas[:0]
    centre, width = centre_of(problem, SolverOptions()), parameters.upper - parameters.lower
    rows, equalities = centred_rows(problem, centre)
    lp, found = FeasibleSet(rows, equalities, problem.binary, parameters, centre, np.zeros(len(rows))).lp, []
    for mode in [None, *unseen[:_FEWEST]]:
        direction = np.append(np.zeros(problem.size), rng.normal(size=len(width)) / np.where(width > 0, width, 1.0))
        with lp.fixing(*mode) if mode else nullcontext():
            one, other = (lp.maximize(sign * direction).point for sign in (1, -1))
        if one is not None and other is not None:
            found += [(one + share * (other - one))[problem.size :] + centre for share in (0.2, 0.8)]
    thetas = parameters.nearest(np.reshape(found, (-1, parameters.size)))
    return np.asarray(thetas[parameters.contains(thetas)])


def _toward_the_cheapest(accuracy: Accuracy, thetas: Floats, rng: np.random.Generator) -> Floats:
    """A controller spends its life among the cheap plans, however small a part of the set they fill."""
    if not len(accuracy.plans):
        return thetas[:0]
    parameters = accuracy.problem.parameters
    cheapest = accuracy.thetas[accuracy.stakes.argmin()]
    nearer = cheapest + rng.uniform(0.1, 1.0, (len(thetas), 1)) * (thetas - cheapest)
    nearer = np.where(parameters.is_finite, cheapest, nearer)
    return np.asarray(nearer[parameters.contains(nearer)])
