"""The steps of embedded/solver/integer/ in NumPy, with the same rounding: for the proof's domains, and for reports."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc_cert.arrays import Floats, Ints
from mpc_cert.solver.data import SolverData, as_seen, part_of, real_type
from mpc_cert.solver.integer.levels import NONE, Levels
from mpc_cert.solver.integer.squares import Squares
from mpc_cert.solver.interface import Node
from mpc_cert.solver.tables import tables_of

_BY_VALUE = ("point", "price", "link_mask", "share")


class Follower:
    """`tables` has the fields of `mpc_problem`, with the square ones and those by value as matrices."""

    def __init__(self, data: SolverData) -> None:
        self._data, self._real, fields = data, real_type(data.options), tables_of(data, max_iterations=0).fields
        self.tables = tables = SimpleNamespace(**{name.replace(".", "_"): value for name, value in fields.items()})
        widths = dict.fromkeys(_BY_VALUE, tables.n_values) | dict.fromkeys(("factor", "coupling"), tables.n_axes)
        for name, width in (widths | {"pull": 1 + tables.stated_n_theta}).items():
            setattr(tables, name, fields[name].reshape(-1, width))
        tables.image = fields["term"].reshape(tables.n_axes, -1)[:, : tables.n_values]

    def rooms(self, theta: Floats) -> Floats:
        tables, centred = self.tables, self._centred(theta)
        terms = np.split(tables.slope_term["value"] * centred[tables.slope_term["column"]], tables.slope_start[1:-1])
        rooms = tables.limit.copy()
        rooms[: tables.n_moving] += [self._sum(0, each) for each in terms[: tables.n_moving]]
        return np.asarray(rooms)

    def domains(self, rooms: Floats) -> Ints:
        tables = self.tables
        domains = 2 ** tables.count.astype(np.int64) - 1
        for test in range(tables.n_early_tests):
            domains[tables.share_level[tables.test_share[test]]] &= self._passing(test, rooms, [])
        for level in range(1, tables.n_narrowed):
            for link in self._links(level):
                earlier = self._members(domains[tables.link_from[link]])
                domains[level] &= np.bitwise_or.reduce(tables.link_mask[link][earlier], initial=0)
        domains[0] *= domains.all()
        return np.asarray(domains)

    def nodes(self, theta: Floats) -> list[Node]:
        """Each value that is tried: those that the search follows in their order, and then the others."""
        tables, rooms, nodes = self.tables, self.rooms(theta), list[Node]()
        domains, cutoff = self.domains(rooms), np.inf
        tolls, targets = self._centring(theta, np.where(domains.all(), domains, 1))

        def sums(values: list[int], so_far: Any) -> NDArray[Any]:
            level, total = len(values), so_far + tolls[len(values)]
            point = tables.point[
                np.arange(tables.first_axis[level]),
                np.array(values, dtype=np.int64)[tables.axis_level[: tables.first_axis[level]]],
            ]
            for axis in range(*tables.first_axis[level : level + 2]):
                total += (
                    self._sum(targets[axis], -tables.factor[axis, : len(point)] * point) - tables.image[axis]
                ) ** 2
            return np.asarray(total)

        def visit(values: list[int], so_far: Any, parent: int | None) -> None:
            nonlocal cutoff
            level, totals = len(values), sums(values, so_far)
            allowed = self._members(domains[level] & self._allowed(values, rooms))
            for value in sorted(range(tables.count[level]), key=lambda each: (not allowed[each], totals[each])):
                goes_on = allowed[value] and totals[value] < cutoff
                is_plan = goes_on and level == tables.n_levels - 1
                outcome: Any = (
                    "integer" if is_plan else "branched" if goes_on else "cut" if allowed[value] else "infeasible"
                )
                cost = offset + unit * float(totals[value]) if allowed[value] else np.inf
                nodes.append(self._node(nodes, parent, level, value, outcome, cost))
                if is_plan:
                    cutoff = totals[value]
                elif goes_on:
                    visit([*values, value], totals[value], len(nodes) - 1)

        problem, total, unit = self._data.problem, self._real(0), float(part_of(self._data.own, Squares).unit[0])
        for level in range(tables.n_levels):
            total = sums([0] * level, total)[0]
        x = part_of(self._data.own, Levels).plan(np.zeros(tables.n_levels, dtype=np.int64), problem.size)
        offset = float((problem.H @ x / 2 + problem.f + problem.f_theta @ theta) @ x) - unit * float(total)
        visit([], self._real(0), None)
        return nodes

    def _node(self, nodes: list[Node], parent: int | None, level: int, value: int, outcome: Any, cost: float) -> Node:
        levels, names = part_of(self._data.own, Levels), self._data.problem.variable_names
        chosen, binaries = int(levels.binary[level, value]), sorted(set(levels.binary[level].tolist()) - {NONE})
        fixings = frozenset((each, int(each == chosen)) for each in binaries)
        stems = {names[each].rpartition("=")[0] for each in binaries}
        unset = (
            f"{min(stems)} nearest 0"
            if len(stems) == 1 and all(stems)
            else "none of " + ", ".join(names[each] for each in binaries)
        )
        label = unset if chosen == NONE else names[chosen]
        fixing = (binaries[0], int(chosen != NONE)) if len(binaries) == 1 else None
        above = frozenset() if parent is None else nodes[parent].fixings
        return Node(len(nodes), parent, fixing, above | fixings, 1, outcome, cost, None if fixing else label)

    def _centring(self, theta: Floats, domains: Ints) -> tuple[NDArray[Any], NDArray[Any]]:
        tables, centred = self.tables, self._centred(theta)
        level = tables.axis_level
        allowed = np.array([self._members(domain) for domain in domains])
        pull = np.array([self._sum(row[0], row[1:] * centred) for row in tables.pull])
        point, push, targets = np.zeros((3, tables.n_axes), dtype=self._real)
        for axis in list(range(tables.n_axes)) * (1 + tables.sweeps_twice):
            others, ends = (
                self._sum(0, np.delete(tables.coupling[axis] * point, axis)),
                tables.point[axis][allowed[level[axis]]],
            )
            point[axis] = np.clip(pull[axis] - others, ends.min(), ends.max())
            push[axis], targets[axis] = point[axis] - (pull[axis] - others), point[axis] + others
        tolls = tables.price.copy()
        for axis in range(tables.n_axes):
            tolls[level[axis]] += (push[axis] + push[axis]) * tables.point[axis]
        for axis in reversed(range(tables.n_axes)):
            later = -tables.factor[axis + 1 :, axis] * targets[axis + 1 :]
            targets[axis] = self._sum(targets[axis], later) * tables.reciprocal[axis]
        return tolls - tolls.min(axis=1, keepdims=True, where=allowed, initial=np.inf), targets

    def _allowed(self, values: list[int], rooms: Floats) -> int:
        tables, level, mask = self.tables, len(values), -1
        for link in self._links(level):
            mask &= int(tables.link_mask[link, values[tables.link_from[link]]])
        for test in range(*tables.first_test[level : level + 2]):
            mask &= self._passing(test, rooms, values)
        return mask

    def _links(self, level: int) -> range:
        return range(level * self.tables.n_links, (level + 1) * self.tables.n_links * bool(level))

    def _passing(self, test: int, rooms: Floats, values: Sequence[int]) -> int:
        tables, own = self.tables, self.tables.test_share[test]
        earlier = [tables.share[each, values[tables.share_level[each]]] for each in range(tables.test_start[test], own)]
        fits = self._sum(tables.test_rest[test], earlier) + tables.share[own] <= rooms[tables.test_row[test]]
        return int(fits @ (1 << np.arange(len(fits))))

    def _members(self, mask: Any) -> NDArray[np.bool_]:
        return np.asarray(int(mask) >> np.arange(self.tables.n_values) & 1, dtype=bool)

    def _centred(self, theta: Floats) -> NDArray[Any]:
        return np.asarray(as_seen(self._data, theta).astype(self._real) - self.tables.stated_centre)

    def _sum(self, first: Any, terms: Any) -> Any:
        """One term after another, as the C adds them."""
        return np.cumsum(np.array([first, *terms], dtype=self._real))[-1]
