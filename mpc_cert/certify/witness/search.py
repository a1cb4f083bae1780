"""Witnesses: runs of the real solver, which show how much of a bound is attained.

Each search is led by one measure, the one in column `lead`, and keeps what it finds on the way in the others.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.certificate import Witness
from mpc_cert.certify.kernel.engine import vertices_of
from mpc_cert.certify.slices import Slices
from mpc_cert.certify.tree import Tree
from mpc_cert.certify.witness.climbing import climb, evolve
from mpc_cert.errors import ProofError
from mpc_cert.solver.constants import FLOPS, ITERATIONS
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.status import Status

SEARCH_FLOPS = 2e8  # what one search may spend in the solver
_LAST_REGIONS = 200
_LEAST_FLOPS = 20_000  # what a trial costs in Python alone


@dataclass(frozen=True, eq=False)
class WorstSeen:
    """For each measure, the highest count that the solver has been seen to take, and where."""

    counts: Ints
    thetas: Floats

    @staticmethod
    def among(counts: Ints, thetas: Floats) -> "WorstSeen":
        """Of runs that are given as one row of counts for each theta."""
        return WorstSeen(counts.max(axis=0), thetas[counts.argmax(axis=0)])

    def witnesses(self, measures: Iterable[str]) -> dict[str, Witness]:
        seen = zip(measures, self.counts.tolist(), self.thetas.tolist(), strict=True)
        return {name: Witness(count, tuple(theta)) for name, count, theta in seen}

    def including(self, counts: Ints, thetas: Floats) -> "WorstSeen":
        """With more runs, given as one row of counts for each theta."""
        if not len(thetas):
            return self
        better = counts.max(axis=0) > self.counts
        found = np.where(better[:, None], thetas[counts.argmax(axis=0)], self.thetas)
        return WorstSeen(np.maximum(self.counts, counts.max(axis=0)), found)

    def merged(self, other: "WorstSeen") -> "WorstSeen":
        return self.including(np.diag(other.counts), other.thetas)


def finished_runs(solver: HostSolver, data: SolverData, thetas: Floats) -> tuple[Ints, Floats]:
    """The solver's costs at those of `thetas` that can serve as witnesses, and those thetas."""
    parameters = data.problem.parameters
    thetas = parameters.nearest(thetas)
    thetas = thetas[parameters.contains(thetas)]
    runs = solver.solve(thetas)
    finished = np.isin(runs.status, (Status.OPTIMAL, Status.INFEASIBLE))
    return runs.costs[finished], thetas[finished]


def first_witnesses(
    solver: HostSolver, data: SolverData, costs: Ints, samples: Floats, lead: int = ITERATIONS
) -> WorstSeen:
    """A high first witness lets most regions pass without being refined."""
    evaluations = int(min(max(SEARCH_FLOPS / costs[:, FLOPS].max(), 100), costs[:, ITERATIONS].max() ** 2 / 8 + 100))
    worst_seen = WorstSeen.among(costs, samples)
    return worst_seen.including(*_climbed(solver, data, samples, costs, evaluations, lead))


def improved(
    solver: HostSolver,
    data: SolverData,
    worst_seen: WorstSeen,
    starts: Iterable[Floats],
    *,
    flops: float,
    rng: np.random.Generator,
    lead: int = ITERATIONS,
) -> WorstSeen:
    """Spend about `flops` on finding a higher count, from the witnesses so far and the first of each of `starts`."""
    parameters, evaluations = data.problem.parameters, int(flops / max(int(worst_seen.counts[FLOPS]), _LEAST_FLOPS))
    fresh = evaluations // 8
    if fresh == 0:
        return worst_seen
    costs, thetas = finished_runs(solver, data, np.vstack([worst_seen.thetas, *(each[:fresh] for each in starts)]))
    fittest = evolve(
        partial(_counts_at, solver, lead), parameters, thetas, costs[:, lead], evaluations=6 * fresh, rng=rng
    )
    return worst_seen.including(*finished_runs(solver, data, fittest[:3]))


def last_witnesses(
    solver: HostSolver,
    data: SolverData,
    slices: Slices,
    tree: Tree,
    worst_seen: WorstSeen,
    gap: float,
    lead: int = ITERATIONS,
) -> WorstSeen:
    """Where a gap remains, one point of a region was not enough: try many in each of the worst, and climb.

    A gap that is within the one asked for gets a tenth of the effort.
    """
    witness, bounds = max(int(worst_seen.counts[lead]), 1), tree.costs[:, lead]
    if gap == np.inf or not (bounds > witness).any():
        return worst_seen
    floor, effort = ((1 + gap) * witness, 1.0) if bounds.max() > (1 + gap) * witness else (witness, 0.1)
    above = np.flatnonzero(bounds > floor)
    above = above[np.argsort(-bounds[above], kind="stable")][: int(effort * _LAST_REGIONS)]
    evaluations = int(effort * np.clip(10 * SEARCH_FLOPS / worst_seen.counts[FLOPS], 2 * _LAST_REGIONS, 20_000))
    rng, thetas = np.random.default_rng(0), []
    for node in tree.region_nodes[above]:
        which, planes, _ = tree.splits_above(int(node))
        vertices, _ = vertices_of(np.vstack([slices.facets[which], planes]))
        weights = rng.exponential(size=(evaluations // len(above) * bool(len(vertices)), len(vertices))) ** 4
        thetas.append(slices.thetas(which, weights @ vertices / weights.sum(axis=1, keepdims=True)))
    costs, inside = finished_runs(solver, data, np.vstack(thetas))
    if not len(inside):
        return worst_seen
    return worst_seen.including(costs, inside).including(*_climbed(solver, data, inside, costs, evaluations, lead))


def _climbed(
    solver: HostSolver, data: SolverData, starts: Floats, costs: Ints, evaluations: int, lead: int
) -> tuple[Ints, Floats]:
    parameters, rng = data.problem.parameters, np.random.default_rng(0)
    summits, _ = climb(
        partial(_counts_at, solver, lead), parameters, starts, costs[:, lead], evaluations=evaluations, rng=rng
    )
    return finished_runs(solver, data, summits)


def _counts_at(solver: HostSolver, lead: int, thetas: Floats) -> Ints:
    runs = solver.solve(thetas)
    if (endless := runs.status == Status.BOUND_REACHED).any():
        raise ProofError(
            f"no bound was proved: at theta = {thetas[endless][0].tolist()} the solver has not finished after "
            f"{runs.iterations[endless][0]} iterations"
        )
    return runs.costs[:, lead]
