"""The solver's C as one text, and a digest of that, so that no edit can pass for the solver of a certificate."""

import hashlib
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from cffi import FFI

from mpc_cert import native
from mpc_cert.c_headers import declarations_of
from mpc_cert.solver.constants import CAPACITIES
from mpc_cert.solver.options import ACTIVE_SET, method_of

_STANDALONE_FILES = ("config.h", "steps.h")
_EMITTED = ("solver.h", "solver.c", "self_test.h")

_TEXT = r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'"""
_TEXT_OR_COMMENT = re.compile(rf"({_TEXT})|/\*.*?\*/|//[^\n]*", re.DOTALL)
# A directive stays whole, since its end and the space after a macro's name both have a meaning.
_TOKEN = re.compile(rf"#[^\n]*|{_TEXT}|[\w.]+|[-+*/%&|^<>=!]+|\S")


def search_files(search: str) -> dict[str, str]:
    """The macros that choose a search, with the file that each stands for where it is included."""
    method = method_of(search)
    files = {f"MPC_{part.upper()}": f"{method}/{part}.h" for part in ("method", "problem", "workspace")}
    if method == ACTIVE_SET:
        files |= {"MPC_SEARCH": f"../search/{search}.c", "MPC_SEARCH_TYPES": f"../search/{search}.h"}
    return files


def own_types(search: str) -> str:
    """The header with the part of the workspace that is a search's own."""
    return f"search/{search}.h" if method_of(search) == ACTIVE_SET else f"{search}/workspace.h"


def search_flags(search: str) -> list[str]:
    return [f'-D{macro}="{file}"' for macro, file in search_files(search).items()]


def solver_types(
    search: str, precision: str, lengths: Mapping[str, int] | None = None, then: Path | None = None
) -> FFI:
    """`mpc_problem` and `mpc_workspace`, and what a further header declares. An array's length is 1 unless given."""
    method = method_of(search)
    beneath = ("constants.h", "active_set/iterate.h", own_types(search)) if method == ACTIVE_SET else ()
    files = ("statement.h", *beneath, f"{method}/workspace.h", f"{method}/problem.h")
    headers = [native.SOLVER / file for file in files] + ([then] if then else [])
    unknown = ["MPC_N_X", *(f"MPC_MAX_{suffix}" for suffix in CAPACITIES)]
    return declarations_of(*headers, real=precision, lengths={**dict.fromkeys(unknown, 1), **(lengths or {})})


class Amalgamation:
    """Gives files of the solver with their includes in place, each once, and without what only the host needs."""

    def __init__(self, search: str, folder: Path = native.SOLVER) -> None:
        self._folder = folder = folder.resolve()
        self._chosen = search_files(search)
        self._given = {(folder / file).resolve() for file in _STANDALONE_FILES}

    def text_of(self, file: str | Path) -> str:
        path = (self._folder / file).resolve()
        if path in self._given:
            return ""
        self._given.add(path)
        lines = path.read_text(encoding="utf-8").splitlines()
        while "#ifdef MPC_STANDALONE" in lines:
            first = lines.index("#ifdef MPC_STANDALONE")
            del lines[first : lines.index("#endif", first) + 1]
        guard = f"MPC_{path.stem.upper()}_H"
        if f"#define {guard}" in lines:
            lines = [line for line in lines[:-1] if line.split()[1:] != [guard]]
        ours = [line for line in lines if line.startswith("#include ") and "<" not in line]
        names = (line.split()[1] for line in ours)
        parts = [self.text_of(path.parent / self._chosen.get(name, name.strip('"'))) for name in names]
        text = "\n\n".join([*parts, "\n".join(line for line in lines if line not in ours)])
        return "\n\n".join(block.strip("\n") for block in text.split("\n\n") if block.strip("\n"))


@cache
def emitted_text(search: str, folder: Path = native.SOLVER) -> str:
    """All that generated code takes from the solver's files. Another search's files are no part of it."""
    return "\n".join(map(Amalgamation(search, folder).text_of, _EMITTED))


@cache
def digest_of_source(text: str) -> str:
    """The same for texts that differ only in comments, layout and line ends."""
    return hashlib.sha256(repr(_tokens(text)).encode()).hexdigest()[:16]


def _tokens(text: str) -> list[str]:
    code = _TEXT_OR_COMMENT.sub(lambda found: found[1] or " ", re.sub(r"\\\r?\n", "", text))
    return [" ".join(token.split()) for token in _TOKEN.findall(code)]
