"""Problem files in NumPy's .npz format, without pickle."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np

from mpc_cert.errors import InputError
from mpc_cert.problem.io.document import check_keys, problem_from_dict, problem_to_arrays
from mpc_cert.problem.limits import check_expanded_size, check_shape
from mpc_cert.problem.miqp import Problem


def read(content: bytes, name: str) -> Problem:
    try:
        keys = _arrays(content)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser each have errors of their own.
        raise InputError(f"not a whole .npz file ({error}); save it again with numpy.savez") from error
    return problem_from_dict(keys, name=name)


def write(problem: Problem) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for key, value in problem_to_arrays(problem).items():
            array = io.BytesIO()
            np.save(array, np.asarray(value, dtype=np.int64 if key == "binary" else None), allow_pickle=False)
            # A ZipInfo carries a fixed date, so the bytes do not depend on the clock.
            archive.writestr(zipfile.ZipInfo(f"{key}.npy"), array.getvalue(), zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _arrays(content: bytes) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        check_expanded_size(sum(member.file_size for member in members.values()))
        if "format_version" not in members:  # With a version, the news that it is too new comes first.
            check_keys(members)
        arrays = {}
        for key, member in members.items():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{key} is compressed in a way that NumPy does not write; use numpy.savez")
            with archive.open(member) as file:
                _check_header(key, file, member.file_size)
                file.seek(0)
                array = np.lib.format.read_array(file, allow_pickle=False)
            arrays[key] = array.astype(str).tolist() if array.dtype.kind in "US" else array
    return arrays


def _check_header(key: str, file: IO[bytes], size: int) -> None:
    """NumPy allocates whatever the header claims, so look at the claim first."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(f"{key} is a pickled object, which could run code; save it as a plain array")
    check_shape(key, shape)
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise InputError(f"{key} is cut short; save the file again")
