"""One parameter point as people type it."""

import difflib
import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem.fields import listed
from mpc_cert.problem.parameters import ParameterSet

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# With a decimal mark after it, a thousands separator is unambiguous.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.'\s])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_TRUTH = {"true": "1", "false": "0"}
_WRAPPED = re.compile(r"""(?:(?:np\.|numpy\.)?array)?\((.*)\)|\[(.*)\]'?|\{(.*)\}|"(.*)"|'(.*)'""", re.DOTALL)
_ASSIGNMENT = re.compile(r"([^=]+?)\s*[=:]\s*([+-]?\d+,\d[^\s,;]*|[^\s,;=]+)(?:[\s,;]+|$)")


def parse_theta(text: str, parameters: ParameterSet) -> Floats:
    """The point in text such as `0.1,-2`, `[0.1; -2]` or `speed=-2 angle=0.1`. It may lie outside the set."""
    text = _unwrapped(re.sub(r"^\s*theta\s*=\s*(?=[\[(])", "", text))
    cells = _by_name(text, parameters.names) if "=" in text or ":" in text else _by_position(text)
    if len(cells) != parameters.size:
        names = f" ({listed(parameters.names)})" if parameters.size else ""
        hint = "; write decimals with a point" if len(cells) > parameters.size and "," in text else ""
        raise InputError(
            f"theta needs {parameters.size} value{'s' * (parameters.size != 1)}{names}, "
            f"but {text!r} has {len(cells)}{hint}"
        )
    return parse_numbers(cells, lambda index: f"theta, {parameters.names[index]!r}")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_tidied(cell).replace(",", ".")))


def parse_numbers(cells: Sequence[str], place: Callable[[int], str]) -> Floats:
    """Finite numbers that all have decimal points or all decimal commas. `place` locates one for an error."""
    texts = [_tidied(cell) for cell in cells]
    values = np.empty(len(texts))
    for index, text in enumerate(texts):
        if not _NUMBER.fullmatch(text := text.replace(",", ".")):
            found = f"{cells[index][:40]!r} is not a number" if text else "the value is missing"
            raise InputError(f"{place(index)}: {found}; write it like -1234.5 or 1e-3")
        values[index] = float(text)
        if not math.isfinite(values[index]):
            raise InputError(f"{place(index)}: {cells[index][:40]!r} is not a finite number")
    commas = [index for index, text in enumerate(texts) if "," in text]
    if commas and (
        any("." in text for text in texts) or all(_MAYBE_THOUSANDS.fullmatch(texts[index]) for index in commas)
    ):
        raise InputError(
            f"{place(commas[0])}: the comma in {cells[commas[0]]!r} is ambiguous; "
            "write every number with a decimal point and no thousands separator"
        )
    return values


def matches(name: str, labels: Sequence[str]) -> list[int]:
    """The labels that spell `name`: exactly, or else but for case, punctuation and a unit in brackets."""
    spellings: tuple[Callable[[str], str], ...] = (
        str.strip,
        _bare,
        lambda text: _bare(re.sub(r"[\[(](?!\d+[\])])[^\[(]*[\])]\s*$", "", text)),
    )
    for spelling in spellings:
        wanted = name.strip() if spelling is str.strip else _bare(name)
        if found := [index for index, label in enumerate(labels) if spelling(label) == wanted]:
            return found
    return []


def _bare(name: str) -> str:
    return re.sub(r"[\s_#%\[\]()\"'\ufeff\u200b]", "", name).casefold()


def _tidied(cell: str) -> str:
    text = cell.strip().translate(_MINUS_SIGNS)
    if grouped := _GROUPED.fullmatch(text):
        return text.replace(grouped[1], "")
    return _TRUTH.get(text.lower(), text)


def _unwrapped(text: str) -> str:
    text = text.strip()
    while wrapped := _WRAPPED.fullmatch(text):
        text = "".join(wrapped.groups("")).strip()
    return text


def _by_position(text: str) -> list[str]:
    text = re.sub(r"[\[\]]", " ", text).strip()  # What is left of a column, [[1], [2]].
    text = re.sub(r"\s*[,;]$", "", text)
    # A comma between digits is a decimal one only when something else separates the values.
    decimal_commas = re.search(r"[;\s]", text) and not re.search(r"\.|\s,|,\s", text)
    return re.split(r"\s*;\s*|\s+" if decimal_commas else r"\s*[,;]\s*|\s+", text) if text else []


def _by_name(text: str, names: Sequence[str]) -> list[str]:
    values: dict[int, str] = {}
    position = 0
    while position < len(text):
        assignment = _ASSIGNMENT.match(text, position)
        if not assignment:
            raise InputError(f"theta: expected name=value at {text[position:]!r}; name all values or none")
        label, position = assignment[1].strip("\"' "), assignment.end()
        found = [names.index(label)] if label in names else matches(label, names)
        if len(found) != 1:
            close = difflib.get_close_matches(label, names, n=1)
            remedy = f"did you mean {close[0]!r}?" if close else f"the parameters are {listed(names) or 'none'}"
            raise InputError(f"theta: there is no parameter {label!r}; {remedy}")
        if found[0] in values:
            raise InputError(f"theta: {names[found[0]]!r} is given more than once")
        values[found[0]] = assignment[2]
    if missing := [name for index, name in enumerate(names) if index not in values]:
        raise InputError(f"theta lacks a value for {listed(missing)}")
    return [values[index] for index in range(len(names))]
