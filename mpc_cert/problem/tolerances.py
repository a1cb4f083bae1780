"""Tolerances, fixed offline from the size of the terms in each comparison."""

import itertools

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.problem.accuracy import ACCURACY
from mpc_cert.problem.geometry import stagger
from mpc_cert.problem.miqp import Problem
from mpc_cert.problem.options import SolverOptions
from mpc_cert.problem.presolve import NO_VALUE
from mpc_cert.problem.solver_data import Geometry, Tolerances, centre_of

DEFAULT_GUARD = {"double": 2.0**-48, "float": 2.0**-22}
WIDEST_ROUNDING = {"double": 4096, "float": 16}  # in default guards

# Each is relative to the size of the terms that it is compared with.
_ROW = {"double": 2.0**-31, "float": 2.0**-15}
_TIE_BREAK = {"double": 2.0**-29, "float": 2.0**-13}
_ZERO = {"double": 2.0**-36, "float": 2.0**-17}
_BOTH_MODES = {"double": 2.0**-36, "float": 2.0**-19}
_CUT = {"double": 2.0**-39, "float": 2.0**-24}
_LONGEST_LOGIC = 12  # binaries in a row whose values are worth enumerating


def choose_tolerances(
    problem: Problem, options: SolverOptions, geometry: Geometry, typical_x: Floats | None = None
) -> Tolerances:
    """With `typical_x`, the magnitudes that x takes, the solver may refine its iterates and be held tighter."""
    precision, parameters, centre = options.precision, problem.parameters, centre_of(problem, options)
    radius = np.maximum(parameters.upper - centre, centre - parameters.lower)
    # Theta arrives rounded, so its whole magnitude counts and not just its distance from the centre.
    reach = np.concatenate([[1.0], np.abs(centre) + radius])
    magnitude, count = np.abs(geometry.rows), len(geometry.rows)
    limits = np.abs(geometry.upper) @ reach + np.pad(geometry.width, (0, count - len(geometry.width)))
    gain = magnitude @ np.linalg.norm(geometry.basis, axis=0)
    distance = _typical_distance(geometry, radius, gain)
    size = limits + magnitude @ (np.abs(geometry.minimiser) @ reach)
    terms = size + gain * distance
    refines = False
    if typical_x is not None:
        own_terms = np.maximum(limits + magnitude @ typical_x, 2.0**-12 * terms)
        # Beyond the binaries' bounds, conditioning may magnify the rounding whatever the sizes are.
        refines = count > len(geometry.pivot) or bool((terms > 16 * own_terms).any())
        size, terms = (own_terms, own_terms) if refines else (size, terms)

    guard = DEFAULT_GUARD[precision] if options.guard is None else options.guard
    # A guard as wide as a tolerance would make every idle row look violated, so a wide one moves them out.
    extra_guard = max(guard - WIDEST_ROUNDING[precision] * DEFAULT_GUARD[precision], 0.0)
    room = 4 * extra_guard
    # A big M must not buy a row more slack than the accuracy that is promised for it.
    promised = 0.25 * ACCURACY[precision] * (geometry.unit + np.abs(geometry.upper[:, 0]))
    # Well above the guard, or a row that has just left the working set could seem to be violated again.
    wanted = _ROW[precision] * np.maximum(terms, distance / 4)
    least, spread = 8 * DEFAULT_GUARD[precision] * terms, 1 + stagger(count) / 2
    row = (np.clip(promised, least, wanted) + room * size) * spread
    harmless = _clearance_of_logic(geometry, problem.binary, row) / 4
    row = (np.clip(np.maximum(promised, harmless), least, wanted) + room * size) * spread
    test_size = (1 + parameters.size / 2) * np.abs(geometry.test) @ reach
    test = _test_shares(geometry, precision) * test_size + room * test_size
    # A margin above the rounding of a cost lets the certifier count on a tie being cut.
    least_margin = _CUT[precision] * distance**2
    return Tolerances(
        guard=guard,
        extra_guard=extra_guard,
        refines=refines,
        size=size,
        gain=gain,
        distance=distance,
        test_size=test_size,
        row=row,
        tie_break=(_TIE_BREAK[precision] * distance + room * size) * (1 + stagger(count)),
        test=test,
        zero_pivot=_ZERO[precision],
        zero_length=_ZERO[precision],
        cut_margin=float(np.clip(ACCURACY[precision] / 8, least_margin, 32 * least_margin)),
    )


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
    return np.where(geometry.test_verdict[:, 1] == NO_VALUE, _ROW[precision], _BOTH_MODES[precision])


def _typical_distance(geometry: Geometry, radius: Floats, gain: Floats) -> float:
    """How far, in u, the worst row or a whole step of a binary takes the solver from the unconstrained minimiser."""
    ranges, binaries = len(geometry.width), len(geometry.pivot)
    excess = geometry.rows @ geometry.minimiser - geometry.upper
    swing = np.abs(excess[:, 1:]) @ radius
    moves = gain > 0
    over = (swing + excess[:, 0])[moves]
    under = ((swing - excess[:, 0])[:ranges] - geometry.width)[moves[:ranges]]
    return float(np.concatenate([over, under, geometry.width[:binaries][moves[:binaries]]]).max(initial=0.0))
