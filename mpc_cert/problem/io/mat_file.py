"""Problem files in MATLAB's .mat format up to version 7. Their indices count from 1."""

import io
import warnings
from typing import Any

import numpy as np

from mpc_cert.errors import InputError
from mpc_cert.problem.io.document import INDEX_KEYS, TEXT_LIST_KEYS, problem_from_dict, problem_to_arrays
from mpc_cert.problem.io.mat_layout import REMEDY, vetted
from mpc_cert.problem.miqp import Problem

_DESCRIPTION = b"MATLAB 5.0 MAT-file, written by mpc-cert".ljust(116)


def read(content: bytes, name: str) -> Problem:
    from scipy.io import loadmat  # Slow to import.

    try:
        content = vetted(content)
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that is repeated or unreadable.
            variables = loadmat(io.BytesIO(content))
    except InputError:
        raise
    except Exception as error:  # SciPy meets a damaged file with errors of many types.
        raise InputError(f"the .mat file is cut short or damaged ({error}); {REMEDY}") from error
    keys = {key: value for key, value in variables.items() if not key.startswith("__")}
    if len(keys) == 1 and (only := next(iter(keys.values()))).dtype.names and only.size == 1:
        keys = {key: only.flat[0][key] for key in only.dtype.names}
    return problem_from_dict({key: _plain(key, value) for key, value in keys.items()}, name=name, index_base=1)


def write(problem: Problem) -> bytes:
    from scipy.io import savemat  # Slow to import.

    keys = problem_to_arrays(problem)
    for key in keys.keys() & INDEX_KEYS:
        keys[key] = np.array(keys[key], dtype=float) + 1
    for key in keys.keys() & TEXT_LIST_KEYS:
        keys[key] = np.array(keys[key], dtype=object)
    # The format marks no end, so a file cut between two variables must lose one that is required.
    keys["H"] = keys.pop("H")
    content = io.BytesIO()
    savemat(content, keys, do_compression=True, oned_as="column")
    return _DESCRIPTION + content.getvalue()[len(_DESCRIPTION) :]  # SciPy's own holds the time.


def _plain(key: str, value: Any) -> Any:
    """Character and cell arrays as text, and sparse matrices as dense ones."""
    if hasattr(value, "toarray"):
        try:
            value.tocsc().check_format()
        except ValueError as error:
            raise InputError(f"the sparse matrix {key} is damaged; {REMEDY}") from error
        return value.toarray()
    if value.dtype.names:
        raise InputError(f"{key} is a struct; save the keys as variables, or as one struct and nothing else")
    if value.dtype.kind == "U":
        lines = value.ravel().tolist()
        return lines[0] if len(lines) == 1 else [line.rstrip() for line in lines]
    if value.dtype.kind == "O" and key in TEXT_LIST_KEYS:
        return [_plain(key, cell) if cell.shape != (0,) else "" for cell in value.ravel()]
    if value.dtype.kind == "O" and key == "parameter_values":
        return [_plain(key, cell) for cell in value.ravel()]
    return value
