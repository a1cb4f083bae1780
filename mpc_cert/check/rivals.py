"""Other solvers that propose plans to beat an answer.

Their work is counted and not timed, so that a seed gives the same result on any machine. A check of the default size
gets the amounts here, and a larger one more in proportion.
"""

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem import Problem
from mpc_cert.solver.host import HostSolver, Runs
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.assembly import assemble
from mpc_cert.solver.setup.survey import survey_of

_FLOPS = 4e9
_CAP, _HIGHEST_CAP = 5000, 10**9  # iterations of one solve
_AT_ONCE = 64


class Rival:
    """A solver that earns `flops` for each point that it is offered, and tries points for as long as it has some."""

    def __init__(self, name: str, solver: HostSolver, flops: float) -> None:
        self.name, self._solver, self._flops, self._saved = name, solver, flops, 0.0
        self._dearest = 1

    def solve(self, thetas: Floats) -> tuple[Ints, Floats]:
        """The status and x at the first points, of which there is at least one."""
        self._saved += self._flops * len(thetas)
        runs: list[Runs] = []
        while len(thetas) and (self._saved > 0 or not runs):
            count = int(np.clip(self._saved / self._dearest, 1, _AT_ONCE)) if runs else 1
            runs.append(self._solver.solve(thetas[:count]))
            self._saved -= int(runs[-1].flops.sum())
            self._dearest, thetas = max(self._dearest, int(runs[-1].flops.max())), thetas[count:]
        return np.concatenate([run.status for run in runs]), np.vstack([run.x for run in runs])


class BranchAndBoundRival(Rival):
    """`fast` in double. `points` is the size of the check, and `usual` its default."""

    def __init__(self, name: str, problem: Problem, points: int, usual: int) -> None:
        survey, self._cap = survey_of(problem), min(max(_CAP * points // usual, _CAP), _HIGHEST_CAP)
        in_double = assemble(survey.reduction, SolverOptions(solver="fast"), survey.accuracy)
        super().__init__(name, HostSolver(in_double, max_iterations=self._cap), _FLOPS / usual)

    def warnings(self, compared: int, undecided: int) -> list[str]:
        warning = (
            f"{self.name.replace('an ', 'the ', 1)}, with a cap of {self._cap:,} iterations, decided only "
            f"{compared - undecided:,} of {compared:,} comparisons; more --points raise the cap"
        )
        return [warning] * (2 * undecided > compared)
