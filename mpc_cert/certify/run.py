"""Drive a certification from the first job to the certificate."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.certificate import Certificate, Witness
from mpc_cert.certify.guard import with_measured_guard
from mpc_cert.certify.kernel.engine import Alarm, kernel_version, load_kernel
from mpc_cert.certify.schedule.jobs import Result, Setup, run_job
from mpc_cert.certify.schedule.state import CHECKPOINT_LAYOUT, Ledger
from mpc_cert.certify.schedule.workers import executor_for
from mpc_cert.certify.slices import slices_of
from mpc_cert.certify.tree import STILL_OPEN, Flag, Tree, load_walker
from mpc_cert.certify.witness.search import SEARCH_FLOPS, finished_runs, first_witnesses, last_witnesses
from mpc_cert.errors import InputError, ProofError
from mpc_cert.solver.archive import digest_of, fingerprint_of
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.renewal import current_data
from mpc_cert.solver.setup.curvature_check import require_harmless_curvature
from mpc_cert.solver.steps import Prices, price_table, standard_measures

METHODS = ("auto", "partition", "bound")
_SAMPLES, _SOLVED_SAMPLES = 4000, 500


@dataclass(frozen=True)
class Progress:
    """`share` of the set is proved after `seconds`, of which the most iterations seen is `witness`."""

    share: float
    witness: int
    seconds: float

    @property
    def seconds_left(self) -> float:
        return self.seconds * (1 - self.share) / self.share if self.share > 0 else math.inf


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
    extra_measures: Mapping[str, Prices] | None = None,
) -> Certificate:
    """Bound the solver's work over the whole parameter set.

    The iteration bound is refined until it is at most 1 + `gap` times its witness; an infinite gap is the paper's
    Algorithm 2 as it stands. At `time_limit` the certificate comes back with `proved` false. The file `checkpoint`
    holds an unfinished run for the next call to resume, and is removed once the proof is complete.
    The proof is always for today's solver: the data of an outdated certificate is prepared again.
    """
    _check_options(method, gap, time_limit, workers)
    data = current_data(data)
    measures = {**standard_measures(data), **(extra_measures or {})}
    slices, solver = slices_of(data), HostSolver(data, measures)
    load_kernel(slices.dimension), load_walker()  # compiling, once for each machine, is not certifying

    started = time.perf_counter()
    samples = data.problem.parameters.sample(_SAMPLES, np.random.default_rng(0))
    affordable = max(int(SEARCH_FLOPS / solver.solve(samples[:20]).costs[:, 2].mean()), 100)
    costs, sampled = finished_runs(solver, data, samples[: min(affordable, _SOLVED_SAMPLES)])
    if not len(sampled):
        raise ProofError("no bound was proved: the solver did not finish at any sample of the parameter set")
    data, rounding = with_measured_guard(data, sampled, costs[:, 0])
    run = {"solver": fingerprint_of(data), "method": method, "gap": gap, "measures": list(measures)}
    run |= {"kernel": kernel_version(), "layout": CHECKPOINT_LAYOUT}
    setup = Setup(digest_of(run, {"prices": price_table(data, measures)[1]}), data, slices, measures, samples)
    ledger = Ledger.start(setup, first_witnesses(solver, data, costs, sampled), method=method, gap=gap)
    driver = _Driver(setup, ledger, None if checkpoint is None else Path(checkpoint), progress, started)
    with executor_for(workers, scheduler) as executor:
        driver.run(executor, math.inf if time_limit is None else time_limit)

    ledger = driver.ledger
    tree, _ = ledger.tree().compacted()
    best = last_witnesses(solver, data, slices, tree, ledger.best, gap) if ledger.is_finished else ledger.best
    witnesses = zip(measures, best.counts.tolist(), best.thetas.tolist(), strict=True)
    certificate = Certificate(
        data=data,
        tree=tree,
        witnesses={name: Witness(count, tuple(theta)) for name, count, theta in witnesses},
        method="bound" if method == "bound" or (tree.flags & Flag.MERGED).any() else "partition",
        gap=gap,
        sampled=int(costs[:, 0].max()),
        rounding=rounding,
        share=driver.share(tree),
        seconds=0.0,
    )
    _hold_against_runs(certificate, *finished_runs(solver, data, best.thetas))
    _hold_against_runs(certificate, costs, sampled)
    if data.geometry.curvature.any():
        # The regions reach every part of the set, however small.
        points = np.random.default_rng(0).permutation(certificate.region_thetas())
        require_harmless_curvature(data, points[: min(affordable, _SOLVED_SAMPLES)])
    return replace(certificate, seconds=driver.seconds)


class _Driver:
    """One process's part of a run."""

    def __init__(
        self,
        setup: Setup,
        ledger: Ledger,
        checkpoint: Path | None,
        progress: Callable[[Progress], None] | None,
        started: float,
    ) -> None:
        self._setup, self._checkpoint, self._progress = setup, checkpoint, progress
        self._samples = setup.slices.locate(setup.samples)
        resumed = ledger.resumed(checkpoint, setup) if checkpoint is not None and checkpoint.exists() else None
        self.ledger, earlier = resumed or (ledger, 0.0)
        self._started, self._origin, self._is_resumed = started, started - earlier, resumed is not None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._origin

    def share(self, tree: Tree) -> float:
        """The part of the samples that lie in no open part. Short of a proof it never reads as all of them."""
        if self.ledger.is_finished:
            return 1.0
        return min(float((tree.locate(*self._samples) != STILL_OPEN).mean()), 0.999)

    def run(self, executor: Executor, time_limit: float) -> None:
        futures: deque[Future[Result]] = deque()
        alarm = Alarm()
        report, save = _Every(0.5, self._report), _Every(2.0, self._save)
        # A job that outlasts the time limit would otherwise be abandoned by every run that resumes it.
        owes_a_job = self._is_resumed and time_limit > 0
        try:
            while time.perf_counter() < self._started + time_limit or owes_a_job:
                self.ledger = self.ledger.issuing()
                for job, order in self.ledger.running[len(futures) :]:
                    futures.append(executor.submit(run_job, self._setup, job.task, order, alarm))
                if not futures:
                    break
                if wait([futures[0]], timeout=0.2).done:
                    self.ledger = self.ledger.taking(futures.popleft().result(), self._setup)
                    owes_a_job = False
                while len(futures) > len(self.ledger.running):
                    futures.pop().cancel()
                report()
                save()
        except KeyboardInterrupt:
            self._save()
            raise
        finally:
            alarm.ring()
        if not self.ledger.is_finished:
            self._save()
        elif self._checkpoint is not None:
            self._checkpoint.unlink(missing_ok=True)

    def _report(self) -> None:
        if self._progress is not None:
            self._progress(Progress(self.share(self.ledger.tree()), int(self.ledger.best.counts[0]), self.seconds))

    def _save(self) -> None:
        if self._checkpoint is not None:
            self.ledger.save(self._checkpoint, self._setup.key, self.seconds)


class _Every:
    """Do something from time to time, and less often if it would take more than a small share of the run."""

    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        self._seconds, self._action = seconds, action
        self._due = time.perf_counter() + seconds

    def __call__(self) -> None:
        if (now := time.perf_counter()) >= self._due:
            self._action()
            self._due = now + max(self._seconds, 40 * (time.perf_counter() - now))


def _check_options(method: str, gap: float, time_limit: float | None, workers: int | None) -> None:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if not gap >= 0:
        raise InputError(f"gap must not be negative, not {gap}")
    if time_limit is not None and not time_limit >= 0:
        raise InputError(f"time limit must not be negative, not {time_limit}")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")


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
