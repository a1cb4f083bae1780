"""Run a measurement in a process of its own, under caps on its time and its memory. It needs a POSIX system."""

import os
import resource
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing import get_context
from multiprocessing.connection import Connection
from typing import Any

from mpc_cert.errors import InputError, ProofError

Figures = dict[str, Any]
_OUT_OF_MEMORY = 99  # an exit status
_WATCH_SECONDS = 0.05


@dataclass(frozen=True)
class Caps:
    seconds: float
    megabytes: float

    def run(self, job: Callable[[], Iterator[Figures]]) -> Figures:
        """All that `job` yields before it ends. If it ends early, "stopped" says why."""
        context, figures = get_context("spawn"), Figures()
        receiver, sender = context.Pipe(duplex=False)
        child = context.Process(target=_work, args=(job, sender, self.megabytes))
        deadline = time.monotonic() + self.seconds
        child.start()
        sender.close()
        try:
            while receiver.poll(max(deadline - time.monotonic(), 0)):
                figures |= receiver.recv()
            return figures | {"stopped": f"over {self.seconds:g} s"}
        except EOFError:
            child.join()
            if child.exitcode == _OUT_OF_MEMORY:
                return figures | {"stopped": f"over {self.megabytes:,g} MB"}
            return figures | ({"stopped": f"crashed with status {child.exitcode}"} if child.exitcode else {})
        finally:
            child.kill()
            child.join()
            receiver.close()


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def _work(job: Callable[[], Iterator[Figures]], sender: Connection, megabytes: float) -> None:
    threading.Thread(target=_watch, args=(megabytes,), daemon=True).start()
    try:
        for figures in job():
            sender.send(figures)
    except (InputError, ProofError) as error:
        sender.send({"stopped": str(error)})


def _watch(megabytes: float) -> None:
    """A limit on addresses would also count what the emulator and the threads reserve and never use."""
    while peak_megabytes() <= megabytes:
        time.sleep(_WATCH_SECONDS)
    os._exit(_OUT_OF_MEMORY)
