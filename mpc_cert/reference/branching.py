"""The rules of embedded/solver/search/branch_and_bound.c that both algorithms follow."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.reference.relaxation import D, Fixed, Piece, Relaxation
from mpc_cert.solver.branch_and_bound import SOLVERS
from mpc_cert.solver.constants import NO_VALUE, UNFIXED
from mpc_cert.solver.data import SolverData

Fixings = frozenset[tuple[int, int]]
"""A node's name: pairs of a binary's index in x and its value. The root has none."""


@dataclass(frozen=True, eq=False)
class Child(Generic[D]):
    """A node that waits on the stack. `incumbents` is how many there were when it was pushed."""

    fixed: Fixed
    binary: int
    parent: Piece[D]
    incumbents: int

    def fixings(self, data: SolverData) -> Fixings:
        order = data.geometry.order
        return frozenset((order[binary], value) for binary, value in self.fixed.items())


def solve_root(data: SolverData, domain: D) -> Iterator[tuple[Fixed, Piece[D]]]:
    for part, fixed in _apply_tests(data, domain, {}, 0):
        if fixed is None:
            nothing = np.zeros((0, 0))
            yield {}, Piece(part, nothing, nothing, (), nothing, 1, "infeasible")
        else:
            relaxation: Relaxation[D] = Relaxation(data, fixed, lambda _: False)
            yield from ((fixed, piece) for piece in relaxation.from_scratch(part))


def solve_child(
    data: SolverData, child: Child[D], domain: D, incumbents: tuple[Floats, ...], margin: float
) -> Iterator[Piece[D]]:
    """Nothing is yielded if a warm child need not even start."""
    solver = SOLVERS[data.options.solver]

    def is_dominated(piece: Piece[D]) -> bool:
        return _is_dominated(piece.domain, piece.cost, incumbents, margin)

    relaxation: Relaxation[D] = Relaxation(data, child.fixed, lambda piece: solver.prunes_early and is_dominated(piece))
    if not solver.warm_start:
        pieces = relaxation.from_scratch(domain)
    elif len(incumbents) == child.incumbents or not _is_dominated(domain, child.parent.cost, incumbents, margin):
        pieces = relaxation.from_parent(child.parent, domain, child.binary)
    else:
        return
    for piece in pieces:
        is_cut = not solver.prunes_early and piece.outcome == "solved" and is_dominated(piece)
        yield replace(piece, outcome="cut") if is_cut else piece


def is_integer(data: SolverData, fixed: Fixed, piece: Piece[D]) -> bool:
    return all(binary in fixed or binary in piece.rows for binary in range(data.geometry.n_binaries))


def branch(data: SolverData, fixed: Fixed, piece: Piece[D], incumbents: int) -> Iterator[tuple[D, list[Child[D]]]]:
    """Each part of the domain with its two children, in the order of pushing."""
    geometry = data.geometry
    passed_over = piece.rows if SOLVERS[data.options.solver].skips_held else set()
    binary = min(set(range(geometry.n_binaries)) - set(fixed) - passed_over)
    value = (geometry.minimiser + geometry.basis.T @ piece.u)[geometry.order[binary]]
    for first, part in piece.domain.split(
        np.vstack([geometry.branch_threshold[binary] * np.eye(len(value))[0], value])
    ):
        yield part, [Child(fixed | {binary: to}, binary, piece, incumbents) for to in (1 - first, first)]


def _is_dominated(domain: D, cost: Floats, incumbents: tuple[Floats, ...], margin: float) -> bool:
    """The paper's rule: one incumbent must be at least as good on the whole domain."""
    return any(domain.is_never_below(cost - incumbent, -margin) for incumbent in reversed(incumbents))


def _apply_tests(data: SolverData, domain: D, fixed: Fixed, index: int) -> Iterator[tuple[D, Fixed | None]]:
    """Fix the binaries that theta alone decides. None stands for no solution."""
    geometry = data.geometry
    if index == len(geometry.test):
        yield domain, fixed
        return
    test, binary = geometry.test[index], int(geometry.test_binary[index])
    for positive, part in domain.split(np.vstack([data.tolerances.test[index] * np.eye(len(test))[0], test])):
        verdict = int(geometry.test_verdict[index, positive])
        if verdict == UNFIXED:
            yield from _apply_tests(data, part, fixed, index + 1)
        elif verdict == NO_VALUE or fixed.get(binary, verdict) != verdict:
            yield part, None
        else:
            yield from _apply_tests(data, part, fixed | {binary: verdict}, index + 1)
