"""Keep the workers busy until a proof is done or its time is up, with progress and checkpoints on the way."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass
from pathlib import Path

from mpc_cert.certify.kernel.engine import StopFlag
from mpc_cert.certify.schedule.checkpoint import resumed, save_checkpoint
from mpc_cert.certify.schedule.jobs import Result, RunInputs, run_job
from mpc_cert.certify.schedule.state import RunState
from mpc_cert.certify.tree import STILL_OPEN, Tree
from mpc_cert.solver.constants import ITERATIONS


@dataclass(frozen=True)
class Progress:
    """`share` of the set is proved after `seconds`, of which the most iterations seen is `witness`.

    A guide's proof names its `stage`, and its share is only a rough one of the work.
    """

    share: float
    witness: int
    seconds: float
    stage: str = ""

    @property
    def seconds_left(self) -> float:
        return self.seconds * (1 - self.share) / self.share if self.share > 0 else math.inf


class Driver:
    """One process's part of a run."""

    def __init__(
        self,
        inputs: RunInputs,
        state: RunState,
        checkpoint: Path | None,
        progress: Callable[[Progress], None] | None,
        started: float,
    ) -> None:
        self._inputs, self._checkpoint, self._progress = inputs, checkpoint, progress
        self._samples = inputs.slices.locate(inputs.samples)
        found = resumed(state, checkpoint, inputs) if checkpoint is not None and checkpoint.exists() else None
        self.state, earlier = found or (state, 0.0)
        self._started, self._origin, self._is_resumed = started, started - earlier, found is not None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._origin

    def share(self, tree: Tree) -> float:
        """The part of the samples that lie in no open part. Short of a proof it never reads as all of them."""
        if self.state.is_finished:
            return 1.0
        return min(float((tree.locate(*self._samples) != STILL_OPEN).mean()), 0.999)

    def run(self, executor: Executor, time_limit: float) -> None:
        futures: deque[Future[Result]] = deque()
        stop = StopFlag()
        report, save = Every(0.5, self._report), Every(2.0, self._save)
        # A job that outlasts the time limit would otherwise be abandoned by every run that resumes it.
        owes_a_job = self._is_resumed and time_limit > 0
        try:
            while time.perf_counter() < self._started + time_limit or owes_a_job:
                self.state = self.state.issuing()
                for job, settings in self.state.running[len(futures) :]:
                    futures.append(executor.submit(run_job, self._inputs, job.task, settings, stop))
                if not futures:
                    break
                if wait([futures[0]], timeout=0.2).done:
                    self.state = self.state.taking(futures.popleft().result(), self._inputs)
                    owes_a_job = False
                while len(futures) > len(self.state.running):
                    futures.pop().cancel()
                report()
                save()
        except KeyboardInterrupt:
            self._save()
            raise
        finally:
            stop.set()
        if not self.state.is_finished:
            self._save()
        elif self._checkpoint is not None:
            self._checkpoint.unlink(missing_ok=True)

    def _report(self) -> None:
        if self._progress is not None:
            self._progress(
                Progress(self.share(self.state.tree()), int(self.state.worst_seen.counts[ITERATIONS]), self.seconds)
            )

    def _save(self) -> None:
        if self._checkpoint is not None:
            save_checkpoint(self.state, self._checkpoint, self._inputs.key, self.seconds)


class Every:
    """Do something from time to time, and less often if it would take more than a small share of the run."""

    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        self._seconds, self._action = seconds, action
        self._due = time.perf_counter() + seconds

    def __call__(self) -> None:
        if (now := time.perf_counter()) >= self._due:
            self._action()
            self._due = now + max(self._seconds, 40 * (time.perf_counter() - now))
