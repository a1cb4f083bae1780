"""The report's plots as matplotlib figures."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats
from mpc_cert.certify import Certificate
from mpc_cert.certify.renewal import current_certificate
from mpc_cert.errors import InputError
from mpc_cert.figures import ACCENT, ALARM, GREY, INK, label, new_figure
from mpc_cert.problem import ParameterSet
from mpc_cert.report.counts import distribution_of
from mpc_cert.report.listing import LIST_OUTCOMES, Listing, listing_at
from mpc_cert.report.raster import NO_BOUND, Raster, Rasteriser, band_ticks, extent_of, map_axes, place_of, steps_of
from mpc_cert.report.search import OUTCOMES, search_rows
from mpc_cert.report.spelling import spelling_of
from mpc_cert.solver.interface import solver_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELLED_ROWS = 80
_MOST_KEY_LINES = 12


def plot_bounds(
    certificate: Certificate,
    *,
    axes: Sequence[str | int] | None = None,
    through: ArrayLike | None = None,
    measure: str = "iterations",
    pixels: int = 400,
    ax: "Axes | None" = None,
) -> "Figure":
    """The bound over one or two parameters, with the others as in `through`, by default the witness."""
    from matplotlib.colors import ListedColormap
    from matplotlib.ticker import MaxNLocator

    parameters, steps = certificate.problem.parameters, steps_of(certificate, measure)
    chosen, witness = _chosen_axes(parameters, axes), np.array(certificate.witnesses[measure].theta)
    figure, ax = _canvas(ax, 7, 5.5 if len(chosen) == 2 else 2.6)
    if not chosen:
        ax.set_axis_off()
        ax.text(0.5, 0.5, f"No parameter varies: at most {steps.high:,} {measure}", ha="center")
        return figure
    point = witness if through is None else _checked_point(through, parameters, "through")
    raster = Rasteriser(certificate, measure)(chosen, point, pixels)
    spans = [*(extent_of(parameters, axis) for axis in chosen), (0.0, 1.0)][:2]
    image = ax.imshow(
        np.ma.masked_equal(raster.bounds, NO_BOUND),
        cmap=ListedColormap(steps.colours),
        vmin=steps.edges[0],
        vmax=steps.edges[-1],
        extent=(*spans[0], *spans[1]),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    figure.colorbar(image, ax=ax, label=f"bound on {measure}", ticks=MaxNLocator("auto", integer=True, min_n_ticks=1))
    _hatch_infeasible(ax, raster, spans)
    if (np.delete(point, chosen) == np.delete(witness, chosen)).all():
        x, y = [*(place_of(parameters, axis, witness[axis]) for axis in chosen), 0.5][:2]
        count = certificate.witnesses[measure].count
        ax.plot(x, y, "o", ms=9, mfc=ALARM, mec="white", mew=1.5, clip_on=False, label=f"witness, {count:,}")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    held = ", ".join(f"{name} = {point[k]:.4g}" for k, name in enumerate(parameters.names) if k not in chosen)
    ax.set_yticks([]) if len(chosen) == 1 else ax.set_ylabel(label(parameters.names[chosen[1]]))
    ax.set_xlabel(
        label(parameters.names[chosen[0]]) + ("\n" + textwrap.fill(f"at {label(held, 200)}", 60) if held else "")
    )
    ax.locator_params(axis="x", nbins=5)
    for axis, side in zip(chosen, (ax.xaxis, ax.yaxis), strict=False):
        if axis in parameters.finite:
            places, labels = zip(*band_ticks(parameters.finite[axis]), strict=True)
            side.set_ticks(places, labels)
    return figure


def plot_counts(certificate: Certificate, *, ax: "Axes | None" = None) -> "Figure":
    """The iterations of random points, beside the witness and the bound."""
    distribution = distribution_of(current_certificate(certificate))
    figure, ax = _canvas(ax, 7, 3.5)
    steps = distribution.steps
    ax.bar(steps.edges[:-1], distribution.points, steps.width, align="edge", color=ACCENT, ec="white", lw=0.5, log=True)
    for (count, text), colour in zip(reversed(distribution.marks), (ALARM, INK, GREY), strict=False):
        ax.axvline(count, color=colour, linestyle="--", label=text)
    ax.set(xlabel="iterations", ylabel="random points", ylim=(0.5, None))
    ax.locator_params(axis="x", integer=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0, reverse=True)
    return figure


def plot_tree(certificate: Certificate, *, theta: ArrayLike | None = None, ax: "Axes | None" = None) -> "Figure":
    """The search at `theta`, by default the witness: each node's iterations, linked to those of its parent.

    For the guided solver it is the list at `theta`: each sequence's iterations, beside its modes as letters.
    """
    certificate = current_certificate(certificate)
    theta = certificate.witnesses["iterations"].theta if theta is None else theta
    if solver_for(certificate.data.options).by_steps:
        point = _checked_point(theta, certificate.problem.parameters, "theta")
        return _plot_list(listing_at(certificate.data, point, spelling_of(certificate.data)), ax)
    rows = search_rows(certificate.data, theta)
    figure, ax = _canvas(ax, 7, 1.5 + 0.25 * min(len(rows), _MOST_LABELLED_ROWS))
    for outcome, colour in OUTCOMES.values():
        if found := [(k, row.iterations, row.start) for k, row in enumerate(rows) if row.outcome == outcome]:
            places, widths, starts = zip(*found, strict=True)
            ax.barh(places, widths, 0.6, starts, color=colour, label=outcome, zorder=2)
    for k, row in enumerate(rows):
        if row.parent is not None:
            fork = rows[row.parent].start + rows[row.parent].iterations
            ax.plot([fork, fork, row.start], [row.parent, k, k], color=INK, linewidth=0.7, zorder=1)
    if len(rows) <= _MOST_LABELLED_ROWS:
        ax.set_yticks(range(len(rows)), [label(row.fixing) for row in rows], size="small")
    ax.set(xlabel="iterations so far", ylim=(max(len(rows), 1) - 0.4, -0.6))
    ax.locator_params(axis="x", integer=True)
    ax.spines[["top", "right"]].set_visible(False)
    if rows:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)
    return figure


def _plot_list(listing: Listing, ax: "Axes | None") -> "Figure":
    rows, key = listing.rows, [f"{letter}: {label(text, 80)}" for letter, text in listing.key.items()][:_MOST_KEY_LINES]
    figure, ax = _canvas(ax, 7, 1.5 + 0.25 * min(len(rows), _MOST_LABELLED_ROWS) + 0.17 * len(key))
    if not rows:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "The list is empty: there is no plan", ha="center")
        return figure
    for outcome, colour in LIST_OUTCOMES.items():
        if found := [(k, row.iterations, row.start) for k, row in enumerate(rows) if row.outcome == outcome]:
            places, widths, starts = zip(*found, strict=True)
            ax.barh(places, widths, 0.6, starts, color=colour, label=outcome)
    ax.set(xlabel="iterations so far", ylabel="sequence", ylim=(len(rows) - 0.4, -0.6))
    if len(rows) <= _MOST_LABELLED_ROWS:
        ax.set_yticks(range(len(rows)), [label(row.modes) for row in rows], size="small", family="monospace")
        ax.annotate("\n".join(key), (0, 0), (0, -40), "axes fraction", "offset points", va="top", size="small")
    ax.locator_params(axis="x", integer=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)
    return figure


def _canvas(ax: "Axes | None", width: float, height: float) -> tuple["Figure", "Axes"]:
    ax = ax or new_figure(width, height).add_subplot()
    return ax.figure.figure, ax  # The first may be a subfigure.


def _hatch_infeasible(ax: "Axes", raster: Raster, spans: list[tuple[float, float]]) -> None:
    if raster.infeasible.any():
        # Doubling each pixel puts contours on the pixels' edges, however few there are.
        cells = raster.infeasible.repeat(2, axis=0).repeat(2, axis=1).astype(float)
        x, y = (np.linspace(*span, n + 1).repeat(2)[1:-1] for span, n in zip(spans, raster.bounds.T.shape, strict=True))
        ax.contourf(x, y, cells, [0.5, 1.5], colors="none", hatches=["///"])
        ax.fill([], [], fill=False, hatch="///", label="infeasible")


def _chosen_axes(parameters: ParameterSet, axes: Sequence[str | int] | None) -> tuple[int, ...]:
    if axes is None:
        return tuple(map_axes(parameters)[:2])
    free = np.flatnonzero(parameters.lower < parameters.upper).tolist()
    indices: dict[str | int, int] = {key: index for index in free for key in (index, parameters.names[index])}
    chosen = tuple(dict.fromkeys(indices[axis] for axis in axes if axis in indices))
    if len(chosen) != len(axes) or len(chosen) not in (1, 2):
        names = ", ".join(parameters.names[index] for index in free)
        raise InputError(f"axes must be one or two of the parameters that vary ({names}), not {list(axes)}")
    return chosen


def _checked_point(values: ArrayLike, parameters: ParameterSet, argument: str) -> Floats:
    point = np.asarray(values, dtype=np.float64).ravel()
    if len(point) != parameters.size or not np.isfinite(point).all():
        raise InputError(f"{argument} needs a finite value for each of {', '.join(parameters.names)}")
    return point
