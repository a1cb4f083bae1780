"""What a solver has to provide. All that certifies, generates, checks or times one goes through this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem import Problem
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.steps import Step, StepCosts


@dataclass(frozen=True)
class Node:
    """One relaxation. `fixing` is the index in x and the value of the binary that it adds to its parent's.

    `cost` is a lower bound on the objective below the node: exact if it is `integer`, infinite if `infeasible`.
    `label` says what it fixes, if that is not one binary.
    """

    index: int
    parent: int | None
    fixing: tuple[int, int] | None
    fixings: frozenset[tuple[int, int]]
    iterations: int
    outcome: Literal["branched", "integer", "infeasible", "cut"]
    cost: float
    label: str | None = None


@dataclass(frozen=True, kw_only=True)
class Solver(ABC):
    """A search, mostly over the shared dual active-set method. Its folder's `SOLVERS` gives one of these for each name.

    presolves: set-up may tighten, drop, pair and lock rows.
    warm_start: a node starts from its parent's solution, and so inherits its rounding.
    prunes_early: a relaxation's cost meets the cutoff after each row that enters, and not only at its end.
    first_value: what a branching tries first unless the options say. None is the nearer value.
    by_steps: it takes a model step by step, and has a guide that a proof must make before it can run.
    """

    presolves: bool
    warm_start: bool
    prunes_early: bool
    first_value: int | None
    by_steps: bool = False

    @abstractmethod
    def prepare(self, problem: Problem, options: SolverOptions) -> SolverData:
        """Set the solver up, or raise an `InputError` that says why it cannot take this problem."""

    @abstractmethod
    def tune(self, problem: Problem, options: SolverOptions) -> SolverOptions:
        """`options`, with what they leave open chosen for a low worst case."""

    @abstractmethod
    def search_tables(self, data: SolverData) -> dict[str, Any]:
        """The fields of its `mpc_search_tables`. Each integer array has the type of its field."""

    def counted_steps(self, data: SolverData) -> tuple[StepCosts, StepCosts]:
        """What counts as an iteration, and what as a node."""
        return {Step.ITERATION: 1}, {Step.NODE: 1}

    def stand_in(self, data: SolverData) -> SolverData:
        """Data from which C can be written before any proof, to find what would stop the real C. It solves nothing."""
        return data

    def shared_tables(self, data: SolverData) -> dict[str, Any]:
        """Fields of `mpc_problem` that do not follow from `data` in the usual way."""
        return {}

    def stated_rows(self, data: SolverData) -> Floats:
        """Each row's terms in the problem's variables, and in the units that the user wrote it in."""
        return data.geometry.rows / data.geometry.unit[:, None]

    @abstractmethod
    def capacities(self, data: SolverData) -> dict[str, int]:
        """The array lengths of its `mpc_search_state`, by what follows MPC_MAX_ in their macros.

        For the host and the kernel, its header defines each macro under MPC_STANDALONE, as the most it can be.
        """

    @abstractmethod
    def kernel_tables(self, data: SolverData, in_kernel: Callable[[Floats], Floats]) -> dict[str, Any]:
        """The fields of its `search_tables`. `in_kernel` takes affine functions to the kernel's coordinates."""

    @abstractmethod
    def search_flops(self, data: SolverData) -> StepCosts:
        """The flops of the search's own code."""

    @abstractmethod
    def most_for_search(self, step_costs: Mapping[Step, Ints], data: SolverData, *, cap: int, cold_start: int) -> int:
        """The most that its nodes can cost within `cap` iterations, without the iterations and scans themselves."""

    @abstractmethod
    def nodes_at(self, data: SolverData, theta: ArrayLike) -> Sequence[Node]:
        """The nodes of one solve, in the order of their visits."""


def solver_for(options: SolverOptions) -> Solver:
    solver: Solver = import_module(f"{__package__}.{options.search}").SOLVERS[options.solver]
    return solver


def prepare(problem: Problem, options: SolverOptions | None = None) -> SolverData:
    """Presolve, factor and choose tolerances. The result depends on the problem and the options alone."""
    options = options or SolverOptions()
    return solver_for(options).prepare(problem, options)


def tune(problem: Problem, options: SolverOptions | None = None) -> SolverOptions:
    """`options` with the choices that did best on samples. What is set there already stays."""
    options = options or SolverOptions()
    return solver_for(options).tune(problem, options)


def branches_on_binaries(options: SolverOptions) -> bool:
    """Whether it is branch and bound, which alone can be tuned, and is proved one part of the set after another."""
    return options.relaxes and not solver_for(options).by_steps


def loss_taken(options: SolverOptions) -> float:
    """Only a guide gives a loss away."""
    return options.loss * solver_for(options).by_steps
