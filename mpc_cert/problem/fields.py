"""Checks of single fields, with messages that use the names of the problem file."""

import numbers
import reprlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem.limits import check_shape

_MOST_LISTED = 8


def to_floats(key: str, value: Any) -> Floats:
    """A new float array of any shape, from nested lists or from a NumPy, SciPy or CasADi matrix."""
    if hasattr(value, "toarray"):
        check_shape(key, value.shape)
        value = value.toarray()
    try:
        array = np.asarray(value)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{key} is not a matrix of numbers{_ragged_row(value)}") from error
    if array.dtype.kind not in "biuf":
        for entry in np.array(value, dtype=object).ravel():
            if entry is None:
                raise InputError(f"{key} holds null, which stands for NaN or infinity; it must be finite")
            if not isinstance(entry, numbers.Real):
                raise InputError(f"{key} must hold real numbers, but it holds {reprlib.repr(entry)}")
    try:
        return np.array(array, dtype=np.float64, order="C")
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{key} holds a value that does not fit in double precision") from error


def count_rows(matrix: Any) -> int:
    shape = getattr(matrix, "shape", (len(matrix),) if isinstance(matrix, Sequence) else ())
    return int(shape[0]) if shape else 1


def checked_array(key: str, value: Any, *, allow_infinite: bool = False, **sizes: int | None) -> Floats:
    """`value` as a read-only array. Each keyword names what an axis counts, and gives its length if known."""
    array = to_floats(key, value)
    last = array.shape[-1] if array.ndim else 1
    shape = tuple(last if size is None else size for size in sizes.values())
    if array.size == 0 and 0 in shape:
        array = array.reshape(shape)
    if array.shape != shape:
        axes = " x ".join(sizes)
        hint = "; transpose it" if array.shape[::-1] == shape else ""
        raise InputError(f"{key} must be {_shape(shape)} ({axes}), but it is {_shape(array.shape)}{hint}")
    bad = np.isnan(array) if allow_infinite else ~np.isfinite(array)
    if bad.any():
        where = np.argwhere(bad)[0]
        found = "NaN" if np.isnan(array[tuple(where)]) else "infinite"
        raise InputError(f"{key}{where.tolist()} is {found} (counting from 0); it must be a finite number")
    return read_only(array)


def checked_indices(key: str, value: Any, count: int, kind: str, *, base: int = 0) -> tuple[int, ...]:
    """Distinct indices from 0 into `count` things of one `kind`, given as indices from `base`."""
    value = sorted(value) if isinstance(value, set | frozenset) else value
    array = to_floats(key, value)
    if array.size and np.asarray(value).dtype.kind == "b":
        raise InputError(f"{key} must list indices, not true and false; use find() or numpy.flatnonzero()")
    if array.size > max(array.shape, default=1):
        raise InputError(f"{key} must be a list of indices, but it is {_shape(array.shape)}")
    indices = array.ravel().tolist()
    for index in indices:
        if not index.is_integer():
            raise InputError(f"{key} holds {index:g}, which is not an index")
        if not base <= index < count + base:
            rule = "indices count from 1 in a .mat file" if base else "indices count from 0"
            if index == count and not base:
                rule += ", even in a .json file that MATLAB wrote; subtract 1 from each"
            raise InputError(f"{key} holds {index:g}, but there are {count} {kind} and {rule}")
    if twice := repeated(indices):
        raise InputError(f"{key} holds {twice[0]:g} more than once; list each index once")
    return tuple(int(index) - base for index in indices)


def checked_sets(key: str, value: Any, count: int) -> tuple[tuple[float, ...], ...]:
    """An ascending set of numbers, perhaps empty, for each of `count` parameters. NaN and null only pad a row."""
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    rows = list(rows) if isinstance(rows, list | tuple) else [rows]
    if not rows:
        return ((),) * count
    # MATLAB drops the brackets around a single list, and around a single number.
    is_flat = all(row is None or np.isscalar(row) for row in rows)
    if count == 1 and (is_flat or all(isinstance(row, list) and len(row) == 1 for row in rows)):
        rows = [rows if is_flat else [entry for (entry,) in rows]]
    elif is_flat or len(rows) != count:
        found = "one list of numbers" if is_flat else str(len(rows))
        raise InputError(f"{key} must hold {count} lists, one for each parameter and [] for a real one, not {found}")
    return tuple(_checked_set(f"{key}[{index}]", row) for index, row in enumerate(rows))


def _checked_set(key: str, row: Any) -> tuple[float, ...]:
    if row is None or isinstance(row, list | tuple | set | frozenset):
        row = [entry for entry in row or () if entry is not None]
    array = to_floats(key, row)
    if array.size > max(array.shape, default=1):
        raise InputError(f"{key} must be a list of numbers, but it is {_shape(array.shape)}")
    if np.isinf(array).any():
        raise InputError(f"{key} holds an infinite value (counting from 0); each must be a finite number")
    return tuple((np.unique(array[~np.isnan(array)]) + 0.0).tolist())


def checked_texts(key: str, value: Any) -> tuple[str, ...]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    texts = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str | dict) else (value,)
    for text in texts:
        if not isinstance(text, str):
            raise InputError(f"{key} must be text, but it holds {reprlib.repr(text)}")
        if any("\ud800" <= letter <= "\udfff" for letter in text):
            raise InputError(f"{key} holds {text!a}, which is not valid Unicode")
    return tuple(map(str, texts))


def checked_names(key: str, value: Any) -> tuple[str, ...]:
    """Names that tell things apart: none blank and none repeated."""
    names = checked_texts(key, value)
    if not all(name.strip() for name in names):
        raise InputError(f"{key} holds an empty name")
    if twice := repeated(names):
        raise InputError(f"{key} holds {twice[0]!r} more than once; give each its own name")
    return names


def default_names(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}{index}" for index in range(count))


def assign(instance: object, **fields: object) -> None:
    """Store checked values in a frozen dataclass that is being constructed."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def read_only(array: Floats) -> Floats:
    array.setflags(write=False)
    return array


def repeated(values: Iterable[Any]) -> list[Any]:
    return [value for value, count in Counter(values).items() if count > 1]


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = len(names) - _MOST_LISTED
    return ", ".join(map(repr, names[:_MOST_LISTED])) + (f" and {more} more" if more > 0 else "")


def _shape(shape: tuple[int, ...]) -> str:
    if shape == (0,):
        return "empty"
    if len(shape) < 2:
        return f"a list of {shape[0]}" if shape else "a single number"
    return " x ".join(map(str, shape))


def _ragged_row(value: Any) -> str:
    rows = value if isinstance(value, list | tuple) else []
    lengths = [len(row) if isinstance(row, list | tuple) else 1 for row in rows]
    for row, length in enumerate(lengths):
        if length != lengths[0]:
            return f": row 0 has {lengths[0]} entries and row {row} has {length}"
    return ""
