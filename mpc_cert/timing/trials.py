"""Emulated runs. They find the witnesses, and each one is held against what the analysis promised for it."""

from collections.abc import Callable, Mapping

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify import Certificate
from mpc_cert.certify.witness.climbing import climb
from mpc_cert.errors import ProofError
from mpc_cert.solver.data import real_type
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.measures import most_for_any_input, standard_measures
from mpc_cert.timing.binary import Runner
from mpc_cert.timing.steps import BinaryCosts

_WORST_REGIONS, _CANDIDATES = 200, 20_000
_BATCH = 100


class Trials:
    """`proof` bounds each measure in `step_costs` by region. `worst` has each measure's largest count and its theta."""

    def __init__(self, runner: Runner, proof: Certificate, step_costs: Mapping[str, BinaryCosts], cap: int) -> None:
        self._runner, self._proof, self._measures = runner, proof, tuple(step_costs)
        data = proof.data
        counts = {name: standard_measures(data)[name] for name in ("iterations", "nodes")}
        self._host = HostSolver(
            data, counts | {name: each.inside for name, each in step_costs.items()}, max_iterations=cap
        )
        self.any_input = {name: most_for_any_input(each.anywhere, data, cap) for name, each in step_costs.items()}
        self.worst: dict[str, tuple[int, tuple[float, ...]]] = {}
        self.count = 0

    def search(self, points: int, rng: np.random.Generator, progress: Callable[[float], None]) -> None:
        """Run at the witnesses, the worst regions and `points` random points, then climb from the best of them."""
        proof, parameters = self._proof, self._proof.problem.parameters
        column = proof.measures.index(self._measures[0] if self._measures else "flops")
        regions = proof.region_thetas()[np.argsort(-proof.tree.costs[:, column], kind="stable")[:_CANDIDATES]]
        witnesses = np.array([witness.theta for witness in proof.witnesses.values()])
        thetas = np.vstack([witnesses, regions[:_WORST_REGIONS], self._summits(regions, rng)])
        thetas = np.vstack([thetas, parameters.sample(points, rng)])
        counts = []
        for start in range(0, len(thetas), _BATCH):
            counts.append(self.run(thetas[start : start + _BATCH]))
            progress(start / len(thetas))
        climb(self.run, parameters, thetas, np.concatenate(counts), evaluations=min(points, 1000), rng=rng)

    def _summits(self, starts: Floats, rng: np.random.Generator) -> Floats:
        """A region's own point may take far less than its bound. The host is quicker at looking for better ones."""

        def charged(thetas: Floats) -> Ints:
            return self._host.solve(thetas).costs[:, 2 if self._measures else 0]

        parameters = self._proof.problem.parameters
        return climb(charged, parameters, starts, charged(starts), evaluations=_CANDIDATES, rng=rng)[0]

    def run(self, thetas: Floats) -> Ints:
        """The instructions at these points of the set."""
        thetas = thetas.astype(real_type(self._proof.data.options)).astype(np.float64)
        emulated, host = self._runner.solve(thetas), self._host.solve(thetas)
        there = np.column_stack([emulated.status, emulated.iterations, emulated.nodes])
        here = np.column_stack([host.status, host.iterations, host.nodes])
        if (there != here).any():
            at = (there != here).any(axis=1).argmax()
            raise ProofError(
                f"at theta = {thetas[at].tolist()} the emulated solver does not take the certified steps: its status, "
                f"iterations and nodes are {there[at].tolist()}, not {here[at].tolist()}. If its C was edited or is "
                "from another version of mpc-cert, generate it again"
            )
        counts = {"instructions": emulated.instructions, "cycles": emulated.weighted}
        for column, measure in enumerate(self._measures, start=2):
            regions = self._proof.regions_at(thetas, measure)
            bounds = self._proof.tree.costs[regions.clip(min=0), self._proof.measures.index(measure)]
            _hold(counts[measure], host.costs[:, column], thetas, f"{measure}, above its steps' costs of")
            _hold(counts[measure], np.where(regions < 0, 0, bounds), thetas, f"{measure}, above its region's bound of")
        for measure, count in counts.items():
            if len(count) and count.max() > self.worst.get(measure, (-1,))[0]:
                self.worst[measure] = int(count.max()), tuple(thetas[count.argmax()].tolist())
        self.count += len(thetas)
        return emulated.instructions

    def stray(self, points: int, rng: np.random.Generator) -> None:
        """Run outside the set, from just outside to where the numbers overflow."""
        parameters = self._proof.problem.parameters
        reach = 10.0 ** (36 * rng.random((points, 1)) ** 8) * (parameters.upper - parameters.lower)
        thetas = (parameters.sample(points, rng) + reach * rng.uniform(-1, 1, reach.shape)).clip(-3e38, 3e38)
        emulated = self._runner.solve(thetas)
        counts = {"instructions": emulated.instructions, "cycles": emulated.weighted}
        for measure, bound in self.any_input.items():
            _hold(counts[measure], np.full(points, bound), thetas, f"{measure}, above the bound for any input of")
        self.count += points


def _hold(counts: Ints, bounds: Ints, thetas: Floats, what: str) -> None:
    if len(above := np.flatnonzero(counts > bounds)):
        first = above[0]
        raise ProofError(
            f"no bound was proved: at theta = {thetas[first].tolist()} the emulator took {counts[first]:,} {what} "
            f"{bounds[first]:,}. This is a fault in mpc-cert; please report it"
        )
