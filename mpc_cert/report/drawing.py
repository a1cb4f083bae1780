"""The page's pictures as plain values, which the templates turn into SVG. Places are percentages of a frame."""

import base64
import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from mpc_cert.arrays import Ints
from mpc_cert.certify import Certificate
from mpc_cert.problem import ParameterSet
from mpc_cert.report.counts import Distribution
from mpc_cert.report.raster import NO_BOUND, band_ticks, extent_of, place_of, steps_of
from mpc_cert.report.scales import Steps, ticks
from mpc_cert.report.search import Row
from mpc_cert.report.views import View, views_of

MOST_ROWS = 400

Picture = dict[str, Any]


def maps(certificate: Certificate) -> Picture:
    parameters, witness = certificate.problem.parameters, certificate.witnesses["iterations"].theta
    steps = steps_of(certificate)
    return {
        "pairs": [
            {
                "axes": [_axis(parameters, axis, witness[axis]) for axis in views[0].raster.axes],
                "slices": [_slice(view, parameters, steps) for view in views],
            }
            for views in views_of(certificate)
        ],
        "labels": dict(zip(steps.colours, steps.labels, strict=True)),
        "legend": legend(steps),
    }


def legend(steps: Steps) -> Picture:
    return {"colours": steps.colours, "ticks": _count_ticks(steps)}


def histogram(distribution: Distribution) -> Picture:
    return bars(distribution.steps, distribution.points, distribution.marks, "iterations")


def bars(steps: Steps, heights: Ints, marks: list[tuple[int, str]], unit: str) -> Picture:
    """On a logarithmic scale, because the tail is what matters."""
    points = heights.tolist()
    left, right, bottom, top = steps.edges[0], steps.edges[-1], math.log10(0.5), math.log10(2 * max(points))
    return {
        "bars": [
            (_percent(edge, left, right), _percent(math.log10(count), bottom, top), f"{text} {unit}", f"{count:,}")
            for edge, count, text in zip(steps.edges, points, steps.labels, strict=False)
            if count
        ],
        "width": 100 / len(points),
        "x_ticks": _count_ticks(steps),
        "y_ticks": _placed([(power, f"{10**power:,}") for power in range(int(top) + 1)], bottom, top),
        "marks": _placed(marks, left, right),
    }


def outline(rows: list[Row]) -> Picture:
    total = sum(row.iterations for row in rows)
    return {
        "rows": rows[:MOST_ROWS],
        "nodes": len(rows),
        "iterations": total,
        "depth": max((row.depth for row in rows[:MOST_ROWS]), default=0),
    }


def _count_ticks(steps: Steps) -> list[tuple[float, str]]:
    return _placed(ticks(steps.low - 0.5, steps.high + 0.5, whole=True), steps.edges[0], steps.edges[-1])


def _axis(parameters: ParameterSet, axis: int, witness: float) -> Picture:
    low, high = extent_of(parameters, axis)
    values = parameters.finite.get(axis)
    return {
        "name": parameters.names[axis],
        "index": axis,
        "low": low,
        "high": high,
        "levels": values,
        "ticks": _placed(band_ticks(values) if values else ticks(low, high), low, high),
        "witness": _percent(place_of(parameters, axis, witness), low, high),
    }


def _slice(view: View, parameters: ParameterSet, steps: Steps) -> Picture:
    raster = view.raster
    indices = np.where(raster.bounds == NO_BOUND, 0, 1 + steps.index(raster.bounds))
    values = zip(parameters.names, raster.through.tolist(), strict=True)
    return {
        "title": view.title,
        "through": raster.through.tolist(),
        "held": ", ".join(f"{name} = {value:.5g}" for k, (name, value) in enumerate(values) if k not in raster.axes),
        "bounds": png(indices, ["#ffffff", *steps.colours]),
        "infeasible": png(raster.infeasible, ["#000000", "#ffffff"]),
    }


def png(indices: NDArray[Any], palette: list[str]) -> str:
    image = Image.fromarray(np.ascontiguousarray(indices[::-1], dtype=np.uint8))
    image.putpalette(bytes.fromhex("".join(palette).replace("#", "")))
    content = io.BytesIO()
    image.save(content, format="png")
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()


def _placed(marks: list[tuple[float, str]] | list[tuple[int, str]], low: float, high: float) -> list[tuple[float, str]]:
    return [(_percent(value, low, high), text) for value, text in marks]


def _percent(value: float, low: float, high: float) -> float:
    return round(100 * (value - low) / (high - low), 3)
