"""Join modes that differ only in a binary that changes nothing, such as the sign of a force that is not acting.

Left apart, they would multiply the sequences at every step.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.solver.guided.domain import Domain
from mpc_cert.solver.guided.modes import Mode

_SAME = 2.0**-44


def merged(modes: list[Mode]) -> list[Mode]:
    """Modes that admit the same plans at the same costs."""
    groups: list[list[Mode]] = []
    for mode in modes:
        group = next((group for group in groups if _act_alike(group[0], mode)), None)
        groups.append([mode]) if group is None else group.append(mode)
    return [mode for group in groups for mode in _joined(group)]


def _joined(group: list[Mode]) -> list[Mode]:
    failed: set[tuple[Mode, Mode]] = set()
    while pair := next((pair for pair in permutations(group, 2) if pair not in failed), None):
        if (union := _union(*pair)) is None:
            failed.add(pair)
        else:
            group = [union, *(mode for mode in group if mode not in pair)]
    return group


def _act_alike(one: Mode, other: Mode) -> bool:
    if one.successor != other.successor or not np.array_equal(one.decisions, other.decisions):
        return False
    return _agree(one.dynamics, other.dynamics) and _agree(one.cost, other.cost)


def _agree(one: Floats, other: Floats) -> bool:
    return bool(np.allclose(one, other, rtol=_SAME, atol=0.0))


def _union(one: Mode, other: Mode) -> Mode | None:
    """If one holds the other, or they are the two sides of a polyhedron that a plane cuts."""
    ours, least = _passed(one.domain, other.domain), min(one.least_cost, other.least_cost)
    if not len(ours):
        return replace(one, least_cost=least)
    if len(ours) > 1 or len(theirs := _passed(other.domain, one.domain)) != 1:
        return None
    plane, opposite = one.domain.rows[ours[0]], other.domain.rows[theirs[0]]
    if not _agree(plane / np.abs(plane[1:]).max(), -opposite / np.abs(opposite[1:]).max()):
        return None
    sides = [
        mode.domain.taking(np.arange(len(mode.domain.rows)) != cut) for mode, cut in ((one, ours), (other, theirs))
    ]
    domain = sides[0].joined(sides[1]).without_redundant_rows()
    return replace(
        one,
        domain=domain,
        stated=one.stated.joined(other.stated),
        least_cost=least,
        cases=(plane, one.cases, other.cases),
    )


def _passed(domain: Domain, by: Domain) -> Ints:
    """The rows of a domain that points of another can pass."""
    return np.flatnonzero([not by.implies(row, slack) for row, slack in zip(domain.rows, domain.slack, strict=True)])
