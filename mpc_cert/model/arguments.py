"""Check the plain arguments of a declaration: counts, weights, bounds and names."""

import math
import numbers
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats
from mpc_cert.model.declarations import Role, Steps, Variable
from mpc_cert.model.expressions import Origin
from mpc_cert.problem.infinity import as_limit
from mpc_cert.problem.limits import MAX_COUNTS

_LARGEST_COUNT = MAX_COUNTS["variables"]


def count(value: object, label: str, origin: Origin) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        origin.refuse(f"{label} must be a whole number from 1, not {value!r}")
    if int(value) > _LARGEST_COUNT:
        origin.refuse(f"{label} is {value}, and the limit is {_LARGEST_COUNT}")
    return int(value)


def counts(values: Sequence[int], label: str, origin: Origin) -> tuple[int, ...]:
    if np.ndim(values) != 1 or len(values) == 0:
        origin.refuse(f"expected a list of whole numbers, not {values!r}")
    return tuple(count(value, label, origin) for value in values)


def positive(value: object, label: str, origin: Origin) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        origin.refuse(f"{label} must be a positive number, not {value!r}")
    return float(value)


def penalties(square: object, linear: object, origin: Origin) -> list[float]:
    """One may be zero beside the other. A zero alone would leave it unclear whether the constraint is hard or void."""
    given = {"penalty": square, "linear_penalty": linear}
    zeros = [label for label, weight in given.items() if isinstance(weight, numbers.Real) and weight == 0]
    if len(zeros) == 1 and all(weight is not None for weight in given.values()):
        given[zeros[0]] = None
    return [0.0 if weight is None else positive(weight, label, origin) for label, weight in given.items()]


def steps(value: Steps, origin: Origin) -> Steps:
    try:
        if isinstance(value, slice):
            value.indices(1)
            return value
        return None if value is None else tuple(range(step, step + 1)[0] for step in np.atleast_1d(value))
    except (TypeError, ValueError):
        origin.refuse(f"steps must be a whole number, a list of them or a slice, not {value!r}")


def array(value: object, label: str, origin: Origin) -> Floats:
    """Numbers in any shape, with no NaN."""
    if isinstance(value, ca.SX | ca.MX):
        origin.refuse(f"{label} must be numbers, not the expression {value}; put that in a constraint")
    try:
        result = np.array(value, dtype=float)
    except Exception:  # CasADi raises a bare Exception for a list of symbols.
        origin.refuse(f"{label} must be numbers, not {value!r}")
    if np.isnan(result).any():
        origin.refuse(f"{label} must be numbers, not {value!r}")
    return result


def vector(value: object, label: str, origin: Origin) -> Floats:
    result = array(value, label, origin)
    if sum(length > 1 for length in result.shape) > 1 or result.size == 0:
        origin.refuse(f"{label} must be a number or a list of numbers, but has shape {result.shape}")
    return result.ravel()


def admissible(value: float, label: str, variable: Variable, origin: Origin) -> float:
    number = float(vector(value, label, origin)[0])
    allowed = number in variable.values if variable.values else variable.lower <= number <= variable.upper
    if not allowed or math.isinf(number):
        origin.refuse(f"{label}={number:g} is not a value that {variable.name!r} can take")
    return number


def timetable(values: ArrayLike | Callable[[int], ArrayLike], origin: Origin) -> Callable[[int], Floats]:
    """A checked function from the step to a vector."""
    table = None if callable(values) else np.atleast_1d(array(values, "values", origin))

    @cache
    def at(step: int) -> Floats:
        if table is not None and step >= len(table):
            origin.refuse(f"it has {len(table)} entries, but step {step} needs one too")
        try:
            entry = values(step) if callable(values) else np.asarray(table)[step]
        except Exception as error:
            origin.refuse(f"at step {step} it raised {type(error).__name__}: {error}")
        result = vector(entry, f"its value at step {step}", origin)
        if step and len(result) != len(at(0)):
            origin.refuse(f"it has size {len(at(0))} at step 0, but {len(result)} at step {step}")
        return result

    return at


def variables(
    role: Role,
    name: str,
    lower: ArrayLike,
    upper: ArrayLike,
    size: int | None,
    values: ArrayLike | None,
    initial: tuple[ArrayLike, ArrayLike] | None,
    fallback: ArrayLike | None,
) -> list[Variable]:
    """The scalar variables of one declaration. Entries of a vector x are named x_0, x_1, ..."""
    origin = Origin.here(f"{role} {name!r}")
    if not isinstance(name, str) or not re.fullmatch(r"[^\[\]\n]+", name):
        origin.refuse("its name must be one line of text without square brackets")
    if initial is not None and not (isinstance(initial, tuple | list) and len(initial) == 2):
        origin.refuse(f"initial must be a pair (lower, upper), not {initial!r}")
    start, end = (lower, upper) if initial is None else initial
    given = {"lower": lower, "upper": upper, "initial[0]": start, "initial[1]": end}
    given["fallback"] = 0.0 if fallback is None else fallback
    lists = {label: vector(value, label, origin) for label, value in given.items()}
    length = max(map(len, lists.values())) if size is None else count(size, "size", origin)
    for label, entries in lists.items():
        if len(entries) not in (1, length):
            origin.refuse(f"{label} has {len(entries)} entries, but the size is {length}")
    levels = [] if values is None else sorted(set(vector(values, "values", origin).tolist()))
    if not all(map(math.isfinite, levels)):
        origin.refuse(f"values must be finite, not {levels}")

    found = []
    table = np.column_stack([np.broadcast_to(entries, length) for entries in lists.values()])
    for entry, (low, high, first_low, first_high, default) in enumerate(table.tolist()):
        label = name if length == 1 else f"{name}_{entry}"
        own = replace(origin, what=f"{role} {label!r}")
        low, high = _range(low, high, levels, own)
        span = _range(first_low, first_high, levels, own) if role in ("state", "parameter") else None
        least, most = (low, high) if span is None else (min(low, span[0]), max(high, span[1]))
        variable = Variable(
            label,
            role,
            ca.SX.sym(label),
            own,
            low,
            high,
            values=tuple(level for level in levels if low <= level <= high),
            initial=span,
            initial_values=tuple(level for level in levels if least <= level <= most),
        )
        if fallback is None:
            default = min(variable.values, key=abs) if levels else min(max(0.0, low), high)
        found.append(replace(variable, fallback=admissible(default, "fallback", variable, own)))
    return found


def _range(lower: float, upper: float, levels: list[float], origin: Origin) -> tuple[float, float]:
    lower, upper = as_limit(lower), as_limit(upper)
    inside = [level for level in levels if lower <= level <= upper]
    if lower > upper or lower == math.inf or upper == -math.inf or (levels and not inside):
        origin.refuse(f"no value lies between the lower bound {lower:g} and the upper bound {upper:g}")
    return (inside[0], inside[-1]) if levels else (lower, upper)
