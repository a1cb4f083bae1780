"""Users' text as C identifiers and comments."""

import re
import unicodedata
from collections.abc import Iterable

from mpc_cert.errors import InputError

_MAX_LENGTH = 48
# NAME.h would hide a standard header or a file of ours, or Windows would take it for a device.
_TAKEN = re.compile(
    "assert|complex|ctype|errno|features|fenv|float|inttypes|limits|locale|main|math|setjmp|signal|stdarg|stdbool|"
    "stddef|stdint|stdio|stdlib|string|strings|time|unistd|wchar|aux|con|nul|prn|com[0-9]|lpt[0-9]"
)


def identifier(text: str) -> str:
    """The letters and digits of `text`, in ASCII and joined by underscores. It may be empty or start with a digit."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "_".join(re.findall(r"[A-Za-z0-9]+", plain))[:_MAX_LENGTH].rstrip("_")


def prefix_for(problem_name: str, chosen: str | None, clashes: Iterable[str] = ()) -> str:
    """The C prefix and file name. A problem's own name is made to fit; a chosen one must fit as it is."""
    wanted = problem_name if chosen is None else chosen
    name = identifier(wanted) or "controller"
    if name[0].isdigit() or _TAKEN.fullmatch(name.lower()) or name.lower() in clashes:
        name = f"mpc_{name}"[:_MAX_LENGTH].rstrip("_")
    if chosen is not None and name != chosen:
        raise InputError(f"the name {chosen!r} cannot be a C prefix and file name; try {name!r}")
    return name


def constant_names(texts: Iterable[str]) -> list[str]:
    """A distinct upper-case identifier for each text."""
    names: list[str] = []
    for index, text in enumerate(texts):
        name = identifier(text).upper() or str(index)
        while name in names:
            name = f"{name}_{index}"
        names.append(name)
    return names


def comment(text: str) -> str:
    """`text` on one line of ASCII that cannot end a C comment, start one, or form a trigraph."""
    plain = text.encode("unicode_escape").decode("ascii").replace("\\\\", "\\x5c")
    return re.sub(r"(?<=\*)/|(?<=/)[*/]|(?<=\?)\?", lambda match: f"\\x{ord(match[0]):02x}", plain)
