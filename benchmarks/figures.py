"""Draw the pictures of the README and of docs/method.md: python -m benchmarks.figures"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mpc_cert
from mpc_cert.figures import ACCENT, ALARM, GREY, INK, figure_bytes, new_figure
from mpc_cert.output import write_file
from mpc_cert.reference import solve

ROOT = Path(__file__).parents[1]


def pendulum_wall() -> Figure:
    certificate = mpc_cert.certify_problem(ROOT / "examples" / "hybrid_mld" / "pendulum_wall.py")
    figure = new_figure(10, 3.8)
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.08})
    mpc_cert.plot_bounds(certificate, pixels=700, ax=left)
    mpc_cert.plot_counts(certificate, ax=right)
    return figure


def pump() -> Figure:
    certificate = mpc_cert.certify_problem(ROOT / "examples" / "pump.json", solver="paper", gap=0)
    figure = new_figure(10, 3.4)
    tree, counts = figure.subplots(1, 2, width_ratios=(2, 3), gridspec_kw={"wspace": 0.08})

    tree.set(xlim=(-1, 1), ylim=(-0.35, 1.35))
    tree.set_title("The solver, at a demand of 1.5", loc="left")
    tree.axis("off")
    places, outcomes = [(0, 1), (-0.55, 0), (0.55, 0)], ["branch", "incumbent", "answer"]
    for node, place, outcome in zip(solve(certificate.data, [1.5]).tree, places, outcomes, strict=True):
        fixing = "on is free" if node.fixing is None else f"on = {node.fixing[1]}"
        text = f"{fixing}\n{node.iterations} iterations\ncost {node.cost + 1.5**2:.2f}: {outcome}"
        tree.plot(*zip(places[0], place, strict=True), color=GREY, zorder=0)
        tree.text(*place, text, ha="center", va="center", bbox={"boxstyle": "round,pad=0.6", "fc": "w", "ec": ACCENT})

    demands, witness = np.linspace(1e-3, 6, 3000), certificate.witnesses["iterations"]
    counts.fill_between(demands, certificate.bound_at(demands[:, None]), step="mid", color=ACCENT, alpha=0.35, lw=0)
    for region in map(certificate.region, range(certificate.n_regions)):
        end = certificate.slices.thetas(0, region.vertices()[0]).max()
        counts.plot([end, end], [0, region.bounds["iterations"]], color=ACCENT, lw=0.8)
    counts.axhline(certificate.bound(), color=INK, linestyle="--", lw=1, label="bound")
    counts.plot(*witness.theta, witness.count, "o", color=ALARM, label="witness")
    counts.plot(1.5, certificate.bound_at([1.5]), "s", color=INK, label="the solve on the left")
    counts.set(xlim=(0, 6), ylim=(0, 10), xlabel="demand, l/s", ylabel="iterations")
    counts.set_title("The certifier, at every demand", loc="left")
    counts.legend(loc="upper right", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    for draw in (pendulum_wall, pump):
        write_file(ROOT / "docs" / "images" / f"{draw.__name__}.png", figure_bytes(draw(), "png"))
