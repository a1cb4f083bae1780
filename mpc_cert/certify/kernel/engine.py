"""The bridge to the certifier's C kernel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from cffi import FFI
from numpy.typing import NDArray

from mpc_cert.arrays import Floats, Ints
from mpc_cert.c_headers import constants_of
from mpc_cert.certify.kernel.library import SOURCES, load_kernel
from mpc_cert.certify.slices import Slices
from mpc_cert.errors import InputError, ProofError, ToolError
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.steps import StepCosts, cost_table

_LIMITS = constants_of(SOURCES / "kernel.h")
MAX_BINARIES, MAX_MEASURES = _LIMITS["MAX_BINARIES"], _LIMITS["MAX_MEASURES"]
NO_TARGET = np.iinfo(np.int64).max
_BAND_WIDTHS = {"double": 32.0, "float": 3.0}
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

    def left_by(self, output: "Output") -> "Task":
        """The paths that a run of this task left open."""
        return replace(
            self, path_start=output.path_start, paths=output.paths, promising_halvings=output.promising_halvings
        )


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
    guard_band_work: int
    promising_halvings: int


class StopFlag:
    """Once set, it ends the tasks of this process that were given it."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, dtype=np.int32)

    def set(self) -> None:
        self.flag[0] = 1


class Engine:
    """The kernel for one slice of one problem. It caches linear algebra, and serves one thread at a time."""

    def __init__(
        self,
        data: SolverData,
        slices: Slices,
        which: int,
        measures: Mapping[str, StepCosts],
        guard_factor: float = 1.0,
        *,
        is_sequence: bool = False,
    ) -> None:
        geometry, tolerances, solver = data.geometry, data.tolerances, solver_for(data.options)
        if geometry.n_binaries > MAX_BINARIES:
            raise InputError(
                f"the certifier takes at most {MAX_BINARIES} binaries, and this problem has {geometry.n_binaries}; "
                "shorten the horizon of the binaries"
            )
        if len(measures) > MAX_MEASURES:
            raise InputError(f"the certifier sums at most {MAX_MEASURES} measures at once")
        self._ffi, self._library = ffi, library = load_kernel(data.options.search, slices.dimension)
        self._dimension, self._n_measures, self._n_rows = slices.dimension, len(measures), len(geometry.rows)
        row, column = np.nonzero(geometry.rows)
        first_cost, step_costs = cost_table(data, measures)
        in_kernel = partial(slices.pull_back, which, centre=data.centre)
        minimiser, upper = in_kernel(geometry.minimiser), in_kernel(geometry.upper)
        search, search_buffers = new_struct(ffi, "search_tables", solver.kernel_tables(data, in_kernel))
        fields = {
            "n_x": geometry.rows.shape[1],
            "n_free": len(geometry.basis),
            "n_binaries": geometry.n_binaries,
            "n_ranges": len(geometry.width),
            "n_rows": len(geometry.rows),
            "n_start": len(geometry.start),
            "n_measures": len(measures),
            "prunes_early": solver.prunes_early,
            "refines": tolerances.refines,
            # Branch and bound does not with nothing but bounds.
            "notices_cycles": tolerances.refines and (len(row) > len(geometry.rows) or is_sequence),
            "basis": geometry.basis,
            "minimiser": minimiser,
            "start_row": geometry.start,
            "start_multiplier": in_kernel(geometry.start_multiplier),
            "row_start": np.searchsorted(row, np.arange(len(geometry.rows) + 1)),
            "row_column": column,
            "row_value": geometry.rows[row, column],
            "upper": upper,
            "width": geometry.width,
            "tolerance": tolerances.row,
            "rounding": tolerances.rounding,
            "tie_break": tolerances.tie_break,
            "lock": geometry.lock,
            "zero_pivot": tolerances.zero_pivot,
            "sure_pivot": tolerances.sure_pivot,
            "zero_length": tolerances.zero_length,
            "cut_margin": tolerances.cut_margin,
            "suboptimality": data.options.suboptimality,
            "search": search[0],
            "exact_arithmetic": tolerances.guard == 0,
            "guard": max(guard_factor * tolerances.guard - tolerances.extra_guard, _RESOLUTION),
            "extra_guard": tolerances.extra_guard,
            "band_widths": _BAND_WIDTHS[data.options.precision],
            "size": tolerances.size,
            "gain": tolerances.gain,
            "principal_axes": _principal_axes(geometry.rows @ minimiser - upper),
            "first_cost": first_cost,
            "step_costs": step_costs,
        }
        problem, buffers = new_struct(ffi, "kernel_problem", fields)
        self._buffers = [*buffers, *search_buffers]  # the engine holds pointers into these
        engine = library.kernel_new(problem)
        if engine == ffi.NULL:
            raise ToolError("the certifier ran out of memory")
        self._engine = ffi.gc(engine, library.kernel_free)

    def run(
        self,
        task: Task,
        *,
        targets: Ints | None = None,
        guard_band_targets: Ints | None = None,
        witness: int = 100,
        budget: int = NO_TARGET,
        may_add: bool = False,
        thorough: bool = False,
        focus: Floats | None = None,
        failing_clip: int = 0,
        stop: StopFlag | None = None,
    ) -> Output:
        ffi, terms = self._ffi, self._dimension + 1
        limits = np.full(self._n_measures, NO_TARGET) if targets is None else targets
        fields = {
            "n_planes": len(task.planes),
            "planes": task.planes,
            "n_paths": len(task.path_start) - 1,
            "path_start": task.path_start,
            "paths": task.paths,
            "exact_dominance": task.exact_dominance,
            "may_add": may_add,
            "thorough": thorough,
            "promising_halvings": task.promising_halvings,
            "targets": limits,
            "guard_band_targets": limits if guard_band_targets is None else guard_band_targets,
            "witness": witness,
            "budget": budget,
            "abandoned": (stop or StopFlag()).flag,
            "focus": ffi.NULL if focus is None else focus,
            "failing_clip": failing_clip,
        }
        request, _held_until_the_end = new_struct(ffi, "kernel_task", fields)
        out = ffi.new("kernel_output *")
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
            guard_band_work=out.guard_band_work,
            promising_halvings=out.promising_halvings,
        )

    def bands(
        self,
        signed_rows: Ints,
        point: Floats,
        *,
        entering: int = -1,
        entering_multiplier: float = 0.0,
        past_force: float = 0.0,
    ) -> tuple[Floats, Floats]:
        """`kernel_bands` of c/kernel.h."""
        values, bands = np.zeros((2, self._n_rows))
        held = _buffer(self._ffi, signed_rows, "uint16_t")
        now = self._ffi.new("kernel_iterate *", [len(signed_rows), held, entering, entering_multiplier, past_force])
        arrays = (_buffer(self._ffi, array, "double") for array in (point, values, bands))
        self._raise_on(self._library.kernel_bands(self._engine, now, *arrays))
        return values, bands

    def _raise_on(self, failure: Any) -> None:
        if failure != self._ffi.NULL:
            raise ProofError(f"no bound was proved: {self._ffi.string(failure).decode()}")


