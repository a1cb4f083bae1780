"""Tolerances, fixed offline. Each is as wide as suits the certifier, unless a right answer needs it narrower."""

import itertools
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.solver.constants import NO_VALUE
from mpc_cert.solver.data import Geometry, Tolerances, centre_of, radius_of, stagger
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.precision import UNIT_ROUNDOFF
from mpc_cert.solver.setup.accuracy import Accuracy

DEFAULT_GUARD = {"double": 2.0**-48, "float": 2.0**-22}
WIDEST_ROUNDING = {"double": 4096, "float": 16}  # in default guards

# Each is relative to the size of the terms that it is compared with.
ROW_TOLERANCE = {"double": 2.0**-31, "float": 2.0**-15}
TIE_BREAK = {"double": 2.0**-29, "float": 2.0**-13}
_ZERO = {"double": 2.0**-42, "float": 2.0**-17}
SURE_PIVOT = {"double": 2.0**-20, "float": 2.0**-8}
_BOTH_MODES = {"double": 2.0**-36, "float": 2.0**-19}
_CUT = {"double": 2.0**-34, "float": 2.0**-19}
# The rounding of unrefined steps may be this many times that of a row's own terms.
_STRAIN = {"double": 2.0**14, "float": 16.0}
_LONGEST_LOGIC = 12  # binaries in a row whose values are worth enumerating


@dataclass(frozen=True, eq=False)
class _Terms:
    """The sizes that rounding follows in each row: its level is a sum of about `size + gain * distance`."""

    refines: bool
    size: Floats
    gain: Floats
    distance: float
    total: Floats


def choose_tolerances(options: SolverOptions, geometry: Geometry, accuracy: Accuracy) -> Tolerances:
    precision, problem, count = options.precision, accuracy.problem, len(geometry.rows)
    radius = radius_of(problem, options)
    terms = _terms_of(geometry, accuracy, radius)
    guard = DEFAULT_GUARD[precision] if options.guard is None else options.guard
    # A guard as wide as a tolerance would make every idle row look violated, so a wide one moves them out.
    extra_guard = max(guard - WIDEST_ROUNDING[precision] * DEFAULT_GUARD[precision], 0.0)
    room = 4 * extra_guard

    # Theta and x are rounded on their way in and out, and a loop that rides a limit must stay feasible.
    centre = np.abs(centre_of(problem, options))
    offsets = np.abs(geometry.rows) @ np.abs(geometry.origin) + np.abs(geometry.upper[:, 1:]) @ centre
    blur = 2 * UNIT_ROUNDOFF[precision] * offsets
    rounding = DEFAULT_GUARD[precision] * terms.total + 2 * UNIT_ROUNDOFF["double"] * offsets
    allowed = _allowed(geometry, accuracy) + accuracy.last_places * offsets
    allowed_equality = accuracy.share * accuracy.spread_of(*np.hsplit(geometry.equalities, [problem.size]))
    promised = _promised(geometry, allowed, allowed_equality)
    # Well above the rounding, or a row that has just left the working set could seem to be violated again.
    wanted = ROW_TOLERANCE[precision] * np.maximum(terms.total, terms.distance / 4)
    spread = 1 + stagger(count) / 2

    def within(limit: Floats) -> Floats:
        return np.asarray((np.maximum(np.minimum(limit, wanted), rounding) + room * terms.size) * spread + blur)

    harmless = _clearance_of_logic(geometry, problem.binary, within(promised)) / 4
    row = within(np.maximum(promised, harmless))
    allowed = np.maximum(allowed, 3 * harmless)

    test_size = (1 + len(radius) / 2) * np.abs(geometry.test) @ np.append(1.0, radius)
    test_slope = np.abs(geometry.test[:, 1:])
    test = np.minimum(
        _test_shares(geometry, precision) * test_size, accuracy.share / 4 * (test_slope @ accuracy.theta_sizes)
    )
    test = np.maximum(test, DEFAULT_GUARD[precision] * test_size) + room * test_size
    test += (geometry.test_verdict[:, 1] == NO_VALUE) * 2 * UNIT_ROUNDOFF[precision] * (test_slope @ centre)

    least_loss = accuracy.share * accuracy.floor
    cost = terms.distance**2 + accuracy.stakes.max(initial=0.0)
    force = cost / terms.distance if terms.distance > 0 else 0.0
    tie_break = min(TIE_BREAK[precision] * force, np.sqrt(0.2 * least_loss / ties_at_once(geometry)))
    zero = zero_length_for(precision, terms.gain)
    return Tolerances(
        guard=guard,
        extra_guard=extra_guard,
        refines=terms.refines,
        size=terms.size,
        gain=terms.gain,
        distance=terms.distance,
        test_size=test_size,
        row=row,
        rounding=rounding,
        allowed=allowed,
        allowed_equality=allowed_equality,
        allowed_original=accuracy.share * accuracy.row_spreads,
        cost_floor=accuracy.floor,
        tie_break=(tie_break + room * terms.size) * (1 + stagger(count)),
        test=test,
        zero_pivot=zero,
        sure_pivot=SURE_PIVOT[precision],
        zero_length=zero,
        # A margin above the rounding of a cost lets the certifier count on a tie being cut.
        cut_margin=float(min(_CUT[precision] * cost, least_loss / 8)),
    )


