"""Take constants and types from our C headers, so that neither has to be written again in Python."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from cffi import FFI


@cache
def constants_of(header: Path) -> dict[str, int]:
    """The macros that a header defines as whole numbers."""
    lines = (line.partition("/*")[0].split() for line in header.read_text(encoding="utf-8").splitlines())
    macros = ((words[1], words[2].removesuffix("u")) for words in lines if len(words) == 3 and words[0] == "#define")
    return {name: int(value) for name, value in macros if value.removeprefix("-").isdigit()}


def declarations_of(*headers: Path, real: str = "double", lengths: Mapping[str, int] | None = None) -> FFI:
    """The types and functions of headers that hold nothing else. No #include is followed, so list them in order.

    `real` is the type of mpc_real. `lengths` gives array lengths that the headers leave open, or replaces theirs.
    """
    constants = {name: value for header in headers for name, value in constants_of(header).items()}
    macros = (f"#define {name} {value}" for name, value in {**constants, **(lengths or {})}.items())
    lines = (line for header in headers for line in header.read_text(encoding="utf-8").splitlines())
    ffi = FFI()
    ffi.cdef("\n".join([f"typedef {real} mpc_real;", *macros, *(line for line in lines if not line.startswith("#"))]))
    return ffi
