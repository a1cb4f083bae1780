"""The guided solver's list at one theta: each sequence's modes along the horizon, and what came of trying it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.figures import ALARM, GREY
from mpc_cert.report.spelling import Spelling
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.guided.solver import list_at, with_only
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.status import Status

LIST_OUTCOMES = {"best": "#1d8a56", "no better": GREY, "infeasible": ALARM, "no verdict": "#d99100"}


@dataclass(frozen=True)
class Tried:
    """`modes` has a letter for each step, and `cost` is the model's full one. `start` iterations came before."""

    modes: str
    outcome: str
    cost: float | None
    start: int
    iterations: int

    @property
    def colour(self) -> str:
        return LIST_OUTCOMES[self.outcome]


@dataclass(frozen=True)
class Listing:
    """`key` says what each of their letters stands for, the commonest first."""

    rows: list[Tried]
    key: dict[str, str]


def listing_at(data: SolverData, theta: ArrayLike, spelling: Spelling) -> Listing:
    point = np.array(theta, dtype=np.float64, ndmin=2)
    sequences = list_at(data, point[0]).tolist()
    if not sequences:
        return Listing([], {})
    words = [spelling.words[sequence] for sequence in sequences]
    runs = [HostSolver(with_only(data, np.array([sequence]))).solve(point) for sequence in sequences]
    statuses = np.concatenate([run.status for run in runs])
    has_plan = statuses == Status.OPTIMAL
    assert data.problem.steps is not None
    costs = data.problem.steps.model_cost(point.repeat(len(runs), axis=0), np.vstack([run.x for run in runs]))
    best, rows, start = np.where(has_plan, costs, np.inf).argmin(), [], 0
    for k, (word, run) in enumerate(zip(words, runs, strict=True)):
        if has_plan[k]:
            outcome = "best" if k == best else "no better"
        else:
            outcome = "infeasible" if statuses[k] == Status.INFEASIBLE else "no verdict"
        rows.append(Tried(word, outcome, float(costs[k]) if has_plan[k] else None, start, int(run.iterations[0])))
        start += rows[-1].iterations
    return Listing(rows, {letter: text for letter, text in spelling.key.items() if letter in "".join(words)})
