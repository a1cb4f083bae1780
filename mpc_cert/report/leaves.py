"""A guide's tree in figures, and as the page's script needs it to cut slices of its own."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc_cert.arrays import Ints
from mpc_cert.report.raster import ROUNDED_WITNESS
from mpc_cert.report.spelling import Spelling
from mpc_cert.solver.data import SolverData, real_type
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.guided.stages import END, Stages


@dataclass(frozen=True, eq=False)
class GuideFigures:
    """`lengths` has one entry for each leaf. `kept` sequences are on some list, of the `sequences` that there are."""

    lengths: Ints
    depth: int
    kept: int
    sequences: int

    @property
    def longest(self) -> int:
        return int(self.lengths.max())

    @property
    def median(self) -> float:
        return float(np.median(self.lengths))

    @property
    def empty(self) -> int:
        return int(np.count_nonzero(self.lengths == 0))


def figures_of(data: SolverData) -> GuideFigures:
    parts = parts_of(data)
    guide = parts.guide
    return GuideFigures(guide.lengths, guide.depth, len(np.unique(guide.lists)), _count_sequences(parts.stages))


def tree_for_script(data: SolverData, spelling: Spelling) -> dict[str, Any]:
    """The tree is smaller than a hundred pictures of it, and its slices stay sharp at any size."""
    guide, parameters = parts_of(data).guide, data.problem.parameters
    planes = guide.planes.astype(real_type(data.options))
    limits = parameters.b + ROUNDED_WITNESS * np.abs(parameters.A) @ np.maximum(-parameters.lower, parameters.upper)
    return {
        "real_bytes": planes.itemsize,
        "planes": _packed(planes),
        "children": _packed(guide.children.astype(np.int32)),
        "list_start": _packed(guide.list_start.astype(np.uint32)),
        "lists": _packed(np.searchsorted(list(spelling.words), guide.lists).astype(np.uint16)),  # as wide as in the C
        "words": list(spelling.words.values()),
        "longest_leaf": int(guide.lengths.argmax()),
        "centre": data.centre.tolist(),
        "limits": np.column_stack([parameters.A @ data.centre - limits, parameters.A]).tolist(),
    }


def _count_sequences(stages: Stages) -> int:
    """The paths through the modes, in Python's integers: there can be more than 2^64."""
    onward = dict.fromkeys(range(len(stages.step)), 0) | {END: 1}
    for origin, successor in zip(stages.origin.tolist()[::-1], stages.successor.tolist()[::-1], strict=True):
        onward[origin] += onward[successor]
    return sum(onward[junction] for junction in np.flatnonzero(stages.step == 0).tolist())


def _packed(array: NDArray[Any]) -> str:
    return base64.b64encode(array.astype(array.dtype.newbyteorder("<")).tobytes()).decode()