def ties_at_once(geometry: Geometry) -> int:
    """A row that stays while its multiplier is a tie break below zero loses half the square of that.

    This happens on a thin slab of the parameter set, and as many slabs meet at a point as there are parameters.
    """
    return max(min(len(geometry.basis), geometry.upper.shape[1] - 1), 1)


def _terms_of(geometry: Geometry, accuracy: Accuracy, radius: Floats) -> _Terms:
    precision, reach, binary = accuracy.precision, np.append(1.0, radius), list(accuracy.problem.binary)
    magnitude = np.abs(geometry.rows)
    typical_x = np.maximum(np.abs(accuracy.plans - geometry.origin).max(axis=0, initial=0.0), accuracy.sizes)
    typical_x[binary] = 0.0
    limits, reals = np.abs(geometry.upper) @ reach, magnitude @ typical_x
    # Near a limit, neither the binaries' terms nor the other side can outweigh the rest.
    switches = np.minimum(magnitude[:, binary].sum(axis=1), limits + reals)
    limits += np.minimum(np.pad(geometry.width, (0, len(limits) - len(geometry.width))), 2 * (reals + switches))
    gain = magnitude @ np.linalg.norm(geometry.basis, axis=0)
    distance = _typical_distance(geometry, radius, gain)
    size = limits + magnitude @ (np.abs(geometry.minimiser) @ reach)
    stepped = size + gain * distance
    own = np.maximum(limits + reals + switches, np.sqrt(UNIT_ROUNDOFF[precision]) * stepped)
    # A binary's rounding reaches the real variables through its big M.
    moving = np.where(reals > 0, reals + np.abs(geometry.upper[:, 1:]) @ radius, own)
    strained = (stepped - limits > _STRAIN[precision] * moving).any()
    # Beyond the binaries' bounds, conditioning may magnify the rounding of a float whatever the sizes are.
    refines = bool(strained or len(geometry.start) or (precision == "float" and len(own) > len(binary)))
    return _Terms(refines, own, gain, distance, own) if refines else _Terms(refines, size, gain, distance, stepped)


def _allowed(geometry: Geometry, accuracy: Accuracy) -> Floats:
    """The violation that is right. A plan that reached a far limit would add the way there to the row's spread."""
    spread = accuracy.spread_of(geometry.rows, geometry.upper[:, 1:])
    binary, ranges = list(accuracy.problem.binary), len(geometry.width)
    plan = accuracy.plans[0] - geometry.origin if len(accuracy.plans) else np.zeros_like(geometry.origin)
    plan[binary] = 0.5
    room = geometry.upper[:, 0] - geometry.rows @ plan
    room[:ranges] = np.minimum(room[:ranges], geometry.width - room[:ranges])
    way = room - np.abs(geometry.rows[:, binary]).sum(axis=1) / 2
    return np.asarray(accuracy.share * np.maximum(spread, way / 2))


