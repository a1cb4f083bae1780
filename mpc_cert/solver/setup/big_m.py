"""Where a binary switches a row off, shrink its coefficient to the least that still does."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.polyhedra.enclosure import EPSILON, Box
from mpc_cert.solver.setup.cost_bounds import WORTHWHILE, bounds_on_optima
from mpc_cert.solver.setup.feasible_set import FeasibleSet
from mpc_cert.solver.setup.rows import Rows, opposite_pairs

_MOST_PASSES = 12
_FAR_TOO_LARGE = 16.0  # A big M that shrinks by this factor has spoilt the bounds found beside it.
_SPARE = 1 + 1 / 32  # So that no optimum comes to rest on a row that is switched off.


def blur_of(rows: Rows, binary: tuple[int, ...]) -> Floats:
    """The limit of a row that is on at 1 is b - M, which is known only to the last places of b."""
    on_at_one = (rows.matrix[:, list(binary)] > 0).any(axis=1)
    return np.asarray(2 * EPSILON * np.abs(rows.limit[:, 0]) * on_at_one)


def tighten(feasible: FeasibleSet, lone: Bools, hessian: Floats, gradient: Floats) -> FeasibleSet:
    """The set with smaller big Ms, in which every assignment of the binaries has the same optimum.

    The `lone` rows have no variable but one binary. They become tests, and none of those is to be added.
    """
    feasible = _by_rows(_by_box(feasible, lone), ~lone)
    reals = feasible.rows.joint[~lone & feasible.rows.matrix[:, list(feasible.binary)].any(axis=1)]
    if reals[:, ~feasible.is_binary].any() and (optima := bounds_on_optima(feasible, hessian, gradient)):
        before = feasible
        feasible = _one_pass(feasible, ~lone, optima)
        if _was_far_too_large(before, feasible):
            feasible = _by_rows(feasible, ~lone)
    return feasible


def _by_box(feasible: FeasibleSet, lone: Bools) -> FeasibleSet:
    rows = feasible.rows.copy()
    swing = np.abs(rows.limit[:, 1:]) @ feasible.radius
    for row, variable in np.argwhere((lone & (swing > 0))[:, None] & (rows.matrix != 0)).tolist():
        weight = rows.matrix[row, variable]
        limit_on = rows.limit[row, 0] - max(weight, 0.0)
        needed = _SPARE * (swing[row] + abs(limit_on))
        if _FAR_TOO_LARGE * needed < abs(weight):
            _set_big_m(rows, row, variable, needed)
    return replace(feasible, rows=rows)


def _by_rows(feasible: FeasibleSet, which: Bools) -> FeasibleSet:
    for _ in range(_MOST_PASSES):
        before, feasible = feasible, _one_pass(feasible, which)
        if not _was_far_too_large(before, feasible):
            break
    return feasible


def _one_pass(feasible: FeasibleSet, which: Bools, optima: Box | None = None) -> FeasibleSet:
    """With `optima`, only what lies in that box need stay feasible."""
    rows = feasible.rows.copy()
    lp = feasible.widened().polyhedron(optima)
    for variable in feasible.binary:
        for row in np.flatnonzero(which & (rows.matrix[:, variable] != 0)).tolist():
            weight, rest = rows.matrix[row, variable], rows.joint_row(row)
            rest[variable] = 0.0
            with lp.fixing(variable, float(weight < 0)):
                highest = min(lp.maximum(rest), lp.box.highest(rest))
            limit_on = rows.limit[row, 0] - max(weight, 0.0)
            needed = highest - limit_on if highest - limit_on > feasible.noise(lp, rest, limit_on) else 0.0
            # Bounds by cost are for the gross cases, since they hold only just inside the parameter set.
            worthwhile = needed * (1 / 0.99 if optima is None else WORTHWHILE) < abs(weight)
            if highest > -np.inf and worthwhile:
                _set_big_m(rows, row, variable, needed if optima is None else _SPARE * needed)
                lp.set_coefficient(row, variable, rows.matrix[row, variable])
                lp.set_limits(row, -np.inf, rows.limit[row, 0] + feasible.blur[row])
    return _with_gaps_closed(replace(feasible, rows=rows))


def _set_big_m(rows: Rows, row: int, variable: int, size: float) -> None:
    weight = rows.matrix[row, variable]
    if weight > 0:
        limit_on = rows.limit[row, 0] - weight
        rows.limit[row, 0] = limit_on + size
        size = rows.limit[row, 0] - limit_on
    rows.matrix[row, variable] = np.copysign(size, weight) + 0.0


def _was_far_too_large(before: FeasibleSet, after: FeasibleSet) -> bool:
    """Whether a big M has shrunk a lot, from far above what the rest of its row can move by."""
    old, new = (np.abs(each.rows.matrix[:, list(each.binary)]) for each in (before, after))
    reals = np.abs(after.rows.joint) * ~after.is_binary
    spans = reals @ np.where(np.isfinite(after.lp.box.width), after.lp.box.width, 0.0)
    return bool((old > _FAR_TOO_LARGE * np.maximum(new, spans[:, None]))[reals.any(axis=1)].any())


def _with_gaps_closed(feasible: FeasibleSet) -> FeasibleSet:
    """Make opposite rows meet exactly where they miss each other only by their blur.

    Beside a small M that rounding would be taken in earnest: an equality of two rows would have no solution, and two
    modes would leave a sliver between them. The sharper row of each pair stays where it is.
    """
    rows = feasible.rows.copy()
    limits, binary = rows.limit[:, 0], list(feasible.binary)
    partners = defaultdict(list)
    for row, other, ratio in opposite_pairs(rows.joint * ~feasible.is_binary):
        partners[other].append((row, ratio))
    blur, placed = feasible.blur.copy(), np.zeros(len(rows), dtype=bool)
    for first in np.argsort(blur, kind="stable").tolist():
        anchors = [] if placed[first] else [first]
        placed[first] = True
        for anchor in anchors:
            for row, ratio in partners[anchor]:
                if placed[row] or not blur[row]:
                    continue
                pair = np.array([rows.matrix[row, binary], ratio * rows.matrix[anchor, binary]])
                # Both rows on at once, or each in a mode of its own.
                taken = (pair.sum(axis=0).clip(min=0).sum(), pair.clip(min=0).sum())
                gap = min((limits[row] + ratio * limits[anchor] - each for each in taken), key=abs)
                if abs(gap) <= blur[row] + ratio * blur[anchor]:
                    if pair[0].max() > abs(gap):  # This leaves the limit where the row is off as it is.
                        rows.matrix[row, binary[pair[0].argmax()]] += gap
                    else:
                        limits[row] -= gap
                    placed[row], blur[row] = True, ratio * blur[anchor]
                    anchors.append(row)
    return replace(feasible, rows=rows)
