"""The bridge to the certifier's C kernel."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI
from numpy.typing import NDArray

from mpc_cert import native
from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.slices import Slices
from mpc_cert.errors import InputError, ProofError, ToolError
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.steps import Prices, price_table

SOURCES = Path(__file__).resolve().parent / "c"
MAX_BINARIES = 64
MAX_MEASURES = 6
NO_TARGET = np.iinfo(np.int64).max
_RECENT_SCANS = 4  # as in embedded/solver/relaxation.h, where problems with nothing but bounds go without
_SLIVER = {"double": 32.0, "float": 3.0}
_RESOLUTION = 2.0**-50  # of the kernel's own arithmetic


@dataclass(frozen=True, eq=False)
class Task:
    """Subtrees of the solver's paths over a cell. Path k is paths[path_start[k] : path_start[k + 1]]."""

    slice: int
    planes: Floats
    path_start: Ints
    paths: Ints
    exact_dominance: bool
    promising_halvings: int = 0

    @staticmethod
    def whole(which: int, planes: Floats, *, exact_dominance: bool) -> "Task":
        return Task(which, planes, np.zeros(2, dtype=np.int64), np.zeros(0, dtype=np.int64), exact_dominance)


@dataclass(frozen=True, eq=False)
class Output:
    """`kernel_output` of c/kernel.h."""

    parent: NDArray[np.int32]
    kind: NDArray[np.uint8]
    planes: Floats
    conditions: Floats
    points: Floats
    costs: Ints
    flags: NDArray[np.uint8]
    path_start: Ints
    paths: Ints
    visits: NDArray[np.uint64]
    work: int
    sliver_work: int
    promising_halvings: int


