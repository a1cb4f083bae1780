"""Whatever the user starts from, as a problem."""

import contextlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from mpc_cert.certify import Certificate, load_certificate
from mpc_cert.certify.storage import SUFFIX
from mpc_cert.errors import InputError
from mpc_cert.problem import PROBLEM_SUFFIXES, Problem, load_problem, save_problem

if TYPE_CHECKING:
    from mpc_cert.model import Model

Place: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = "Model | Problem | Place"

SOURCE_SUFFIXES = (".py", *PROBLEM_SUFFIXES)


def compile_problem(source: Source, output: Place | None = None, *, horizon: int | None = None) -> Problem:
    """The problem of a model, a model file or a problem file. It is saved to `output`, if that is given."""
    problem = opened(source)
    if not isinstance(problem, Problem):
        with contextlib.redirect_stdout(sys.stderr):  # A schedule runs the user's code.
            problem = problem.compile(horizon)
    elif horizon is not None:
        raise InputError("a horizon applies to a model; that of a problem file is fixed, so leave --horizon out")
    if output is not None:
        save_problem(problem, output)
    return problem


def opened(source: Source) -> "Model | Problem":
    if not isinstance(source, str | os.PathLike):
        return source
    path = Path(source)
    if path.suffix.lower() == ".py":
        from mpc_cert.model import load_model  # CasADi is slow to import, and a problem file does without it.

        return load_model(path)
    if path.suffix.lower() in PROBLEM_SUFFIXES:
        return load_problem(path)
    fault = "is a folder" if path.is_dir() else "is of another kind" if path.exists() else "does not exist"
    raise InputError(f"{path} {fault}; give a model (.py) or a problem file ({', '.join(PROBLEM_SUFFIXES)})")


def opened_or_certificate(source: "Certificate | Source") -> "Certificate | Model | Problem":
    if isinstance(source, str | os.PathLike) and _is_certificate(Path(source)):
        return load_certificate(source)
    return source if isinstance(source, Certificate) else opened(source)


def _is_certificate(path: Path) -> bool:
    """A certificate may have any name, even that of a problem file. A folder stands for the one in it."""
    if path.suffix == SUFFIX or path.is_dir():
        return True
    try:
        with path.open("rb") as file:
            return b"header.json" in file.read(64)
    except OSError:
        return False
