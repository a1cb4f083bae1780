"""The bridge to the kernel that decides which of a junction's tails a cell needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.c_headers import constants_of
from mpc_cert.certify.kernel.engine import StopFlag, new_struct
from mpc_cert.certify.kernel.library import SOURCES, load_pruner
from mpc_cert.errors import ProofError
from mpc_cert.solver.guided.stages import Stages
from mpc_cert.solver.guided.tails import Tails

_C = constants_of(SOURCES / "guide" / "guide.h")
START_COST = 2.5  # what setting a sequence up and pricing its plan come to, in iterations


@contextmanager
def own_remedy() -> Iterator[None]:
    """The kernel's advice, after its semicolon, is for branch and bound."""
    try:
        yield
    except ProofError as error:
        cause, advises, _ = str(error).partition("; ")
        raise ProofError(
            cause + "; use --precision double, a shorter horizon or --solver fast" * bool(advises)
        ) from None


class Standing(IntEnum):
    """guide/guide.h says what each means."""

    IDLE = _C["STANDING_IDLE"]
    RIVAL = _C["STANDING_RIVAL"]
    KEPT = _C["STANDING_KEPT"]
    COVERED = _C["STANDING_COVERED"]
    EMPTY = _C["STANDING_EMPTY"]


@dataclass(frozen=True)
class Allowance:
    """What one round of pruning may give away: the fields of the same names in `guide_problem`."""

    level: float
    rise: float
    loss: float
    allowance: float


@dataclass(frozen=True, eq=False)
class Pruned:
    """The outputs of `guide_task`."""

    standing: Ints
    iterations: Ints
    distance: float
    effort: float
    split: Floats

    @staticmethod
    def read(result: Floats, count: int) -> "Pruned":
        standing, iterations = result[: 2 * count].astype(np.int64).reshape(2, count)
        return Pruned(
            standing, iterations, float(result[2 * count]), float(result[2 * count + 1]), result[2 * count + 2 :]
        )


@dataclass(frozen=True, eq=False)
class Pruning:
    """A job. `to_states` gives the states of the candidates' first step, which is `step`, in the cell's coordinates."""

    stages: Stages
    tails: Tails
    step: int
    to_states: Floats
    allowance: Allowance
    planes: Floats
    candidates: Ints
    standing: Ints
    n_samples: int
    patience: int

    def __call__(self, stop: StopFlag) -> Floats:
        stages, tails, terms = self.stages, self.tails, self.to_states.shape[1]
        ffi, library = load_pruner(terms - 1)
        problem = {name: getattr(stages, name) for name in ("n_states", "n_decisions", "row_start", "rows", "slack")}
        problem |= {name: getattr(tails, name) for name in ("gain", "root", "price", "value", "reach")}
        problem |= {"n_free": stages.n_free(self.step), "dynamics": stages.dynamics, "to_states": self.to_states}
        problem |= {"tail_mode": tails.mode, "tail_next": tails.next, **vars(self.allowance)}
        # These already have their C types, so the kernel writes into them.
        standing, iterations = self.standing.astype(np.uint8), np.zeros(len(self.candidates), dtype=np.int32)
        distance, effort, split = np.zeros(1), np.zeros(1), np.zeros(terms)
        task = {name: getattr(self, name) for name in ("planes", "candidates", "n_samples", "patience")}
        task |= {"n_planes": len(self.planes), "n_candidates": len(self.candidates), "abandoned": stop.flag}
        task |= {"standing": standing, "iterations": iterations, "distance": distance, "effort": effort, "split": split}
        structs = (
            new_struct(ffi, "guide_problem", problem),
            new_struct(ffi, "guide_task", task | {"start_cost": START_COST}),
        )
        if (failure := library.guide_prune(*(struct for struct, _ in structs))) != ffi.NULL:
            with own_remedy():
                raise ProofError(f"no guide was proved: {ffi.string(failure).decode()}")
        return np.concatenate([standing, iterations, distance, effort, split])
