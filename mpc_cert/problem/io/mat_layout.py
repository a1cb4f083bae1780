"""Vetting the layout of a .mat file, since SciPy expands without limit and can crash on a damaged one."""

import math
import struct
import zlib
from collections.abc import Iterator

from mpc_cert.errors import InputError
from mpc_cert.problem.limits import MAX_COUNTS, check_expanded_size, check_shape

REMEDY = "save it in MATLAB or Octave with save(file, '-struct', 'problem', '-v7')"
_HEADER_BYTES = 128
_VERSION_7_3 = 0x0200
# Types of element, and classes of array, as MathWorks' "MAT-File Format" numbers them.
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _SPARSE = 1, 2, 5
_PLAIN_CLASSES = range(4, 16)
_COMPLEX_FLAG = 0x800
_DEEPEST = 2  # Text in a cell array in a struct.


def vetted(content: bytes) -> bytes:
    """The same file without compression. Damage raises ValueError or an error of struct or zlib."""
    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        raise InputError(f"this is not a MATLAB file of version 6 or 7; {REMEDY}")
    if struct.unpack_from(f"{order}H", content, _HEADER_BYTES - 4)[0] == _VERSION_7_3:
        raise InputError(f"MATLAB files of version 7.3 (HDF5) cannot be read; {REMEDY}")
    parts, expanded = [content[:_HEADER_BYTES]], 0
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            kind, body = _inflated(body, order, expanded)
        expanded += len(body)
        _check_array(kind, body, order, "", 0)
        parts += [struct.pack(f"{order}II", kind, len(body)), bytes(body)]
    return b"".join(parts)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    for _ in range(MAX_COUNTS["rows"]):
        if position >= len(data):
            return
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start = position + 8
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            kind, size, start = kind & 0xFFFF, kind >> 16, position + 4
        if start + size > len(data):
            raise ValueError("a variable is incomplete")
        yield kind, data[start : start + size]
        position = start + size + (0 if kind == _COMPRESSED else (position - start - size) % 8)
    raise ValueError("it has too many parts")


def _inflated(body: memoryview, order: str, expanded: int) -> tuple[int, memoryview]:
    # The first tag inside gives the size, so a huge variable is refused before it is expanded.
    stream = zlib.decompressobj()
    kind, size = struct.unpack(f"{order}II", stream.decompress(body, 8))
    check_expanded_size(expanded + size)
    content = stream.decompress(stream.unconsumed_tail, size + 1)
    if not stream.eof or len(content) != size:
        raise ValueError("a compressed variable has the wrong length")
    return kind, memoryview(content)


def _check_array(kind: int, body: memoryview, order: str, key: str, depth: int) -> None:
    if kind != _MATRIX:
        raise ValueError("a variable is not an array")
    if depth and not body:
        return
    (_, flags), (_, dimensions), (_, name), *parts = _elements(body, order)
    (bits, _), key = struct.unpack(f"{order}II", flags), key or str(name, "latin-1")
    array_class = bits & 0xFF
    if depth > _DEEPEST or array_class not in (_CELL, _STRUCT, *_PLAIN_CLASSES):
        raise InputError(
            "the file holds an object or a nested struct; save only the problem, with text in 'single quotes'"
        )
    shape = struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions)
    check_shape(key, shape)
    if array_class in _PLAIN_CLASSES:
        count = (3 if array_class == _SPARSE else 1) + bool(bits & _COMPLEX_FLAG)
        if len(parts) != count or not _DATA_TYPES.issuperset(kind for kind, _ in parts):
            raise ValueError(f"the data of {key!r} is unreadable")
        return
    count = math.prod(shape)
    if array_class == _STRUCT:
        (_, name_length), (_, names), *parts = parts
        count *= len(names) // max(struct.unpack(f"{order}i", name_length)[0], 1)
    if len(parts) != count:
        raise ValueError(f"{key!r} has the wrong number of parts")
    for part in parts:
        _check_array(*part, order, f"a part of {key}", depth + 1)
