"""The search tree at one theta, as an outline: a row for each node, in the order of the visits."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from mpc_cert.figures import ACCENT, ALARM, GREY
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.interface import solver_for

OUTCOMES = {
    "branched": ("branched", ACCENT),
    "integer": ("solution", "#1d8a56"),
    "infeasible": ("infeasible", ALARM),
    "cut": ("cut", GREY),
}


@dataclass(frozen=True)
class Row:
    """`start` is the number of iterations that came before this node's."""

    parent: int | None
    depth: int
    fixing: str
    outcome: str
    colour: str
    cost: float | None
    start: int
    iterations: int


def search_rows(data: SolverData, theta: ArrayLike) -> list[Row]:
    rows: list[Row] = []
    for node in solver_for(data.options).nodes_at(data, theta):
        outcome, colour = OUTCOMES[node.outcome]
        rows.append(
            Row(
                parent=node.parent,
                depth=0 if node.parent is None else rows[node.parent].depth + 1,
                fixing=node.label or _fixing(data, node.fixing),
                outcome=outcome,
                colour=colour,
                cost=node.cost if math.isfinite(node.cost) else None,
                start=rows[-1].start + rows[-1].iterations if rows else 0,
                iterations=node.iterations,
            )
        )
    return rows


def _fixing(data: SolverData, fixing: tuple[int, int] | None) -> str:
    if fixing is None:
        return "root"
    name, value = data.problem.variable_names[fixing[0]], fixing[1]
    return f"({name}) = {value}" if "=" in name else f"{name} = {value}"
