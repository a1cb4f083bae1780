"""Find optimal plans on a sample of the parameter set. They give the sizes that accuracy is measured by."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.certify.host_solver import MAX_SNAPSHOTS, HostSolver
from mpc_cert.problem.accuracy import Accuracy
from mpc_cert.problem.conditioning import Curvature, added_curvature, has_linear_costs, origin_of
from mpc_cert.problem.geometry import Reduction
from mpc_cert.problem.miqp import Problem
from mpc_cert.problem.options import Precision, SolverOptions
from mpc_cert.problem.solver_data import Geometry, SolverData
from mpc_cert.problem.status import Status
from mpc_cert.problem.tolerances import choose_tolerances

TRIAL_ITERATIONS = 5000
_SNAPSHOT_REALS = 1800  # the RAM that may go to saved factorisations, beyond the first
_SAMPLES, _FEWEST = 256, 16
_FLOPS = 2e7  # for each of the two rounds


@dataclass(frozen=True, eq=False)
class Survey:
    """`reduction` is that of the fast solver, and `accuracy` that of double."""

    reduction: Reduction
    accuracy: Accuracy


def accuracy_of(problem: Problem, precision: Precision) -> Accuracy:
    """The result depends on the problem and the precision alone."""
    return replace(survey_of(problem).accuracy, precision=precision)


@lru_cache(maxsize=2)
def survey_of(problem: Problem) -> Survey:
    """A first round goes by the rows' own numbers. The second is set up for its plans, and looks among the cheap."""
    options, parameters, rng = SolverOptions(), problem.parameters, np.random.default_rng(0)
    reduction = Reduction(problem, "fast")
    accuracy = Accuracy(problem, "double", np.zeros((0, parameters.size)), np.zeros((0, problem.size)))
    thetas = parameters.sample(_SAMPLES, rng)
    corners = np.where(rng.random(thetas[::8].shape) < 0.5, parameters.lower, parameters.upper)
    thetas[::8] = np.where(parameters.contains(corners)[:, None], corners, thetas[::8])
    for _ in range(2):
        solver = HostSolver(assemble(reduction, options, accuracy), max_iterations=TRIAL_ITERATIONS)
        thetas = thetas[: max(_FEWEST, int(_FLOPS / solver.solve(thetas[:4]).costs[:, 2].mean()))]
        points = np.vstack([thetas, _toward_the_cheapest(accuracy, thetas[: len(thetas) // 3], rng)])
        runs = solver.solve(points)
        # A search that was cut short still shows where plans lie.
        found = (runs.status == Status.OPTIMAL) | (runs.status == Status.BOUND_REACHED) & runs.x.any(axis=1)
        accuracy = Accuracy(problem, "double", points[found], runs.x[found])
    return Survey(reduction, accuracy)


def assemble(
    reduction: Reduction, options: SolverOptions, accuracy: Accuracy, curvature: Curvature | None = None
) -> SolverData:
    """By default, curvature is added where some cost is linear."""
    if curvature is None:
        curvature = added_curvature(accuracy) if has_linear_costs(accuracy) else Curvature.none(accuracy.problem.size)
    penalty = reduction.default_penalty(accuracy) if options.penalty is None else options.penalty
    geometry = reduction.geometry(options, penalty, origin_of(accuracy), curvature)
    tolerances = choose_tolerances(options, geometry, accuracy)
    return SolverData(reduction.problem, options, geometry, tolerances, _snapshots(geometry, options))


def _toward_the_cheapest(accuracy: Accuracy, thetas: Floats, rng: np.random.Generator) -> Floats:
    """A controller spends its life among the cheap plans, however small a part of the set they fill."""
    if not len(accuracy.plans):
        return thetas[:0]
    parameters = accuracy.problem.parameters
    cheapest = accuracy.thetas[accuracy.stakes.argmin()]
    nearer = cheapest + rng.uniform(0.1, 1.0, (len(thetas), 1)) * (thetas - cheapest)
    nearer[:, list(parameters.binary)] = cheapest[list(parameters.binary)]
    return np.asarray(nearer[parameters.contains(nearer)])


def _snapshots(geometry: Geometry, options: SolverOptions) -> int:
    free = len(geometry.basis)
    reals = geometry.basis.size + free * (free + 1) // 2
    fit = min(_SNAPSHOT_REALS // max(reals, 1), len(geometry.pivot), MAX_SNAPSHOTS)
    return max(fit, 1) if options.solver == "fast" else 1
