"""Drive a certification from the first job to the certificate."""

import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.certificate import Certificate
from mpc_cert.certify.guard import guard_factor_for
from mpc_cert.certify.guided.making import guided_data
from mpc_cert.certify.guided.run import prove_guided
from mpc_cert.certify.integer.run import prove_integer
from mpc_cert.certify.kernel.library import kernel_version, load_integer_kernel, load_kernel, load_pruner, load_walker
from mpc_cert.certify.schedule.checkpoint import CHECKPOINT_LAYOUT
from mpc_cert.certify.schedule.driver import Driver, Progress
from mpc_cert.certify.schedule.jobs import RunInputs
from mpc_cert.certify.schedule.journal import Journal
from mpc_cert.certify.schedule.state import RunState
from mpc_cert.certify.schedule.workers import executor_for
from mpc_cert.certify.slices import is_too_wide, slices_of
from mpc_cert.certify.tree import STILL_OPEN, Flag
from mpc_cert.certify.witness.search import SEARCH_FLOPS, finished_runs, first_witnesses, last_witnesses
from mpc_cert.errors import InputError, ProofError
from mpc_cert.solver.archive import digest_of, fingerprint_of
from mpc_cert.solver.constants import ITERATIONS
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.guided.parts import has_guide
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.interface import branches_on_binaries, solver_for
from mpc_cert.solver.measures import STANDARD_MEASURES, standard_measures
from mpc_cert.solver.options import SEARCHES, SolverOptions
from mpc_cert.solver.renewal import current_data
from mpc_cert.solver.setup.curvature_check import require_harmless_curvature
from mpc_cert.solver.steps import StepCosts, cost_table

METHODS = ("auto", "partition", "bound")
_SAMPLES, _SOLVED_SAMPLES = 4000, 500


def prove(
    data: SolverData,
    *,
    method: str = "auto",
    gap: float = 0.25,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    extra_measures: Mapping[str, StepCosts] | None = None,
    least_guard_factor: float = 1.0,
    gap_measure: str = "iterations",
    thorough: bool = False,
) -> Certificate:
    """Bound the solver's work over the whole parameter set.

    The bound on `gap_measure` is refined until it is at most 1 + `gap` times its witness; an infinite gap is the
    paper's Algorithm 2 as it stands. At `time_limit` the certificate comes back with `proved` false. The file
    `checkpoint` holds an unfinished run for the next call to resume, and is removed once the proof is complete.
    A `thorough` proof spends more on guard-band regions that miss the gap.
    The proof is always for today's solver: the data of an outdated certificate is prepared again.
    To prove more about a certificate under the guard that it states, pass its factor as `least_guard_factor`.
    """
    check_options(data.options, method, gap, time_limit, workers, least_guard_factor)
    extra = extra_measures or {}
    if gap_measure not in (names := list(dict.fromkeys([*STANDARD_MEASURES, *extra]))):
        raise InputError(f"gap_measure must be one of {', '.join(names)}, not {gap_measure!r}")
    lead = names.index(gap_measure)
    data, path = current_data(data), None if checkpoint is None else Path(checkpoint)
    load_kernels(data)
    if not branches_on_binaries(data.options):
        journal_for = partial(Journal, checkpoint=path, progress=progress, time_limit=time_limit)
        with executor_for(workers, scheduler) as executor:
            return _prove_by_journal(data, partial(journal_for, executor), gap, extra, least_guard_factor, lead)
    measures = {**standard_measures(data), **extra}
    slices, solver = slices_of(data), HostSolver(data, measures)

    started = time.perf_counter()
    samples = data.problem.parameters.sample(_SAMPLES, np.random.default_rng(0))
    affordable = max(int(SEARCH_FLOPS / solver.solve(samples[:20]).flops.mean()), 100)
    costs, sampled = finished_runs(solver, data, samples[: min(affordable, _SOLVED_SAMPLES)])
    if not len(sampled):
        raise ProofError("no bound was proved: the solver did not finish at any sample of the parameter set")
    guard_factor, rounding = guard_factor_for(data, sampled, costs[:, ITERATIONS], least_guard_factor)
    run = {"solver": fingerprint_of(data), "method": method, "gap": gap, "lead": lead, "measures": list(measures)}
    run |= {"kernel": kernel_version(), "layout": CHECKPOINT_LAYOUT, "guard_factor": guard_factor, "thorough": thorough}
    inputs = RunInputs(
        digest_of(run, {"step_costs": cost_table(data, measures)[1]}),
        data,
        slices,
        measures,
        samples,
        guard_factor,
        lead,
        thorough,
    )
    state = RunState.start(inputs, first_witnesses(solver, data, costs, sampled, lead), method=method, gap=gap)
    driver = Driver(inputs, state, path, progress, started)
    with executor_for(workers, scheduler) as executor:
        driver.run(executor, math.inf if time_limit is None else time_limit)

    state = driver.state
    tree, _ = state.tree().compacted()
    worst_seen = (
        last_witnesses(solver, data, slices, tree, state.worst_seen, gap, lead)
        if state.is_finished
        else state.worst_seen
    )
    certificate = Certificate(
        data=data,
        tree=tree,
        witnesses=worst_seen.witnesses(measures),
        method="bound" if method == "bound" or (tree.flags & Flag.MERGED).any() else "partition",
        gap=gap,
        sampled=int(costs[:, ITERATIONS].max()),
        rounding=rounding,
        share=driver.share(tree),
        seconds=0.0,
        guard_factor=guard_factor,
    )
    _hold_against_samples(certificate, solver, costs, sampled)
    return replace(certificate, seconds=driver.seconds)


