"""The unit of work: certify some subtrees within a budget, and look for witnesses in what they yield.

A job's result depends on the job alone, so any thread or cluster worker may run it, or run it again.
"""

import threading
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.kernel.engine import Engine, Output, StopFlag, Task
from mpc_cert.certify.slices import Slices
from mpc_cert.certify.tree import Kind, Tree
from mpc_cert.certify.witness.search import WorstSeen, finished_runs, improved
from mpc_cert.solver.constants import ITERATIONS
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.steps import StepCosts

_CANDIDATES = 256  # regions tried as witnesses, for each measure and job
_FLOPS_PER_WORK = 35  # what the host solver does in the time of one unit of the kernel's work


@dataclass(frozen=True, eq=False)
class RunInputs:
    """What all jobs of a run share. `key` tells runs apart, and the gap applies to the measure in column `lead`."""

    key: str
    data: SolverData
    slices: Slices
    measures: Mapping[str, StepCosts]
    samples: Floats
    guard_factor: float
    lead: int = ITERATIONS
    thorough: bool = False


@dataclass(frozen=True, eq=False)
class JobSettings:
    """How to run a task. Finished subtrees of at most `grain` regions are merged.

    The search for witnesses afterwards takes about `search_share` times as long as the task did.
    """

    worst_seen: WorstSeen
    targets: Ints
    guard_band_targets: Ints
    budget: int
    may_add: bool
    grain: int
    search_share: float


@dataclass(frozen=True, eq=False)
class Result:
    """`tree` has a root for each of the task's paths. `rest` has a path for each of its `open_nodes`."""

    tree: Tree
    rest: Task
    open_nodes: Ints
    worst_seen: WorstSeen
    work: int
    guard_band_work: int


class _Tools(threading.local):
    key: tuple[str, int] | None = None
    engine: Engine
    solver: HostSolver


_tools = _Tools()


def run_job(inputs: RunInputs, task: Task, settings: JobSettings, stop: StopFlag) -> Result:
    if _tools.key != (inputs.key, task.slice):
        _tools.engine = Engine(inputs.data, inputs.slices, task.slice, inputs.measures, inputs.guard_factor)
        _tools.solver = HostSolver(inputs.data, inputs.measures)
        _tools.key = (inputs.key, task.slice)
    output = _tools.engine.run(
        task,
        targets=settings.targets,
        guard_band_targets=settings.guard_band_targets,
        witness=int(settings.worst_seen.counts[ITERATIONS]),
        budget=settings.budget,
        may_add=settings.may_add,
        thorough=inputs.thorough,
        stop=stop,
    )
    roots = len(task.path_start) - 1
    parent = np.where(output.parent < 0, -1 - output.parent, output.parent + roots)
    grown = Tree(
        parent=np.concatenate([np.full(roots, -1), parent]).astype(np.int32),
        kind=np.concatenate([np.full(roots, Kind.GROUP, dtype=np.uint8), output.kind]),
        planes=output.planes,
        conditions=output.conditions,
        points=output.points,
        costs=output.costs,
        flags=output.flags,
    )
    tree, moved = grown.compacted(grain=settings.grain)
    return Result(
        tree=Tree.join([tree]),  # leaves the cached indices behind
        rest=task.left_by(output),
        open_nodes=moved[np.flatnonzero(grown.kind == Kind.OPEN)],
        worst_seen=_find_witnesses(inputs, task, output, settings),
        work=output.work,
        guard_band_work=output.guard_band_work,
    )


def _find_witnesses(inputs: RunInputs, task: Task, output: Output, settings: JobSettings) -> WorstSeen:
    worst_seen = settings.worst_seen
    for measure in range(len(worst_seen.counts)):
        higher = np.flatnonzero(output.costs[:, measure] > worst_seen.counts[measure])
        higher = higher[np.argsort(-output.costs[higher, measure], kind="stable")]
        thetas = inputs.slices.thetas(task.slice, output.points[higher[:_CANDIDATES]])
        worst_seen = worst_seen.including(*finished_runs(_tools.solver, inputs.data, thetas))
    flops = settings.search_share * _FLOPS_PER_WORK * output.work
    if flops == 0:
        return worst_seen
    worst = np.argsort(-output.costs[:, inputs.lead], kind="stable")[:_CANDIDATES]
    suspects, rng = inputs.slices.thetas(task.slice, output.points[worst]), np.random.default_rng(output.work)
    starts = (suspects, rng.permutation(inputs.samples))
    return improved(_tools.solver, inputs.data, worst_seen, starts, flops=flops, rng=rng, lead=inputs.lead)
