"""The tree that the solver walks. Each leaf's list is proved on a cell that reaches past its planes by their rounding.

The leaves that would take the solver longest are split, for as long as that pays.
"""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.guided.pruning import START_COST, Pruned, Pruning, Standing
from mpc_cert.certify.schedule.journal import Journal
from mpc_cert.certify.slices import Slices, box_margin
from mpc_cert.solver.data import SolverData, radius_of, real_type
from mpc_cert.solver.guided.guide import Guide
from mpc_cert.solver.precision import UNIT_ROUNDOFF

_MOST_BYTES = 256_000  # of flash, in float
_SAMPLES, _PATIENCE, _FRUITLESS_SPLITS = 32, 100, 4  # for each dimension
_AT_ONCE, _NEAR_THE_WORST = 32, 0.85
_GAIN = 0.95  # what a split, or twice as many leaves, must bring the work down to
_FEW_LEAVES = 32  # for each dimension
_LITTLE_EFFORT, _MOST_EFFORT = 3e9, 4e11  # some seconds, and some minutes
_MUCH_WORK = 400  # iterations: a solve this long may miss its sample, so it is worth any wait up to the most
_GAIN_BY_EFFORT = 0.04  # what twice the effort must gain, for each time that it has doubled from there


@dataclass(eq=False)
class _Node:
    """`job` proves its list. `goal` is the work that would show the splits above it to have paid."""

    slice: int
    job: Pruning
    parent: "_Node | None" = None
    rivals: Ints = field(init=False)
    sequences: Ints = field(init=False)
    work: float = field(init=False)
    pruned: Pruned = field(init=False)
    goal: float = np.inf
    fruitless: int = 0
    plane: Floats | None = None
    children: "list[_Node]" = field(default_factory=list)


@dataclass(frozen=True)
class _Stage:
    """The tree after a round of splits. `leaves` is for each dimension and slice."""

    leaves: float
    effort: float
    work: float


def sides_of(plane: Floats, data: SolverData, slices: Slices, which: int) -> Floats:
    """The two planes in the kernel's coordinates that hold each theta which the C may send to that side."""
    sides = np.outer([-1, 1], slices.pull_back(which, plane[None, :], data.centre)[0])
    sides[:, 0] += _rounding(plane, data)
    return sides


def lookup_tree(data: SolverData, slices: Slices, jobs: list[Pruning], journal: Journal, *, reaching: float) -> Guide:
    """`jobs` has, for each slice, the sequences that it needs and the cell that it is."""
    dimension, start = slices.dimension, journal.share
    jobs = [replace(job, n_samples=_SAMPLES * dimension, patience=_PATIENCE * dimension) for job in jobs]
    roots = [_Node(which, job) for which, job in enumerate(jobs)]
    journal.stage = "guide's tree"
    _prove(roots, journal)
    leaves, history, effort = list(roots), list[_Stage](), sum(root.pruned.effort for root in roots)
    while True:
        leaves.sort(key=lambda leaf: -leaf.work)
        worst, used = leaves[0].work, _bytes(leaves, data) / _MOST_BYTES
        history.append(_Stage(len(leaves) / (dimension * len(roots)), effort, worst))
        journal.share = max(journal.share, start + (reaching - start) * min(used, 1.0) ** 0.3)
        journal.stage = f"guide's tree, {len(leaves):,} leaves with {len(leaves[0].sequences):,} sequences on the worst"
        if used >= 1 or _has_stalled(history) or not _may_split(leaves[0], dimension):
            break
        chosen = [
            leaf for leaf in leaves[:_AT_ONCE] if leaf.work >= _NEAR_THE_WORST * worst and _may_split(leaf, dimension)
        ]
        children = [child for leaf in chosen for child in _split(leaf, data, slices)]
        _prove(children, journal)
        effort += sum(child.pruned.effort for child in children)
        leaves = [leaf for leaf in leaves if not leaf.children] + children
    journal.share = reaching
    return _guide(roots, worst / _GAIN, data, slices)


def _has_stalled(history: list[_Stage]) -> bool:
    """Whether the last leaves have not paid for their flash, or the last effort for the wait."""
    now = history[-1]
    smaller = min((each.work for each in history if 2 * each.leaves <= now.leaves), default=np.inf)
    sooner = min((each.work for each in history if 2 * each.effort <= now.effort), default=np.inf)
    doublings = np.log2(max(now.effort / _LITTLE_EFFORT, 1.0))
    is_too_slow = doublings > 0 and _MUCH_WORK > now.work > (1 - _GAIN_BY_EFFORT * doublings) * sooner
    return bool(is_too_slow or now.effort > _MOST_EFFORT or (now.leaves > _FEW_LEAVES and now.work > _GAIN * smaller))


