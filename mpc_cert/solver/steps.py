"""The kinds of step that a solver takes. Iterations, nodes, flops and instructions each give every step a cost."""

from collections.abc import Mapping
from enum import EnumType, IntEnum
from typing import TYPE_CHECKING

import numpy as np

from mpc_cert import native
from mpc_cert.arrays import Ints
from mpc_cert.solver.data import SolverData

_ENTRY = "MPC_STEP("
_INDEX_OF = dict(
    line.removeprefix(_ENTRY).partition(")")[0].split(", ")
    for line in (native.SOLVER / "steps.def").read_text(encoding="utf-8").splitlines()
    if line.startswith(_ENTRY)
)

if TYPE_CHECKING:

    class _AnyKind(EnumType):
        def __getattr__(cls, name: str) -> "Step": ...

    class Step(IntEnum, metaclass=_AnyKind):
        """The kinds in embedded/solver/steps.def, which says what each one covers and is indexed by."""

else:
    Step = IntEnum("Step", list(_INDEX_OF), start=0, module=__name__)

StepCosts = Mapping[Step, int | Ints]
"""For each kind of step one cost, or one for each value of its index. A kind that is left out is free."""


def index_counts(data: SolverData) -> dict[Step, int]:
    """How many values each kind's index takes."""
    sizes = len(data.geometry.basis) + 1
    counts = {"NO_INDEX": 1, "BY_ROW": len(data.geometry.rows), "BY_SIZE": sizes, "BY_SIZE_AND_POSITION": sizes**2}
    return {step: counts[_INDEX_OF[step.name]] for step in Step}


def by_index(data: SolverData, costs: StepCosts) -> dict[Step, Ints]:
    """A cost for each value of each kind's index."""
    return {step: np.broadcast_to(costs.get(step, 0), count) for step, count in index_counts(data).items()}


def cost_table(data: SolverData, measures: Mapping[str, StepCosts]) -> tuple[Ints, Ints]:
    """Each kind's first row, and the table with one column for each measure."""
    columns = [np.concatenate(list(by_index(data, costs).values())) for costs in measures.values()]
    table = np.column_stack(columns).astype(np.int64)
    if (table < 0).any():
        raise ValueError("a negative cost would let a longer path cost less than a shorter one")
    return np.cumsum([0, *index_counts(data).values()])[:-1], table
