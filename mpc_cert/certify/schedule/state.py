"""The state of a run: what is proved, what is under way, and what is still to do.

Jobs are issued and their results taken in one fixed order, with budgets counted in steps. So the outcome depends
neither on the number of workers nor on where the run was interrupted.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mpc_cert.arrays import Ints
from mpc_cert.certify.kernel.engine import NO_TARGET, Task
from mpc_cert.certify.schedule.jobs import JobSettings, Result, RunInputs
from mpc_cert.certify.tree import Kind, Tree
from mpc_cert.certify.witness.search import WorstSeen
from mpc_cert.solver.constants import ITERATIONS

# When the tree outgrows this many bytes, neighbouring regions are merged.
_TREE_BYTES = {"partition": 400 << 20, "auto": 40 << 20, "bound": 16 << 20}
_FIRST_BUDGET, _LAST_BUDGET = 400_000, 12_000_000
_GUARD_BAND_WORK, _GUARD_BAND_EASE = 20_000_000, 0.025  # and for each doubling of that work
_SEARCH_WORK, _LEAST_SEARCH_SHARE = 100_000_000, 0.02
_PARTITION_WORK = 100_000_000  # what `auto` spends before it settles for bounds
_RESTART_WORK = 500_000_000  # and before it starts over with them


@dataclass(frozen=True, eq=False)
class Job:
    """A task, and the open node of the tree at which each of its paths ends."""

    task: Task
    anchors: Ints


@dataclass(frozen=True, eq=False)
class RunState:
    method: str
    gap: float
    parts: tuple[Tree, ...]
    closed: tuple[Ints, ...]  # nodes that `parts` still call open
    n_nodes: int
    n_bytes: int
    waiting: tuple[Job, ...]
    running: tuple[tuple[Job, JobSettings], ...]
    worst_seen: WorstSeen
    highest: Ints  # the bound so far, below which there is no point in refining
    jobs_done: int = 0
    work: int = 0
    guard_band_work: int = 0
    grain: int = 1
    lead: int = ITERATIONS

    @staticmethod
    def start(inputs: RunInputs, worst_seen: WorstSeen, *, method: str, gap: float) -> "RunState":
        count = len(inputs.slices.origins)
        roots = Tree.all_open(count, inputs.slices.dimension, len(worst_seen.counts))
        tasks = (Task.whole(k, inputs.slices.facets[k], exact_dominance=gap == 0) for k in range(count))
        jobs = tuple(Job(task, np.array([task.slice])) for task in tasks)
        highest = np.zeros_like(worst_seen.counts)
        return RunState(method, gap, (roots,), (), count, 0, jobs, (), worst_seen, highest, lead=inputs.lead)

    @property
    def window(self) -> int:
        """How many jobs may be under way. A longer run can keep more workers busy, on an older witness."""
        return min(8 + self.jobs_done // 8, 512)

    @property
    def is_finished(self) -> bool:
        return not (self.waiting or self.running)

    @property
    def may_add(self) -> bool:
        return self.method == "bound" or (self.method == "auto" and self.work > _PARTITION_WORK)

    @property
    def search_share(self) -> float:
        """A higher witness eases every cell still to come, so a run that proves to be long searches early."""
        if self.gap in (0, np.inf) or self.work < _SEARCH_WORK / 2:
            return 0.0
        return max(_SEARCH_WORK / self.work, _LEAST_SEARCH_SHARE)

    def tree(self) -> Tree:
        tree = Tree.join(self.parts)
        for nodes in self.closed:
            tree.kind[nodes] = Kind.GROUP
        return tree

    def issuing(self) -> "RunState":
        """With as many waiting jobs set running as the window allows."""
        count = min(self.window - len(self.running), len(self.waiting))
        if count <= 0:
            return self
        targets = self.worst_seen.counts.copy() if self.gap == 0 else np.full(len(self.worst_seen.counts), NO_TARGET)
        targets[self.lead] = int(min((1 + self.gap) * max(int(self.worst_seen.counts[self.lead]), 1), NO_TARGET // 2))
        # A guard-band region's bound may have no witness, so the longer such regions take, the less they are refined.
        ease = 1 + _GUARD_BAND_EASE * np.log2(max(self.guard_band_work / _GUARD_BAND_WORK, 1))
        settings = JobSettings(
            worst_seen=self.worst_seen,
            targets=np.maximum(targets, self.highest),
            guard_band_targets=np.maximum(np.minimum(targets * ease, NO_TARGET // 2).astype(np.int64), self.highest),
            budget=min(_FIRST_BUDGET + self.work // 64, _LAST_BUDGET),
            may_add=self.may_add,
            grain=self.grain,
            search_share=self.search_share,
        )
        started = tuple((job, settings) for job in reversed(self.waiting[-count:]))
        return replace(self, waiting=self.waiting[:-count], running=self.running + started)

    def taking(self, result: Result, inputs: RunInputs) -> "RunState":
        """With the result of the oldest running job. If no job is running afterwards, any others are void."""
        job, tree = self.running[0][0], result.tree
        parent = tree.parent + np.int32(self.n_nodes)
        parent[tree.parent < 0] = job.anchors
        hungry = len(self.waiting) < 2 * self.window
        state = replace(
            self,
            parts=(*self.parts, replace(tree, parent=parent)),
            closed=(*self.closed, job.anchors),
            n_nodes=self.n_nodes + len(parent),
            n_bytes=self.n_bytes + tree.nbytes,
            waiting=self.waiting + _jobs_for(result.rest, result.open_nodes + self.n_nodes, share_out=hungry),
            running=self.running[1:],
            worst_seen=self.worst_seen.merged(result.worst_seen),
            highest=np.maximum(self.highest, tree.costs.max(axis=0, initial=0)),
            jobs_done=self.jobs_done + 1,
            work=self.work + result.work,
            guard_band_work=self.guard_band_work + result.guard_band_work,
        )
        is_long = self.work <= _RESTART_WORK < state.work and not state.is_finished
        if is_long and self.method == "auto" and self.gap > 0:
            # The shards of an unfinished partition make poor cells, so only its witnesses are worth keeping.
            return replace(RunState.start(inputs, state.worst_seen, method=self.method, gap=self.gap), work=state.work)
        return state._shrunk() if state.n_bytes > _TREE_BYTES[self.method] else state

    def _shrunk(self) -> "RunState":
        whole, grain = self.tree(), max(self.grain, 2)
        tree, moved = whole.compacted(grain=grain)
        while tree.nbytes > _TREE_BYTES[self.method] // 2 and grain < len(whole.costs):
            tree, moved = whole.compacted(grain=(grain := 2 * grain))
        return replace(
            self,
            parts=(Tree.join([tree]),),
            closed=(),
            n_nodes=len(tree.kind),
            n_bytes=min(tree.nbytes, _TREE_BYTES[self.method] // 2),
            waiting=tuple(Job(job.task, moved[job.anchors]) for job in self.waiting),
            running=tuple((Job(job.task, moved[job.anchors]), settings) for job, settings in self.running),
            grain=grain,
        )


def _jobs_for(rest: Task, anchors: Ints, *, share_out: bool) -> tuple[Job, ...]:
    """Paths come deepest first, so the last few hold most of the work and are the ones worth sharing out."""
    count = len(anchors)
    cuts = sorted({0, count} | ({max(count - back, 0) for back in (2, 5, 10)} if share_out else set()), reverse=True)
    jobs = []
    for end, first in pairwise(cuts):
        starts = rest.path_start[first : end + 1]
        task = replace(rest, path_start=starts - starts[0], paths=rest.paths[starts[0] : starts[-1]])
        jobs.append(Job(task, anchors[first:end]))
    return tuple(jobs)
