"""Hold the integer solver's answers against branch and bound, which shares neither its search nor its tables.

A plan of binaries alone needs no solver to verify it, so the rival is not taken at its word.
"""

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.certify import Certificate
from mpc_cert.check.answers import objective_of
from mpc_cert.check.host_checker import Batch, HostChecker
from mpc_cert.check.rivals import BranchAndBoundRival
from mpc_cert.codegen import Controller
from mpc_cert.solver.finite import as_meant
from mpc_cert.solver.precision import last_places_of
from mpc_cert.solver.status import Status

_COMPILED = 1e-10  # of a row's spread: its terms may have the rounding of far larger values


class IntegerChecker(HostChecker):
    """`points` is the size of the check, and `usual` its default."""

    is_budgeted = True

    def __init__(self, controller: Controller, certificate: Certificate, points: int, usual: int) -> None:
        super().__init__(controller, certificate)
        self._rival = BranchAndBoundRival("an independent solver", certificate.problem, points, usual)

    def compare(self, batch: Batch, chosen: Ints) -> None:
        """Try as many of the `chosen` as the rival can afford, in their order."""
        if not len(chosen := batch.with_verdicts(chosen)):
            return
        problem, accuracy = self._certificate.problem, self.accuracy
        status, plans = self._rival.solve(problem.parameters.nearest(batch.thetas[chosen]))
        tried, plans = chosen[: len(plans)], plans.round()  # the rival takes a conjunction for a real variable
        thetas, x = as_meant(problem.parameters, accuracy.precision, batch.thetas[tried]), batch.answers.x[tried]
        has_plan, loss = batch.answers.status[tried] == Status.OPTIMAL, accuracy.loss(thetas, x, plans)
        would_win = ~has_plan | (loss > accuracy.allowed_loss(thetas, x))
        is_refuted = would_win & self._surely_meet_rows(thetas, plans)
        is_confirmed = (status == Status.INFEASIBLE) | (status == Status.OPTIMAL) & ~would_win
        self.compared += len(tried)
        self.confirmed += int((is_confirmed & ~is_refuted).sum())
        self.undecided += int((~is_confirmed & ~is_refuted).sum())

        def detail(k: int) -> str:
            cost = objective_of(problem, thetas[k], plans[k])
            return f" (cheaper by {loss[k]:.3g})" if has_plan[k] else f" ({cost:.9g} against infeasible)"

        self.findings.add("an independent solver finds a better answer", thetas, is_refuted, detail)

    def failures(self) -> list[str]:
        """Branch and bound may not finish where the integer solver does, and that is no fault."""
        return self.findings.messages()

    def warnings(self) -> list[str]:
        return self._rival.warnings(self.compared, self.undecided)

    def _surely_meet_rows(self, thetas: Floats, plans: Floats) -> Bools:
        """Within rounding of where a real parameter rules a plan out, a solver may take it or leave it."""
        problem, accuracy = self._certificate.problem, self.accuracy
        is_moved = np.vstack([problem.W, problem.W_eq])[:, ~problem.parameters.is_finite].any(axis=1)
        rounding = accuracy.row_rounding(thetas, plans)
        noise = rounding * last_places_of("double") / accuracy.last_places + _COMPILED * accuracy.row_spreads
        return np.asarray((accuracy.violation(thetas, plans) <= np.where(is_moved, -rounding, noise)).all(axis=1))
