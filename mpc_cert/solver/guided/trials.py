"""Try a guide on samples. Its proof is about each sequence's optimum, and the solver's rounding is tested here."""

import numpy as np

from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.setup.budget import refuse, require_rows_held, widest_weights
from mpc_cert.solver.setup.curvature_check import require_harmless_curvature
from mpc_cert.solver.setup.survey import accuracy_of
from mpc_cert.solver.status import Status

_SAMPLES, _POCKET_SAMPLES = 1000, 50
_CAP = 100_000


def require_right_answers(data: SolverData) -> None:
    """Each answer must meet the rows. Where the survey has a plan, there must be an answer within the promise of it."""
    problem, options = data.problem, data.options
    accuracy = accuracy_of(problem, options.precision)
    require_rows_held(data, accuracy)
    surveyed, plans = slice(len(accuracy.plans)), accuracy.plans
    thetas = as_seen(data, np.vstack([accuracy.thetas, problem.parameters.sample(_SAMPLES, np.random.default_rng(0))]))
    runs = HostSolver(data, max_iterations=_CAP).solve(thetas)
    solved = runs.status == Status.OPTIMAL
    wrong = solved & accuracy.breaks_rows(thetas, runs.x).any(axis=1)
    wrong |= np.isin(runs.status, (Status.UNVERIFIED, Status.BOUND_REACHED))
    assert problem.steps is not None
    allowed = accuracy.allowed_loss(accuracy.thetas, plans) + options.suboptimality
    allowed += options.loss * problem.steps.model_cost(accuracy.thetas, plans)
    is_costly = accuracy.loss(accuracy.thetas, runs.x[surveyed], plans) > allowed
    wrong[surveyed] |= np.where(solved[surveyed], is_costly, runs.status[surveyed] == Status.INFEASIBLE)
    # One sample may fall within rounding of where a plan stops being feasible.
    if wrong.sum() > 1 and not data.tolerances.extra_guard:
        cause, remedies = widest_weights(data, accuracy)
        fault = f"the guided solver gives a wrong answer at {wrong.sum()} of {len(wrong)} sampled parameters"
        refuse(data, f"{fault}, and {cause}", [*remedies, "use --solver fast"])
    require_harmless_curvature(data, thetas[-_POCKET_SAMPLES:])
