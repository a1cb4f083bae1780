"""From a model's steps to solver data: first without a guide, and then with the one that a proof has made."""

from dataclasses import replace

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem import Problem
from mpc_cert.solver.data import Geometry, SolverData, Tolerances, arrays_of, part_of, radius_of, stagger
from mpc_cert.solver.finite import assignments_of
from mpc_cert.solver.guided.graph import junctions_of
from mpc_cert.solver.guided.guide import Guide
from mpc_cert.solver.guided.layout import columns_of, layouts_of
from mpc_cert.solver.guided.refusal import INSTEAD
from mpc_cert.solver.guided.rows import SharedRows, shared_rows
from mpc_cert.solver.guided.stages import Stages, stages_of
from mpc_cert.solver.guided.tails import Tails
from mpc_cert.solver.options import SolverOptions, negative_cost
from mpc_cert.solver.precision import UNIT_ROUNDOFF
from mpc_cert.solver.setup.accuracy import ACCURACY
from mpc_cert.solver.setup.budget import require_rows_held
from mpc_cert.solver.setup.conditioning import default_curvature
from mpc_cert.solver.setup.geometry import TIE_SPREAD
from mpc_cert.solver.setup.survey import accuracy_of
from mpc_cert.solver.setup.tolerances import (
    DEFAULT_GUARD,
    ROW_TOLERANCE,
    SURE_PIVOT,
    TIE_BREAK,
    WIDEST_ROUNDING,
    zero_length_for,
)
from mpc_cert.solver.tables import margin_of

_STRAIN = 8.0  # unrefined rounding must stay this many times below a row's tolerance
_WIDEST = 0.625  # of what a row allows; the rest is for rounding, and for what clamping an input moves
_NARROWEST = 16.0  # times its rounding: the tolerance that even a row with a high price keeps
_CANCELLING = 16.0  # a row is not scaled up for terms that cancel by more than this, since their rounding does not


def without_guide(problem: Problem, options: SolverOptions) -> SolverData:
    if problem.steps is None:
        raise InputError(
            "the guided solver takes a model step by step, and a problem file has no steps; "
            "give it the model (.py), or use --solver fast"
        )
    for name in ("order", "first", "penalty"):
        if getattr(options, name) is not None:
            raise InputError(f"{name} steers branching, and the guided solver does none; leave it out, or {INSTEAD}")
    accuracy = accuracy_of(problem, options.precision, exact_products=True)
    curvature = default_curvature(accuracy)
    columns = columns_of(problem.steps, accuracy, options, curvature)
    margin, layouts = 2 * margin_of(problem, options), list(layouts_of(columns))
    starts = assignments_of(problem.parameters, options.precision)
    junctions = junctions_of(layouts, columns, problem.parameters, starts, margin, bounds_cost=options.loss > 0)
    stages = stages_of(junctions, columns, problem.parameters.size)
    if options.loss and (least := stages.least_cost[stages.least_cost < np.inf].sum()) < 0:
        raise negative_cost(least)
    rows = shared_rows(stages, columns)
    geometry = replace(
        Geometry.bare(problem, stages.n_free()),  # the rest differs by sequence, so the C makes it
        rows=rows.matrix,
        unit=np.ones(len(rows.terms)),
        curvature=curvature.weights,
        curvature_centre=curvature.centre,
        curvature_loss=curvature.loss,
    )
    nothing = np.zeros(len(rows.terms))
    tolerances = _tolerances(options, rows, geometry.unit, nothing, nothing, 0.0, accuracy.floor)
    tolerances = replace(tolerances, allowed_original=accuracy.share * accuracy.row_spreads)
    data = SolverData(problem, options, geometry, tolerances, 1, own=arrays_of(stages, rows))
    require_rows_held(data, accuracy)  # with a guide they only get wider
    return data


