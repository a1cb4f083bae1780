"""From the integer solver's data to a certificate. Its whole tree is a bound at once, and cells refine that."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.certificate import Certificate
from mpc_cert.certify.integer.cells import Cell, Refined, Refining, cells_of, kernel_problem, one_region, tree_of
from mpc_cert.certify.schedule.journal import Journal, OutOfTimeError
from mpc_cert.certify.slices import Slices, is_too_wide, slices_of
from mpc_cert.certify.tree import Flag, Tree
from mpc_cert.certify.witness.climbing import climb, evolve
from mpc_cert.certify.witness.search import WorstSeen, finished_runs
from mpc_cert.errors import InputError
from mpc_cert.solver.constants import FLOPS, ITERATIONS
from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.integer.tables import whole_tree
from mpc_cert.solver.measures import standard_measures
from mpc_cert.solver.status import Status
from mpc_cert.solver.steps import Step, StepCosts, by_index

MOST_NODES = 10_000_000
_SAMPLES, _SEARCH_FLOPS, _MOST_TRIALS = 2000, 3e8, 100_000
# The work for the gap, in the kernel's unit: in proportion to the tree, within limits. Beyond it the target rises.
_WORK_PER_NODE, _LEAST_WORK, _MOST_WORK = 1e6, 1e8, 3e11
# A narrow gap asks for more. Each dimension past the easy ones makes that less likely to be enough.
_NARROW_GAP, _WORK_FOR_IT, _EASY_DIMENSIONS, _HARDER = 0.2, 2e10, 6, 6.0
_QUOTAS = 12  # of a cell, after which the whole tree is the bound
_FIRST_WAVE, _REGIONS = 2, 2**12


def prove_integer(
    data: SolverData,
    journal: Journal,
    gap: float,
    extra_measures: Mapping[str, StepCosts],
    least_guard_factor: float,
    lead: int = ITERATIONS,
) -> tuple[Certificate, Ints, Floats]:
    """The certificate, which is unfinished if the journal's time runs out, and runs that it must hold for."""
    proof = _Proof(data, journal, gap, {**standard_measures(data), **extra_measures}, least_guard_factor, lead)
    try:
        tree, _ = proof.tree().compacted()
        proof.search(proof.slices.thetas(tree.slice_of_regions(), tree.points))
        journal.share = 1.0
        journal.close()
    except OutOfTimeError:
        tree = Tree.all_open(len(proof.slices.origins), proof.slices.dimension, len(proof.measures))
    certificate = Certificate(
        data=data,
        tree=tree,
        witnesses=proof.seen.witnesses(proof.measures),
        method="bound",
        gap=gap,
        sampled=int(proof.costs[:, ITERATIONS].max()),
        rounding=None,
        share=journal.share,
        seconds=journal.seconds,
        guard_factor=least_guard_factor,
    )
    return certificate, proof.costs, proof.sampled


