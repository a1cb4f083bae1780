"""A problem as the keys of its file, whatever the file's type."""

import difflib
import reprlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem.fields import (
    checked_array,
    checked_indices,
    checked_sets,
    checked_texts,
    count_rows,
    default_names,
    listed,
    to_floats,
)
from mpc_cert.problem.infinity import as_limit, lifted
from mpc_cert.problem.limits import check_count
from mpc_cert.problem.miqp import FirstMove, Problem
from mpc_cert.problem.parameters import ParameterSet

FORMAT_VERSION = 1
INDEX_KEYS = ("binary", "binary_parameters", "costless")
TEXT_LIST_KEYS = ("variable_names", "parameter_names", "u0_names", "notes")
_FIRST_MOVE_KEYS = ("u0_names", "u0_from_x", "u0_from_theta", "u0_offset", "u0_fallback")
_REQUIRED = ("H", "f", "f_theta", "A", "W")
KEYS = (
    *("format_version", "name", "H", "f", "f_theta", "A", "b", "W", "A_eq", "b_eq", "W_eq", "binary"),
    *("theta_min", "theta_max", "A_theta", "b_theta", "binary_parameters", "parameter_values", "parameter_names"),
    *("variable_names", *_FIRST_MOVE_KEYS, "notes", "costless"),
)


def make_problem(**keys: Any) -> Problem:
    """Build a problem from the keys of a problem file, given as lists or arrays.

    A missing `f`, `f_theta`, `W` or `W_eq` is zero. Without `A` there are no rows, and without limits or
    matrices for theta no parameters.
    """
    given = {key: value for key, value in keys.items() if value is not None or key not in KEYS}
    return _build(given, name="problem", index_base=0, complete=False)


def problem_from_dict(
    keys: Mapping[str, Any], *, name: str = "problem", index_base: int = 0, verbatim: bool = False
) -> Problem:
    """The problem that a file's keys describe. `name` applies if they hold none.

    `verbatim` keeps limits of 1e20 and more as numbers, since a certificate's fingerprint covers them.
    """
    if not isinstance(keys, Mapping):
        raise InputError(f"a problem is an object with keys such as H and f, not {reprlib.repr(keys)}")
    return _build(keys, name=name, index_base=index_base, complete=True, verbatim=verbatim)


def problem_to_dict(problem: Problem) -> dict[str, Any]:
    """Plain JSON values in a fixed order, from which `problem_from_dict` gives back the same bits."""
    keys = problem_to_arrays(problem)
    if "parameter_values" in keys:  # JSON needs no padding, and has no NaN.
        keys["parameter_values"] = [list(values) for values in problem.parameters.values]
    return {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in keys.items()}


def problem_to_arrays(problem: Problem) -> dict[str, Any]:
    """The keys of the file, with matrices still as arrays. Optional keys are left out when empty."""
    parameters, move = problem.parameters, problem.first_move
    keys: dict[str, Any] = {"format_version": FORMAT_VERSION, "name": problem.name}
    keys |= {key: getattr(problem, key) for key in ("H", "f", "f_theta", "A", "b", "W")}
    if len(problem.b_eq):
        keys |= {"A_eq": problem.A_eq, "b_eq": problem.b_eq, "W_eq": problem.W_eq}
    keys |= {"binary": list(problem.binary), "theta_min": parameters.lower, "theta_max": parameters.upper}
    if len(parameters.b):
        keys |= {"A_theta": parameters.A, "b_theta": parameters.b}
    if parameters.binary:
        keys["binary_parameters"] = list(parameters.binary)
    if most := max(map(len, parameters.values), default=0):
        keys["parameter_values"] = np.array([row + (np.nan,) * (most - len(row)) for row in parameters.values])
    keys |= {"parameter_names": list(parameters.names), "variable_names": list(problem.variable_names)}
    if move is not None:
        values = (list(move.names), move.from_x, move.from_theta, move.offset, move.fallback)
        keys |= dict(zip(_FIRST_MOVE_KEYS, values, strict=True))
    if problem.notes:
        keys["notes"] = list(problem.notes)
    if problem.costless:
        keys["costless"] = list(problem.costless)
    return keys


