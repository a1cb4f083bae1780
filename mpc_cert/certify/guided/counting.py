"""Bound the work on each cell: the call, and the most that each sequence on its list takes anywhere in it."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.guided.following import Followed, Following, Resort
from mpc_cert.certify.guided.lookup import sides_of
from mpc_cert.certify.guided.programs import Program, costs_in, program_of
from mpc_cert.certify.kernel.engine import vertices_of
from mpc_cert.certify.schedule.journal import Journal
from mpc_cert.certify.slices import Slices
from mpc_cert.certify.tree import Flag, Kind, Tree
from mpc_cert.solver.constants import ITERATIONS
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.guided.parts import caps_of, parts_of
from mpc_cert.solver.guided.solver import with_only
from mpc_cert.solver.measures import most_for_any_input
from mpc_cert.solver.steps import Step, StepCosts, by_index

_CELLS_IN_A_JOB = 16
_HEADROOM = 1.5  # of a cap, over the most iterations under a narrower guard


@dataclass(eq=False)
class Cell:
    """A part of a slice. Its last plane is its own, and the others are those of the cells above it.

    One without `parts` lies in a leaf of the guide. Once counted, it has a bound in each measure, and each of its
    `sequences` has been `followed` on it or on a cell above it.
    """

    slice: int
    planes: Floats
    sequences: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    parts: "list[Cell]" = field(default_factory=list)
    followed: dict[int, Followed] = field(default_factory=dict)
    costs: Ints = field(init=False)

    @property
    def peaks(self) -> Floats:
        """For each sequence, where it takes the most of the measure that the gap applies to."""
        return np.reshape([each.peak for each in self.followed.values()], (-1, self.planes.shape[1] - 1))

    @property
    def is_feasible(self) -> bool:
        return any(each.is_feasible for each in self.followed.values())

    def leaves(self) -> "list[Cell]":
        return [leaf for part in self.parts for leaf in part.leaves()] if self.parts else [self]

    def halves(self) -> "list[Cell]":
        """Part the peaks, since the bound is too high as far as they lie apart. Nothing if they coincide."""
        low, high = self.peaks.min(axis=0), self.peaks.max(axis=0)
        axis = int((high - low).argmax())
        plane = np.append(-(low + high)[axis] / 2, np.arange(len(low)) == axis)
        if high[axis] - low[axis] > 1e-6:
            sides = (np.vstack([self.planes, side * plane]) for side in (-1, 1))
            self.parts = [Cell(self.slice, side, self.sequences, followed=dict(self.followed)) for side in sides]
        return self.parts


def cells_of(data: SolverData, slices: Slices) -> list[Cell]:
    """The guide's tree over each slice."""
    guide, finite = parts_of(data).guide, 1 + np.array(list(slices.finite), dtype=np.int64)

    def below(node: int, which: int, planes: Floats) -> Cell:
        if node < 0:
            return Cell(which, planes, guide.list_of(-1 - node))
        plane, children = guide.planes[node], guide.children[node].tolist()
        if plane[finite].any():  # It lies midway between two values, far from the reach of rounding.
            return below(children[int(plane[0] + plane[1:] @ (slices.origins[which] - data.centre) > 0)], which, planes)
        sides = (np.vstack([planes, side]) for side in sides_of(plane, data, slices, which))
        return Cell(
            which, planes, parts=[below(child, which, side) for child, side in zip(children, sides, strict=True)]
        )

    return [below(0 if len(guide.planes) else -1, which, facets) for which, facets in enumerate(slices.facets)]


def programs_of(cells: list[Cell], data: SolverData, slices: Slices) -> dict[int, Program]:
    """For each sequence that the cells list."""
    corners: dict[int, list[Floats]] = defaultdict(list)
    for cell in cells:
        thetas = slices.thetas(cell.slice, vertices_of(cell.planes)[0])
        for sequence in cell.sequences.tolist():
            corners[sequence].append(thetas)
    return {sequence: program_of(data, sequence, np.vstack(thetas)) for sequence, thetas in corners.items()}


