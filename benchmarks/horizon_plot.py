"""The picture of `benchmarks.horizons`. Only what is proved has a filled marker and a solid line."""

from collections.abc import Mapping
from itertools import pairwise

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from mpc_cert.figures import ACCENT, ALARM, GREY, INK, new_figure

Series = Mapping[str, list[tuple[int, float, str]]]  # for each solver: horizon, value and kind
_SOLVERS = {
    "guided": (ACCENT, "guided, within 1% + 0.01"),
    "fast": (INK, "fast, exact"),
    "DAQP": (ALARM, "DAQP, exact"),
}
_KINDS = {
    "proved": ({"marker": "o"}, "proved bound, or finished proof"),
    "seen": ({"marker": "o", "markerfacecolor": "white"}, "most seen: no bound"),
    "cut off": ({"marker": "^", "markerfacecolor": "white", "markersize": 8}, "cut off: the true figure is higher"),
}


def draw(example: str, horizons: list[int], instructions: Series, seconds: Series) -> Figure:
    figure = new_figure(10, 4.4)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2), sharex=True, gridspec_kw={"wspace": 0.08})
    _panel(left, instructions, f"{example}: one solve on a Cortex-M4F, in float", "instructions in the worst case")
    _panel(right, seconds, "The proof", "seconds")
    left.set_xticks(horizons)
    right.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    right.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    solvers = [Line2D([], [], color=colour, lw=2, label=text) for colour, text in _SOLVERS.values()]
    kinds = [Line2D([], [], color=INK, linestyle="none", label=text, **style) for style, text in _KINDS.values()]
    left.legend(handles=solvers[::-1], loc="upper left", frameon=False)
    figure.legend(handles=kinds, loc="outside lower center", ncols=len(kinds), frameon=False)
    return figure


def _panel(ax: Axes, series: Series, title: str, quantity: str) -> None:
    for solver, points in series.items():
        colour, _ = _SOLVERS[solver]
        for ends in pairwise(points):
            horizons, values, kinds = zip(*ends, strict=True)
            ax.plot(horizons, values, color=colour, lw=1.5, linestyle="-" if set(kinds) == {"proved"} else ":")
        for horizon, value, kind in points:
            ax.plot(horizon, value, color=colour, **_KINDS[kind][0])
    ax.set(xlabel="horizon", ylabel=quantity, yscale="log")
    ax.set_title(title, loc="left")
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.grid(axis="y", color=GREY, alpha=0.5, lw=0.6)
    ax.spines[["top", "right"]].set_visible(False)
