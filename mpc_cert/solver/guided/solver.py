"""The Python side of search/guided.c."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem import Problem
from mpc_cert.solver.data import SolverData, arrays_of, as_seen, part_of, real_type
from mpc_cert.solver.guided.assembly import with_guide, without_guide
from mpc_cert.solver.guided.guide import Guide
from mpc_cert.solver.guided.parts import as_held, parts_of
from mpc_cert.solver.guided.rows import SharedRows
from mpc_cert.solver.guided.stages import Stages
from mpc_cert.solver.guided.tables import capacities, require_room, search_tables
from mpc_cert.solver.guided.tails import Tails
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.interface import Node, Solver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status
from mpc_cert.solver.steps import Step, StepCosts


@dataclass(frozen=True, kw_only=True)
class Guided(Solver):
    def prepare(self, problem: Problem, options: SolverOptions) -> SolverData:
        require_room(data := without_guide(problem, options))
        return data

    def tune(self, problem: Problem, options: SolverOptions) -> SolverOptions:
        return options

    def stand_in(self, data: SolverData) -> SolverData:
        nothing = Guide.of_one_list(np.zeros(0, dtype=np.int64), data.problem.parameters.size)
        return with_guide(data, Tails.none(part_of(data.own, Stages)), nothing)

    def search_tables(self, data: SolverData) -> dict[str, Any]:
        return search_tables(data)

    def shared_tables(self, data: SolverData) -> dict[str, Any]:
        """Every row has two limits. The states are variables too, so none can be pinned to a bound on its own."""
        _, held = as_held(data)
        return {"n_ranges": len(held.row), "bounds_only": False, "tolerance": held.row, "rounding": held.rounding}

    def stated_rows(self, data: SolverData) -> Floats:
        return part_of(data.own, SharedRows).stated

    def capacities(self, data: SolverData) -> dict[str, int]:
        return capacities(data)

    def kernel_tables(self, data: SolverData, in_kernel: Callable[[Floats], Floats]) -> dict[str, Any]:
        raise TypeError("the kernel follows each of a guide's sequences as a problem of its own")

    def search_flops(self, data: SolverData) -> StepCosts:
        stages, tables, affine = part_of(data.own, Stages), search_tables(data), 2 * data.problem.parameters.size
        steps, states, decisions, width = stages.n_steps, stages.n_states, stages.n_decisions, stages.width
        law = decisions * (1 + 2 * states)
        roll = states * (1 + 2 * width) + law
        basis = sum(steps - 1 - j // decisions for j in range(stages.n_free())) * roll
        answer = steps * tables["cases.n_levels"] * 2 * width + data.problem.size * (3 + 2 * width)
        return {
            Step.CALL: tables["guide.n_levels"] * affine + answer,
            Step.COLD_START: basis + states * affine + law + (steps - 1) * roll,
            Step.SIMULATE: (steps - 1) * (roll + states + 2 * decisions),
            Step.CHOOSE: steps * (2 * width * (width + 2) + 1) + 2 * stages.n_free() + 1,
        }

    def most_for_search(self, step_costs: Mapping[Step, Ints], data: SolverData, *, cap: int, cold_start: int) -> int:
        most = {step: int(table.max(initial=0)) for step, table in step_costs.items()}
        node = most[Step.NODE] + cold_start + most[Step.CHOOSE] + most[Step.VERIFY] + most[Step.INCUMBENT]
        longest = max(int(parts_of(data).guide.lengths.max()), 1)
        return min(cap + 1, longest) * node + cap * most[Step.SIMULATE]

    def nodes_at(self, data: SolverData, theta: ArrayLike) -> Sequence[Node]:
        """One for each sequence on the list. One that an earlier sequence beats is `cut`."""
        point, best, nodes = np.array(theta, dtype=np.float64, ndmin=2), np.inf, list[Node]()
        for sequence in list_at(data, point[0]):
            runs = HostSolver(with_only(data, np.array([sequence]))).solve(point)
            solved = runs.status[0] != Status.INFEASIBLE
            cost = float(runs.objective[0]) if solved else np.inf
            fixings = frozenset((index, int(runs.x[0, index])) for index in data.problem.binary if solved)
            outcome: Any = "integer" if cost < best else "cut" if solved else "infeasible"
            nodes.append(Node(len(nodes), None, None, fixings, int(runs.iterations[0]), outcome, cost))
            best = min(best, cost)
        return nodes or [Node(0, None, None, frozenset(), 1, "infeasible", np.inf)]


def leaves_at(data: SolverData, thetas: Floats) -> Ints:
    """The leaf that the C finds for each theta."""
    real = real_type(data.options)
    return parts_of(data).guide.leaves_at(as_seen(data, thetas).astype(real) - data.centre.astype(real))


def list_at(data: SolverData, theta: Floats) -> Ints:
    return parts_of(data).guide.list_of(int(leaves_at(data, theta[None, :])[0]))


def with_only(data: SolverData, sequences: Ints) -> SolverData:
    """The same solver with one list for every theta. No proof covers it."""
    return replace(data, own={**data.own, **arrays_of(Guide.of_one_list(sequences, data.problem.parameters.size))})
