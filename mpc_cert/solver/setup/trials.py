"""Try solver options on samples of the parameter set. Every trial is seeded and budgeted in flops, not seconds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.data import SolverData, real_type
from mpc_cert.solver.host import HostSolver, Runs
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.assembly import assemble
from mpc_cert.solver.setup.conditioning import default_curvature
from mpc_cert.solver.setup.geometry import Reduction
from mpc_cert.solver.setup.survey import TRIAL_ITERATIONS, accuracy_of, survey_of
from mpc_cert.solver.status import Status

_FAR_CHEAPER = 100.0  # allowed losses


class Trials:
    """Solves at as many samples as `flops` pays for in one trial. Scores are taken in double, which is steadier."""

    def __init__(self, problem: Problem, options: SolverOptions, *, samples: int, flops: float) -> None:
        self._options, self._survey, self._flops = options, survey_of(problem), flops
        self.accuracy = accuracy_of(problem, options.precision)
        self.reduction = (
            self._survey.presolved if solver_for(options).presolves else Reduction(problem, presolves=False)
        )
        self.default_penalty = self.reduction.default_penalty(self.accuracy)
        self.curvature = default_curvature(self.accuracy)
        thetas = problem.parameters.sample(samples, np.random.default_rng(0))
        self._thetas = thetas.astype(real_type(options)).astype(np.float64)

    @cached_property
    def thetas(self) -> Floats:
        cost = self._reference.solve(self._thetas[:8]).flops.mean()
        return self._thetas[: max(8, int(self._flops / cost))]

    @cached_property
    def exact(self) -> Runs:
        """The answers in double, under a penalty that is too small to blur a cost."""
        return self._reference.solve(self.thetas)

    def data(self, options: SolverOptions) -> SolverData:
        return assemble(self.reduction, options, self.accuracy, self.curvature)

    def wrong(self, runs: Runs) -> Bools:
        """Where runs at `thetas` are not right. One that was cut short is not judged."""
        accuracy, exact, thetas = self.accuracy, self.exact, self.thetas
        solved = runs.status == Status.OPTIMAL
        is_costly = accuracy.loss(thetas, runs.x, exact.x) > self._allowed_loss
        is_worse = np.where(solved, is_costly, runs.status == Status.INFEASIBLE)
        is_broken = (solved & accuracy.breaks_rows(thetas, runs.x).any(axis=1)) | (runs.status == Status.UNVERIFIED)
        return np.asarray((is_worse & (exact.status == Status.OPTIMAL)) | is_broken)

    def undercuts(self, runs: Runs) -> Bools:
        """Where runs at `thetas` beat the optimum. Only rows that are nearly dependent make that common."""
        both = (runs.status == Status.OPTIMAL) & (self.exact.status == Status.OPTIMAL)
        return np.asarray(
            both & (self.accuracy.loss(self.thetas, self.exact.x, runs.x) > _FAR_CHEAPER * self._allowed_loss)
        )

    def score(self, options: SolverOptions) -> float:
        """The mean of the highest counts: it follows the worst case, and is steadier than the maximum.

        It is infinite if answers get worse, as they do when a stiff penalty drowns the costs in its rounding.
        """
        runs = self._in_double(options).solve(self.thetas)
        if self.wrong(runs).any():
            return np.inf
        counts = np.sort(runs.iterations)
        return float(counts[-max(2, len(counts) // 25) :].mean())

    def force(self, options: SolverOptions) -> float:
        """The sum of the multipliers late in the solves where it is highest. Rounding grows with it."""
        solver, thetas = self._in_double(options), self.thetas[:100]
        counts = solver.solve(thetas).iterations
        traces = (solver.trace(theta, int(count)) for theta, count in zip(thetas, counts, strict=True) if count > 1)
        sums = [np.abs(trace.multipliers[trace.entering >= 0][-1]).sum() for trace in traces]
        return float(np.percentile(sums or [0.0], 97))

    @cached_property
    def _allowed_loss(self) -> Floats:
        return self.accuracy.allowed_loss(self.thetas, self.exact.x) + self._options.suboptimality

    @cached_property
    def _reference(self) -> HostSolver:
        data = assemble(self._survey.presolved, SolverOptions(), self._survey.accuracy)
        return HostSolver(data, max_iterations=TRIAL_ITERATIONS)

    def _in_double(self, options: SolverOptions) -> HostSolver:
        options = replace(options, precision="double", guard=None)
        data = assemble(self.reduction, options, self._survey.accuracy, self.curvature)
        return HostSolver(data, max_iterations=TRIAL_ITERATIONS)
