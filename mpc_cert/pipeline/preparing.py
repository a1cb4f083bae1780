"""From a problem and the options that were asked for to a solver's data."""

from mpc_cert.certify import prepare
from mpc_cert.certify.promise import awaits_guide
from mpc_cert.certify.run import runnable
from mpc_cert.errors import InputError
from mpc_cert.pipeline.choosing import refusing
from mpc_cert.problem import Problem
from mpc_cert.progress import progress_bar
from mpc_cert.solver import interface
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.options import SolverOptions, negative_cost
from mpc_cert.solver.setup.survey import accuracy_of


def solver_data(problem: Problem, options: SolverOptions, *, tune: bool = False) -> SolverData:
    if tune and not interface.branches_on_binaries(options):
        raise InputError(
            f"tune steers branching on binaries, and the {options.solver} solver does none; "
            "leave it out, or use --solver fast"
        )
    if not interface.solver_for(options).by_steps:
        _require_cost_to_lose(problem, options)
    with refusing():
        return prepare(problem, interface.tune(problem, options) if tune else options)


def _require_cost_to_lose(problem: Problem, options: SolverOptions) -> None:
    """Branch and bound gives no loss away, so samples are enough. A problem file lacks the model's full cost."""
    if not options.loss or problem.steps is None:
        return
    survey = accuracy_of(problem, "double")
    if not len(survey.plans):
        return
    costs = problem.steps.model_cost(survey.thetas, survey.plans)
    if (costs < -survey.allowed_loss(survey.thetas, survey.plans)).any():
        raise negative_cost(costs.min())


def with_any_guide(data: SolverData, *, progress: bool, workers: int | None = None) -> SolverData:
    """`data`, ready to run without a certificate."""
    if not awaits_guide(data):
        return data
    with progress_bar("making the guide", shown=progress) as show, refusing():
        return runnable(data, workers=workers, progress=lambda now: show(now.share, now.stage))