def _prove(nodes: list[_Node], journal: Journal) -> None:
    for node, result in zip(nodes, journal.results([node.job for node in nodes]), strict=True):
        candidates = node.job.candidates
        node.pruned = pruned = Pruned.read(result, len(candidates))
        is_kept = pruned.standing == Standing.KEPT
        node.rivals, node.sequences = candidates[pruned.standing != Standing.EMPTY], candidates[is_kept]
        node.work = float((START_COST + pruned.iterations[is_kept]).sum())
        if node.parent is not None and node.work > node.parent.work:  # Its parent's list serves it too.
            node.sequences, node.work = node.parent.sequences, node.parent.work
        if node.work < node.goal:
            node.goal, node.fruitless = _GAIN * node.work, 0


def _may_split(leaf: _Node, dimension: int) -> bool:
    return len(leaf.sequences) > 1 and bool(leaf.pruned.split.any()) and leaf.fruitless < _FRUITLESS_SPLITS * dimension


def _split(leaf: _Node, data: SolverData, slices: Slices) -> list[_Node]:
    """A plane that bounds a sequence moves out a little, so that the far side is rid of that sequence."""
    split, lengths = leaf.pruned.split, slices.axes.sum(axis=1)
    slope = (split[1:] / np.where(lengths > 0, lengths, 1.0)) @ (slices.axes > 0)
    plane = np.append(split[0] + slope @ (data.centre - slices.origins[leaf.slice]), slope)
    plane[0] -= 3 * _rounding(plane, data)
    leaf.plane = plane.astype(real_type(data.options)).astype(np.float64)
    rivals = np.full(len(leaf.rivals), Standing.RIVAL)
    for side in sides_of(leaf.plane, data, slices, leaf.slice):
        job = replace(leaf.job, planes=np.vstack([leaf.job.planes, side]), candidates=leaf.rivals, standing=rivals)
        leaf.children.append(_Node(leaf.slice, job, leaf, goal=leaf.goal, fruitless=leaf.fruitless + 1))
    return leaf.children


def _rounding(plane: Floats, data: SolverData) -> float:
    """A bound on the error of the C's sum: a rounding for centring theta, one for a product and one for each term."""
    terms = np.abs(plane) @ np.append(1.0, radius_of(data.problem, data.options) + box_margin(data))
    return float(((len(plane) + 2) * UNIT_ROUNDOFF[data.options.precision] + 2.0**-46) * terms)


def _bytes(leaves: list[_Node], data: SolverData) -> int:
    return len(leaves) * (4 * data.problem.parameters.size + 12) + 2 * sum(len(leaf.sequences) for leaf in leaves)


def _guide(roots: list[_Node], enough: float, data: SolverData, slices: Slices) -> Guide:
    """The least of the tree whose leaves take no more work than `enough`, below planes that find the slice."""
    parameters, planes, children, leaves = data.problem.parameters, list[Floats](), list[list[int]](), list[_Node]()
    waiting = iter(roots)

    def add_plane(plane: Floats) -> int:
        planes.append(plane)
        children.append([])
        return len(planes) - 1

    def below(node: _Node) -> int:
        if node.plane is None or node.work <= enough:
            leaves.append(node)
            return -len(leaves)
        index = add_plane(node.plane)
        children[index] += [below(child) for child in node.children]
        return index

    def by_values(sets: list[tuple[int, Floats]]) -> int:
        if not sets:
            return below(next(waiting))
        (parameter, values), *others = sets
        if not (half := len(values) // 2):
            return by_values(others)
        plane = np.eye(1 + parameters.size)[1 + parameter]
        plane[0] = real_type(data.options)(data.centre[parameter] - (values[half - 1] + values[half]) / 2)
        index = add_plane(plane)
        children[index] += [by_values([(parameter, part), *others]) for part in (values[:half], values[half:])]
        return index

    by_values([(parameter, windows.values) for parameter, windows in slices.finite.items()])
    return Guide(
        planes=np.reshape(planes, (-1, 1 + parameters.size)),
        children=np.array(children, dtype=np.int64).reshape(-1, 2),
        list_start=np.array([0, *itertools.accumulate(len(leaf.sequences) for leaf in leaves)]),
        lists=np.concatenate([leaf.sequences for leaf in leaves]),
        distance=np.array([max(leaf.pruned.distance for leaf in leaves)]),
    )
