"""Added curvature is sized on sampled plans. Look where they did not, for plans so large that it would mislead."""

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.finite import as_meant
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.assembly import assemble
from mpc_cert.solver.setup.budget import refuse
from mpc_cert.solver.setup.conditioning import Curvature
from mpc_cert.solver.setup.survey import TRIAL_ITERATIONS, accuracy_of, survey_iterations, survey_of
from mpc_cert.solver.status import Status

_FAINTER = 1e-3


def require_harmless_curvature(data: SolverData, thetas: Floats) -> None:
    """Refuse if, at one of `thetas`, the solver loses too much to a plan that it finds with far less curvature."""
    problem, weights, centre = data.problem, data.geometry.curvature, data.geometry.curvature_centre
    if not weights.any() or not len(thetas):
        return
    survey, accuracy, thetas = survey_of(problem), accuracy_of(problem, data.options.precision), as_seen(data, thetas)
    fainter = Curvature(_FAINTER * weights, centre, 0.0)
    options = SolverOptions(suboptimality=data.options.suboptimality)
    rival = assemble(survey.reduction, options, survey.accuracy, fainter)
    ours = HostSolver(data, max_iterations=TRIAL_ITERATIONS).solve(thetas)
    meant = as_meant(problem.parameters, data.options.precision, thetas)  # The rival runs in double.
    theirs = HostSolver(rival, max_iterations=survey_iterations(problem)).solve(meant)
    squares = weights * (theirs.x - centre) ** 2 / 2
    # Without the squares to blame, the two differ only at the edge of a mode, where either answer is right.
    loss = np.minimum(accuracy.loss(thetas, ours.x, theirs.x) - data.options.suboptimality, squares.sum(axis=1))
    solved = (ours.status == Status.OPTIMAL) & (theirs.status == Status.OPTIMAL)
    for point in np.flatnonzero(solved & (loss > accuracy.allowed_loss(thetas, theirs.x)))[:1]:
        variable = int(squares[point].argmax())
        name, value = problem.variable_names[variable], theirs.x[point, variable]
        refuse(
            data,
            f"at theta = {thetas[point].tolist()} the best {name!r} is near {value:.3g}, far from its values in the "
            "rest of the set, and the curvature that was added for those would hold it back",
            [f"give {name!r} a quadratic weight", "certify that part of the set on its own"],
        )
