"""The guided solver's own arrays in `SolverData`, by the types that give them a meaning."""

from dataclasses import dataclass, replace

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.errors import ProofError
from mpc_cert.solver.data import SolverData, Tolerances, part_of
from mpc_cert.solver.guided.guide import Guide
from mpc_cert.solver.guided.rows import SharedRows
from mpc_cert.solver.guided.stages import Stages
from mpc_cert.solver.guided.tails import Tails

_CAPS = "caps"


@dataclass(frozen=True, eq=False)
class Parts:
    stages: Stages
    rows: SharedRows
    tails: Tails
    guide: Guide


def as_held(data: SolverData) -> tuple[Floats, Tolerances]:
    """How far beyond its limits the solver holds each row, and what is left of the tolerances from there."""
    tolerances = data.tolerances
    widening = part_of(data.own, SharedRows).widening(tolerances.rounding, data.geometry.unit)
    return widening, replace(tolerances, row=tolerances.row - widening, rounding=tolerances.rounding - widening)


def has_guide(data: SolverData) -> bool:
    return f"{Guide.__name__}.lists" in data.own


def has_caps(data: SolverData) -> bool:
    return _CAPS in data.own


def caps_of(data: SolverData) -> Ints:
    """For each tail that is a sequence, the iterations after which no more rows enter, or 0 for no limit.

    The first count of the work sets them, where it cannot follow every way that rounding could go.
    """
    return data.own[_CAPS] if has_caps(data) else np.zeros(len(parts_of(data).tails), dtype=np.int64)


def with_caps(data: SolverData, caps: Ints) -> SolverData:
    return replace(data, own={**data.own, _CAPS: caps})


def parts_of(data: SolverData) -> Parts:
    if not has_guide(data):
        raise ProofError("the guided solver cannot run before its guide is proved; finish certifying first")
    own = data.own
    return Parts(part_of(own, Stages), part_of(own, SharedRows), part_of(own, Tails), part_of(own, Guide))
