"""The Python side of search/branch_and_bound.c, in the solver and in the kernel."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem import Problem
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.interface import Node, Solver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup import preparation, tuning
from mpc_cert.solver.steps import Step, StepCosts


@dataclass(frozen=True, kw_only=True)
class BranchAndBound(Solver):
    """skips_held: a binary that the working set holds at 0 or 1 is not branched on."""

    skips_held: bool

    def __post_init__(self) -> None:
        if not self.skips_held and (self.warm_start or self.first_value is None):
            raise ValueError("a held binary can be branched on only from a cold start, and has no nearer value")
        if self.prunes_early and not self.warm_start:
            raise ValueError("the proof covers early pruning only where a child goes on from its parent")

    def prepare(self, problem: Problem, options: SolverOptions) -> SolverData:
        return preparation.prepare(problem, options)

    def tune(self, problem: Problem, options: SolverOptions) -> SolverOptions:
        return tuning.tune(problem, options)

    def search_tables(self, data: SolverData) -> dict[str, Any]:
        geometry = data.geometry
        return {
            "n_tests": len(geometry.test),
            "n_snapshots": data.snapshots,
            "warm_start": self.warm_start,
            "skips_held": self.skips_held,
            "branch_threshold": geometry.branch_threshold,
            "test": _less_tolerance(geometry.test, data),
            "test_binary": geometry.test_binary.astype(np.uint16),
            "test_verdict": geometry.test_verdict.astype(np.uint8),
        }

    def capacities(self, data: SolverData) -> dict[str, int]:
        return {"SNAPSHOTS": data.snapshots}

    def kernel_tables(self, data: SolverData, in_kernel: Callable[[Floats], Floats]) -> dict[str, Any]:
        tests = np.column_stack([data.geometry.test, data.tolerances.test])
        return self.search_tables(data) | {
            "test": _less_tolerance(in_kernel(data.geometry.test), data),
            "test_repeats": np.append(False, (tests[1:] == tests[:-1]).all(axis=1)),
            "test_size": data.tolerances.test_size,
        }

    def search_flops(self, data: SolverData) -> StepCosts:
        """Each test may fix a binary. Each node fixes one, releases it, and meets the cutoff."""
        tests = len(data.geometry.test) * (2 * data.problem.parameters.size + 1)
        return {Step.CALL: tests, Step.NODE: 3, Step.BACKTRACK: 1}

    def most_for_search(self, step_costs: Mapping[Step, Ints], data: SolverData, *, cap: int, cold_start: int) -> int:
        most, n_free = {step: int(table.max(initial=0)) for step, table in step_costs.items()}, len(data.geometry.basis)
        refactoring = most[Step.RESET] + int(step_costs[Step.REFACTOR][:n_free].sum()) + n_free * most[Step.PROJECT]
        branching = most[Step.BRANCH] + most[Step.BACKTRACK] + most[Step.RESTORE] + refactoring
        node = most[Step.NODE] + most[Step.RELEASE] + most[Step.CHOOSE] + max(branching, most[Step.INCUMBENT])
        nodes = min(cap, int(2 ** (data.geometry.n_binaries + 1)) - 1)  # each takes an iteration or more
        return nodes * node + (1 if self.warm_start else nodes) * cold_start

    def nodes_at(self, data: SolverData, theta: ArrayLike) -> Sequence[Node]:
        from mpc_cert.reference import solve  # it loads cddlib, which nothing else here needs

        return solve(data, theta).tree


def _less_tolerance(tests: Floats, data: SolverData) -> Floats:
    return np.column_stack([tests[:, 0] - data.tolerances.test, tests[:, 1:]])
