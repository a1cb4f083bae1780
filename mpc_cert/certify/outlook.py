"""Whether the proof of branch and bound will be long, judged before its set-up from a few short solves."""

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.witness.climbing import climb
from mpc_cert.problem import Problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.assembly import assemble
from mpc_cert.solver.setup.survey import survey_of

# A proof's regions grow as the longest solve to the power of the parameters. At these lengths, for 1, 2, 3, 4 and more
# parameters, the benchmarks take about ten seconds.
_QUICK_ITERATIONS = (2000, 400, 120, 100, 60)
_SAMPLES, _CLIMBS, _BATCH = 256, 512, 8


def quick_iterations(problem: Problem) -> int:
    """The longest solve that still makes for a quick proof."""
    parameters = problem.parameters
    real = np.count_nonzero(np.delete(parameters.lower < parameters.upper, list(parameters.binary)))
    return _QUICK_ITERATIONS[int(np.clip(real, 1, len(_QUICK_ITERATIONS))) - 1]


def longest_solve(problem: Problem, limit: int, suboptimality: float = 0.0) -> int:
    """The most iterations that a seeded search finds. It ends at the first solve that passes `limit`.

    Every solver's set-up needs the survey, so this costs only its own solves.
    """
    survey, parameters, rng = survey_of(problem), problem.parameters, np.random.default_rng(0)
    data = assemble(survey.reduction, SolverOptions(suboptimality=suboptimality), survey.accuracy)
    solver, longest = HostSolver(data, max_iterations=limit + 1), 0

    def iterations_at(thetas: Floats) -> Ints:
        nonlocal longest
        counts = np.zeros(len(thetas), dtype=np.int64)
        for first in range(0, len(thetas), _BATCH):
            if longest <= limit:
                counts[first : first + _BATCH] = solver.solve(thetas[first : first + _BATCH]).iterations
                longest = max(longest, int(counts.max()))
        return counts

    starts = np.vstack([survey.accuracy.thetas[:_SAMPLES], parameters.sample(_SAMPLES, rng)])
    climb(iterations_at, parameters, starts, iterations_at(starts), evaluations=_CLIMBS, rng=rng)
    return longest
