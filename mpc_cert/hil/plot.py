"""Time against iterations."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from mpc_cert.figures import ACCENT, ALARM, GREY, INK, label, new_figure
from mpc_cert.hil.board_checker import Sample
from mpc_cert.hil.result import HilResult
from mpc_cert.timing.units import seconds_text

# In the order of drawing. The colours stay apart for the colour-blind, and the shapes in print.
_STYLES = {
    "random": (GREY, ".", 30),
    "closed loop": ("#009e73", "s", 16),
    "worst region": (ACCENT, "^", 22),
    "witness": ("#e69f00", "*", 130),
}


def plot_times(result: HilResult) -> Figure:
    judge = result.judge
    figure = new_figure(8, 4.8)
    axes = figure.subplots()
    scale, unit = (1e3, "ms") if (result.worst.seconds or 0) >= 1e-3 else (1e6, "µs")

    def places(samples: list[Sample]) -> tuple[list[int], list[float]]:
        heights = [sample.count if sample.seconds is None else sample.seconds * scale for sample in samples]
        return [sample.reading.solution.iterations for sample in samples], heights

    for source, (colour, marker, size) in _STYLES.items():
        if chosen := [sample for sample in result.samples if sample.source == source]:
            axes.scatter(*places(chosen), s=size, c=colour, marker=marker, lw=0, label=f"{source} ({len(chosen)})")
    if failed := [sample for sample in result.samples if sample.faults]:
        axes.scatter(*places(failed), s=45, c=ALARM, marker="x", lw=1, label=f"failed ({len(failed)})")
    cap = result.identity.max_iterations
    axes.axvline(cap, color=INK, linestyle=":", lw=1, label=f"iteration bound, {cap}")
    if judge.count_bound is not None:
        height = judge.count_bound * (scale / judge.meter.hz if judge.meter.hz else 1)
        axes.axhline(height, color=INK, linestyle="--", lw=1, label=f"bound, {judge.count_bound:,} {judge.meter.unit}")
    if judge.deadline is not None:
        axes.axhline(judge.deadline * scale, color=ALARM, lw=1, label=f"deadline, {seconds_text(judge.deadline)}")

    verdict = "" if result.passed else ": INCOMPLETE" if result.stopped else ": FAILED"
    axes.set_title(label(f"{judge.controller.name} on {result.place}", 90) + verdict, loc="left", fontsize=11)
    axes.set_xlabel("iterations")
    axes.set_ylabel(f"{judge.meter.unit} (not cycles)" if result.emulated else f"measured time ({unit})")
    axes.set(xlim=(0, 1.04 * axes.get_xlim()[1]), ylim=(0, 1.04 * axes.get_ylim()[1]))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    return figure
