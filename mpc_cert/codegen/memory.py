"""The memory that generated code takes on a 32-bit target, worked out without a compiler."""

from dataclasses import dataclass
from typing import Any

from cffi import FFI

from mpc_cert.solver.data import SolverData
from mpc_cert.solver.outdated import require_current
from mpc_cert.solver.source import solver_types
from mpc_cert.solver.tables import tables_of

_POINTER_BYTES = 4


@dataclass(frozen=True)
class Footprint:
    """Bytes of RAM for the workspace, and of flash for the constant tables. Code and stack depend on the compiler."""

    workspace: int
    tables: int


def footprint(data: SolverData) -> Footprint:
    require_current(data, "work out the memory")
    tables = tables_of(data, max_iterations=0)
    lengths = {f"MPC_MAX_{suffix}": length for suffix, length in tables.capacities.items()}
    ffi = solver_types(data.options.search, data.options.precision, {"MPC_N_X": data.problem.size, **lengths})
    workspace, _ = _size_and_alignment(ffi, ffi.typeof("mpc_workspace"))
    return Footprint(workspace, sum(array.nbytes for array in tables.arrays.values()))


def _size_and_alignment(ffi: FFI, c_type: Any) -> tuple[int, int]:
    """As on Arm, where a number is aligned to its size and a struct to its strictest field."""
    if c_type.kind == "array":
        size, alignment = _size_and_alignment(ffi, c_type.item)
        return c_type.length * size, alignment
    if c_type.kind != "struct":
        size = _POINTER_BYTES if c_type.kind == "pointer" else ffi.sizeof(c_type)
        return size, size
    end, strictest = 0, 1
    for _, field in c_type.fields:
        size, alignment = _size_and_alignment(ffi, field.type)
        end, strictest = end + -end % alignment + size, max(strictest, alignment)
    return end + -end % strictest, strictest