class Alarm:
    """Once rung, it ends the tasks of this process that were given it."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, dtype=np.int32)

    def ring(self) -> None:
        self.flag[0] = 1


class Engine:
    """The kernel for one slice of one problem. It caches linear algebra, and serves one thread at a time."""

    def __init__(self, data: SolverData, slices: Slices, which: int, measures: Mapping[str, Prices]) -> None:
        geometry, tolerances = data.geometry, data.tolerances
        if len(geometry.pivot) > MAX_BINARIES:
            raise InputError(
                f"the certifier takes at most {MAX_BINARIES} binaries, and this problem has {len(geometry.pivot)}; "
                "shorten the horizon of the binaries"
            )
        if len(measures) > MAX_MEASURES:
            raise InputError(f"the certifier sums at most {MAX_MEASURES} measures at once")
        self._ffi, self._library = ffi, library = load_kernel(slices.dimension)
        self._dimension, self._n_measures, self._n_rows = slices.dimension, len(measures), len(geometry.rows)
        row, column = np.nonzero(geometry.rows)
        first_price, prices = price_table(data, measures)
        test = slices.pull_back(which, geometry.test, data.centre)
        test[:, 0] -= tolerances.test
        solver_tests = np.column_stack([geometry.test, tolerances.test])
        reals = {
            "basis": geometry.basis,
            "minimiser": slices.pull_back(which, geometry.minimiser, data.centre),
            "start_multiplier": slices.pull_back(which, geometry.start_multiplier, data.centre),
            "row_value": geometry.rows[row, column],
            "upper": slices.pull_back(which, geometry.upper, data.centre),
            "width": geometry.width,
            "tolerance": tolerances.row,
            "rounding": tolerances.rounding,
            "tie_break": tolerances.tie_break,
            "pivot": geometry.pivot,
            "test": test,
            "size": tolerances.size,
            "gain": tolerances.gain,
            "test_size": tolerances.test_size,
        }
        reals["gauges"] = _gauges(geometry.rows @ reals["minimiser"] - reals["upper"])
        indices = {
            "row_start": np.searchsorted(row, np.arange(len(geometry.rows) + 1)),
            "row_column": column,
            "start_member": geometry.start,
            "test_binary": geometry.test_binary,
            "test_verdict": geometry.test_verdict,
            "test_repeats": np.append(False, (solver_tests[1:] == solver_tests[:-1]).all(axis=1)),
            "first_price": first_price,
        }
        self._arrays = {  # the engine holds pointers into these
            **{name: _buffer(ffi, array, np.float64) for name, array in reals.items()},
            **{name: _buffer(ffi, array, np.int32) for name, array in indices.items()},
            "lock": _buffer(ffi, geometry.lock, np.uint64),
            "prices": _buffer(ffi, prices, np.int64),
        }
        scalars = {
            "n_x": data.problem.size,
            "n_free": len(geometry.basis),
            "n_binaries": len(geometry.pivot),
            "n_ranges": len(geometry.width),
            "n_rows": len(geometry.rows),
            "n_start": len(geometry.start),
            "n_tests": len(test),
            "n_snapshots": data.snapshots,
            "n_measures": len(measures),
            "warm": data.options.solver == "fast",
            "refines": tolerances.refines,
            "recent_scans": _RECENT_SCANS * (tolerances.refines and len(row) > len(geometry.rows)),
            "zero_pivot": tolerances.zero_pivot,
            "sure_pivot": tolerances.sure_pivot,
            "zero_length": tolerances.zero_length,
            "cut_margin": tolerances.cut_margin,
            "suboptimality": data.options.suboptimality,
            "sliver": _SLIVER[data.options.precision],
            "exact_arithmetic": tolerances.guard == 0,
            "guard": max(tolerances.guard - tolerances.extra_guard, _RESOLUTION),
            "extra_guard": tolerances.extra_guard,
        }
        engine = library.kernel_new(ffi.new("kernel_problem *", {**scalars, **self._arrays}))
        if engine == ffi.NULL:
            raise ToolError("the certifier ran out of memory")
        self._engine = ffi.gc(engine, library.kernel_free)

    def run(
        self,
        task: Task,
        *,
        targets: Ints | None = None,
        sliver_targets: Ints | None = None,
        witness: int = 100,
        budget: int = NO_TARGET,
        may_add: bool = False,
        focus: Floats | None = None,
        failing_clip: int = 0,
        alarm: Alarm | None = None,
    ) -> Output:
        ffi, terms = self._ffi, self._dimension + 1
        limits = np.full(self._n_measures, NO_TARGET) if targets is None else targets
        fields = {
            "n_planes": len(task.planes),
            "planes": _buffer(ffi, task.planes, np.float64),
            "n_paths": len(task.path_start) - 1,
            "path_start": _buffer(ffi, task.path_start, np.int32),
            "paths": _buffer(ffi, task.paths, np.uint16),
            "exact_dominance": task.exact_dominance,
            "may_add": may_add,
            "promising_halvings": task.promising_halvings,
            "targets": _buffer(ffi, limits, np.int64),
            "sliver_targets": _buffer(ffi, limits if sliver_targets is None else sliver_targets, np.int64),
            "witness": witness,
            "budget": budget,
            "abandoned": _buffer(ffi, (alarm or Alarm()).flag, np.int32),
            "focus": ffi.NULL if focus is None else _buffer(ffi, focus, np.float64),
            "failing_clip": failing_clip,
        }
        request, out = ffi.new("kernel_task *", fields), ffi.new("kernel_output *")
        self._raise_on(self._library.kernel_run(self._engine, request, out))

        def read(pointer: Any, dtype: type, *shape: int) -> Any:
            size = int(np.prod(shape)) * np.dtype(dtype).itemsize
            return np.frombuffer(ffi.buffer(pointer, size) if size else b"", dtype=dtype).reshape(shape).copy()

        path_start = read(out.path_start, np.int32, out.n_open + 1).astype(np.int64)
        return Output(
            parent=read(out.parent, np.int32, out.n_nodes),
            kind=read(out.kind, np.uint8, out.n_nodes),
            planes=read(out.planes, np.float64, out.n_planes, terms),
            conditions=read(out.conditions, np.float64, out.n_conditions, terms, terms),
            points=read(out.points, np.float64, out.n_regions, self._dimension),
            costs=read(out.costs, np.int64, out.n_regions, self._n_measures),
            flags=read(out.flags, np.uint8, out.n_regions),
            path_start=path_start,
            paths=read(out.paths, np.uint16, path_start[-1]).astype(np.int64),
            visits=read(out.visits, np.uint64, out.n_visits, 2),
            work=out.work,
            sliver_work=out.sliver_work,
            promising_halvings=out.promising_halvings,
        )

    def bands(
        self, members: Ints, point: Floats, *, entering: int = -1, pull: float = 0.0, past_force: float = 0.0
    ) -> tuple[Floats, Floats]:
        """`kernel_bands` of c/kernel.h."""
        values, bands = np.zeros((2, self._n_rows))
        held = _buffer(self._ffi, members, np.uint16)
        now = self._ffi.new("kernel_iterate *", [len(members), held, entering, pull, past_force])
        arrays = (_buffer(self._ffi, array, np.float64) for array in (point, values, bands))
        self._raise_on(self._library.kernel_bands(self._engine, now, *arrays))
        return values, bands

    def _raise_on(self, failure: Any) -> None:
        if failure != self._ffi.NULL:
            raise ProofError(f"no bound was proved: {self._ffi.string(failure).decode()}")


@cache
def kernel_version() -> str:
    """Paths name the same regions only under the same kernel."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(SOURCES.glob("*.[ch]")))).hexdigest()


