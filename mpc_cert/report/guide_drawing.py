"""The pictures of a guide as plain values, like those of `drawing`."""

import itertools
from collections import defaultdict

import numpy as np

from mpc_cert.arrays import Ints
from mpc_cert.certify import Certificate
from mpc_cert.report.drawing import MOST_ROWS, Picture, bars, legend, png
from mpc_cert.report.leaves import figures_of, tree_for_script
from mpc_cert.report.listing import Listing, listing_at
from mpc_cert.report.raster import grid_of, map_axes
from mpc_cert.report.scales import Steps
from mpc_cert.report.spelling import NO_CHOICE, RARE, spelling_of
from mpc_cert.solver.guided.solver import leaves_at

_STILL_PIXELS = 400
_PLANE = "#33404d"
# Pale, so that a letter reads on each. The letters tell apart the modes that share a colour.
_MODE_COLOURS = ("#dfe8f1", "#f6c177", "#8fd0c4", "#c9b3e6", "#f2a9b4", "#9cc5f0", "#d5df8b", "#d9bfa5")


def guide_pictures(certificate: Certificate) -> Picture:
    data, witness = certificate.data, certificate.witnesses["iterations"].theta
    figures, spelling = figures_of(data), spelling_of(data)
    colours = dict(zip(spelling.key, itertools.cycle(_MODE_COLOURS))) | dict.fromkeys((NO_CHOICE, RARE), "#ffffff")
    steps = Steps(0, figures.longest)
    leaves = np.bincount(steps.index(figures.lengths), minlength=len(steps.starts))
    return {
        "figures": figures,
        "legend": legend(steps),
        "still": _still(certificate, figures.lengths, steps),
        "script": tree_for_script(data, spelling)
        | {"colours": steps.colours, "lengths_in_a_colour": steps.width, "mode_colours": colours},
        "key": [(letter, colours[letter], text) for letter, text in spelling.key.items()],
        "histogram": bars(steps, leaves, [], "on the list"),
        "list": _list(listing_at(data, witness, spelling), colours),
    }


def _still(certificate: Certificate, lengths: Ints, steps: Steps) -> str | None:
    """The first slice in pixels, for a reader whose browser runs no script."""
    parameters, witness = certificate.problem.parameters, np.array(certificate.witnesses["iterations"].theta)
    if not (axes := tuple(map_axes(parameters)[:2])):
        return None
    thetas, inside = grid_of(parameters, axes, witness, _STILL_PIXELS)
    leaves = np.full(inside.shape, -1)
    leaves[inside] = leaves_at(certificate.data, thetas[inside])
    for side in (1, 0)[: len(axes)]:  # or the plane between two values would fill a whole band
        leaves = leaves.repeat(_STILL_PIXELS // leaves.shape[side], axis=side)
    indices = np.where(leaves < 0, 0, 2 + steps.index(lengths[leaves]))
    indices[1:][leaves[1:] != leaves[:-1]] = 1
    indices[:, 1:][leaves[:, 1:] != leaves[:, :-1]] = 1
    return png(indices, ["#ffffff", _PLANE, *steps.colours])


def _list(listing: Listing, colours: dict[str, str]) -> Picture:
    """`runs` has, for each colour, the row, first step and length of each stretch of one mode."""
    rows, runs = listing.rows[:MOST_ROWS], defaultdict(list)
    for place, row in enumerate(rows):
        step = 0
        for letter, stretch in itertools.groupby(row.modes):
            length = len(list(stretch))
            runs[colours[letter]].append((place, step, length))
            step += length
    return {
        "rows": rows,
        "runs": runs,
        "key": [(letter, colours[letter], text) for letter, text in listing.key.items()],
        "length": len(listing.rows),
        "iterations": sum(row.iterations for row in listing.rows),
        "most": max((row.iterations for row in rows), default=1),
    }
