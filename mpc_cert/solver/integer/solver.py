"""The Python side of embedded/solver/integer/."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem import Problem
from mpc_cert.solver.data import SolverData, part_of
from mpc_cert.solver.integer import preparation
from mpc_cert.solver.integer.following import Follower
from mpc_cert.solver.integer.levels import Levels
from mpc_cert.solver.integer.tables import own_flops, own_tables, whole_tree
from mpc_cert.solver.interface import Node, Solver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.steps import Step, StepCosts


@dataclass(frozen=True, kw_only=True)
class Integer(Solver):
    def prepare(self, problem: Problem, options: SolverOptions) -> SolverData:
        return preparation.prepare(problem, options)

    def tune(self, problem: Problem, options: SolverOptions) -> SolverOptions:
        return options

    def search_tables(self, data: SolverData) -> dict[str, Any]:
        """Its search is its whole method, so it has only `shared_tables`."""
        return {}

    def shared_tables(self, data: SolverData) -> dict[str, Any]:
        return own_tables(data)

    def counted_steps(self, data: SolverData) -> tuple[StepCosts, StepCosts]:
        """Each value that is tried is a node and an iteration, even one that a row rejects."""
        values: StepCosts = {Step.BRANCH: np.append(part_of(data.own, Levels).count, 0)}
        return values, values

    def capacities(self, data: SolverData) -> dict[str, int]:
        return {"VALUES": part_of(data.own, Levels).binary.shape[1]}

    def kernel_tables(self, data: SolverData, in_kernel: Callable[[Floats], Floats]) -> dict[str, Any]:
        raise TypeError("the integer solver has a kernel of its own")

    def search_flops(self, data: SolverData) -> StepCosts:
        return own_flops(data)

    def most_for_search(self, step_costs: Mapping[Step, Ints], data: SolverData, *, cap: int, cold_start: int) -> int:
        """With the call itself. Each visit to a level pays for its values out of the cap.

        No value is followed into the first level, which leaves enough for one that runs into the cap.
        """
        count = part_of(data.own, Levels).count
        visit = step_costs[Step.BRANCH][:-1] + 2 * step_costs[Step.CHOOSE][0] + step_costs[Step.NODE][0]
        visit[-1] += step_costs[Step.INCUMBENT][0]
        capped = int(step_costs[Step.CALL][0]) + int((-(-cap * visit // count)).max())
        return min(capped, whole_tree(data, step_costs))

    def nodes_at(self, data: SolverData, theta: ArrayLike) -> Sequence[Node]:
        return Follower(data).nodes(np.asarray(theta, dtype=np.float64))
