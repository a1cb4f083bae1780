"""Run trials in processes of their own, so that a hang, a crash or a lack of memory costs one trial only."""

import multiprocessing
import resource
import signal
import threading
import traceback
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from benchmarks.random_models.trial import Outcome, Trial, run_trial

_SECONDS_BESIDE_THE_PROOF = 60
_MEMORY_BYTES = 3 << 30


def run_all(groups: Sequence[Sequence[Trial]], workers: int) -> Iterator[Outcome]:
    """The trials of a group go to one process, which then enumerates their model once."""
    own = threading.local()

    def run(trial: Trial) -> Outcome:
        if getattr(own, "process", None) is None:
            own.process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        try:
            return own.process.submit(_run_capped, trial).result()
        except BrokenProcessPool:
            own.process = None
            return Outcome(trial, crash="the process died, or was ended at the time cap")

    with ThreadPoolExecutor(workers) as threads:
        for outcomes in threads.map(lambda group: [run(trial) for trial in group], groups):
            yield from outcomes


def _run_capped(trial: Trial) -> Outcome:
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    signal.alarm(_SECONDS_BESIDE_THE_PROOF + round(trial.time_limit or 0))  # unhandled, so that it ends C code too
    try:
        return run_trial(trial)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1].name
        return Outcome(trial, crash=f"{type(error).__name__} in {place}: {error}")
    finally:
        signal.alarm(0)
