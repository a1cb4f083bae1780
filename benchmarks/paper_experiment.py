"""The experiment of arXiv 2204.02171, as Markdown and a figure: python -m benchmarks.paper_experiment"""

import argparse
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from benchmarks.suite import paper_problem
from mpc_cert import reference
from mpc_cert.arrays import Ints
from mpc_cert.certify import Certificate, prepare, prove
from mpc_cert.certify.kernel.engine import Engine, Task
from mpc_cert.problem import Problem
from mpc_cert.solver.constants import ITERATIONS
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.measures import standard_measures
from mpc_cert.solver.options import SolverOptions

SIDE = 100
GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, SIDE)] * 2), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class Trial:
    """One problem, certified under the paper's dominance rule and under the exact one. `costs` are on the grid."""

    paper: Certificate
    exact: Certificate
    costs: Ints

    @staticmethod
    def of(problem: Problem) -> "Trial":
        data = prepare(problem, SolverOptions(solver="paper"))
        paper, exact = (prove(data, method="partition", gap=gap, workers=1) for gap in (math.inf, 0.0))
        return Trial(paper, exact, HostSolver(data).solve(GRID).costs)

    def slack(self, certificate: Certificate) -> Ints:
        return certificate.bound_at(GRID) - self.costs[:, ITERATIONS]

    def points_below(self) -> int:
        return int(((self.slack(self.paper) < 0) | (self.slack(self.exact) < 0)).sum())

    def points_against_theorem_1(self) -> int:
        """Where the solver visits a node that the certifier does not.

        The C keeps no list of its nodes. The reference gives it, once for all the points that lie in one exact
        region and have the same iterations, nodes and flops, and its counts must be the C's.
        """
        data, slices = self.paper.data, self.paper.slices
        engine = Engine(data, slices, 0, standard_measures(data))
        task = Task.whole(0, slices.facets[0], exact_dominance=False)
        paths = np.column_stack([self.exact.regions_at(GRID), self.costs])
        _, firsts, path_of = np.unique(paths, axis=0, return_index=True, return_inverse=True)
        searches = [reference.solve(data, GRID[k]) for k in firsts]
        if [[search.iterations, search.nodes] for search in searches] != self.costs[firsts, :2].tolist():
            sys.exit(f"{data.problem.name}: the reference and the C solver take different steps")
        bits = {variable: 1 << place for place, variable in enumerate(data.geometry.order)}
        visited = [
            {tuple(sum(bits[i] for i, to in node.fixings if to == value) for value in (0, 1)) for node in search.tree}
            for search in searches
        ]
        return sum(
            not visited[path] <= set(map(tuple, engine.run(task, focus=point).visits.tolist()))
            for path, point in zip(path_of.ravel(), slices.locate(GRID)[1], strict=True)
        )


def seconds_of(call: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def draw(trial: Trial, path: Path) -> None:
    certificate, counts = trial.paper, trial.costs[:, ITERATIONS]
    polygons, bounds = [], []
    for region in map(certificate.region, range(certificate.n_regions)):
        corners = certificate.slices.thetas(region.slice, region.vertices()[0])
        if len(corners):
            x, y = (corners - corners.mean(axis=0)).T
            polygons.append(corners[np.argsort(np.arctan2(y, x))])
            bounds.append(region.bounds["iterations"])
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    scale = Normalize(counts.min(), certificate.bound())
    left.add_collection(PolyCollection(polygons, array=bounds, norm=scale, edgecolors=(0, 0, 0, 0.35), linewidths=0.15))
    dots = right.scatter(*GRID.T, c=counts, norm=scale, s=7, linewidths=0)
    left.set(title=f"Certified: {certificate.n_regions:,} regions, at most {certificate.bound()}", ylabel=r"$\theta_2$")
    right.set(title=f"Solved on a {SIDE} x {SIDE} grid: at most {counts.max()}")
    for panel in (left, right):
        ticks = np.linspace(-1, 1, 5)
        panel.set(xlim=(-1, 1), ylim=(-1, 1), xticks=ticks, yticks=ticks, xlabel=r"$\theta_1$", aspect="equal")
    figure.colorbar(dots, ax=[left, right], label="iterations", ticks=MaxNLocator(integer=True))
    figure.savefig(path, dpi=150)


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_table(trials: list[Trial]) -> int:
    """Returns the number of grid points that refute a certificate."""
    heads = ["Problem", "Regions", "Seconds", "Bound", "Grid's worst", "Below count", "Against Theorem 1", "Equal"]
    heads += ["Gap 0: seconds", "bound", "witness", "equal"]
    print_row(*heads)
    print_row("---", *["---:"] * (len(heads) - 1))
    refuted = 0
    for trial in trials:
        paper, exact = trial.paper, trial.exact
        below, against = trial.points_below(), trial.points_against_theorem_1()
        refuted += below + against
        print_row(
            f"`{paper.problem.name}`",
            *(f"{paper.n_regions:,}", f"{paper.seconds:.3f}", paper.bound(), trial.costs[:, ITERATIONS].max()),
            *(below, against, f"{np.mean(trial.slack(paper) == 0):.2%}"),
            *(f"{exact.seconds:.3f}", exact.bound(), exact.witnesses["iterations"].count),
            f"{np.mean(trial.slack(exact) == 0):.2%}",
        )
    return refuted


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, default=Path("paper_experiment.png"))
    parser.add_argument("--seeds", type=int, default=10, help="how many problems with 4 binaries")
    parser.add_argument("--large-seed", type=int, default=1, help="of the problem with 8")
    parser.add_argument("--no-reference", action="store_true", help="do not time the Python certifier (minutes)")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")

    small = [Trial.of(paper_problem(seed)) for seed in range(options.seeds)]
    large = Trial.of(paper_problem(options.large_seed, binaries=8))
    draw(small[0], options.figure)
    refuted = print_table([*small, large])
    print(f"\n![The certified partition beside the solver's counts]({options.figure.name})\n")

    plain = [Trial.of(replace(trial.paper.problem, binary=())) for trial in small]
    refuted += sum(trial.points_below() for trial in plain)
    equal = np.concatenate([trial.slack(trial.paper) == 0 for trial in plain])
    print(f"- Without binaries, bound and count are equal at {equal.sum():,} of {len(equal):,} grid points.")
    thetas = np.random.default_rng(0).uniform(-1, 1, (200_000, 2))
    rate = len(thetas) / max(seconds_of(trial.paper.bound_at, thetas) for trial in [*small, large])
    print(f"- `bound_at` answers at least {rate:,.0f} points a second on each of these partitions.", flush=True)
    if not options.no_reference:
        native = sum(trial.paper.seconds for trial in small)
        python = sum(seconds_of(reference.certify, trial.paper.data) for trial in small)
        print(
            f"- The 4-binary problems take {native:.2f} s together, and {python:.0f} s in the Python reference:",
            end=" ",
        )
        print(f"{python / native:.0f} times as long.")
    return 1 if refuted else 0


if __name__ == "__main__":
    sys.exit(main())