def with_guide(data: SolverData, tails: Tails, guide: Guide) -> SolverData:
    """Scale each row to about unit length in the sequence that moves it most, and choose its tolerance."""
    stages, rows, options = part_of(data.own, Stages), part_of(data.own, SharedRows), data.options
    matrix, reach = rows.matrix, np.append(1.0, radius_of(data.problem, options))
    length, gain, start, carried = np.zeros((4, len(matrix)))
    for sequence in np.unique(guide.lists).tolist():
        minimiser, basis = tails.plans(stages, sequence)
        modes = tails.mode[tails.chain(sequence)]
        has_limit = np.isfinite(rows.limits_along(modes)).any(axis=1)
        carried = np.maximum(carried, has_limit * tails.carried_rounding(stages, sequence, matrix, stages.size[modes]))
        length = np.maximum(length, has_limit * np.linalg.norm(matrix @ basis.T, axis=1))
        gain = np.maximum(gain, has_limit * (np.abs(matrix) @ np.linalg.norm(basis, axis=0)))
        start = np.maximum(start, has_limit * (np.abs(matrix) @ (np.abs(minimiser) @ reach)))
    distance = float(guide.distance[0])
    length = np.where(gain > 0, np.maximum(length, gain / _CANCELLING), rows.size / (distance or 1.0))
    unit = (1 + TIE_SPREAD[options.precision] * stagger(len(matrix))) / np.where(length > 0, length, 1.0)
    tolerances = _tolerances(
        options, replace(rows, size=rows.size + carried / 2), unit, gain, start, distance, data.tolerances.cost_floor
    )
    return replace(
        data,
        geometry=replace(data.geometry, rows=matrix * unit[:, None], unit=unit),
        tolerances=replace(tolerances, allowed_original=data.tolerances.allowed_original),
        own=arrays_of(stages, rows, tails, guide),
    )


def _tolerances(
    options: SolverOptions, rows: SharedRows, unit: Floats, gain: Floats, start: Floats, distance: float, floor: float
) -> Tolerances:
    """As for branch and bound. `start` is the size of a row's terms where no row binds, and `gain` how they grow.

    The proof of the guide lets a plan pass each row by its slack. So that counts as rounding, which no verdict of
    infeasibility may rest on, and the tolerance lies well above it.
    """
    precision, spread = options.precision, 1 + stagger(len(unit)) / 2
    guard = DEFAULT_GUARD[precision] if options.guard is None else options.guard
    extra_guard = max(guard - WIDEST_ROUNDING[precision] * DEFAULT_GUARD[precision], 0.0)
    own, allowed, slack, gain = 2 * rows.size * unit, rows.allowed * unit, rows.slack * unit, gain * unit
    # A state that rests on a limit may be rounded past it on its way to the solver.
    blur = np.minimum(2 * UNIT_ROUNDOFF[precision] * rows.offset * unit, allowed / 4)
    stepped = own + start * unit + gain * distance
    unrefined = DEFAULT_GUARD[precision] * stepped
    refines = bool(((_STRAIN * unrefined > allowed / 4) | (rows.losses(unrefined / unit) > 1 / 2)).any())
    size, total = (own, own) if refines else (own + start * unit, stepped)
    rounding = DEFAULT_GUARD[precision] * total + slack
    wanted = np.maximum(ROW_TOLERANCE[precision] * np.maximum(total, distance / 4), 4 * slack)
    wanted = np.minimum(allowed / 4, wanted) * spread
    if precision == "float" and (is_moved := gain > 0).any():
        # Rows of the states repeat each other, with weights as unequal as the inputs' hold on them. So each may inherit
        # a multiple of the largest rounding, and with less tolerance they would seem violated in turn without end.
        inherited = ROW_TOLERANCE[precision] * total[is_moved].max() ** 2 / total[is_moved].min()
        widest = np.minimum(inherited, _WIDEST * allowed)
        wanted = np.maximum(wanted, (is_moved & ~rows.is_bound) * widest * (1 - stagger(len(unit)) / 8))
    # Passing a row with a high price for free could tip the choice of a mode.
    unnoticed = np.maximum(rows.costly_move * unit, _NARROWEST * rounding) * spread
    wanted, blur = np.minimum(wanted, unnoticed), np.minimum(blur, unnoticed)
    room = 4 * extra_guard * size
    tie_break = min(TIE_BREAK[precision] * distance, np.sqrt(0.02 * ACCURACY[precision] * floor))
    zero = zero_length_for(precision, gain)
    return Tolerances(
        guard=guard,
        extra_guard=extra_guard,
        refines=refines,
        size=size,
        gain=gain,
        distance=distance,
        test_size=np.zeros(0),
        row=np.maximum(wanted, rounding * spread) + room * spread + rows.widening(rounding, unit) + blur,
        rounding=rounding,
        allowed=allowed,
        allowed_equality=np.zeros(0),
        allowed_original=np.zeros(0),
        cost_floor=floor,
        tie_break=(tie_break + room) * (1 + stagger(len(unit))),
        test=np.zeros(0),
        zero_pivot=zero,
        sure_pivot=SURE_PIVOT[precision],
        zero_length=zero,
        cut_margin=0.0,
    )
