"""What a solver promises of its answers, and the size of its guide if it has one."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from mpc_cert.solver.data import SolverData, part_of
from mpc_cert.solver.guided.guide import Guide
from mpc_cert.solver.guided.parts import has_guide
from mpc_cert.solver.interface import loss_taken, solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.outdated import OutdatedData
from mpc_cert.solver.setup.budget import budget_summary


@dataclass(frozen=True)
class GuideSize:
    """`sequences` are on some list, and `depth` is the most planes on the way to a leaf."""

    sequences: int
    leaves: int
    longest_list: int
    depth: int

    def __str__(self) -> str:
        return (
            f"{self.sequences:,} mode sequence{'s' * (self.sequences != 1)}; {self.leaves:,} "
            f"{'leaf' if self.leaves == 1 else 'leaves'} to a depth of {self.depth}, "
            f"with at most {self.longest_list:,} on a list"
        )


def awaits_guide(data: SolverData) -> bool:
    """The solver cannot run yet, and its tolerances are still to be chosen."""
    return not isinstance(data, OutdatedData) and solver_for(data.options).by_steps and not has_guide(data)


def guide_size(data: SolverData) -> GuideSize | None:
    """None if there is no guide, or only that of an older mpc-cert, whose arrays are not read."""
    if not has_guide(data):
        return None
    guide = part_of(data.own, Guide)
    return GuideSize(len(np.unique(guide.lists)), len(guide.lengths), int(guide.lengths.max()), guide.depth)


def promise_of(options: SolverOptions) -> str:
    """What holds for every theta in the set, if the search is not cut short."""
    used = replace(options, loss=loss_taken(options))
    cost = f"a cost of at most {used.cost_limit}" if used.loss or used.suboptimality else "the optimal cost"
    return f"a plan whenever one exists, at {cost}, to the stated accuracy"


def solver_summary(data: SolverData, reason: str | None) -> dict[str, Any]:
    """The part of what `--json` prints that is about the solver, and not about the bound on its work."""
    options, size = data.options, guide_size(data)
    return {
        "solver": options.solver,
        "solver_reason": reason,
        "precision": options.precision,
        "loss": options.loss,
        "suboptimality": options.suboptimality,
        "guide": size and asdict(size),
        "accuracy": None if awaits_guide(data) else budget_summary(data),
    }
