"""The memory that generated code takes on a 32-bit target, worked out without a compiler."""

import re
from dataclasses import dataclass

from cffi import FFI

from mpc_cert import native
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.outdated import require_current
from mpc_cert.solver.tables import Tables, tables_of

_ROOMS = {
    "N_X": "n_x",
    "ROOM_THETA": "n_theta",
    "ROOM_FREE": "n_free",
    "ROOM_BINARIES": "n_binaries",
    "ROOM_RANGES": "n_ranges",
    "ROOM_ROWS": "n_rows",
    "SNAPSHOTS": "n_snapshots",
}


@dataclass(frozen=True)
class Footprint:
    """Bytes of RAM for the workspace, and of flash for the constant tables. Code and stack depend on the compiler."""

    workspace: int
    tables: int


def footprint(data: SolverData) -> Footprint:
    require_current(data, "work out the memory")
    tables = tables_of(data, max_iterations=0)
    return Footprint(
        workspace=_workspace_bytes(tables, data.options.precision),
        tables=sum(array.nbytes for array in tables.arrays.values()),
    )


def _workspace_bytes(tables: Tables, real: str) -> int:
    text = (native.EMBEDDED / "solver" / "workspace.h").read_text(encoding="utf-8")
    text = re.sub(r"(?m)^#.*$", "", text)
    text = re.sub(r"(?m)^ +\w+ \*", "uint32_t ", text)  # the target's pointers
    text = re.sub(r"\bMPC_(\w+)", lambda match: str(max(tables.sizes[_ROOMS[match[1]]], 1)), text)
    ffi = FFI()
    ffi.cdef(f"typedef {real} mpc_real;{text}")
    return int(ffi.sizeof("mpc_workspace"))