class _Proof:
    """`costs` are those of the runs at `sampled`, and `seen` has the witnesses so far.

    The gap applies to the measure in column `lead`.
    """

    def __init__(
        self,
        data: SolverData,
        journal: Journal,
        gap: float,
        measures: Mapping[str, StepCosts],
        guard_factor: float,
        lead: int,
    ) -> None:
        self._data, self._journal, self._gap, self._lead, self.measures = data, journal, gap, lead, measures
        self._guard = guard_factor * data.tolerances.guard
        self._step_costs = [by_index(data, each) for each in measures.values()]
        self._whole = [whole_tree(data, each) for each in self._step_costs]
        self.slices: Slices = slices_of(data)
        self._solver, self._rng = HostSolver(data, measures, max_iterations=MOST_NODES), np.random.default_rng(0)
        if is_too_wide(data) or gap == math.inf:
            self._require_small_tree()
        samples = data.problem.parameters.sample(_SAMPLES, self._rng)
        affordable = max(int(_SEARCH_FLOPS / self._costs_at(samples[:4])[:, FLOPS].mean()), 4)
        self.costs, self.sampled = finished_runs(self._solver, data, samples[:affordable])
        self.seen = WorstSeen.among(self.costs, self.sampled)
        self.search(self.sampled)

    def search(self, starts: Floats) -> None:
        """Look for higher witnesses, for longer the more of the tree the last one visits."""
        parameters, (iterations, flops) = self._data.problem.parameters, self.seen.counts[[ITERATIONS, FLOPS]]
        trials = int(min(_SEARCH_FLOPS / flops, 200 * iterations, _MOST_TRIALS))
        starts = np.vstack([self.seen.thetas, starts[: max(trials, _SAMPLES)]])
        costs, thetas = finished_runs(self._solver, self._data, starts)
        self.seen = self.seen.including(costs, thetas)

        def count_at(points: Floats) -> Ints:
            return self._costs_at(points)[:, self._lead]

        summits = climb(count_at, parameters, thetas, costs[:, self._lead], evaluations=trials // 2, rng=self._rng)
        fittest = evolve(count_at, parameters, *summits, evaluations=trials // 2, rng=self._rng)
        self.seen = self.seen.including(*finished_runs(self._solver, self._data, fittest))

    def tree(self) -> Tree:
        if is_too_wide(self._data) or self._gap == math.inf:
            return self._unsplit()
        cells = self._hardest_first()
        done = {cell: self._without_search(cell) for cell in cells if not cell.has_domains}
        job, waiting = self._first_job(cells), [cell for cell in cells if cell.has_domains]
        accepted, size = np.zeros(len(self.measures)), _FIRST_WAVE
        while waiting:
            wave, waiting, size = waiting[:size], waiting[size:], 2 * size
            wanted = np.where(np.arange(len(accepted)) == self._lead, (1 + self._gap) * self.seen.counts, 0.0)
            target = np.where(wanted > 0, np.maximum(wanted, accepted), np.inf).clip(max=job.most - 1)
            self._journal.stage, self._journal.witness = "narrowing the gap", int(self.seen.counts[ITERATIONS])
            jobs = [replace(job, cell=cell, target=target, wanted=wanted) for cell in wave]
            results = self._journal.results(jobs, reaching=1 - len(waiting) / len(cells))
            for cell, result in zip(wave, results, strict=True):
                refined = Refined.read(result, self.slices.dimension, len(accepted))
                hardest = self.slices.thetas(cell.slice, refined.hardest)
                self.seen = self.seen.including(*finished_runs(self._solver, self._data, hardest))
                if refined.records is None:
                    return self._unsplit()
                done[cell] = refined.records
                accepted = np.maximum(accepted, refined.records[:, -len(accepted) :].max(axis=0, initial=0.0))
        return tree_of(self.slices, [(cell.slice, cell.planes, records) for cell, records in done.items()])

    def _first_job(self, cells: list[Cell]) -> Refining:
        """With all that the jobs share, and as yet no target."""
        nodes, most = self._whole[ITERATIONS], np.array([min(each, 2**62) + 1.0 for each in self._whole])
        most[ITERATIONS] = min(most[ITERATIONS], MOST_NODES)
        asked = _WORK_FOR_IT / _HARDER ** max(self.slices.dimension - _EASY_DIMENSIONS, 0) * (self._gap < _NARROW_GAP)
        quota = min(max(_WORK_PER_NODE * min(nodes, MOST_NODES), _LEAST_WORK, asked), _MOST_WORK) / len(cells)
        return Refining(
            problem=kernel_problem(self._data, self._step_costs, self._guard),
            cell=cells[0],
            target=most,
            wanted=most,
            most=most,
            most_work=_QUOTAS * quota if nodes <= MOST_NODES else math.inf,
            gap=self._gap,
            quota=quota,
            depth=max(int(math.log2(_REGIONS / len(cells))), 2),
        )

    def _hardest_first(self) -> list[Cell]:
        """What these have to accept spares the others the work."""
        costs, thetas = finished_runs(self._solver, self._data, np.vstack([self.seen.thetas, self.sampled]))
        which, points = self.slices.locate(as_seen(self._data, thetas))

        def hardness(cell: Cell) -> int:
            inside = (which == cell.slice) & (points @ cell.planes[:, 1:].T >= 0).all(axis=1)
            return int(costs[inside, ITERATIONS].max(initial=0))

        return sorted(cells_of(self._data, self.slices), key=hardness, reverse=True)

    def _without_search(self, cell: Cell) -> Floats:
        """Some level has no value, so the search ends at the first."""
        costs = [sum(each[step][0] for step in (Step.CALL, Step.BRANCH, Step.CHOOSE)) for each in self._step_costs]
        return one_region(cell.planes[:, 1:].sum(axis=0) / 2, np.array(costs), Flag(0))

    def _unsplit(self) -> Tree:
        """The whole tree as the bound of every slice."""
        self._require_small_tree()
        region = one_region(np.zeros(self.slices.dimension), np.array(self._whole), Flag.FEASIBLE)
        no_planes = np.zeros((0, 1 + self.slices.dimension))
        return tree_of(self.slices, [(which, no_planes, region) for which in range(len(self.slices.origins))])

    def _require_small_tree(self) -> None:
        if self._whole[ITERATIONS] > MOST_NODES:
            cause = "it has too many parameters to split" if is_too_wide(self._data) else "no lower bound was found"
            raise InputError(
                f"the integer solver's whole tree has more than {MOST_NODES:,} nodes, and {cause}; "
                "shorten the horizon, block moves, or fix some parameters by giving them equal limits. "
                "--unproved-cap N builds it without a proof"
            )

    def _costs_at(self, thetas: Floats) -> Ints:
        runs = self._solver.solve(thetas)
        if (endless := runs.status == Status.BOUND_REACHED).any():
            raise InputError(
                f"at theta = {thetas[endless][0].tolist()} the integer solver has not finished after {MOST_NODES:,} "
                "nodes; shorten the horizon, block moves, or use --solver fast"
            )
        return runs.costs