def _principal_axes(excess: Floats) -> Floats:
    """The principal directions in which the parameters move the rows, scaled by how far. None is left out."""
    weights, directions = np.linalg.eigh(excess[:, 1:].T @ excess[:, 1:])
    scales = np.sqrt(weights.clip(min=0) / (weights.max() or 1.0)).clip(min=1e-3)
    return np.column_stack([np.zeros(len(scales)), (directions * scales).T])


def vertices_of(planes: Floats) -> tuple[Floats, Ints]:
    """The vertices of {s in [-1, 1]^d: planes @ (1, s) >= 0}, and the d planes that meet at each.

    The box's own sides are numbered -1 - 2 k for s[k] = -1 and -2 - 2 k for s[k] = 1. Vertices may coincide.
    """
    dimension = planes.shape[1] - 1
    ffi, library = load_kernel(SolverOptions().search, dimension)  # any search has the same geometry
    room, count = 0, 16 << dimension
    while count > room:
        room = count
        vertices, facets = np.empty((room, dimension)), np.empty((room, dimension), dtype=np.int32)
        arrays = _buffer(ffi, vertices, "double"), _buffer(ffi, facets, "int32_t")
        count = library.kernel_vertices(len(planes), _buffer(ffi, planes, "double"), room, *arrays)
    if count < 0:
        raise ProofError("the vertices of a region could not be found")
    return vertices[:count], facets[:count].astype(np.int64)


def new_struct(ffi: FFI, name: str, fields: Mapping[str, Any]) -> tuple[Any, list[Any]]:
    """A struct with each array in the type that its field declares, and the buffers, which must outlive it."""
    types, values = dict(ffi.typeof(name).fields), dict(fields)
    arrays = [field for field, value in fields.items() if isinstance(value, np.ndarray)]
    values |= {field: _buffer(ffi, fields[field], types[field].type.item.cname) for field in arrays}
    return ffi.new(f"{name} *", values), [values[field] for field in arrays]


def _buffer(ffi: FFI, array: NDArray[Any], c_type: str) -> Any:
    return ffi.from_buffer(f"{c_type}[]", np.ascontiguousarray(array, dtype=c_type.removesuffix("_t")))
