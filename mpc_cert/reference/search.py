"""Algorithm 1: branch and bound at one theta."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.reference.branching import Child, branch, is_integer, solve_child, solve_root
from mpc_cert.reference.domains import Point
from mpc_cert.reference.relaxation import Fixed, Piece
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.finite import as_meant
from mpc_cert.solver.interface import Node
from mpc_cert.solver.outdated import require_current


@dataclass(frozen=True, eq=False)
class Search:
    """The nodes in the order of their visits. `x` and `objective` are None if there is no solution."""

    tree: tuple[Node, ...]
    x: Floats | None
    objective: float | None

    @property
    def iterations(self) -> int:
        return sum(node.iterations for node in self.tree)

    @property
    def nodes(self) -> int:
        return len(self.tree)


def solve(data: SolverData, theta: ArrayLike) -> Search:
    """Take the C solver's steps, in double. Next to a region's boundary, rounding may take the two apart."""
    require_current(data, "replay the search")
    theta, geometry = np.asarray(theta, dtype=np.float64), data.geometry
    if theta.shape != data.centre.shape or not np.isfinite(theta).all():
        raise InputError(f"theta must be {len(data.centre)} finite numbers, not {theta.tolist()}")
    theta = as_meant(data.problem.parameters, data.options.precision, theta)
    point = Point(np.append(1.0, theta - data.centre))
    offset = _starting_cost(data, theta, geometry.origin + geometry.minimiser @ point.z)
    tree: list[Node] = []
    stack: list[tuple[int, Child[Point]]] = []
    solutions: list[Piece[Point]] = []

    def visit(fixed: Fixed, piece: Piece[Point], parent: int | None, child: Child[Point] | None) -> None:
        outcome: Literal["branched", "integer", "infeasible", "cut"]
        if piece.outcome != "solved":
            outcome = piece.outcome
        elif is_integer(data, fixed, piece):
            outcome = "integer"
            solutions.append(piece)
        else:
            outcome = "branched"
            _, children = next(branch(data, fixed, piece, len(solutions)))
            stack.extend((len(tree), each) for each in children)
        cost = math.inf if outcome == "infeasible" else offset + float(point.z @ piece.cost @ point.z)
        fixing = (geometry.order[child.binary], fixed[child.binary]) if child else None
        fixings = child.fixings(data) if child else frozenset()
        tree.append(Node(len(tree), parent, fixing, fixings, piece.iterations, outcome, cost))

    visit(*next(solve_root(data, point)), None, None)
    margin = data.tolerances.cut_margin + data.options.suboptimality
    while stack:
        parent, child = stack.pop()
        for piece in solve_child(data, child, point, tuple(each.cost for each in solutions), margin):
            visit(child.fixed, piece, parent, child)

    if not solutions:
        return Search(tuple(tree), None, None)
    x = geometry.origin + (geometry.minimiser + geometry.basis.T @ solutions[-1].u) @ point.z
    x[list(geometry.order)] = x[list(geometry.order)] > 0.5
    return Search(tuple(tree), x, _objective(data, theta, x))


def _objective(data: SolverData, theta: Floats, x: Floats) -> float:
    problem = data.problem
    return float((problem.H @ x / 2 + problem.f + problem.f_theta @ theta) @ x)


def _starting_cost(data: SolverData, theta: Floats, start: Floats) -> float:
    """The cost at the cold start. The penalty rho (d^2 - d) shows in the basis, which is orthonormal with it."""
    basis, binary = data.geometry.basis, list(data.problem.binary)
    weight = 2 * float(np.sum(basis[:, binary] ** 2))
    hessian = data.problem.H + np.diag(data.geometry.curvature)
    penalty = (len(basis) - float(np.trace(basis @ hessian @ basis.T))) / weight if weight else 0.0
    return _objective(data, theta, start) + penalty * float(start[binary] @ (start[binary] - 1))
