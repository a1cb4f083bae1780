"""From the end of the horizon to its start: put each mode before each tail that was kept, and keep those needed."""

from dataclasses import replace

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.guided.pruning import Allowance, Pruned, Pruning, Standing
from mpc_cert.certify.schedule.journal import Journal
from mpc_cert.errors import InputError
from mpc_cert.solver.guided.refusal import INSTEAD
from mpc_cert.solver.guided.stages import END, Stages
from mpc_cert.solver.guided.tails import Tails

MAX_DIMENSION = 8
MAX_TAILS = 60_000
_SAMPLES, _PATIENCE = 100, 500  # for each dimension
_RIVALS_IN_A_JOB, _MOST_JOBS = 8, 64  # of one junction

Cell = tuple[Floats, Floats]
"""The states as functions of the kernel's coordinates, and the planes that cut its box."""


def needed_tails(
    stages: Stages, first_cells: list[Cell], allowances: list[Allowance], journal: Journal, *, reaching: float
) -> tuple[Tails, list[Ints]]:
    """The tails, and those that each junction of the first step keeps. Those junctions' cells are given."""
    tails, kept = Tails.none(stages), {END: np.array([END])}
    effort = np.cumsum(np.arange(1, stages.n_steps + 1) ** 2)[::-1]
    for step in reversed(range(stages.n_steps)):
        junctions, jobs = np.flatnonzero(stages.step == step).tolist(), []
        modes = np.flatnonzero(stages.step[stages.origin] == step)
        after = [kept[successor] for successor in stages.successor[modes].tolist()]
        modes, first = np.repeat(modes, [len(each) for each in after]), len(tails)
        tails = tails.extended(stages, modes, np.concatenate([modes[:0], *after]))
        for junction in junctions:
            to_states, planes = _cell_of(stages, junction) if step else first_cells[junction]
            dimension, candidates = to_states.shape[1] - 1, first + np.flatnonzero(stages.origin[modes] == junction)
            _require_dimension(dimension, step)
            rivals = np.full(len(candidates), Standing.RIVAL)
            samples = _SAMPLES * dimension
            jobs.append(
                Pruning(stages, tails, step, to_states, allowances[step], planes, candidates, rivals, samples, 0)
            )
        journal.stage = f"guide for step {step}, from {len(modes):,} tails"
        needed = _needed(jobs, journal, reaching * effort[step] / effort[0])
        tails, numbers = tails.keeping(np.concatenate([modes[:0], *needed]))
        kept = {junction: numbers[each] for junction, each in zip(junctions, needed, strict=True)}
        if len(tails) > MAX_TAILS:
            raise InputError(
                f"the guide needs more than {MAX_TAILS:,} tails for the last {stages.n_steps - 1 - step} steps alone; "
                "shorten the horizon, narrow the states' ranges, or allow more --loss"
            )
    return tails, list(kept.values())


def _needed(samplings: list[Pruning], journal: Journal, reaching: float) -> list[Ints]:
    """Samples pick the first tails to keep. Then each rival is covered or kept, in jobs that do not see each other."""
    jobs, owners, needed = [], [], []
    for owner, (sampling, result) in enumerate(zip(samplings, journal.results(samplings), strict=True)):
        standing = Pruned.read(result, len(sampling.candidates)).standing
        rivals, patience = np.flatnonzero(standing == Standing.RIVAL), _PATIENCE * (sampling.to_states.shape[1] - 1)
        needed.append(standing == Standing.KEPT)
        count = min(-(-len(rivals) // _RIVALS_IN_A_JOB), _MOST_JOBS)
        for part in np.array_split(rivals, count) if count else []:
            own = np.where(standing == Standing.RIVAL, Standing.IDLE, standing)
            own[part] = Standing.RIVAL
            jobs.append(replace(sampling, standing=own, n_samples=0, patience=patience))
            owners.append(owner)
    for owner, result in zip(owners, journal.results(jobs, reaching=reaching), strict=True):
        needed[owner] |= Pruned.read(result, len(needed[owner])).standing == Standing.KEPT
    return [sampling.candidates[each] for sampling, each in zip(samplings, needed, strict=True)]


def _cell_of(stages: Stages, junction: int) -> Cell:
    lower, upper = stages.lower[junction], stages.upper[junction]
    radius = (upper - lower) / 2 * (1 + 2.0**-40)
    axes = np.diag(radius)[:, radius > 0] if (radius > 0).any() else np.zeros((len(radius), 1))
    return np.column_stack([(lower + upper) / 2, axes]), np.zeros((0, 1 + axes.shape[1]))


def _require_dimension(dimension: int, step: int) -> None:
    if dimension > MAX_DIMENSION:
        raise InputError(
            f"the guided solver takes at most {MAX_DIMENSION} real states, and step {step} has {dimension}, counting "
            f"the parameters, previous values and held moves that later steps read; fix some, or {INSTEAD}"
        )
