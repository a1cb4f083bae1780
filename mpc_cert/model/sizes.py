"""How far the variables of a condensed problem move, judged so that an offset or a generous bound adds nothing."""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.polyhedra.enclosure import Box, enclose, frame_of

_GENEROUS = 1e3  # A range of more grains than this is taken for one that no plan fills,
_USED = 10.0  # and this many grains for what plans do use.
_UNBOUNDED_REACH = 100.0  # times the largest value that a row asks of a variable


@dataclass(frozen=True, eq=False)
class Sizes:
    """Each is over (1, theta, x).

    `grain` is the least move that is seen to matter, and `width` the range that plans are likely to use. No plan is
    further than `reach` from `centre`, except where that is a guess, since the variable is not `bounded`.
    """

    grain: Floats
    width: Floats
    centre: Floats
    reach: Floats
    bounded: Bools


@np.errstate(divide="ignore", invalid="ignore")
def sizes_of(rows: Floats, slopes: Floats, ranges: Box, real: Bools, written: Bools) -> Sizes:
    """`rows` (1, theta, x) <= 0, and `slopes` (1, theta, x) is the cost's gradient.

    `real` marks the real part of x, and `written` the real variables and parameters that are not the encoding's.
    """
    box = enclose(rows, np.zeros(len(rows)), ranges)
    box = ranges if box.is_empty() else box
    # A product moves as its factor does. Its own big M may be a zero that an offset has left some rounding in.
    evidence = np.vstack([rows[rows[:, written].any(axis=1)], slopes])
    frame = frame_of(evidence[:, 1:], -evidence[:, 0], Box(box.lower[1:], box.upper[1:]))
    centre, grain = np.append(1.0, frame.origin), np.append(0.0, frame.grain)
    grain = np.where(real, np.where(grain > 0, grain, 1.0), ranges.width)
    width = np.where(np.isfinite(ranges.width) & (ranges.width > _GENEROUS * grain), _USED * grain, ranges.width)

    reach = np.maximum(box.upper - centre, centre - box.lower)
    bounded = np.isfinite(reach)
    terms = np.abs(rows) @ np.where(bounded, np.abs(centre) + reach, grain)
    asked = (terms[:, None] / np.abs(rows)).max(axis=0, initial=0.0, where=rows != 0)
    reach = np.where(bounded, reach, _UNBOUNDED_REACH * np.maximum(asked, grain))
    reach = np.maximum(reach, grain)
    return Sizes(grain, width, centre, np.where(reach > 0, reach, 1.0), bounded)


def only_relaxes(rows: Floats, equalities: Floats, Q: Floats) -> Bools:
    """The variables that, like a slack, can only loosen the rows they share, and that have a cost of their own."""
    shared = rows[np.count_nonzero(rows[:, 1:], axis=1) > 1]
    loosens = shared.any(axis=0) & ((shared <= 0).all(axis=0) | (shared >= 0).all(axis=0))
    coupled = (Q - np.diag(np.diag(Q)))[1:].any(axis=0) | equalities.any(axis=0)
    return np.asarray(loosens & ~coupled)