def _promised(geometry: Geometry, allowed: Floats, allowed_equality: Floats) -> Floats:
    """A quarter of what is allowed. A fixed binary is rounded in the answer, so its rows' allowances bind it too."""
    binaries, order = geometry.n_binaries, list(geometry.order)
    switches = np.abs(np.vstack([geometry.rows[binaries:, order], geometry.equalities[:, order]]))
    room = np.append(allowed[binaries:], allowed_equality)[:, None]
    play = np.divide(room, switches.sum(axis=1, keepdims=True), out=np.ones_like(switches), where=switches > 0)
    promised = allowed.copy()
    promised[:binaries] = np.minimum(allowed[:binaries], play.min(axis=0, initial=1.0) * geometry.unit[:binaries])
    return promised / 4


def zero_length_for(precision: str, gain: Floats) -> float:
    """What rounding may leave of a dependent row: more where the terms of a row cancel in the basis."""
    return float(max(_ZERO[precision], min(64 * DEFAULT_GUARD["double"] * gain.max(initial=0.0), 2.0**-36)))


def _clearance_of_logic(geometry: Geometry, binary: tuple[int, ...], tolerance: Floats) -> Floats:
    """For a row of binaries alone, the least by which values of 0 and 1 can break it. Zero for other rows.

    No tolerance below this changes an answer, and relaxations often rest exactly on such a row for every theta.
    A fixed binary may be off by its own `tolerance`, which uses up some of the clearance.
    """
    clearance = np.zeros(len(geometry.rows))
    bounds = np.abs(geometry.rows[: len(binary)])
    play = (tolerance[: len(binary)] / bounds.sum(axis=1)) @ (bounds > 0)
    has_reals = np.delete(geometry.rows, binary, axis=1).any(axis=1) | geometry.upper[:, 1:].any(axis=1)
    for row in np.flatnonzero(~has_reals):
        terms = geometry.rows[row][geometry.rows[row] != 0]
        if row >= len(binary) and 0 < len(terms) <= _LONGEST_LOGIC:
            excess = np.array(list(itertools.product((0, 1), repeat=len(terms)))) @ terms - geometry.upper[row, 0]
            excess = np.maximum(excess, -excess - geometry.width[row]) if row < len(geometry.width) else excess
            clearance[row] = excess[excess > 1e-12 * np.abs(terms).sum()].min(initial=np.abs(terms).min())
    clearance -= np.abs(geometry.rows) @ play
    return np.maximum(clearance, 0)


def _test_shares(geometry: Geometry, precision: str) -> Floats:
    """A test that ends the solve is as lenient as a row, so that a loop which rides a limit stays feasible.

    One that always decides needs its share too: on the hyperplane itself only its verdict for below is sure to be best.
    """
    return np.where(geometry.test_verdict[:, 1] == NO_VALUE, ROW_TOLERANCE[precision], _BOTH_MODES[precision])


def _typical_distance(geometry: Geometry, radius: Floats, gain: Floats) -> float:
    """How far, in u, the worst row or a whole step of a binary takes the solver from the cold start."""
    ranges, binaries = len(geometry.width), geometry.n_binaries
    excess = geometry.rows @ geometry.minimiser - geometry.upper
    swing = np.abs(excess[:, 1:]) @ radius
    moves = gain > 0
    over = (swing + excess[:, 0])[moves]
    under = ((swing - excess[:, 0])[:ranges] - geometry.width)[moves[:ranges]]
    return float(np.concatenate([over, under, geometry.width[:binaries][moves[:binaries]]]).max(initial=0.0))
