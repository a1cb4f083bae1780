"""The tree of splits that defines the regions: a region is where every split above it holds."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum, IntFlag
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.c_headers import constants_of
from mpc_cert.certify.kernel.library import SOURCES, load_walker
from mpc_cert.solver.constants import ITERATIONS

_C = constants_of(SOURCES / "tree.h")
UNCOVERED, STILL_OPEN = _C["UNCOVERED"], _C["STILL_OPEN"]
_ON_BOUNDARY = 2.0**-48


class Kind(IntEnum):
    PLANE = _C["NODE_PLANE"]
    CONDITION = _C["NODE_CONDITION"]
    REGION = _C["NODE_REGION"]
    OPEN = _C["NODE_OPEN"]  # not certified yet
    GROUP = _C["NODE_GROUP"]  # holds everywhere


class Flag(IntFlag):
    FEASIBLE = _C["REGION_FEASIBLE"]  # a solution exists somewhere in the region
    EXACT = _C["REGION_EXACT"]  # dominance was followed exactly
    MERGED = _C["REGION_MERGED"]  # the bound covers several paths of the solver
    GUARD_BAND = _C["REGION_GUARD_BAND"]  # it covers all the paths that rounding could choose between
    SLIVER = GUARD_BAND  # its released name


@dataclass(frozen=True, eq=False)
class Tree:
    """Parents come before children, and the k-th root is the k-th slice of the parameter set.

    The k-th node of a kind owns the k-th entry of that kind's arrays. Coordinates are those of `Slices`.
    """

    parent: NDArray[np.int32]
    kind: NDArray[np.uint8]
    planes: Floats
    conditions: Floats
    points: Floats
    costs: Ints
    flags: NDArray[np.uint8]

    @staticmethod
    def join(parts: Sequence["Tree"]) -> "Tree":
        """One tree from pieces whose parents already count from the start of the first."""
        return Tree(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Tree)))

    @staticmethod
    def all_open(n_slices: int, dimension: int, n_measures: int) -> "Tree":
        return Tree(
            parent=np.full(n_slices, -1, dtype=np.int32),
            kind=np.full(n_slices, Kind.OPEN, dtype=np.uint8),
            planes=np.zeros((0, dimension + 1)),
            conditions=np.zeros((0, dimension + 1, dimension + 1)),
            points=np.zeros((0, dimension)),
            costs=np.zeros((0, n_measures), dtype=np.int64),
            flags=np.zeros(0, dtype=np.uint8),
        )

    @property
    def nbytes(self) -> int:
        return sum(getattr(self, field.name).nbytes for field in fields(Tree))

    @cached_property
    def item(self) -> NDArray[np.int32]:
        item = np.zeros(len(self.kind), dtype=np.int32)
        for kind in (Kind.PLANE, Kind.CONDITION, Kind.REGION):
            nodes = self.kind == kind
            item[nodes] = np.arange(np.count_nonzero(nodes))
        return item

    @cached_property
    def region_nodes(self) -> Ints:
        return np.flatnonzero(self.kind == Kind.REGION)

    @cached_property
    def roots(self) -> Ints:
        return np.flatnonzero(self.parent < 0)

    @cached_property
    def _preorder(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Each node's position in preorder, and the size of its subtree."""
        position, size, scratch = np.zeros((3, len(self.kind)), dtype=np.int32)
        _call("tree_preorder", len(self.kind), self.parent, position, size, scratch)
        return position, size

    @cached_property
    def _walk(self) -> tuple[NDArray[np.uint8], NDArray[np.int32], NDArray[np.int32]]:
        position, size = self._preorder
        order = _inverse(position)
        return self.kind[order], (position + size)[order], self.item[order]

    def locate(self, which: Ints, points: Floats, measure: int = ITERATIONS) -> Ints:
        """For points of the given slices, the costliest region that holds each, or UNCOVERED, or STILL_OPEN."""
        found = np.empty(len(points), dtype=np.int64)
        roots = self._preorder[0][self.roots[which]]
        tables = (*self._walk, self.planes, self.conditions, self.costs[:, measure])
        _call("tree_locate", *tables, points.shape[1], _ON_BOUNDARY, len(points), roots, points, found)
        return found

    def splits_above(self, node: int) -> tuple[int, Floats, Floats]:
        """The slice, planes and conditions that bound a node."""
        chain = [node]
        while (node := int(self.parent[node])) >= 0:
            chain.append(node)
        kinds, items = self.kind[chain[::-1]], self.item[chain[::-1]]
        which = int(np.searchsorted(self.roots, chain[-1]))
        return which, self.planes[items[kinds == Kind.PLANE]], self.conditions[items[kinds == Kind.CONDITION]]

    def slice_of_regions(self) -> Ints:
        position = self._preorder[0]
        return np.searchsorted(position[self.roots], position[self.region_nodes], side="right") - 1

    def reopened(self, regions: Ints, kind: Kind) -> "Tree":
        """The same nodes, with some regions turned into nodes of another kind."""
        kinds, kept = self.kind.copy(), np.ones(len(self.costs), dtype=bool)
        kinds[self.region_nodes[regions]], kept[regions] = kind, False
        return replace(self, kind=kinds, points=self.points[kept], costs=self.costs[kept], flags=self.flags[kept])

    def compacted(self, *, grain: int = 1, keep_apart: Bools | None = None) -> tuple["Tree", Ints]:
        """Without dead branches, and with each finished subtree of at most `grain` regions merged into one region.

        Regions marked in `keep_apart` are not merged. Also returns where each node that remains has gone.
        """
        position, size = self._preorder
        tree = self._taking(_inverse(position), position)
        end = np.arange(len(size)) + size[_inverse(position)]
        first_region = np.concatenate([[0], np.cumsum(tree.kind == Kind.REGION)])
        held = self.kind == Kind.OPEN
        if keep_apart is not None:
            held[self.region_nodes[keep_apart]] = True
        first_held = np.concatenate([[0], np.cumsum(held[_inverse(position)])])
        n_regions, n_held = first_region[end] - first_region[:-1], first_held[end] - first_held[:-1]
        keep = (n_regions + n_held > 0) | (tree.parent < 0)

        small = (n_held == 0) & (n_regions <= grain)
        tops = np.flatnonzero(small & (n_regions > 1) & ~(small[tree.parent] & (tree.parent >= 0)))
        if len(tops):
            below = np.bincount(tops + 1, minlength=len(end) + 1) - np.bincount(end[tops], minlength=len(end) + 1)
            keep &= np.cumsum(below)[:-1] == 0
            tree, survivors = tree._merged(tops, first_region[tops], n_regions[tops])
            keep[survivors] = True
        moved = np.cumsum(keep) - 1
        return tree._taking(np.flatnonzero(keep), moved), moved[position]

    def _merged(self, tops: Ints, first: Ints, counts: Ints) -> tuple["Tree", Ints]:
        """Hang the worst region of each run directly below its top, with the run's largest costs."""
        starts = np.cumsum(counts) - counts
        members = np.repeat(first - starts, counts) + np.arange(counts.sum())
        most = np.maximum.reduceat(self.costs[members], starts)
        worst = np.maximum.reduceat(
            np.where(self.costs[members, ITERATIONS] == np.repeat(most[:, ITERATIONS], counts), members, 0), starts
        )
        parent, costs, flags = self.parent.copy(), self.costs.copy(), self.flags.copy()
        parent[self.region_nodes[worst]], costs[worst] = tops, most
        flags[worst] = np.bitwise_or.reduceat(self.flags[members], starts) | np.uint8(Flag.MERGED)
        return replace(self, parent=parent, costs=costs, flags=flags), self.region_nodes[worst]

    def _taking(self, nodes: NDArray[Any], moved: NDArray[Any]) -> "Tree":
        parent, kind, item = self.parent[nodes], self.kind[nodes], self.item[nodes]
        regions = item[kind == Kind.REGION]
        return Tree(
            parent=np.where(parent < 0, -1, moved[parent]).astype(np.int32),
            kind=kind,
            planes=self.planes[item[kind == Kind.PLANE]],
            conditions=self.conditions[item[kind == Kind.CONDITION]],
            points=self.points[regions],
            costs=self.costs[regions],
            flags=self.flags[regions],
        )


def _inverse(permutation: NDArray[np.int32]) -> Ints:
    inverse = np.empty(len(permutation), dtype=np.int64)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


def _call(name: str, *arguments: Any) -> None:
    ffi, library = load_walker()
    held = [np.ascontiguousarray(each) if isinstance(each, np.ndarray) else each for each in arguments]
    passed = (ffi.cast("void *", each.ctypes.data) if isinstance(each, np.ndarray) else each for each in held)
    getattr(library, name)(*passed)
