"""Run jobs in a fixed order and keep their results. A run that resumes asks for the same jobs, and gets those back."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, wait
from pathlib import Path

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.certify.kernel.engine import StopFlag
from mpc_cert.certify.schedule.driver import Every, Progress
from mpc_cert.certify.storage import archive_bytes, read_archive
from mpc_cert.output import write_file

Job = Callable[[StopFlag], Floats]
"""Its result is flat, and depends on the job alone."""


class OutOfTimeError(Exception):
    """The time limit has passed. What was done is in the checkpoint."""


class Journal:
    """`share`, `witness` and `stage` are what the progress shows. Whoever issues the jobs sets them."""

    def __init__(
        self,
        executor: Executor,
        key: str,
        *,
        checkpoint: Path | None = None,
        progress: Callable[[Progress], None] | None = None,
        time_limit: float | None = None,
    ) -> None:
        self._executor, self._key, self._checkpoint, self._progress = executor, key, checkpoint, progress
        self._results, earlier = self._read()
        self._origin = time.perf_counter() - earlier
        self._deadline = time.perf_counter() + (math.inf if time_limit is None else time_limit)
        # A job that outlasts the time limit would otherwise be abandoned by every run that resumes it.
        self._owes_a_job = earlier > 0 and time_limit != 0
        self._taken, self._duties = 0, (Every(0.5, self._report), Every(2.0, self._save))
        self.share, self.witness, self.stage = 0.0, 0, ""

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._origin

    def results(self, jobs: Sequence[Job], *, reaching: float | None = None) -> list[Floats]:
        """The result of each job. Meanwhile the share rises to `reaching`."""
        first, start, stop = self._taken, self.share, StopFlag()
        self._taken += len(jobs)
        futures = [self._executor.submit(job, stop) for job in jobs[len(self._results) - first :]]
        try:
            for future in futures:
                while self._has_time() and not wait([future], timeout=0.2).done:
                    self._attend()
                self._results.append(future.result())
                self._owes_a_job = False
                self.share = start + ((reaching or start) - start) * (len(self._results) - first) / len(jobs)
                self._attend()
        except (KeyboardInterrupt, OutOfTimeError):
            self._save()
            raise
        finally:
            stop.set()
            for future in futures:
                future.cancel()
        self.share = reaching or start
        return self._results[first : self._taken]

    def close(self) -> None:
        """The run is complete."""
        if self._checkpoint is not None:
            self._checkpoint.unlink(missing_ok=True)

    def _has_time(self) -> bool:
        if time.perf_counter() >= self._deadline and not self._owes_a_job:
            raise OutOfTimeError
        return True

    def _attend(self) -> None:
        for duty in self._duties:
            duty()

    def _report(self) -> None:
        if self._progress is not None:
            self._progress(Progress(self.share, self.witness, self.seconds, self.stage))

    def _save(self) -> None:
        if self._checkpoint is not None:
            lengths = np.array([len(result) for result in self._results], dtype=np.int64)
            arrays = {"lengths": lengths, "results": np.concatenate([np.zeros(0), *self._results])}
            header = {"key": self._key, "seconds": self.seconds}
            write_file(self._checkpoint, archive_bytes("checkpoint", header, arrays))

    def _read(self) -> tuple[list[Floats], float]:
        if self._checkpoint is not None and self._checkpoint.exists():
            header, arrays = read_archive("checkpoint", self._checkpoint)
            if header["key"] == self._key:
                return np.split(arrays["results"], np.cumsum(arrays["lengths"]))[:-1], header["seconds"]
        return [], 0.0
