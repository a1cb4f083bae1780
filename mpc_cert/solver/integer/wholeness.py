"""Which variables can only be 0 or 1: the binaries, and real ones that the rows tie to those, as a conjunction is."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem import Problem

_MOST_CASES = 4096
_CLEARLY = 1e-6
_NAMED = 3
# What the model's own variables of each kind come from.
_WRITTEN_AS = {
    "slack": "a soft limit",
    "abs": "an absolute value in the cost",
    "max": "a maximum in the cost",
    "product": "a product with anything but 0 or 1",
}


def real_variables(problem: Problem) -> Iterator[str]:
    """The names of all others."""
    is_whole = np.isin(np.arange(problem.size), problem.binary)
    for index in np.flatnonzero(~is_whole).tolist():
        is_whole[index] = _is_tied(problem, index, set(np.flatnonzero(is_whole).tolist()))
        if not is_whole[index]:
            yield problem.variable_names[index]


def require_whole(problem: Problem) -> None:
    if real := list(real_variables(problem)):
        names = ", ".join(map(repr, real[:_NAMED])) + f" and {len(real) - _NAMED} more" * (len(real) > _NAMED)
        stems = dict.fromkeys(name.partition(".")[0] for name in real if "." in name)
        origins = "".join(f" {stem}.* stands for {_WRITTEN_AS[stem]}." for stem in stems if stem in _WRITTEN_AS)
        raise InputError(
            f"the integer solver takes only variables with a finite set of values, and {names} "
            f"{'is' if len(real) == 1 else 'are'} real.{origins} Use --solver fast or guided"
        )


def _is_tied(problem: Problem, index: int, whole: set[int]) -> bool:
    """Whether its shortest rows leave it just 0, just 1 or nothing, whatever values their other terms take."""
    choices = dict.fromkeys(whole, (0.0, 1.0)) | {problem.size + k: v for k, v in problem.parameters.finite.items()}
    rows = np.column_stack([problem.A, -problem.W, problem.b])[problem.A[:, index] != 0]
    columns, kept = set[int](), list[Floats]()
    for row in sorted(rows, key=np.count_nonzero):
        more = columns | set(np.flatnonzero(row[:-1]).tolist()) - {index}
        if more <= choices.keys() and math.prod(len(choices[column]) for column in more) <= _MOST_CASES:
            columns, kept = more, [*kept, row]
    if not kept:
        return False
    rows, cases = np.array(kept), np.array(list(itertools.product(*(choices[column] for column in columns))))
    limits = (rows[:, -1] - cases @ rows[:, list(columns)].T) / rows[:, index]
    lower = limits.max(axis=1, where=rows[:, index] < 0, initial=-np.inf)
    upper = limits.min(axis=1, where=rows[:, index] > 0, initial=np.inf)
    is_at = [(lower >= value) & (upper <= value) for value in (0, 1)]
    return bool((is_at[0] | is_at[1] | (lower > upper + _CLEARLY)).all())
