"""Arithmetic on values that are known only to within the accuracy, for many plans at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.model.forms import CANCELLED


@dataclass(frozen=True, eq=False)
class Interval:
    """A value lies from `low` to `high`. A condition that may fall on either side is the interval from 0 to 1.

    `most` is None for a real value. For a discrete one it bounds the magnitude, whatever is chosen.
    """

    low: Floats
    high: Floats
    most: float | None = None

    @staticmethod
    def around(middle: Floats, radius: Floats) -> "Interval":
        return Interval(middle - radius, middle + radius)

    @staticmethod
    def number(value: float) -> "Interval":
        return Interval(np.asarray(value), np.asarray(value), abs(value))

    @staticmethod
    def truth(may_hold: Bools, may_fail: Bools) -> "Interval":
        return Interval(np.where(may_fail, 0.0, 1.0), np.where(may_hold, 1.0, 0.0), 1.0)

    @staticmethod
    def hull(options: Sequence[tuple[Bools, "Interval"]]) -> "Interval":
        """The real value that spans the options that are possible. It is NaN where none is."""
        low = high = np.asarray(np.nan)
        for possible, option in options:
            low = np.where(possible, np.fmin(low, option.low), low)
            high = np.where(possible, np.fmax(high, option.high), high)
        return Interval(low, high)

    @property
    def is_real(self) -> bool:
        return self.most is None

    @property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> Floats:
        return np.where(self.low == self.high, 0.0, (self.high - self.low) / 2)

    @property
    def magnitude(self) -> Floats:
        return np.asarray(np.maximum(-self.low, self.high))

    @property
    def may_hold(self) -> Bools:
        return np.asarray((self.low < 0) | (self.high > 0))

    @property
    def may_fail(self) -> Bools:
        return np.asarray((self.low <= 0) & (self.high >= 0))

    def as_truth(self) -> "Interval":
        return Interval.truth(self.may_hold, self.may_fail)

    def widened(self, by: Floats) -> "Interval":
        return Interval(self.low - by, self.high + by, self.most)

    def maximum(self, other: "Interval") -> "Interval":
        return Interval(np.maximum(self.low, other.low), np.maximum(self.high, other.high), self._most_of_sum(other))

    def minimum(self, other: "Interval") -> "Interval":
        return -(-self).maximum(-other)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low, self.most)

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(_sum(self.low, other.low), _sum(self.high, other.high), self._most_of_sum(other))

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval") -> "Interval":
        corners = np.broadcast_arrays(*(a * b for a in (self.low, self.high) for b in (other.low, other.high)))
        most = None if self.most is None or other.most is None else self.most * other.most
        return Interval(np.min(corners, axis=0), np.max(corners, axis=0), most)

    def _most_of_sum(self, other: "Interval") -> float | None:
        return None if self.most is None or other.most is None else self.most + other.most


def _sum(one: Floats, other: Floats) -> Floats:
    """Levels such as 0.1 + 0.2 and 0.3 are meant to be equal."""
    total = one + other
    return np.where(np.abs(total) < CANCELLED * np.abs(one), 0.0, total)
