"""The jobs of ../kernel/c/integer/: each splits one cell of a slice until its pieces are within a target."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.c_headers import constants_of
from mpc_cert.certify.kernel.engine import StopFlag, new_struct
from mpc_cert.certify.kernel.library import SOURCES, load_integer_kernel
from mpc_cert.certify.slices import Slices
from mpc_cert.certify.tree import Flag, Kind, Tree
from mpc_cert.errors import ProofError
from mpc_cert.solver.data import SolverData, part_of, real_type
from mpc_cert.solver.integer.following import Follower
from mpc_cert.solver.integer.rules import Rules
from mpc_cert.solver.steps import Step

_C = constants_of(SOURCES / "integer" / "integer.h")
_HEAD = _C["RECORD_HEAD"]
_SHARED = """
    n_levels n_values n_axes n_links n_rows first_axis point price pull factor image reciprocal coupling
    link_from link_mask limit share test_rest share_level first_test test_row test_start test_share
""".split()  # noqa: SIM905
_FEWEST_CELLS = 8  # for the workers to share


@dataclass(frozen=True, eq=False)
class Cell:
    """The part of a slice within its `planes`. The other fields are those of `integer_task`."""

    slice: int
    planes: Floats
    facets: Floats
    theta: Floats
    domain: Ints
    room: Floats

    @property
    def has_domains(self) -> bool:
        return bool(self.domain.all())


@dataclass(frozen=True, eq=False)
class Refined:
    """`records` is None if the job gave up, and `hardest` has the points of the costliest runs that it found."""

    hardest: Floats
    records: Floats | None

    @staticmethod
    def read(result: Floats, dimension: int, n_measures: int) -> "Refined":
        (count,), hardest, records = np.split(result, [1, 1 + n_measures * dimension])
        hardest = hardest.reshape(n_measures, dimension)
        records = records.reshape(-1, _HEAD + 1 + dimension + n_measures)
        return Refined(hardest[np.isfinite(hardest[:, 0])], None if count < 0 else records)


@dataclass(frozen=True, eq=False)
class Refining:
    """A job. `problem` has the fields of `integer_problem`, and the rest are those of `integer_task`."""

    problem: Mapping[str, Any]
    cell: Cell
    target: Floats
    wanted: Floats
    most: Floats
    most_work: float
    gap: float
    quota: float
    depth: int

    def __call__(self, stop: StopFlag) -> Floats:
        cell, dimension, n_measures = self.cell, self.cell.planes.shape[1] - 1, len(self.target)
        ffi, library = load_integer_kernel(dimension)
        # These already have their C types, so the kernel writes into them.
        records = np.zeros((2 ** (self.depth + 2), _HEAD + 1 + dimension + n_measures))
        count, hardest = np.zeros(1, dtype=np.int32), np.full(n_measures * dimension, np.nan)
        planes = np.vstack([cell.facets, cell.planes])
        task = {name: getattr(self, name) for name in ("wanted", "most", "most_work", "gap", "quota", "depth")}
        task |= {"theta": cell.theta, "domain": cell.domain, "room": cell.room, "target": self.target.copy()}
        task |= {"n_planes": len(planes), "planes": planes, "abandoned": stop.flag}
        task |= {"records": records, "n_records": count, "hardest": hardest}
        structs = new_struct(ffi, "integer_problem", self.problem), new_struct(ffi, "integer_task", task)
        if (failure := library.integer_bound(*(struct for struct, _ in structs))) != ffi.NULL:
            raise ProofError(f"no bound was proved: {ffi.string(failure).decode().partition(';')[0]}; use --gap inf")
        return np.concatenate([count, hardest, records[: max(count[0], 0)].ravel()])


def kernel_problem(data: SolverData, step_costs: list[dict[Step, Ints]], guard: float) -> dict[str, Any]:
    """The fields of `integer_problem`, with a measure for each entry of `step_costs`."""
    tables, rules = vars(Follower(data).tables), part_of(data.own, Rules)
    slope = np.zeros((len(rules.limit), data.problem.parameters.size), dtype=real_type(data.options))
    slope[: len(rules.slope)] = rules.slope
    steps = (Step.CALL, Step.CHOOSE, Step.NODE, Step.INCUMBENT, Step.BRANCH)
    return {
        **{name: tables[name] for name in _SHARED},
        "n_theta": data.problem.parameters.size,
        "n_sweeps": 1 + tables["sweeps_twice"],
        "slope": slope,
        "in_float": data.options.precision == "float",
        "guard": guard,
        "n_measures": len(step_costs),
        **{step.name.lower(): np.column_stack([each[step] for each in step_costs]) for step in steps},
    }


def cells_of(data: SolverData, slices: Slices) -> list[Cell]:
    """Each slice, halved along its first axes if there are few."""
    follower, size = Follower(data), data.problem.parameters.size
    axes = np.eye(1 + slices.dimension)[1:]
    halved = int(np.clip(np.ceil(np.log2(_FEWEST_CELLS / len(slices.origins))), 0, slices.axes.any(axis=1).sum()))
    signs = 1 - 2 * (np.arange(2**halved)[:, None] >> np.arange(halved) & 1)
    moves = np.flatnonzero((part_of(data.own, Rules).slope @ np.diag(slices.axes.any(axis=0))).any(axis=1))
    cells = []
    for which, origin in enumerate(slices.origins):
        rooms = follower.rooms(origin)
        domain, exact = follower.domains(rooms), rooms.astype(np.float64)
        exact[moves] = np.nan
        theta = slices.pull_back(which, np.eye(1 + size)[1:], data.centre)
        cells += [
            Cell(which, each[:, None] * axes[:halved], slices.facets[which], theta, domain, exact) for each in signs
        ]
    return cells


def one_region(point: Floats, costs: Ints, flags: Flag) -> Floats:
    """The records of a cell that is not split."""
    return np.array([[Kind.REGION, -1, flags | Flag.MERGED, 1.0, *point, *costs]])


def tree_of(slices: Slices, cells: list[tuple[int, Floats, Floats]]) -> Tree:
    """From each cell's slice, planes and records."""
    terms, width = 1 + slices.dimension, cells[0][2].shape[1]
    roots = np.zeros((len(slices.origins), width))
    roots[:, _C["RECORD_KIND"]], roots[:, _C["RECORD_PARENT"]] = Kind.GROUP, -1
    blocks, count = [roots], len(roots)
    for which, planes, records in cells:
        chain = np.zeros((len(planes), width))
        chain[:, _C["RECORD_KIND"]], chain[:, _HEAD : _HEAD + terms] = Kind.PLANE, planes
        chain[:, _C["RECORD_PARENT"]] = np.arange(len(planes)) - 1
        block = np.vstack([chain, records])
        parents = block[:, _C["RECORD_PARENT"]]
        parents[len(chain) :] += len(chain)
        parents[:] = np.where(parents < 0, which, parents + count)
        blocks.append(block)
        count += len(block)
    rows = np.vstack(blocks)
    kind = rows[:, _C["RECORD_KIND"]].astype(np.uint8)
    regions = rows[kind == Kind.REGION]
    return Tree(
        parent=rows[:, _C["RECORD_PARENT"]].astype(np.int32),
        kind=kind,
        planes=rows[kind == Kind.PLANE, _HEAD : _HEAD + terms],
        conditions=np.zeros((0, terms, terms)),
        points=regions[:, _HEAD + 1 : _HEAD + terms],
        costs=regions[:, _HEAD + terms :].astype(np.int64),
        flags=regions[:, _C["RECORD_FLAGS"]].astype(np.uint8),
    )
