"""Which modes can follow which. A junction is a step with values for its discrete states."""

from dataclasses import dataclass, replace

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.polyhedra.enclosure import Box
from mpc_cert.problem import ParameterSet
from mpc_cert.solver.guided.domain import Reached
from mpc_cert.solver.guided.layout import Columns, Layout
from mpc_cert.solver.guided.merging import merged
from mpc_cert.solver.guided.modes import Mode, modes_of
from mpc_cert.solver.guided.refusal import INSTEAD

MAX_JUNCTIONS = 256  # of one step


@dataclass(frozen=True, eq=False)
class Junction:
    """`box` holds the states, less their centres, of every plan that gets here and can go on."""

    layout: Layout
    discrete: tuple[float, ...]
    box: Box
    modes: list[Mode]


def junctions_of(
    layouts: list[Layout],
    columns: Columns,
    parameters: ParameterSet,
    starts: Floats,
    margin: Floats,
    *,
    bounds_cost: bool,
) -> list[Junction]:
    """In the order of their steps. The first step has one for each theta in `starts`, which gives its discrete states.

    `margin` is how far past its limits each parameter is covered.
    """
    first, junctions = layouts[0], []
    centre, real = columns.centre[first.states], first.states - 1
    whole = Box((parameters.lower - margin)[real] - centre, (parameters.upper + margin)[real] - centre)
    arrivals = dict.fromkeys(
        map(tuple, starts[:, first.discrete - 1].tolist()),
        Reached(whole, np.zeros(len(real))),
    )
    for layout in layouts:
        if len(arrivals) > MAX_JUNCTIONS:
            raise InputError(
                f"the guided solver follows each value of the logical states, and step {layout.step} has "
                f"{len(arrivals):,}, above its limit of {MAX_JUNCTIONS}; {INSTEAD}"
            )
        departures: dict[tuple[float, ...], Reached] = {}
        for discrete, reached in arrivals.items():
            parts = modes_of(layout, columns, discrete, reached, bounds_cost=bounds_cost)
            modes = [mode.answering() for mode in merged([part.answering() for part in parts])]
            junctions.append(Junction(layout, discrete, _narrowed(reached.box, layout, columns, modes), modes))
            for mode in modes:
                departures[mode.successor] = _either(
                    mode.domain.reach_of(mode.dynamics), departures.get(mode.successor)
                )
        arrivals = {discrete: replace(each, box=_widened(each.box)) for discrete, each in departures.items()}
    return junctions


def _narrowed(box: Box, layout: Layout, columns: Columns, modes: list[Mode]) -> Box:
    """The states that some mode admits."""
    if layout.step == 0:
        return box
    count, hull = len(layout.states), None
    for mode in modes:
        hull = _hull(mode.domain.box_of(np.eye(len(mode.cost))[1 : 1 + count]), hull)
    if hull is None:
        return Box(np.zeros(count), np.zeros(count))
    hull = _widened(Box(np.maximum(hull.lower, box.lower), np.minimum(hull.upper, box.upper)))
    for state in layout.states[~np.isfinite(hull.width)][:1]:
        raise InputError(
            f"the guided solver needs to know where the states can be, and nothing bounds "
            f"{str(columns.steps.names[state])!r}; give it or the inputs that drive it lower= and upper=, or {INSTEAD}"
        )
    return hull


def _either(one: Reached, other: Reached | None) -> Reached:
    return one if other is None else Reached(_hull(one.box, other.box), np.maximum(one.stray, other.stray))


def _hull(box: Box, other: Box | None) -> Box:
    return box if other is None else Box(np.minimum(box.lower, other.lower), np.maximum(box.upper, other.upper))


def _widened(box: Box) -> Box:
    """By the rounding of its ends."""
    return Box(box.lower - 2.0**-48 * np.abs(box.lower), box.upper + 2.0**-48 * np.abs(box.upper))