def _build(keys: Mapping[str, Any], *, name: str, index_base: int, complete: bool, verbatim: bool = False) -> Problem:
    _check_version(keys.get("format_version", FORMAT_VERSION))
    check_keys(keys)
    given = _Given(keys)
    n, p = given.count_variables(), given.count_parameters()
    A, b, W = given.rows("A", "b", "W", n, p)
    A_eq, b_eq, W_eq = given.rows("A_eq", "b_eq", "W_eq", n, p)
    if complete:
        # In a file, a key that was lost must not pass for a matrix of zeros.
        needed = {"f": True, "f_theta": p, "A": True, "W": p and len(b), "binary": True}
        if missing := [key for key, need in needed.items() if need and key not in keys]:
            raise InputError(f"the problem lacks {listed(missing)}; give zeros or [] where there is nothing")
    names = checked_texts("name", given.get("name"))
    if len(names) > 1:
        raise InputError(f"name must be one text, not {listed(names)}")
    return Problem(
        name="".join(names) or name,
        H=given.matrix("H", n, n),
        f=given.vector("f", n),
        f_theta=given.matrix("f_theta", n, p),
        A=A,
        b=b,
        W=W,
        A_eq=A_eq,
        b_eq=b_eq,
        W_eq=W_eq,
        binary=checked_indices("binary", given.get("binary"), n, "variables", base=index_base),
        parameters=_parameters(given, p, index_base, verbatim),
        variable_names=given.names("variable_names", "x", n),
        first_move=_first_move(given, n, p),
        notes=checked_texts("notes", given.get("notes")),
        costless=checked_indices("costless", given.get("costless"), n, "variables", base=index_base),
        verbatim=verbatim,
    )


def _parameters(given: "_Given", p: int, index_base: int, verbatim: bool) -> ParameterSet:
    A, b, _ = given.rows("A_theta", "b_theta", None, p, 0)
    binary = checked_indices("binary_parameters", given.get("binary_parameters"), p, "parameters", base=index_base)
    values = checked_sets("parameter_values", given.get("parameter_values"), p)
    lower, upper = given.vector("theta_min", p, -np.inf), given.vector("theta_max", p, np.inf)
    names, kept = given.names("parameter_names", "theta", p), ~lifted(b, A)
    if not verbatim:
        # A set has to be bounded, so a huge limit stays a number where nothing else closes it.
        with suppress(InputError):
            limits = np.vectorize(as_limit, otypes=[float])
            return ParameterSet(names, limits(lower), limits(upper), A[kept], b[kept], binary, values)
    return ParameterSet(names, lower, upper, A, b, binary, values)


def _first_move(given: "_Given", n: int, p: int) -> FirstMove | None:
    if not any(map(given.has, _FIRST_MOVE_KEYS)):
        return None
    if not given.has("u0_from_x"):
        raise InputError("the first move needs u0_from_x, with a row for each input")
    from_x = given.matrix("u0_from_x", None, n)
    count = len(from_x)
    return FirstMove(
        names=given.names("u0_names", "u", count),
        from_x=from_x,
        from_theta=given.matrix("u0_from_theta", count, p),
        offset=given.vector("u0_offset", count),
        fallback=given.vector("u0_fallback", count),
    )


def _check_version(version: Any) -> None:
    number = to_floats("format_version", version).ravel()
    if number.size != 1 or not (number[0] >= 1 and number[0].is_integer()):
        raise InputError(f"format_version must be a whole number from 1, not {reprlib.repr(version)}")
    if number[0] > FORMAT_VERSION:
        raise InputError(
            f"format_version is {number[0]:g}, newer than version {FORMAT_VERSION} that this release reads; "
            "upgrade mpc-cert"
        )


def check_keys(keys: Mapping[str, Any]) -> None:
    """Refuse a key that is not known, and suggest the one that was meant."""
    known = {key.lower(): key for key in KEYS}
    for key in keys:
        if key in KEYS:
            continue
        if "H" not in keys and "problem" in keys:
            raise InputError("the problem is nested under the key 'problem'; is this a certificate?")
        close = difflib.get_close_matches(str(key).lower()[:100], known, n=1)
        remedy = f"did you mean {known[close[0]]!r}?" if close else f"the keys are {', '.join(KEYS)}"
        raise InputError(f"unknown key {reprlib.repr(key)}; {remedy}")


