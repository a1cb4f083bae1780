"""Attack a guide's promise: a plan wherever there is one, at a cost within the loss and the suboptimality.

Two rivals propose plans. Branch and bound on the condensed problem knows nothing of the guide, but may not finish at a
long horizon. The guided solver with all its lists joined always does, and shows a sequence that one leaf lacks.
Neither's plan refutes anything until the independent solver has verified it.
"""

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.certify import Certificate
from mpc_cert.check.host_checker import Batch, HostChecker
from mpc_cert.check.rivals import BranchAndBoundRival, Rival
from mpc_cert.codegen import Controller
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.guided.solver import with_only
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.status import Status

_JOINED_FLOPS = 2e9  # in a check of the default size
_VERIFIED = 3  # of a rival's plans in one batch


class GuidedChecker(HostChecker):
    """`points` is the size of the check, and `usual` its default. `compared` counts the unguided search's points."""

    is_budgeted = True

    def __init__(self, controller: Controller, certificate: Certificate, points: int, usual: int) -> None:
        super().__init__(controller, certificate)
        self.tried_on_all_lists = 0
        data = certificate.data
        self._unguided = BranchAndBoundRival("an unguided search", certificate.problem, points, usual)
        joined = with_only(data, np.unique(parts_of(data).guide.lists))
        self._joined = Rival("another leaf's list", HostSolver(joined), _JOINED_FLOPS / usual)

    def compare(self, batch: Batch, chosen: Ints) -> None:
        """Try as many of the `chosen` as the rivals can afford, in their order."""
        if not len(chosen := batch.with_verdicts(chosen)):
            return
        is_confirmed, is_refuted = self._contest(self._unguided, batch, chosen)
        decided = np.flatnonzero(is_confirmed | is_refuted)
        self.compared += len(is_confirmed)
        self.confirmed += int(is_confirmed.sum())
        self.undecided += len(is_confirmed) - len(decided)
        if len(rest := np.delete(chosen, decided)):
            self.tried_on_all_lists += len(self._contest(self._joined, batch, rest)[0])

    def failures(self) -> list[str]:
        """A guide is made for horizons at which no unguided search finishes, so that is no fault."""
        return self.findings.messages()

    def warnings(self) -> list[str]:
        return self._unguided.warnings(self.compared, self.undecided)

    def _contest(self, rival: Rival, batch: Batch, chosen: Ints) -> tuple[Bools, Bools]:
        """For each point that the rival tries, whether it bears the answer out, and whether it beats it."""
        accuracy, parameters = self.accuracy, self._certificate.problem.parameters
        # Rounded to float, a point may lie past a limit or beside a value, where a solver in double gives no verdict.
        status, plans = rival.solve(parameters.nearest(batch.thetas[chosen]))
        tried = chosen[: len(plans)]
        thetas, x, has_plan = batch.thetas[tried], batch.answers.x[tried], batch.answers.status[tried] == Status.OPTIMAL
        forgiven = forgiven_loss(self._certificate.data, thetas, x)
        is_cheaper = accuracy.loss(thetas, x, plans) > forgiven + accuracy.allowed_loss(thetas, x)
        is_finished = np.isin(status, (Status.OPTIMAL, Status.INFEASIBLE))
        # A search that was cut short may have a plan all the same.
        is_whole = np.isin(plans[:, list(accuracy.problem.binary)], (0.0, 1.0)).all(axis=1)
        is_plan = is_whole & ~accuracy.breaks_rows(thetas, plans).any(axis=1)
        proposes = np.where(is_finished, status == Status.OPTIMAL, is_plan)
        is_suspect = proposes & (is_cheaper | ~has_plan)
        is_confirmed, is_refuted = is_finished & ~is_suspect, np.zeros(len(tried), dtype=bool)
        # Most suspects only lean on the rival's own tolerance, at the edge of feasibility. Those come last.
        leaning = (accuracy.violation(thetas, plans) / accuracy.row_spreads.clip(min=1e-150)).max(axis=1, initial=0.0)
        for k in sorted(np.flatnonzero(is_suspect).tolist(), key=leaning.__getitem__)[:_VERIFIED]:
            answer = x[k] if has_plan[k] else None
            opinion = self._oracle.judge_rival(thetas[k], answer, plans[k], float(forgiven[k]))
            is_confirmed[k] = is_finished[k] and opinion.agrees
            is_refuted[k] = opinion.better is not None and self._refutes(rival, thetas[k], answer, opinion.better)
        return is_confirmed, is_refuted

    def _refutes(self, rival: Rival, theta: Floats, answer: Floats | None, better: Floats) -> bool:
        """Report a verified plan, unless it wins only by the curvature that was added to the model's cost."""
        data = self._certificate.data
        least = _full_cost(data, theta[None, :], better[None, :])[0]
        if answer is None:
            self.findings.note(f"{rival.name} has a plan where the code has none", theta, f" (it costs {least:.9g})")
            return True
        cost = _full_cost(data, theta[None, :], answer[None, :])[0]
        promised = (1 + data.options.loss) * least + data.options.suboptimality
        if cost <= promised:
            return False
        detail = f" (it costs {least:.9g}, which allows {promised:.9g}, and the code's costs {cost:.9g})"
        self.findings.note(f"{rival.name} has a plan that beats the promised cost", theta, detail)
        return True


def forgiven_loss(data: SolverData, thetas: Floats, x: Floats) -> Floats:
    """By how much the optimum may undercut a plan that keeps the promise."""
    return (data.options.loss * _full_cost(data, thetas, x) + data.options.suboptimality) / (1 + data.options.loss)


def _full_cost(data: SolverData, thetas: Floats, x: Floats) -> Floats:
    assert data.problem.steps is not None
    return data.problem.steps.model_cost(thetas, x)
