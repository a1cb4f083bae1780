"""Parameter points from a CSV file, such as a log from the plant."""

import csv
import io
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem.fields import default_names, listed
from mpc_cert.problem.io.text import decode, read_bytes
from mpc_cert.problem.io.theta_text import is_number, matches, parse_numbers
from mpc_cert.problem.parameters import ParameterSet

_DELIMITERS = ";\t,| "  # Commas come late because they may be decimal ones, and spaces because they may pad.
_HEADER_WITHIN_ROWS = 100
_END = "\0"  # Follows the text, and ends up inside a cell if a quotation mark is left open.
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_NOT_A_PARAMETER = ("", "t", "k", "time", "timestamp", "date", "index", "step", "sample", "id")


class ThetaTable(NamedTuple):
    """One point in each row of `thetas`, and the line of the file, from 1, on which it stands."""

    thetas: Floats
    lines: tuple[int, ...]


class _Layout(NamedTuple):
    delimiter: str
    header: list[str]
    first_line: int
    columns: Sequence[int]


def read_theta_csv(path: str | os.PathLike[str], parameters: ParameterSet) -> ThetaTable:
    """Read columns named after the parameters, among any others, or one column each without a header."""
    try:
        if not parameters.size:
            raise InputError("the problem has no parameters to read")
        text = decode(read_bytes(Path(path)))
        layout = _named_layout(text, parameters.names) or _positional_layout(text, parameters.names)
        return _table(text, layout, parameters.names)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error


def _rows(text: str, delimiter: str, start: int = 1) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, each with the line on which it starts."""
    lines = (line.strip() + "\n" if delimiter == " " else line for line in io.StringIO(text))
    reader = csv.reader(itertools.chain(lines, ["\n", _END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for row in reader:
        if row == [_END]:
            return
        cells = [cell.strip(" \t\xa0\ufeff\u200b") for cell in row]
        if delimiter == " " and cells[:1] in (["#"], ["%"]):
            cells = [" ".join(cells[:2]), *cells[2:]]
        if any(cells) and line >= start:
            yield line, cells
        line = reader.line_num + 1


def _is_comment(cells: list[str]) -> bool:
    # A spreadsheet's errors, such as #N/A and #DIV/0!, are data gone wrong and must not vanish.
    return bool(re.match(r"#(?!#+$|N/A|NV|[A-Z/0]+[!?])|%|//|sep=", cells[0]))


def _named_layout(text: str, names: Sequence[str]) -> _Layout | None:
    spellings = [names]
    if tuple(names) == default_names("theta", len(names)):
        spellings.append(default_names("theta", len(names) + 1)[1:])  # MATLAB users count from 1.
    for wanted, delimiter in itertools.product(spellings, _DELIMITERS):
        for line, cells in itertools.islice(_rows(text, delimiter), _HEADER_WITHIN_ROWS):
            found = [matches(name, cells) for name in wanted]
            if not all(found) or len({columns[0] for columns in found}) < len(found):
                continue
            for name, columns in zip(wanted, found, strict=True):
                if len(columns) > 1:
                    raise InputError(f"line {line}: more than one column is named {name!r}; keep one")
            return _Layout(delimiter, cells, line + 1, [columns[0] for columns in found])
    return None


def _positional_layout(text: str, names: Sequence[str]) -> _Layout:
    lines = enumerate(io.StringIO(text), start=1)
    line, raw = next(((n, raw) for n, raw in lines if re.search(r"\w", raw) and not _is_comment([raw])), (0, ""))
    if not line:
        raise InputError("the file holds no points")
    delimiter = next((mark for mark in _DELIMITERS if mark in raw.strip()), ",")
    cells = _trimmed(next(_rows(raw, delimiter), (line, []))[1], 0)
    if len(cells) == len(names) and any(map(is_number, cells)):
        return _Layout(delimiter, [""] * len(names), line, range(len(names)))
    if any(map(is_number, cells)):
        raise InputError(
            f"line {line} has {len(cells)} column(s) for {len(names)} parameters; "
            f"add a header that names {listed(names)}, or keep one column for each"
        )
    # A problem that does not name its parameters cannot expect a header to.
    unnamed = tuple(names) == default_names("theta", len(names))
    if unnamed and len(cells) == len(names) and not any(matches(n, cells) for n in (*names, *_NOT_A_PARAMETER)):
        return _Layout(delimiter, cells, line + 1, range(len(names)))
    missing = [name for name in names if not matches(name, cells)] or names
    raise InputError(f"no column is named {listed(missing)}; line {line} has {listed([c[:40] for c in cells])}")


def _trimmed(cells: list[str], width: int) -> list[str]:
    """The row without empty cells at its end, down to `width`."""
    while len(cells) > width and not cells[-1]:
        cells = cells[:-1]
    return cells


def _table(text: str, layout: _Layout, names: Sequence[str]) -> ThetaTable:
    width = len(_trimmed(layout.header, max(layout.columns) + 1))
    lines: list[int] = []
    cells: list[str] = []
    for line, row in _rows(text, layout.delimiter, start=layout.first_line):
        if row == layout.header:  # Joined logs repeat their header.
            continue
        if row[-1].endswith(_END):
            raise InputError(f"line {line} opens a quotation mark that is never closed")
        fits = len(row := _trimmed(row, width)) == width
        if _is_comment(row) and not (fits and all(is_number(row[column]) for column in layout.columns)):
            continue
        if row[0].casefold().rstrip(":") in _SUMMARIES:
            raise InputError(f"line {line} is a summary ({row[0]!r}), not a point; delete it")
        if not fits:
            hint = "; with decimal commas, separate the columns by semicolons" * (len(row) > width)
            raise InputError(f"line {line} has {len(row)} column(s) where {width} are expected{hint}")
        lines.append(line)
        cells += (row[column] for column in layout.columns)
    if not lines:
        raise InputError("the file holds no points")
    size = len(names)
    values = parse_numbers(cells, lambda index: f"line {lines[index // size]}, {names[index % size]!r}")
    return ThetaTable(values.reshape(-1, size), tuple(lines))
