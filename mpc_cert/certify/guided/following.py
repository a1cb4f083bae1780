"""The job that follows one sequence's quadratic program over some cells."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.guided.pruning import own_remedy
from mpc_cert.certify.kernel.engine import Engine, StopFlag, Task
from mpc_cert.certify.slices import Slices
from mpc_cert.certify.tree import Flag
from mpc_cert.errors import ProofError
from mpc_cert.solver.constants import ITERATIONS
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.steps import StepCosts

# All in the kernel's units of work.
_TURNS = {False: 20_000_000, True: 4_000_000}  # by whether it may merge paths
_PATIENCE = 40_000_000  # in guard bands
_NARROWER = (1, 1 / 8, 1 / 64)  # of the guard; after these comes none


class Resort(Enum):
    """What to do where rounding opens too many paths."""

    PERSIST = auto()
    NARROW = auto()
    GIVE_UP = auto()


@dataclass(frozen=True, eq=False)
class Followed:
    """The most of each measure on one cell, and a `peak` with the most of the job's `lead` measure.

    Unless it `is_whole`, rounding opened too many paths, and these are the figures under a narrower guard, if any.
    """

    is_whole: bool
    is_feasible: bool
    work: int
    costs: Ints
    peak: Floats

    @staticmethod
    def read(result: Floats, dimension: int) -> "Iterator[Followed]":
        for row in result.reshape(-1, dimension + int(result[0])):
            yield Followed(
                bool(row[1]), bool(row[2]), int(row[3]), row[4:-dimension].astype(np.int64), row[-dimension:]
            )

    def flat(self) -> Floats:
        return np.array([4 + len(self.costs), self.is_whole, self.is_feasible, self.work, *self.costs, *self.peak])


@dataclass(frozen=True, eq=False)
class Following:
    data: SolverData
    slices: Slices
    slice: int
    measures: Mapping[str, StepCosts]
    guard_factor: float
    cells: list[Floats]
    resort: Resort
    lead: int = ITERATIONS

    def __call__(self, stop: StopFlag) -> Floats:
        engines = cache(self._engine)
        with own_remedy():
            return np.concatenate([self._on_cell(engines, planes, stop).flat() for planes in self.cells])

    def _engine(self, share: float) -> Engine:
        return Engine(self.data, self.slices, self.slice, self.measures, share * self.guard_factor, is_sequence=True)

    def _on_cell(self, engines: Callable[[float], Engine], planes: Floats, stop: StopFlag) -> Followed:
        if self.resort is Resort.PERSIST:
            return self._first_to_finish(engines(1), planes, stop, 0, np.inf)
        for lost, share in enumerate(_NARROWER):
            with suppress(ProofError):  # One that rounding does not cause comes up again below.
                return self._first_to_finish(engines(share), planes, stop, lost, _PATIENCE)
            if self.resort is Resort.GIVE_UP:
                no_costs = np.zeros(len(self.measures), dtype=np.int64)
                return Followed(False, True, _PATIENCE, no_costs, np.zeros(self.slices.dimension))
        return self._first_to_finish(engines(0), planes, stop, len(_NARROWER), np.inf)

    def _first_to_finish(self, engine: Engine, planes: Floats, stop: StopFlag, lost: int, patience: float) -> Followed:
        """Following every path is tighter and mostly quicker. Merging wins where rows can enter in very many orders.

        `lost` attempts came before this one.
        """
        tasks = dict.fromkeys(_TURNS, Task.whole(self.slice, planes, exact_dominance=False))
        costs = {merges: np.zeros(len(self.measures), dtype=np.int64) for merges in _TURNS}
        peaks = dict.fromkeys(_TURNS, np.zeros(self.slices.dimension))
        is_feasible, work = False, lost * _PATIENCE
        for merges in itertools.cycle(_TURNS):
            found = engine.run(tasks[merges], budget=_TURNS[merges], may_add=merges, stop=stop)
            if found.costs[:, self.lead].max(initial=0) > costs[merges][self.lead]:
                peaks[merges] = found.points[found.costs[:, self.lead].argmax()]
            costs[merges] = np.maximum(costs[merges], found.costs.max(axis=0, initial=0))
            is_feasible, work = is_feasible or bool((found.flags & Flag.FEASIBLE).any()), work + found.work
            if len(found.path_start) == 1:
                break
            if (patience := patience - found.guard_band_work) < 0:
                raise ProofError("rounding could send the solver down too many paths")
            tasks[merges] = tasks[merges].left_by(found)
        return Followed(not lost, is_feasible or bool(lost), work, costs[merges], peaks[merges])
