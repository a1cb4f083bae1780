"""Attack a guide's promise: a plan wherever there is one, at a cost within the loss and the suboptimality.

Two rivals propose plans. Branch and bound on the condensed problem knows nothing of the guide, but may not finish at a
long horizon. The guided solver with all its lists joined always does, and shows a sequence that one leaf lacks.
Neither's plan refutes anything until the independent solver has verified it.
"""

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.certify import Certificate
from mpc_cert.check.host_checker import Batch, HostChecker
from mpc_cert.codegen import Controller
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.guided.solver import with_only
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.assembly import assemble
from mpc_cert.solver.setup.survey import survey_of
from mpc_cert.solver.status import Status

# Work is counted and not timed, so that a seed gives the same result on any machine.
_UNGUIDED_FLOPS, _JOINED_FLOPS = 600_000, 300_000  # for each point that is offered
_ITERATIONS, _MOST_ITERATIONS = 2, 10**9  # the cap of one unguided solve, for each point of the check
_VERIFIED = 8  # of a rival's plans in one batch


class _Rival:
    """A solver that earns `flops` for each point that it is offered, and tries points for as long as it has some."""

    def __init__(self, name: str, solver: HostSolver, flops: int) -> None:
        self.name, self._solver, self._flops, self._saved = name, solver, flops, 0

    def solve(self, thetas: Floats) -> tuple[Ints, Floats]:
        """The status and x at the first points, of which there is at least one."""
        self._saved += self._flops * len(thetas)
        runs = []
        for theta in thetas:
            runs.append(self._solver.solve(theta[None, :]))
            self._saved -= int(runs[-1].flops[0])
            if self._saved <= 0:
                break
        return np.concatenate([run.status for run in runs]), np.vstack([run.x for run in runs])


class GuidedChecker(HostChecker):
    """`points` is the size of the whole check. The tallies of comparisons are those of the unguided search."""

    def __init__(self, controller: Controller, certificate: Certificate, points: int) -> None:
        super().__init__(controller, certificate)
        self.tried_on_all_lists = 0
        data, survey = certificate.data, survey_of(certificate.problem)
        self._cap = min(_ITERATIONS * points, _MOST_ITERATIONS)
        in_double = assemble(survey.reduction, SolverOptions(solver="fast"), survey.accuracy)
        self._unguided = _Rival("an unguided search", HostSolver(in_double, max_iterations=self._cap), _UNGUIDED_FLOPS)
        joined = with_only(data, np.unique(parts_of(data).guide.lists))
        self._joined = _Rival("another leaf's list", HostSolver(joined), _JOINED_FLOPS)

    def compare(self, batch: Batch, chosen: Ints) -> None:
        """Try as many of the `chosen` as the rivals can afford, in their order."""
        if len(chosen := batch.with_verdicts(chosen)):
            is_confirmed, is_refuted = self._contest(self._unguided, batch, chosen)
            self.compared += len(is_confirmed)
            self.confirmed += int(is_confirmed.sum())
            self.undecided += int((~is_confirmed & ~is_refuted).sum())
            self.tried_on_all_lists += len(self._contest(self._joined, batch, chosen)[0])

    def failures(self) -> list[str]:
        """A guide is made for horizons at which no unguided search finishes, so that is no fault."""
        return self.findings.messages()

    def warnings(self) -> list[str]:
        warning = (
            f"the unguided search, with a cap of {self._cap:,} iterations, decided only "
            f"{self.compared - self.undecided:,} of {self.compared:,} comparisons; more --points raise the cap"
        )
        return [warning] * (2 * self.undecided > self.compared)

    def _contest(self, rival: _Rival, batch: Batch, chosen: Ints) -> tuple[Bools, Bools]:
        """For each point that the rival tries, whether it bears the answer out, and whether it beats it."""
        accuracy, parameters = self.accuracy, self._certificate.problem.parameters
        # Rounded to float, a point on the set's limit may lie past it, where a solver in double gives no verdict.
        status, plans = rival.solve(batch.thetas[chosen].clip(parameters.lower, parameters.upper))
        tried = chosen[: len(plans)]
        thetas, x, has_plan = batch.thetas[tried], batch.answers.x[tried], batch.answers.status[tried] == Status.OPTIMAL
        forgiven = forgiven_loss(self._certificate.data, thetas, x)
        is_cheaper = accuracy.loss(thetas, x, plans) > forgiven + accuracy.allowed_loss(thetas, x)
        is_finished = np.isin(status, (Status.OPTIMAL, Status.INFEASIBLE))
        # A search that was cut short may have a plan all the same.
        proposes = np.where(is_finished, status == Status.OPTIMAL, ~accuracy.breaks_rows(thetas, plans).any(axis=1))
        is_suspect = proposes & (is_cheaper | ~has_plan)
        is_confirmed, is_refuted = is_finished & ~is_suspect, np.zeros(len(tried), dtype=bool)
        for k in np.flatnonzero(is_suspect)[:_VERIFIED].tolist():
            answer = x[k] if has_plan[k] else None
            opinion = self._oracle.judge_rival(thetas[k], answer, plans[k], float(forgiven[k]))
            is_confirmed[k], is_refuted[k] = is_finished[k] and opinion.agrees, opinion.better is not None
            if opinion.better is not None:
                self._report(rival, thetas[k], answer, opinion.better)
        return is_confirmed, is_refuted

    def _report(self, rival: _Rival, theta: Floats, answer: Floats | None, better: Floats) -> None:
        data = self._certificate.data
        least = _full_cost(data, theta[None, :], better[None, :])[0]
        if answer is None:
            self.findings.note(f"{rival.name} has a plan where the code has none", theta, f" (it costs {least:.9g})")
            return
        cost = _full_cost(data, theta[None, :], answer[None, :])[0]
        promised = (1 + data.options.loss) * least + data.options.suboptimality
        detail = f" (it costs {least:.9g}, which allows {promised:.9g}, and the code's costs {cost:.9g})"
        self.findings.note(f"{rival.name} has a plan that beats the promised cost", theta, detail)


def forgiven_loss(data: SolverData, thetas: Floats, x: Floats) -> Floats:
    """By how much the optimum may undercut a plan that keeps the promise."""
    return (data.options.loss * _full_cost(data, thetas, x) + data.options.suboptimality) / (1 + data.options.loss)


def _full_cost(data: SolverData, thetas: Floats, x: Floats) -> Floats:
    assert data.problem.steps is not None
    return data.problem.steps.model_cost(thetas, x)
