"""A digest of the solver's C, so that no edit of it can pass for the solver that a certificate is about."""

import hashlib
import re
from functools import cache
from pathlib import Path

from mpc_cert import native

SOLVER = native.EMBEDDED / "solver"

_TEXT = r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'"""
_TEXT_OR_COMMENT = re.compile(rf"({_TEXT})|/\*.*?\*/|//[^\n]*", re.DOTALL)
# A directive stays whole, since its end and the space after a macro's name both have a meaning.
_TOKEN = re.compile(rf"#[^\n]*|{_TEXT}|[\w.]+|[-+*/%&|^<>=!]+|\S")


@cache
def source_digest(folder: Path = SOLVER) -> str:
    """The same for sources that differ only in comments, layout and line ends."""
    digest = hashlib.sha256()
    for path in sorted(folder.glob("[!.]*.[ch]"), key=lambda path: path.name):
        digest.update(repr((path.name, _tokens(path.read_text(encoding="utf-8")))).encode())
    return digest.hexdigest()[:16]


def _tokens(text: str) -> list[str]:
    code = _TEXT_OR_COMMENT.sub(lambda found: found[1] or " ", text.replace("\\\n", ""))
    return [" ".join(token.split()) for token in _TOKEN.findall(code)]
