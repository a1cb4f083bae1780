"""How a solver will do, judged before its set-up from a few short solves."""

from dataclasses import replace

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.witness.climbing import climb
from mpc_cert.problem import Problem
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.finite import count_axes, enumerated
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.integer import preparation as integer_preparation
from mpc_cert.solver.integer.levels import MOST_VALUES
from mpc_cert.solver.options import Precision, SolverOptions
from mpc_cert.solver.setup.assembly import assemble
from mpc_cert.solver.setup.conditioning import default_curvature
from mpc_cert.solver.setup.penalty import penalties
from mpc_cert.solver.setup.survey import accuracy_of, survey_of
from mpc_cert.solver.setup.trials import Trials

# A proof's regions grow as the longest solve to the power of the parameters. At these lengths, for 1, 2, 3, 4 and more
# parameters, the examples take some tens of seconds.
_QUICK_ITERATIONS = (2000, 300, 120, 100, 60)
_LINEAR_IN_FLOAT = 5  # times shorter: a linear cost is full of near ties, and each opens paths for rounding
_SAMPLES, _CLIMBS, _BATCH = 256, 512, 8


def quick_iterations(problem: Problem, precision: Precision) -> int:
    """The longest solve that still makes for a quick proof."""
    real = count_axes(problem.parameters, enumerated(problem.parameters, precision))
    limit = _QUICK_ITERATIONS[int(np.clip(real, 1, len(_QUICK_ITERATIONS))) - 1]
    is_linear_in_float = precision == "float" and default_curvature(accuracy_of(problem, precision)).weights.any()
    return limit // _LINEAR_IN_FLOAT if is_linear_in_float else limit


def longest_solve(problem: Problem, limit: int, suboptimality: float = 0.0) -> int:
    """The most iterations that a seeded search finds, under the first of set-up's penalties that keeps to `limit`.

    A search ends once a solve passes that. Every solver's set-up needs the survey, so that costs nothing more.
    """
    options, longest, survey = SolverOptions(suboptimality=suboptimality), limit + 1, survey_of(problem)
    if not survey.reduction.presolves:  # Nor is it worth the wait here.
        return _search(assemble(survey.reduction, options, survey.accuracy), survey.accuracy.thetas, limit)
    trials = Trials(problem, options, samples=0, flops=0)
    for penalty in penalties(trials, options):
        longest = _search(trials.data(replace(options, penalty=penalty)), trials.accuracy.thetas[:_SAMPLES], limit)
        if longest <= limit:
            break
    return longest


def longest_integer_solve(problem: Problem, limit: int) -> int:
    """The most nodes that a seeded search finds, as far as `limit`."""
    data = integer_preparation.assemble(problem, SolverOptions(solver="integer"))
    # The solver stops short of a cap that a level's values would pass.
    return _search(data, np.zeros((0, problem.parameters.size)), limit, overshoot=MOST_VALUES)


def _search(data: SolverData, surveyed: Floats, limit: int, overshoot: int = 1) -> int:
    parameters, rng = data.problem.parameters, np.random.default_rng(0)
    solver, longest = HostSolver(data, max_iterations=limit + overshoot), 0

    def iterations_at(thetas: Floats) -> Ints:
        nonlocal longest
        counts = np.zeros(len(thetas), dtype=np.int64)
        for first in range(0, len(thetas), _BATCH):
            if longest <= limit:
                counts[first : first + _BATCH] = solver.solve(thetas[first : first + _BATCH]).iterations
                longest = max(longest, int(counts.max()))
        return counts

    starts = np.vstack([surveyed, parameters.sample(_SAMPLES, rng)])
    climb(iterations_at, parameters, starts, iterations_at(starts), evaluations=_CLIMBS, rng=rng)
    return longest
