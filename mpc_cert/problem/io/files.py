"""Problem files, told apart by their suffix. Reading one never runs code."""

import os
from pathlib import Path

from mpc_cert.errors import InputError
from mpc_cert.output import write_file
from mpc_cert.problem.io import json_file, mat_file, npz_file
from mpc_cert.problem.io.text import read_bytes
from mpc_cert.problem.miqp import Problem

_READERS = {".json": json_file.read, ".mat": mat_file.read, ".npz": npz_file.read}
_WRITERS = {".json": json_file.write, ".mat": mat_file.write, ".npz": npz_file.write}
PROBLEM_SUFFIXES = tuple(_READERS)


def load_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a .json, .mat or .npz problem file. A problem without a name takes the file's."""
    path = Path(path)
    try:
        content = read_bytes(path)
        return _READERS[_suffix(path)](content, path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def save_problem(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Write a .json, .mat or .npz problem file. The same problem always gives the same bytes."""
    write_file(path, _WRITERS[_suffix(Path(path))](problem))


def _suffix(path: Path) -> str:
    if path.suffix.lower() not in PROBLEM_SUFFIXES:
        raise InputError(f"a problem file ends in one of {', '.join(PROBLEM_SUFFIXES)}; {path.name!r} does not")
    return path.suffix.lower()
