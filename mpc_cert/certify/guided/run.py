"""From solver data to a certificate: the guide, then the work on each of its leaves."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.certificate import Certificate
from mpc_cert.certify.guard import widened_guard
from mpc_cert.certify.guided.counting import Cell, cells_of, count, programs_of, tree_of
from mpc_cert.certify.guided.making import guided_data
from mpc_cert.certify.guided.programs import measure_rounding
from mpc_cert.certify.schedule.journal import Journal, OutOfTimeError
from mpc_cert.certify.slices import Slices, slices_of
from mpc_cert.certify.tree import Tree
from mpc_cert.certify.witness.search import WorstSeen, finished_runs, first_witnesses, last_witnesses
from mpc_cert.errors import ProofError
from mpc_cert.solver.constants import FLOPS, ITERATIONS
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.guided.parts import has_guide, with_caps
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.measures import STANDARD_MEASURES, standard_measures
from mpc_cert.solver.steps import StepCosts

_SAMPLES, _PEAKS = 2000, 4000
_GUIDE_SHARE, _FIRST_COUNT_SHARE = 0.6, 0.9  # of the time, roughly
_HALVINGS = 16  # for each dimension
_HALVED_AT_ONCE, _NEAR_THE_WORST = 256, 0.85
_LITTLE_WORK = 1e9  # of the kernel's: halving may take this much, or twice what the first count did


def prove_guided(
    data: SolverData,
    journal: Journal,
    gap: float,
    extra_measures: Mapping[str, StepCosts],
    least_guard_factor: float,
    lead: int = ITERATIONS,
) -> tuple[Certificate, Ints, Floats]:
    """The certificate, which is unfinished if the journal's time runs out, and runs that it must hold for."""
    slices, names = slices_of(data), [*STANDARD_MEASURES, *extra_measures]
    samples = data.problem.parameters.sample(_SAMPLES, np.random.default_rng(0))
    costs, sampled = np.zeros((0, len(names)), dtype=np.int64), samples[:0]
    worst_seen = WorstSeen(np.zeros(len(names), dtype=np.int64), np.repeat(samples[:1], len(names), axis=0))
    guard_factor, rounding = least_guard_factor, None
    is_new = not has_guide(data)  # or else it may have C already, which must not change
    try:
        data = guided_data(data, journal, reaching=_GUIDE_SHARE)
        measures = {**standard_measures(data), **extra_measures}
        solver = HostSolver(data, measures)
        costs, sampled = finished_runs(solver, data, samples)
        if not len(sampled):
            raise ProofError("no bound was proved: the solver did not finish at any sample of the parameter set")
        roots = cells_of(data, slices)
        cells = [leaf for root in roots for leaf in root.leaves()]
        programs = programs_of(cells, data, slices)
        if data.tolerances.guard:
            share = measure_rounding(data, programs, slices, sampled, costs[:, ITERATIONS])
            guard_factor, rounding = widened_guard(data, share, least_guard_factor)
        counting = partial(
            count, programs=programs, slices=slices, measures=measures, guard_factor=guard_factor, lead=lead
        )
        journal.stage, journal.witness = "counting the work", int(costs[:, ITERATIONS].max())
        caps, work = counting(cells, data, journal=journal, reaching=_FIRST_COUNT_SHARE, sets_caps=is_new)
        budget = max(2 * work, _LITTLE_WORK)
        if is_new and caps.any():
            solver = HostSolver(data := with_caps(data, caps), measures)
            costs, sampled = finished_runs(solver, data, samples)
        worst_seen = first_witnesses(solver, data, costs, sampled, lead)
        worst_seen = worst_seen.including(*finished_runs(solver, data, _peaks(cells, slices, lead)))
        worst_seen = last_witnesses(
            solver, data, slices, tree_of(roots, slices.dimension, len(names)), worst_seen, gap, lead
        )
        for _ in range(_HALVINGS * slices.dimension):
            if budget <= 0 or not (cells := _halved(roots, worst_seen, gap, lead)):
                break
            journal.stage, journal.witness = "narrowing the gap", int(worst_seen.counts[ITERATIONS])
            budget -= counting(cells, data, journal=journal)[1]
            worst_seen = worst_seen.including(*finished_runs(solver, data, _peaks(cells, slices, lead)))
        tree, _ = tree_of(roots, slices.dimension, len(names)).compacted()
        worst_seen = last_witnesses(solver, data, slices, tree, worst_seen, gap, lead)
        journal.share = 1.0
        journal.close()
    except OutOfTimeError:
        tree = Tree.all_open(len(slices.origins), slices.dimension, len(names))
    certificate = Certificate(
        data=data,
        tree=tree,
        witnesses=worst_seen.witnesses(names),
        method="bound",
        gap=gap,
        sampled=int(costs[:, ITERATIONS].max(initial=0)),
        rounding=rounding,
        share=journal.share,
        seconds=journal.seconds,
        guard_factor=guard_factor,
    )
    return certificate, costs, sampled


def _peaks(cells: list[Cell], slices: Slices, lead: int) -> Floats:
    """Where the sequences of the costliest cells take longest."""
    ordered = sorted(cells, key=lambda cell: -cell.costs[lead])
    return np.vstack([slices.thetas(cell.slice, cell.peaks) for cell in ordered[:_PEAKS]])[:_PEAKS]


def _halved(roots: list[Cell], worst_seen: WorstSeen, gap: float, lead: int) -> list[Cell]:
    """The halves of the worst cells that miss the gap. None is refined below a cell that cannot be.

    Beside iterations, flops count too, since a cap costs far more of those than its iterations suggest.
    """
    cells, halves = [leaf for root in roots for leaf in root.leaves()], list[Cell]()
    ratios = np.array([cell.costs / worst_seen.counts.clip(min=1) for cell in cells])[
        :, [lead, FLOPS if lead == ITERATIONS else lead]
    ]
    if ratios[:, 0].max() <= 1 + gap:
        return []
    excess = ratios.max(axis=1)
    for index in np.argsort(-excess, kind="stable")[:_HALVED_AT_ONCE].tolist():
        if excess[index] <= max(1 + gap, _NEAR_THE_WORST * excess.max()):
            break
        if not cells[index].halves() and ratios[index, 0] == ratios[:, 0].max():
            break
        halves += cells[index].parts
    return halves