def load_kernels(data: SolverData) -> None:
    """Compiling, once for each machine, is not certifying, so it comes before the clock starts."""
    dimension, by_steps = slices_of(data).dimension, solver_for(data.options).by_steps
    load_walker()
    if data.options.relaxes:
        load_kernel(SEARCHES["paper"] if by_steps else data.options.search, dimension)
    elif not is_too_wide(data):
        load_integer_kernel(dimension)
    if by_steps and not has_guide(data):
        load_pruner(dimension)


def runnable(
    data: SolverData, *, workers: int | None = None, progress: Callable[[Progress], None] | None = None
) -> SolverData:
    """`data`, with its guide proved if its solver needs one. That bounds no work."""
    if not solver_for(data.options).by_steps:
        return data
    with executor_for(workers, None) as executor:
        return guided_data(data, Journal(executor, "", progress=progress))


def check_options(
    options: SolverOptions,
    method: str,
    gap: float,
    time_limit: float | None,
    workers: int | None,
    least_guard_factor: float = 1.0,
) -> None:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if method == "partition" and solver_for(options).by_steps:
        raise InputError(
            "the guided solver has no partition, since its bound adds up each sequence's worst case over a cell; "
            "leave --method out, or use --solver fast"
        )
    if method == "partition" and not options.relaxes:
        raise InputError(
            "the integer solver has no partition, since its bound covers many paths in each region; "
            "leave --method out, or use --solver fast"
        )
    if not gap >= 0:
        raise InputError(f"gap must not be negative, not {gap}")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"time limit must not be negative, not {time_limit}")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    if not least_guard_factor >= 1:
        raise InputError(f"least_guard_factor must be at least 1, not {least_guard_factor}")


def _prove_by_journal(
    data: SolverData,
    journal_for: Callable[[str], Journal],
    gap: float,
    extra: Mapping[str, StepCosts],
    least_guard_factor: float,
    lead: int,
) -> Certificate:
    run = {"solver": fingerprint_of(data), "gap": gap, "kernel": kernel_version(), "guard": least_guard_factor}
    tables = {f"{name}.{step.name}": np.asarray(cost) for name in extra for step, cost in extra[name].items()}
    journal = journal_for(digest_of(run | {"layout": CHECKPOINT_LAYOUT, "lead": lead}, tables))
    proof = prove_guided if data.options.relaxes else prove_integer
    certificate, costs, sampled = proof(data, journal, gap, extra, least_guard_factor, lead)
    if certificate.proved:
        solver = HostSolver(certificate.data, {**standard_measures(certificate.data), **extra})
        _hold_against_samples(certificate, solver, costs, sampled)
    return certificate


def _hold_against_samples(certificate: Certificate, solver: HostSolver, costs: Ints, sampled: Floats) -> None:
    data, witnesses = certificate.data, np.array([witness.theta for witness in certificate.witnesses.values()])
    _hold_against_runs(certificate, *finished_runs(solver, data, witnesses))
    _hold_against_runs(certificate, costs, sampled)
    if data.geometry.curvature.any():
        # The regions reach every part of the set, however small.
        points = np.random.default_rng(0).permutation(certificate.region_thetas())
        require_harmless_curvature(data, points[: min(len(sampled), _SOLVED_SAMPLES)])


def _hold_against_runs(certificate: Certificate, costs: Ints, thetas: Floats) -> None:
    """No certificate leaves here that the runs made along the way already refute."""
    for column, measure in enumerate(certificate.measures):
        regions = certificate.regions_at(thetas, measure)
        covered = regions >= 0
        wrong = ~covered & (regions != STILL_OPEN)
        wrong[covered] = costs[covered, column] > certificate.tree.costs[regions[covered], column]
        if wrong.any():
            raise ProofError(
                f"no bound was proved: at theta = {thetas[wrong][0].tolist()} the solver takes more {measure} than "
                "its region allows, so rounding exceeds the guard; use a wider --guard, or double precision"
            )
