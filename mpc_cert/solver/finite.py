"""Parameters that take a finite set of values: which numbers count as each, and which sets a proof takes one by one."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem.parameters import ParameterSet
from mpc_cert.solver.options import Precision
from mpc_cert.solver.precision import REAL_TYPES, last_places_of

MAX_REAL_PARAMETERS = 12
MAX_BINARY_PARAMETERS = 10
_FEW_ASSIGNMENTS = 256


@dataclass(frozen=True, eq=False)
class Windows:
    """The solver takes a number from `low` to `high` for the value. It holds all three exactly, and they ascend."""

    low: Floats
    high: Floats
    values: Floats

    @staticmethod
    def around(values: tuple[float, ...], precision: Precision) -> "Windows":
        """A move that is fed back is a sum of values, so it is off by last places of the largest."""
        given, slack = np.array(values), _slack(values, precision)
        low = np.maximum(given - slack, np.append(-np.inf, given[:-1] / 2 + given[1:] / 2))
        with np.errstate(over="ignore"):  # The tables refuse what the precision cannot hold.
            return Windows(*np.array([low, given + slack, given]).astype(REAL_TYPES[precision]).astype(np.float64))

    def locate(self, numbers: Floats) -> Ints:
        """The window of each number, or -1, as `snap_to_values` in embedded/solver/solver.c finds it."""
        last = np.searchsorted(self.low, numbers, side="right") - 1
        return np.where(numbers <= self.high[last], last, -1)

    def snapped(self, numbers: Floats) -> Floats:
        """A number in no window stays."""
        place = self.locate(numbers)
        return np.where(place < 0, numbers, self.values[place])


def windows_of(parameters: ParameterSet, precision: Precision) -> dict[int, Windows]:
    return {index: Windows.around(values, precision) for index, values in parameters.finite.items()}


def as_meant(parameters: ParameterSet, precision: Precision, thetas: Floats) -> Floats:
    """`thetas`, with the value itself wherever a solver in this precision would take an entry for it."""
    meant = np.array(thetas, dtype=np.float64)
    for index, values in parameters.finite.items():
        with np.errstate(over="ignore"):  # What float cannot hold is in no window.
            place = Windows.around(values, precision).locate(meant[..., index].astype(REAL_TYPES[precision]))
        meant[..., index] = np.where(place < 0, meant[..., index], np.array(values)[place])
    return meant


def enumerated(parameters: ParameterSet, precision: Precision) -> tuple[int, ...]:
    """The parameters that a proof takes at each of their values. It covers the other finite sets by their ranges.

    Stored regions are numbered by this choice and its order, so changing either takes a new format of certificates.
    """
    finite, chosen = parameters.finite, list(parameters.binary)
    for index in sorted((index for index in finite if index not in parameters.binary), key=lambda i: len(finite[i])):
        most = _FEW_ASSIGNMENTS if count_axes(parameters, chosen) <= MAX_REAL_PARAMETERS else 2**MAX_BINARY_PARAMETERS
        are_few = math.prod(len(finite[each]) for each in (*chosen, index)) <= most
        are_apart = (np.diff(finite[index]) > 4 * _slack(finite[index], precision)).all()
        if are_few and are_apart:
            chosen.append(index)
    return tuple(chosen)


def count_axes(parameters: ParameterSet, sliced: Sequence[int]) -> int:
    """How many parameters vary, apart from those that are taken at each of their values."""
    return int(np.count_nonzero(np.delete(parameters.lower < parameters.upper, list(sliced))))


def assignments_of(parameters: ParameterSet, precision: Precision) -> Floats:
    """The middle of the box, with the `enumerated` parameters at each choice of values. The last changes fastest."""
    indices = enumerated(parameters, precision)
    choices = list(itertools.product(*(parameters.finite[index] for index in indices)))
    thetas = np.tile((parameters.lower + parameters.upper) / 2, (len(choices), 1))
    thetas[:, list(indices)] = np.reshape(choices, (len(choices), len(indices)))
    return thetas


def _slack(values: tuple[float, ...], precision: Precision) -> float:
    """In double it is that of the set's limits."""
    return max(1e-12, last_places_of(precision)) * max(-values[0], values[-1])
