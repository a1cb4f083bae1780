"""Compile and load the kernel, unless an earlier run has."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from cffi import FFI

from mpc_cert import native
from mpc_cert.c_headers import constants_of, declarations_of
from mpc_cert.errors import ToolError
from mpc_cert.solver.source import own_types, search_flags

SOURCES = Path(__file__).resolve().parent / "c"
OPTIMISING = ("-O3", "-march=native")


@cache
def kernel_version() -> str:
    """Paths name the same regions only under the same kernel."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in _all_sources())).hexdigest()


@cache
def load_kernel(search: str, dimension: int) -> tuple[FFI, Any]:
    """The kernel for one search and this many coordinates."""
    code, types = f"search/{search}.c", own_types(search)
    flags = [f"-DDIM={dimension}", f"-iquote{native.SOLVER}", *search_flags(search)]
    flags += [f'-DKERNEL_SEARCH="{code}"', f'-DKERNEL_SEARCH_TYPES="{types}"']
    library = _optimised(SOURCES / "kernel.c", flags)
    ffi = declarations_of(SOURCES / types, SOURCES / "kernel.h", lengths=constants_of(native.SOLVER / types))
    return ffi, ffi.dlopen(str(library))


@cache
def load_pruner(dimension: int) -> tuple[FFI, Any]:
    """The part of the kernel that proves a guide."""
    ffi = declarations_of(SOURCES / "guide" / "guide.h")
    return ffi, ffi.dlopen(str(_optimised(SOURCES / "guide" / "guide.c", [f"-DDIM={dimension}"])))


@cache
def load_integer_kernel(dimension: int) -> tuple[FFI, Any]:
    """The part of the kernel that bounds the integer solver's work."""
    ffi = declarations_of(SOURCES / "integer" / "integer.h")
    return ffi, ffi.dlopen(str(_optimised(SOURCES / "integer" / "integer.c", [f"-DDIM={dimension}"])))


@cache
def load_walker() -> tuple[FFI, Any]:
    """The walks over a finished tree."""
    ffi = declarations_of(SOURCES / "tree.h")
    return ffi, ffi.dlopen(str(native.cached_library([SOURCES / "tree.c"], [SOURCES / "tree.h"], [])))


def _optimised(source: Path, flags: list[str]) -> Path:
    try:
        return native.cached_library([source], _all_sources(), [*flags, *OPTIMISING])
    except ToolError:
        return native.cached_library([source], _all_sources(), flags)


def _all_sources() -> list[Path]:
    return [*native.c_files_in(SOURCES), *native.c_files_in(native.SOLVER)]