class _Given:
    """Restores the shapes that MATLAB drops. What fits no reading is left for `Problem` to refuse."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self._keys = keys

    def get(self, key: str) -> Any:
        value = self._keys.get(key, [])
        # A null stands for an absent key, except where it could be a single NaN from MATLAB.
        return [] if value is None and key not in _REQUIRED else value

    def has(self, key: str) -> bool:
        value = self.get(key)
        return count_rows(value) > 0

    def count_variables(self) -> int:
        H = to_floats("H", self.get("H"))
        if H.size == 0:
            raise InputError("the problem lacks 'H', the quadratic cost of at least one variable")
        if H.size > 1 and H.shape != (len(H), len(H)):
            raise InputError(f"H must be a square matrix, but its shape is {' x '.join(map(str, H.shape))}")
        count = len(np.atleast_1d(H))
        check_count("variables", count)
        return count

    def count_parameters(self) -> int:
        limits = [self.vector(key, 0, np.inf) for key in ("theta_min", "theta_max")]
        count = max(len(limit) for limit in limits)
        if not count:  # Only the matrices can tell; a bare null is also how MATLAB writes one infinite limit.
            count = to_floats("f_theta", self.get("f_theta")).size // self.count_variables()
        for key in ("W", "W_eq", "A_theta"):
            if not count and (matrix := to_floats(key, self.get(key))).size:
                count = matrix.shape[1] if matrix.ndim == 2 else 1
        check_count("parameters", count)
        return count

    def names(self, key: str, stem: str, count: int) -> tuple[str, ...]:
        names = checked_texts(key, self.get(key))
        if names and len(names) != count:
            raise InputError(f"{key} must hold {count} names, but it holds {len(names)}")
        return names or default_names(stem, count)

    def vector(self, key: str, size: int, absent: float = 0.0) -> Floats:
        """A vector in either orientation. Where `absent` is infinite, so is each null."""
        value = self.get(key)
        array = to_floats(key, _without_nulls(value, absent) if np.isinf(absent) else value)
        if array.size == 0:
            return np.full(size, absent)
        return array.ravel() if array.size == max(array.shape, default=1) else array

    def matrix(self, key: str, rows: int | None, columns: int) -> Floats:
        array = to_floats(key, self.get(key))
        if array.size == 0:
            return array if key in _REQUIRED and key in self._keys and rows else np.zeros((rows or 0, columns))
        if array.ndim < 2 and columns == 1:
            return array.reshape(-1, 1)
        return array.reshape(1, -1) if array.ndim < 2 and rows in (None, 1) else array

    def rows(self, left: str, right: str, moving: str | None, n: int, p: int) -> tuple[Floats, Floats, Floats]:
        """The three parts of A x <= b + W theta or its like, without the rows that b = +Infinity lifts."""
        A = self.matrix(left, None, n)
        if len(A) and right not in self._keys:
            raise InputError(f"{left} is given without {right}")
        can_lift = right != "b_eq"
        b = self.vector(right, 0, np.inf if can_lift else 0.0)
        if can_lift and len(A) == 1 and self._keys[right] is None:
            b = np.array([np.inf])
        m = len(A) if n else len(b)
        check_count("rows", m)
        if len(b) and not m:
            raise InputError(f"{right} is given without {left}")
        columns = {"variables" if moving else "parameters": n}
        A = checked_array(left, A, allow_infinite=False, rows=m, **columns)
        b = checked_array(right, b, allow_infinite=can_lift, rows=m)
        W = np.zeros((m, 0))
        if moving:
            W = checked_array(moving, self.matrix(moving, m, p), rows=m, parameters=p)
        if np.isneginf(b).any():
            row = np.argmin(b)
            raise InputError(f"{right}[{row}] is -Infinity, which nothing can satisfy; +Infinity lifts a row")
        kept = np.isfinite(b)
        return A[kept], b[kept], W[kept]


def _without_nulls(value: Any, infinity: float, depth: int = 2) -> Any:
    if depth and isinstance(value, list | tuple):
        return [_without_nulls(entry, infinity, depth - 1) for entry in value]
    return infinity if value is None else value
