"""Try a guide on samples. Its proof is about each sequence's optimum, and the solver's rounding is tested here."""

import itertools

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.guided.harm import granted_losses, spare_losses
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.guided.solver import list_at
from mpc_cert.solver.guided.tables import compared_costs
from mpc_cert.solver.host import HostSolver, Trace
from mpc_cert.solver.precision import UNIT_ROUNDOFF
from mpc_cert.solver.setup.budget import refuse, require_rows_held, widest_weights
from mpc_cert.solver.setup.curvature_check import require_harmless_curvature
from mpc_cert.solver.setup.survey import accuracy_of
from mpc_cert.solver.status import Status

_SAMPLES, _POCKET_SAMPLES, _TRACES = 1000, 50, 100
_CAP = 100_000


def require_right_answers(data: SolverData) -> None:
    """Each answer must meet the rows. Where the survey has a plan, there must be an answer within the promise of it."""
    problem, options = data.problem, data.options
    assert problem.steps is not None
    accuracy = accuracy_of(problem, options.precision, exact_products=True)
    granted = granted_losses(problem.steps, accuracy, options)
    require_rows_held(data, accuracy)
    surveyed, plans = slice(len(accuracy.plans)), accuracy.plans
    thetas = as_seen(data, np.vstack([accuracy.thetas, problem.parameters.sample(_SAMPLES, np.random.default_rng(0))]))
    runs = HostSolver(data, max_iterations=_CAP).solve(thetas)
    solved = runs.status == Status.OPTIMAL
    wrong = solved & accuracy.breaks_rows(thetas, runs.x).any(axis=1)
    wrong |= np.isin(runs.status, (Status.UNVERIFIED, Status.BOUND_REACHED))
    _require_costs_told_apart(data, thetas[surveyed], runs.iterations[surveyed], spare_losses(accuracy, granted))
    allowed = accuracy.allowed_loss(accuracy.thetas, plans) + granted
    is_costly = accuracy.loss(accuracy.thetas, runs.x[surveyed], plans) > allowed
    wrong[surveyed] |= np.where(solved[surveyed], is_costly, runs.status[surveyed] == Status.INFEASIBLE)
    # One sample may fall within rounding of where a plan stops being feasible.
    if wrong.sum() > 1 and not data.tolerances.extra_guard:
        cause, remedies = widest_weights(data, accuracy)
        fault = f"the guided solver gives a wrong answer at {wrong.sum()} of {len(wrong)} sampled parameters"
        refuse(data, f"{fault}, and {cause}", [*remedies, "use --solver fast"])
    require_harmless_curvature(data, thetas[-_POCKET_SAMPLES:])


def _require_costs_told_apart(data: SolverData, thetas: Floats, iterations: Ints, allowed: Floats) -> None:
    """The C picks a sequence by sums of whole costs. Samples rarely meet the near ties that rounding spoils."""
    solver, forms = HostSolver(data), compared_costs(parts_of(data).stages)
    for theta, count, limit in itertools.islice(zip(thetas, iterations.tolist(), allowed, strict=True), _TRACES):
        sequences = list_at(data, theta)
        terms = _terms_of_best(data, forms, sequences, solver.trace(theta, count)) if len(sequences) > 1 else 0.0
        if (rounding := 2 * UNIT_ROUNDOFF[data.options.precision] * terms) > limit:
            cause = (
                f"at theta = {theta.tolist()} the guided solver compares costs with terms of {terms:.2g}, whose "
                f"rounding of {rounding:.2g} is above the {limit:.2g} that is right"
            )
            refuse(
                data,
                cause,
                ["lower the weights on states that the inputs hardly move", "allow more --loss", "use --solver fast"],
            )


def _terms_of_best(data: SolverData, forms: Floats, sequences: Ints, trace: Trace) -> float:
    """The size of the terms that the cheapest plan's cost is added up from. They may all but cancel."""
    parts, geometry, plans = parts_of(data), data.geometry, list[tuple[float, float]]()
    for node in np.unique(trace.node).tolist():
        plan, modes = trace.x[trace.node == node][-1], parts.tails.mode[parts.tails.chain(int(sequences[node - 1]))]
        lower, upper = parts.rows.limits_along(modes).T * geometry.unit - geometry.rows @ plan
        if (np.maximum(lower, -upper) <= data.tolerances.allowed).all():
            entries = np.column_stack([np.ones(len(modes)), plan.reshape(len(modes), -1)])
            terms = entries[:, :, None] * forms[modes] * entries[:, None, :]
            plans.append((terms.sum(), np.abs(terms).sum()))
    return min(plans, default=(0.0, 0.0))[1]
