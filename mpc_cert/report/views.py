"""Which slices the report offers, within a fixed budget of pixels."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.certify import Certificate
from mpc_cert.problem import ParameterSet
from mpc_cert.report.raster import Raster, Rasteriser, map_axes

_MOST_SLICES = 100
_PIXELS = 250_000  # for the slices through the witness, and as many again for the others
_SIDE_RANGE = (48, 480)
_FIRST_SIDE = 320
_CHEAP_FLOPS = 5e4  # a costlier solver gets fewer pixels
_LEVELS = ((0.0, 0.25, 0.5, 0.75, 1.0), (0.0, 0.5, 1.0), (0.0, 1.0), ())


@dataclass(frozen=True, eq=False)
class View:
    title: str
    raster: Raster


def views_of(certificate: Certificate) -> list[list[View]]:
    """For each pair of axes, the slice through the witness and then the others."""
    parameters, witness = certificate.problem.parameters, np.array(certificate.witnesses["iterations"].theta)
    axes = map_axes(parameters)
    pairs: list[tuple[int, ...]] = list(itertools.combinations(axes, min(len(axes), 2)))[:_MOST_SLICES]
    if not axes:
        return []
    for levels in _LEVELS:
        others = {pair: list(_other_slices(parameters, witness, pair, levels)) for pair in pairs}
        if (count := sum(map(len, others.values()))) <= _MOST_SLICES:
            break
    pixels = _PIXELS * min(1.0, _CHEAP_FLOPS / max(certificate.witnesses["flops"].count, 1)) ** 0.5
    main_side, other_side = (int(np.clip(math.sqrt(pixels / n), *_SIDE_RANGE)) for n in (len(pairs), count or 1))
    rasterise = Rasteriser(certificate)
    return [
        [
            View("the witness", rasterise(pair, witness, max(main_side, _FIRST_SIDE * (pair == pairs[0])))),
            *(View(title, rasterise(pair, through, other_side)) for title, through in others[pair]),
        ]
        for pair in pairs
    ]


def _other_slices(
    parameters: ParameterSet, witness: Floats, axes: tuple[int, ...], levels: tuple[float, ...]
) -> Iterator[tuple[str, Floats]]:
    """The middle of the set, and the witness with one other parameter moved."""
    free = [index for index in np.flatnonzero(parameters.lower < parameters.upper).tolist() if index not in axes]
    real = [index for index in free if index not in parameters.finite]
    if len(real) > 1:
        middle = witness.copy()
        middle[real] = (parameters.lower + parameters.upper)[real] / 2
        yield "the middle of the set", middle
    for index in free if levels else ():
        low, high = parameters.lower[index], parameters.upper[index]
        spread = [low + level * (high - low) for level in levels]
        for value in spread if index in real else _other_values(parameters.finite[index], witness[index], levels):
            moved = witness.copy()
            moved[index] = value
            yield f"{parameters.names[index]} = {value:.4g}", moved


def _other_values(values: tuple[float, ...], own: float, levels: tuple[float, ...]) -> list[float]:
    """All but the witness's own, or one for each level if there are more."""
    others = np.delete(values, np.abs(np.array(values) - own).argmin()).tolist()
    return others if len(others) <= len(levels) else [others[round(level * (len(others) - 1))] for level in levels]
