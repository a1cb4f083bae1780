"""Numbers as C literals that read back exactly."""

import textwrap
from typing import Any

import numpy as np
from numpy.typing import NDArray

_C_TYPES = {"uint8": "uint8_t", "uint16": "uint16_t", "uint32": "uint32_t", "uint64": "uint64_t"}


def c_type(array: NDArray[Any]) -> str:
    return "mpc_term" if array.dtype.names else _C_TYPES.get(array.dtype.name, "mpc_real")


def literal(value: np.generic | int) -> str:
    if isinstance(value, int):
        return str(value).lower()  # true and false too
    if isinstance(value, np.void):
        return f"{{{literal(value['value'])},{literal(value['column'])}}}"
    if isinstance(value, np.floating):
        # Nine digits tell floats apart whether a compiler rounds them directly or by way of double.
        return f"{float(value):.8e}f" if value.dtype == np.float32 else repr(float(value))
    return f"{value.item():#x}u" if value.dtype == np.uint64 else f"{value.item()}u"


def initialiser(array: NDArray[Any]) -> str:
    """The entries, wrapped and indented. C has no empty arrays, so an empty one gets a zero."""
    entries = array if array.size else np.zeros(1, dtype=array.dtype)
    text = ", ".join(literal(value) for value in entries)
    return textwrap.fill(text, 116, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
