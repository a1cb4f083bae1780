"""The embedded solver's own source, run on the host for any problem without generating code."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
from cffi import FFI

from mpc_cert import native
from mpc_cert.arrays import Floats, Ints
from mpc_cert.c_headers import constants_of
from mpc_cert.solver.constants import FLOPS, ITERATIONS, NODES
from mpc_cert.solver.data import SolverData, real_type
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.measures import standard_measures
from mpc_cert.solver.source import own_types, search_flags, solver_types
from mpc_cert.solver.steps import StepCosts, cost_table
from mpc_cert.solver.tables import tables_of

_HOST = native.EMBEDDED / "host"
_AT_CAPACITY = ("X", "FREE", "PARAMETERS", "INPUTS", "LEVELS", "AXES")
_LEAST_CAPACITY = constants_of(native.SOLVER / "config.h")["MPC_CAPACITY"]


@dataclass(frozen=True)
class Runs:
    """One row for each point; `costs` has one column for each measure."""

    status: Ints
    costs: Ints
    objective: Floats
    x: Floats

    @property
    def iterations(self) -> Ints:
        return self.costs[:, ITERATIONS]

    @property
    def nodes(self) -> Ints:
        return self.costs[:, NODES]

    @property
    def flops(self) -> Ints:
        return self.costs[:, FLOPS]


@dataclass(frozen=True)
class Trace:
    """Where a solve stood before each scan and each step, one in each row. Entries past a row's `size` are zero."""

    entering: Ints  # -1 at a scan
    entering_multiplier: Floats
    depth: Ints
    node: Ints
    size: Ints
    signed_rows: Ints
    multipliers: Floats
    x: Floats  # less the origin


class HostSolver:
    """Not for use by two threads at once: it has one workspace."""

    def __init__(
        self,
        data: SolverData,
        measures: Mapping[str, StepCosts] | None = None,
        *,
        max_iterations: int = 1_000_000,
    ) -> None:
        _require_room(data)
        tables = tables_of(data, max_iterations=max_iterations)
        largest = max(data.problem.size, *(tables.capacities.get(name, 0) for name in _AT_CAPACITY))
        capacity = max(_LEAST_CAPACITY, 1 << (largest - 1).bit_length())
        self._ffi, self._library = ffi, library = _load(data.options.search, data.options.precision, capacity)
        self._real, self._size = real_type(data.options), data.problem.size
        self._warm_start = solver_for(data.options).warm_start
        self._problem = ffi.new("mpc_problem *")
        for name, value in tables.fields.items():
            *owners, field = name.split(".")
            given = self._pointer(value) if isinstance(value, np.ndarray) else np.asarray(value).item()
            setattr(reduce(getattr, owners, self._problem), field, given)
        first, table = cost_table(data, measures or standard_measures(data))
        self._arrays = (tables.arrays, first.astype(np.int32), table)  # C holds pointers into these
        self._step_costs = ffi.new(
            "host_costs *", [table.shape[1], self._pointer(self._arrays[1]), self._pointer(table)]
        )
        self._work = ffi.new("uint64_t[]", library.host_workspace_bytes() // 8 + 1)

    def solve(self, thetas: Floats) -> Runs:
        points = np.ascontiguousarray(thetas, dtype=self._real)
        count = len(points)
        status = np.zeros(count, dtype=np.int32)
        costs = np.zeros((count, self._step_costs.n_measures), dtype=np.int64)
        objective, x = np.zeros(count, dtype=self._real), np.zeros((count, self._size), dtype=self._real)
        arrays = (self._pointer(array) for array in (points, status, costs, objective, x))
        self._library.host_solve(self._problem, self._step_costs, self._work, count, *arrays)
        return Runs(status.astype(np.int64), costs, objective.astype(np.float64), x.astype(np.float64))

    def trace(self, theta: Floats, iterations: int) -> Trace:
        """Follow a solve that takes so many iterations."""
        problem, point = self._problem, np.ascontiguousarray(theta, dtype=self._real)
        free = problem.n_free
        records = np.zeros(
            (
                iterations * (2 + problem.n_binaries * (not self._warm_start)) + problem.n_binaries,
                5 + 2 * free + problem.n_x,
            )
        )
        count = self._library.host_trace(
            problem, self._work, self._pointer(point), len(records), self._pointer(records)
        )
        head, signed_rows, multipliers, x = np.split(records[:count], [5, 5 + free, 5 + 2 * free], axis=1)
        entering, depth, node, size = np.delete(head, 1, axis=1).T.astype(np.int64)
        return Trace(entering, head[:, 1], depth, node, size, signed_rows.astype(np.int64), multipliers, x)

    def _pointer(self, array: Any) -> Any:
        return self._ffi.cast("void *", array.ctypes.data)


def _require_room(data: SolverData) -> None:
    types = own_types(data.options.search)
    room = constants_of(native.SOLVER / types)
    for name, needed in solver_for(data.options).capacities(data).items():
        if needed > room.get(f"MPC_MAX_{name}", 0):
            raise ValueError(f"under MPC_STANDALONE, {types} must define MPC_MAX_{name} as {needed} or more")


@cache
def _load(search: str, precision: str, capacity: int) -> tuple[FFI, Any]:
    flags = [*search_flags(search), f"-DMPC_CAPACITY={capacity}", f"-DMPC_SINGLE_PRECISION={int(precision == 'float')}"]
    library = native.cached_library([_HOST / "host.c"], [_HOST / "host.h", *native.c_files_in(native.SOLVER)], flags)
    ffi = solver_types(search, precision, then=_HOST / "host.h")
    return ffi, ffi.dlopen(str(library))