def _gauges(excess: Floats) -> Floats:
    """The principal directions in which the parameters move the rows, scaled by how far. None is left out."""
    weights, directions = np.linalg.eigh(excess[:, 1:].T @ excess[:, 1:])
    scales = np.sqrt(weights.clip(min=0) / (weights.max() or 1.0)).clip(min=1e-3)
    return np.column_stack([np.zeros(len(scales)), (directions * scales).T])


def vertices_of(planes: Floats) -> tuple[Floats, Ints]:
    """The vertices of {s in [-1, 1]^d: planes @ (1, s) >= 0}, and the d planes that meet at each.

    The box's own sides are numbered -1 - 2 k for s[k] = -1 and -2 - 2 k for s[k] = 1. Vertices may coincide.
    """
    dimension = planes.shape[1] - 1
    ffi, library = load_kernel(dimension)
    room, count = 0, 16 << dimension
    while count > room:
        room = count
        vertices, facets = np.empty((room, dimension)), np.empty((room, dimension), dtype=np.int32)
        arrays = _buffer(ffi, vertices, np.float64), _buffer(ffi, facets, np.int32)
        count = library.kernel_vertices(len(planes), _buffer(ffi, planes, np.float64), room, *arrays)
    if count < 0:
        raise ProofError("the vertices of a region could not be found")
    return vertices[:count], facets[:count].astype(np.int64)


@cache
def load_kernel(dimension: int) -> tuple[FFI, Any]:
    """Compile the kernel for this many coordinates, unless an earlier run has."""
    steps = native.EMBEDDED / "solver" / "steps.h"
    headers, flags = [steps, *sorted(SOURCES.glob("*.h"))], [f"-DDIM={dimension}", f"-iquote{steps.parent}"]
    try:
        library = native.cached_library([SOURCES / "kernel.c"], headers, [*flags, "-O3", "-march=native"])
    except ToolError:
        library = native.cached_library([SOURCES / "kernel.c"], headers, flags)
    ffi = FFI()
    ffi.cdef(re.sub(r"(?m)^#.*$", "", (SOURCES / "kernel.h").read_text(encoding="utf-8")))
    return ffi, ffi.dlopen(str(library))


_C_TYPES: dict[type, str] = {
    np.float64: "double",
    np.int32: "int32_t",
    np.int64: "int64_t",
    np.uint16: "uint16_t",
    np.uint64: "uint64_t",
}


def _buffer(ffi: FFI, array: NDArray[Any], dtype: type) -> Any:
    return ffi.from_buffer(f"{_C_TYPES[dtype]}[]", np.ascontiguousarray(array, dtype=dtype))
