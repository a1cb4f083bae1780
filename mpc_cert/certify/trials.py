"""Try solver options on samples of the parameter set. Every trial is seeded and budgeted in flops, not seconds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.certify.host_solver import MAX_SNAPSHOTS, HostSolver, Runs
from mpc_cert.problem.accuracy import ACCURACY
from mpc_cert.problem.geometry import Reduction
from mpc_cert.problem.miqp import Problem
from mpc_cert.problem.options import SolverOptions
from mpc_cert.problem.solver_data import Geometry, SolverData
from mpc_cert.problem.status import Status
from mpc_cert.problem.tolerances import choose_tolerances

_SNAPSHOT_REALS = 1800  # the RAM that may go to saved factorisations, beyond the first
_TRIAL_ITERATIONS = 5000


class Trials:
    """Solves in double, with as many samples as `flops` pays for in one trial."""

    def __init__(self, problem: Problem, options: SolverOptions, *, samples: int, flops: float) -> None:
        self._options = replace(options, precision="double", guard=None)
        self.reduction = Reduction(problem, self._options)
        self._thetas = problem.parameters.sample(samples, np.random.default_rng(0))
        self._flops = flops

    @cached_property
    def thetas(self) -> Floats:
        cost = self.solver(self._options).solve(self._thetas[:8]).costs[:, 2].mean()
        return self._thetas[: max(8, int(self._flops / cost))]

    def solver(self, options: SolverOptions) -> HostSolver:
        options = replace(options, precision="double", guard=None)
        return HostSolver(assemble(self.reduction, options), max_iterations=_TRIAL_ITERATIONS)

    @cached_property
    def baseline(self) -> Runs:
        """The runs under the default penalty, which is too small to blur a cost."""
        return self.solver(replace(self._options, penalty=None)).solve(self.thetas)

    def score(self, options: SolverOptions) -> float:
        """The mean of the highest counts: it follows the worst case, and is steadier than the maximum.

        It is infinite if answers get worse, as they do when a stiff penalty drowns the costs in its rounding.
        """
        runs, baseline = self.solver(options).solve(self.thetas), self.baseline
        allowed = ACCURACY["double"] * (1 + np.abs(baseline.objective)) + options.suboptimality
        is_worse = (runs.status == Status.INFEASIBLE) | (runs.objective > baseline.objective + allowed)
        if (is_worse & (baseline.status == Status.OPTIMAL) & (runs.status != Status.BOUND_REACHED)).any():
            return np.inf
        counts = np.sort(runs.iterations)
        return float(counts[-max(2, len(counts) // 25) :].mean())

    def force(self, options: SolverOptions) -> float:
        """The sum of the multipliers late in the solves where it is highest. Rounding grows with it."""
        solver, thetas = self.solver(options), self.thetas[:200]
        counts = solver.solve(thetas).iterations
        iterates = [solver.stop_after(theta, int(count) - 1) for theta, count in zip(thetas, counts, strict=True)]
        sums = [
            np.abs(iterate.multipliers).sum()
            for iterate, count in zip(iterates, counts, strict=True)
            if iterate and count > 1
        ]
        return float(np.percentile(sums or [0.0], 97))


def assemble(reduction: Reduction, options: SolverOptions, typical_x: Floats | None = None) -> SolverData:
    geometry = reduction.geometry(options)
    tolerances = choose_tolerances(reduction.problem, options, geometry, typical_x)
    return SolverData(reduction.problem, options, geometry, tolerances, _snapshots(geometry, options))


def _snapshots(geometry: Geometry, options: SolverOptions) -> int:
    free = len(geometry.basis)
    reals = geometry.basis.size + free * (free + 1) // 2
    fit = min(_SNAPSHOT_REALS // max(reals, 1), len(geometry.pivot), MAX_SNAPSHOTS)
    return max(fit, 1) if options.solver == "fast" else 1
