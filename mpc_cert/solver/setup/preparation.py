"""From a problem and options to solver data, or to the reason why the precision cannot carry the problem."""

from dataclasses import replace

import numpy as np

from mpc_cert.errors import InputError
from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.budget import refuse, require_within_budget, widest_weights
from mpc_cert.solver.setup.curvature_check import require_harmless_curvature
from mpc_cert.solver.setup.penalty import choose_penalty
from mpc_cert.solver.setup.trials import Trials

_SAMPLES, _FLOPS = 1000, 3e7
_COMMON = 0.05  # of the samples
_POCKET_SAMPLES = 50


def prepare(problem: Problem, options: SolverOptions) -> SolverData:
    trials = Trials(problem, options, samples=_SAMPLES, flops=_FLOPS)
    is_stiff = options.penalty is not None and options.penalty > trials.default_penalty
    if is_stiff and np.isinf(trials.score(options)) and np.isfinite(trials.score(replace(options, penalty=None))):
        raise InputError(f"a penalty of {options.penalty:g} drowns the costs in its rounding; lower it or leave it out")
    chosen = options if options.penalty is not None else replace(options, penalty=choose_penalty(trials, options))
    return _checked(trials, chosen)


def _checked(trials: Trials, options: SolverOptions) -> SolverData:
    """The budget covers the tolerances, and samples cover the rounding."""
    data = trials.data(options)
    require_within_budget(data, trials.accuracy)
    cap = (20 if solver_for(options).warm_start else 200) * int(trials.exact.iterations.max()) + 50
    runs = HostSolver(data, max_iterations=cap).solve(trials.thetas)
    wrong, undercuts = trials.wrong(runs), trials.undercuts(runs)
    wrong |= undercuts & (undercuts.mean() > _COMMON)
    # One sample may fall within rounding of where a plan stops being feasible.
    if wrong.sum() > 1 and not data.tolerances.extra_guard:
        cause, remedies = widest_weights(data, trials.accuracy)
        other = "another answer than double" if options.precision == "float" else "a wrong answer"
        refuse(data, f"it gives {other} at {wrong.sum()} of {len(wrong)} sampled parameters, and {cause}", remedies)
    require_harmless_curvature(data, trials.thetas[:_POCKET_SAMPLES])
    return data
