"""Find optimal plans on a sample of the parameter set. They give the sizes that accuracy is measured by."""

from mpc_cert.certify.trials import Trials
from mpc_cert.problem.accuracy import Accuracy
from mpc_cert.problem.miqp import Problem
from mpc_cert.problem.options import Precision, SolverOptions
from mpc_cert.problem.status import Status


def accuracy_of(problem: Problem, precision: Precision) -> Accuracy:
    """The result depends on the problem and the precision alone."""
    trials = Trials(problem, SolverOptions(), samples=1000, flops=3e7)
    solved = trials.baseline.status == Status.OPTIMAL
    return Accuracy(problem, precision, trials.thetas[solved], trials.baseline.x[solved])
