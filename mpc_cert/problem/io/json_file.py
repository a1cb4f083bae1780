"""Problem files in JSON."""

import json
from typing import Any

from mpc_cert.errors import InputError
from mpc_cert.problem.fields import repeated
from mpc_cert.problem.io.document import problem_from_dict, problem_to_dict
from mpc_cert.problem.io.text import decode
from mpc_cert.problem.limits import MAX_JSON_LISTS, MAX_NUMBERS
from mpc_cert.problem.miqp import Problem


def read(content: bytes, name: str) -> Problem:
    return problem_from_dict(_parse(decode(content)), name=name)


def write(problem: Problem) -> bytes:
    """One row of a matrix on each line, so that the file can be read and compared."""
    entries = []
    for key, value in problem_to_dict(problem).items():
        if isinstance(value, list) and value and isinstance(value[0], list) and value[0]:
            text = "[\n" + ",\n".join(f"    {json.dumps(row)}" for row in value) + "\n  ]"
        else:
            text = json.dumps(value)
        entries.append(f'  "{key}": {text}')
    return ("{\n" + ",\n".join(entries) + "\n}\n").encode()


def _parse(text: str) -> Any:
    if not text.strip():
        raise InputError("the file is empty")
    # Counting takes a moment, where parsing would take gigabytes.
    if text.count(",") > MAX_NUMBERS or text.count("[") + text.count("{") > MAX_JSON_LISTS:
        raise InputError(f"the file exceeds the limit of {MAX_NUMBERS:,} numbers or {MAX_JSON_LISTS:,} lists")
    try:
        # Integers are read as floats, which keeps the sign of -0 and any number of digits.
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=float)
    except RecursionError as error:
        raise InputError("the lists are nested too deeply for a problem file") from error
    except json.JSONDecodeError as error:
        if text.lstrip().startswith("{") and not text.rstrip().endswith("}") and error.msg != "Extra data":
            raise InputError(f"the JSON is cut short at line {error.lineno}; save the file again") from error
        near = text[max(error.pos - 15, 0) : error.pos + 15]
        raise InputError(
            f"not valid JSON at line {error.lineno}, column {error.colno}, near {near!r}: {error.msg}"
        ) from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if twice := repeated(key for key, _ in pairs):
        raise InputError(f"the key {twice[0]!r} appears more than once; keep one")
    return dict(pairs)
