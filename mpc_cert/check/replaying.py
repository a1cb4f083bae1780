"""Have the model judge a sample of the generated code's answers."""

from typing import TYPE_CHECKING

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.check.host_checker import Findings
from mpc_cert.codegen import Controller
from mpc_cert.solver.data import real_type
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.status import Status

if TYPE_CHECKING:
    from mpc_cert.model.replay import Replay

_BATCH = 2048  # a replay takes about as long for one plan as for this many


class Replayer:
    """`replayed` counts the plans."""

    def __init__(
        self, replay: "Replay", controller: Controller, accuracy: Accuracy, options: SolverOptions, seed: int
    ) -> None:
        self.findings, self.replayed = Findings(), 0
        self._replay, self._controller, self._accuracy, self._options = replay, controller, accuracy, options
        self._rng = np.random.default_rng(seed)  # its own, so that a seed gives the same points with a model as without
        self._waiting: list[Floats] = []

    def offer(self, thetas: Floats, share: float) -> None:
        """Replay the answers at a share of these points, now or at the next `flush`."""
        self._waiting.append(self._rng.permutation(thetas)[: int(np.ceil(share * len(thetas)))])
        if sum(map(len, self._waiting)) >= _BATCH:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        thetas, self._waiting = self._replay.admissible(np.concatenate(self._waiting)), []
        thetas = thetas[self._replay.problem.parameters.contains(thetas)]
        thetas = thetas.astype(real_type(self._options)).astype(np.float64)
        answers = self._controller.solve_many(thetas)
        solved = (answers.status == Status.OPTIMAL) & np.isfinite(answers.x).all(axis=1)
        self.replayed += int(solved.sum())
        accuracy, gap, loss = self._accuracy, self._options.suboptimality, self._options.loss
        for breach in (
            *self._replay.of_plans(
                accuracy, thetas[solved], answers.x[solved], self._rng, suboptimality=gap, loss=loss
            ),
            *self._replay.of_refusals(accuracy, thetas[answers.status == Status.INFEASIBLE], self._rng),
        ):
            self.findings.note(breach.fault, breach.theta, f" ({breach.detail})", times=breach.times)