def count(
    cells: list[Cell],
    data: SolverData,
    programs: Mapping[int, Program],
    slices: Slices,
    measures: Mapping[str, StepCosts],
    guard_factor: float,
    journal: Journal,
    *,
    reaching: float | None = None,
    sets_caps: bool = False,
    lead: int = ITERATIONS,
) -> tuple[Ints, float]:
    """Fill in the cells' bounds. Returns the caps that they assume (`data`'s, unless it sets them) and the work."""

    def total(*steps: Step) -> Ints:
        return np.array([sum(int(np.max(costs.get(step, 0))) for step in steps) for costs in measures.values()])

    users: dict[tuple[int, int], list[Cell]] = defaultdict(list)
    call, empty_list = total(Step.CALL), total(Step.NODE, Step.ITERATION)
    for cell in cells:
        cell.costs = call + (0 if len(cell.sequences) else empty_list)
        for sequence in cell.sequences.tolist():
            users[sequence, cell.slice].append(cell)
    jobs, served, caps = [], [], caps_of(data).copy()
    for (sequence, which), listing in sorted(users.items()):
        program, resort = programs[sequence], Resort.NARROW if sets_caps or caps[sequence] else Resort.PERSIST
        if all(sequence in cell.followed for cell in listing):
            resort = Resort.GIVE_UP  # what holds on a cell holds on its halves
        costs = costs_in(program, data, measures)
        for first in range(0, len(listing), _CELLS_IN_A_JOB):
            served += [(sequence, cell) for cell in listing[first : first + _CELLS_IN_A_JOB]]
            planes = [cell.planes for cell in listing[first : first + _CELLS_IN_A_JOB]]
            jobs.append(Following(program.data, slices, which, costs, guard_factor, planes, resort, lead))
    results = journal.results(jobs, reaching=reaching)
    followed = [each for result in results for each in Followed.read(result, slices.dimension)]
    if sets_caps:
        is_capped = np.zeros(len(caps), dtype=bool)
        for (sequence, _), found in zip(served, followed, strict=True):
            is_capped[sequence] |= not found.is_whole
            caps[sequence] = max(caps[sequence], math.ceil(found.costs[ITERATIONS] * (found.is_whole or _HEADROOM)))
        caps *= is_capped
    most_within_cap = cache(lambda sequence: _most_within(int(caps[sequence]), data, sequence, measures))
    for (sequence, cell), own in zip(served, followed, strict=True):
        found = cell.followed[sequence] = own if own.is_whole else cell.followed.get(sequence, own)
        # The kernel knows no cap. A path that one cuts short ends otherwise, and that may cost more.
        is_as_followed = found.is_whole and not 0 < caps[sequence] < found.costs[ITERATIONS]
        cell.costs += found.costs if is_as_followed else most_within_cap(sequence)
    return caps, sum(found.work for found in followed)


def _most_within(cap: int, data: SolverData, sequence: int, measures: Mapping[str, StepCosts]) -> Ints:
    """What a sequence can cost on any path. The row that enters last may first drive every other one out."""
    alone, most = with_only(data, np.array([sequence])), []
    for given in measures.values():
        costs = by_index(data, given)
        most.append(most_for_any_input(costs, alone, cap + len(data.geometry.basis)) - costs[Step.CALL].max())
    return np.array(most)


def tree_of(roots: list[Cell], dimension: int, n_measures: int) -> Tree:
    """A region for each cell that is not empty."""
    parent, kind, planes, regions, points = [-1] * len(roots), [Kind.GROUP] * len(roots), [], [], []

    def add(cell: Cell, node: int) -> None:
        for part in cell.parts:
            parent.append(node)
            kind.append(Kind.PLANE)
            planes.append(part.planes[-1])
            add(part, len(kind) - 1)
        if not cell.parts and len(vertices := vertices_of(cell.planes)[0]):
            parent.append(node)
            kind.append(Kind.REGION)
            regions.append(cell)
            points.append(vertices.mean(axis=0))

    for node, root in enumerate(roots):
        add(root, node)
    return Tree(
        parent=np.array(parent, dtype=np.int32),
        kind=np.array(kind, dtype=np.uint8),
        planes=np.reshape(planes, (-1, 1 + dimension)),
        conditions=np.zeros((0, 1 + dimension, 1 + dimension)),
        points=np.reshape(points, (-1, dimension)),
        costs=np.array([cell.costs for cell in regions], dtype=np.int64).reshape(-1, n_measures),
        flags=np.array([Flag.MERGED | Flag.FEASIBLE * cell.is_feasible for cell in regions], dtype=np.uint8),
    )
