"""A closed loop as a figure."""

from typing import TYPE_CHECKING

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.figures import ACCENT, ALARM, GREY, INK, label, new_figure
from mpc_cert.simulate.trajectory import Trajectory
from mpc_cert.solver.status import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 6  # of one kind; more signals than that share a panel


def plot_trajectory(trajectory: Trajectory) -> "Figure":
    """States, parameters, inputs, modes, and iterations under the bound."""
    plant = trajectory.plant
    edges = np.arange(len(trajectory) + 1, dtype=np.float64) * (plant.sampling_time or 1.0)
    varies = np.ptp(trajectory.parameters, axis=0) > 0
    changing = tuple(name for name, changes in zip(plant.parameter_names, varies, strict=True) if changes)
    panels = [
        *_panels("states", plant.state_names, trajectory.states),
        *_panels("parameters", changing, trajectory.parameters[:, varies]),
        *_panels("inputs", plant.input_names, trajectory.inputs),
    ]
    heights = [1.0] * len(panels) + [0.2 + 0.3 * len(plant.mode_names)] * bool(plant.mode_names) + [1.5]
    figure = new_figure(8, 1 + 1.15 * sum(heights))
    axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axis, (kind, names, values) in zip(axes, panels, strict=False):
        for name, column in zip(names, values.T, strict=True):
            style = {"label": label(name), "color": {"inputs": ACCENT}.get(kind, INK) if len(names) == 1 else None}
            if kind == "states":
                axis.plot(trajectory.times, column, **style)
            else:
                axis.step(edges, [*column, column[-1]], where="post", **style)
        axis.set_ylabel(label(names[0]) if len(names) == 1 else kind)
        if len(names) > 1:
            axis.legend(fontsize="x-small", ncols=6, loc="upper right")
    if plant.mode_names:
        _draw_modes(axes[-2], trajectory, edges)
    _draw_iterations(axes[-1], trajectory, edges)
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        _shade_trouble(axis, trajectory, edges, labelled=axis is axes[-1])
    axes[-1].set(xlabel="step" if plant.sampling_time is None else "time", xlim=(edges[0], edges[-1]))
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(f"{label(trajectory.problem.name)} in closed loop")
    figure.align_ylabels()
    return figure


def _panels(kind: str, names: tuple[str, ...], values: Floats) -> list[tuple[str, tuple[str, ...], Floats]]:
    if len(names) > _MOST_PANELS:
        return [(kind, names, values)]
    return [(kind, (name,), values[:, [k]]) for k, name in enumerate(names)]


def _draw_modes(axis: "Axes", trajectory: Trajectory, edges: Floats) -> None:
    """One band for each switch, with the name of the mode in each stretch that is long enough."""
    plant, count = trajectory.plant, len(trajectory.plant.mode_names)
    modes = np.ma.masked_invalid(trajectory.modes.T)
    axis.pcolormesh(edges, np.arange(count + 1), modes % 8, cmap="Pastel2", vmin=-0.5, vmax=7.5, rasterized=True)
    for row, (values, labels) in enumerate(zip(trajectory.modes.T, plant.mode_labels, strict=True)):
        starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        for start, end in zip(starts, [*starts[1:], len(values)], strict=True):
            text = "" if np.isnan(values[start]) else label(labels[int(values[start])], 16)
            if text and end - start >= len(values) * len(text) / 90:
                axis.text((edges[start] + edges[end]) / 2, row + 0.5, text, ha="center", va="center", size="small")
    axis.set_yticks(np.arange(count) + 0.5, [label(name, 24) for name in plant.mode_names], size="small")
    axis.set_ylim(count, 0)


def _draw_iterations(axis: "Axes", trajectory: Trajectory, edges: Floats) -> None:
    axis.stairs(trajectory.iterations, edges, fill=True, color=GREY, label="iterations")
    if trajectory.bound is not None:
        axis.stairs(trajectory.local_bounds, edges, baseline=None, color=INK, label="region's bound")
        axis.axhline(trajectory.bound, color=ALARM, linestyle="--", label=f"bound, {trajectory.bound}")
    axis.set(ylabel="iterations", ylim=(0, 1.1 * max(trajectory.bound or 1, trajectory.iterations.max())))
    axis.locator_params(axis="y", integer=True, nbins=4)


def _shade_trouble(axis: "Axes", trajectory: Trajectory, edges: Floats, *, labelled: bool) -> None:
    troubles = (
        ("outside the set", ~trajectory.inside, "orange"),
        ("infeasible", trajectory.status == Status.INFEASIBLE, ALARM),
    )
    for name, steps, colour in troubles:
        if steps.any():
            axis.fill_between(
                np.repeat(edges, 2)[1:-1],
                0,
                1,
                where=np.repeat(steps, 2).tolist(),
                transform=axis.get_xaxis_transform(),
                color=colour,
                alpha=0.15,
                linewidth=0,
                label=name if labelled else None,
            )
