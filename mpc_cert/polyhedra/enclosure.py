"""What interval arithmetic tells of a polyhedron: a box around it, and the size of things inside."""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats

EPSILON = float(np.finfo(float).eps)
_MOST_ROUNDS = 50


@dataclass(frozen=True, eq=False)
class Box:
    lower: Floats
    upper: Floats

    @property
    def width(self) -> Floats:
        return self.upper - self.lower

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy())

    def is_empty(self) -> bool:
        return bool((self.lower > self.upper).any())

    def highest_terms(self, weights: Floats) -> Floats:
        """The largest value of each product of a weight and its variable."""
        return np.asarray(weights * np.where(weights > 0, self.upper, np.where(weights < 0, self.lower, 0.0)))

    def highest(self, weights: Floats) -> float:
        terms = self.highest_terms(weights)
        return float(terms.sum() + np.count_nonzero(terms) * EPSILON * np.abs(terms).sum())


@np.errstate(over="ignore", invalid="ignore")
def limits_on_terms(rows: Floats, limits: Floats, box: Box) -> Floats:
    """For rows v <= limits, an upper bound on each term rows[i, j] v[j], with the rest of its row in the box."""
    terms = box.highest_terms(-rows)
    rounding = (np.count_nonzero(rows, axis=1) + 1)[:, None] * EPSILON
    terms = np.pad(terms + rounding * np.abs(terms), ((0, 0), (1, 1)))
    # Summed from both ends, since taking a far term out of the total again would leave its rounding behind.
    others = terms.cumsum(axis=1)[:, :-2] + terms[:, ::-1].cumsum(axis=1)[:, ::-1][:, 2:]
    bounds = limits[:, None] + rounding * np.abs(limits[:, None]) + others
    return np.where(np.isfinite(bounds), bounds, np.inf)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def enclose(rows: Floats, limits: Floats, box: Box) -> Box:
    """A box within `box` that holds every point of it with rows v <= limits."""
    for _ in range(_MOST_ROUNDS):
        ends = limits_on_terms(rows, limits, box) / rows
        lower = np.maximum(box.lower, ends.max(axis=0, initial=-np.inf, where=rows < 0))
        upper = np.minimum(box.upper, ends.min(axis=0, initial=np.inf, where=rows > 0))
        closed = np.isinf([box.lower, box.upper]) & np.isfinite([lower, upper])
        gained = closed.any() or (upper - lower < box.width / 2).any()
        box = Box(lower, upper)
        if box.is_empty() or not gained:
            break
    return box


@dataclass(frozen=True, eq=False)
class Frame:
    """Where a polyhedron lies. `grain` is the least move of each variable that is seen to matter to a row."""

    origin: Floats
    grain: Floats
    unit: Floats


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def frame_of(rows: Floats, limits: Floats, box: Box) -> Frame:
    """A frame for rows v <= limits that follows any change of units, and that an offset leaves alone."""
    origin, weights = np.clip(0.0, box.lower, box.upper), np.abs(rows)
    room = np.abs(limits - rows @ origin)
    width = np.where(box.width > 1e-12 * np.abs(origin), box.width, np.inf)
    # A limit that an offset or several terms cancel down to their rounding is a zero, and no fine detail.
    least_term = (weights * width).min(axis=1, initial=np.inf, where=weights > 0)
    cancelled = np.where((np.count_nonzero(rows, axis=1) > 2) & np.isfinite(least_term), least_term, 0.0)
    room[room <= 1e-13 * (weights @ np.abs(origin) + cancelled)] = np.inf
    grain = width
    for _ in range(3):
        terms = np.sort(np.pad(np.where(weights > 0, weights * grain, 0.0), ((0, 0), (2, 0))), axis=1)
        # The largest term of a row need move no further than the next one does.
        sizes = np.minimum(room, np.where(terms[:, -2] > 0, terms[:, -2], np.inf))
        grain = np.minimum(grain, (sizes[:, None] / weights).min(axis=0, initial=np.inf))
    grain = np.where(np.isfinite(grain), grain, 0.0)
    # Half way from the grain to the width, so that neither a generous bound nor a fine detail is out of reach.
    unit = np.where(np.isfinite(width), np.sqrt(grain) * np.sqrt(width), grain)
    return Frame(origin, grain, np.where(unit > 0, unit, 1.0))
