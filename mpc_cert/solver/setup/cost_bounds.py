"""Bounds that the cost puts on the variables, where the rows leave them far more room than any optimum uses.

A real variable that is in no equality can be lowered by itself. So at the optimum of any assignment of the binaries,
either lowering it gains nothing or a row stops it, and its upper bound is the largest over those cases. Its lower
bound is found likewise.
"""

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.polyhedra.enclosure import Box, limits_on_terms
from mpc_cert.polyhedra.lp import Polyhedron
from mpc_cert.solver.setup.feasible_set import FeasibleSet
from mpc_cert.solver.setup.rows import Rows

WORTHWHILE = 8.0  # the factor by which a range must shrink
_MOST_ROUNDS = 6


def bounds_on_optima(feasible: FeasibleSet, hessian: Floats, gradient: Floats) -> Box | None:
    """A box over (x, t) around the optimum of every assignment of the binaries, or None if the rows say as much."""
    size = len(hessian)
    free = ~feasible.is_binary[:size] & ~feasible.equalities.matrix.any(axis=0)
    falling = Rows(hessian, -gradient)  # Row i holds where the cost does not rise with variable i.
    box, known, found = feasible.box.copy(), feasible.lp.box, None
    for _ in range(_MOST_ROUNDS):
        # The case of the slope alone, by intervals, shows which variables are worth any linear programs.
        ends = -_rough_ends(-falling, np.arange(size), -1.0, known), _rough_ends(falling, np.arange(size), 1.0, known)
        lower, upper = np.clip(ends, known.lower[:size], known.upper[:size])
        hopeful = np.flatnonzero(free & _gains(Box(lower, upper), known)).tolist()
        if not hopeful:
            break
        lp = feasible.polyhedron(box, spare=falling.joint)
        for variable in hopeful:
            lower[variable], upper[variable] = (
                sign * _end(lp, feasible.rows, falling, variable, sign) for sign in (-1.0, 1.0)
            )
        better = [variable for variable in np.flatnonzero(_gains(Box(lower, upper), known)) if variable in hopeful]
        if not better or (lower > upper)[hopeful].any():
            break
        box.lower[better], box.upper[better] = lower[better], upper[better]
        known, found = Box(np.maximum(box.lower, lp.box.lower), np.minimum(box.upper, lp.box.upper)), box
    return found


@np.errstate(invalid="ignore")
def _gains(new: Box, known: Box) -> Bools:
    old = Box(known.lower[: len(new.lower)], known.upper[: len(new.lower)])
    closes = (np.isinf([old.lower, old.upper]) & np.isfinite([new.lower, new.upper])).any(axis=0)
    return np.asarray(closes | (WORTHWHILE * new.width < old.width))


def _rough_ends(cases: Rows, variables: Ints, sign: float, box: Box) -> Floats:
    """For each row, the bound by intervals that it puts on `sign` times its variable."""
    each = np.arange(len(cases)), variables
    weights, terms = sign * cases.matrix[each], limits_on_terms(cases.joint, cases.limit[:, 0], box)[each]
    return np.asarray(np.divide(terms, weights, out=np.full(len(cases), np.inf), where=weights > 0))


def _end(lp: Polyhedron, rows: Rows, falling: Rows, variable: int, sign: float) -> float:
    """An upper bound on `sign` times the variable. The rows of `lp` are `rows` and then `falling`."""
    stops = np.flatnonzero(sign * rows.matrix[:, variable] < 0)
    slope = falling[np.array([variable])]
    rough = _rough_ends(-rows[stops] + (slope if sign > 0 else -slope), np.full(len(stops) + 1, variable), sign, lp.box)
    cases = [(row, rows.limit[row, 0], rows.limit[row, 0]) for row in stops.tolist()]
    level = slope.limit[0, 0]
    cases.append((len(rows) + variable, -np.inf, level) if sign > 0 else (len(rows) + variable, level, np.inf))
    direction = sign * np.eye(1, len(lp.box.lower), variable)[0]
    rough, end = np.minimum(rough, lp.box.highest(direction)), -np.inf
    for case in np.argsort(-rough).tolist():
        if end < rough[case]:
            with lp.limiting(*cases[case]):
                end = max(end, min(rough[case], lp.maximum(direction)))
    return float(end)
