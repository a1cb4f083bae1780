"""What `benchmarks.horizons` measures on one example at one horizon. Each job yields its figures as it gets them."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

import mpc_cert
from benchmarks import daqp_target
from benchmarks.capped import Figures, peak_megabytes
from benchmarks.daqp_target import Answer
from benchmarks.suite import is_right
from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify import Certificate, prepare
from mpc_cert.certify.witness.climbing import evolve
from mpc_cert.codegen import generate
from mpc_cert.errors import ProofError
from mpc_cert.problem import Problem
from mpc_cert.report.leaves import figures_of
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status
from mpc_cert.timing import time_code
from mpc_cert.timing.binary import Runner, build_binary
from mpc_cert.timing.image import Image
from mpc_cert.timing.toolchain import Toolchain, find_toolchain

EXAMPLES = {path.stem: path for path in sorted((Path(__file__).parents[1] / "examples" / "hybrid_mld").glob("*.py"))}
OPTIONS = {
    "guided": {"solver": "guided", "precision": "float", "loss": 0.01, "suboptimality": 0.01},
    "fast": {"solver": "fast", "precision": "float"},
}
MOST_ITERATIONS, MOST_INSTRUCTIONS = 10_000, 200_000_000  # where a run of `fast`, and one of DAQP, is cut off
_SAMPLES, _ROUNDS, _BROOD, _SEARCH_FLOPS = 200, 40, 200, 1e10
_TIMED_POINTS, _HARD_POINTS, _RANDOM_POINTS, _BATCH = 100, 8, 32, 8


@dataclass(frozen=True)
class Count:
    """Instructions: a proved bound, the most that a run took, or where a run had got to when it was cut off."""

    value: int
    kind: Literal["proved", "seen", "cut off"]

    def __str__(self) -> str:
        return {"proved": "<= {:,}", "seen": "{:,} seen", "cut off": "> {:,}"}[self.kind].format(self.value)


@dataclass(frozen=True)
class Case:
    example: str
    horizon: int

    def problem(self) -> Problem:
        return mpc_cert.compile_problem(EXAMPLES[self.example], horizon=self.horizon)


def toolchain() -> Toolchain:
    return find_toolchain("cortex-m4f", compiler="gcc")


def warmed(example: str, folder: Path) -> Iterator[Figures]:
    """Compile the kernels, which happens once on each machine and is no part of a proof."""
    mpc_cert.build(EXAMPLES[example], folder, horizon=2, points=100, **OPTIONS["guided"])
    yield {}


def built(case: Case, folder: Path, workers: int | None) -> Iterator[Figures]:
    """The whole `build` with the guided solver, and then `time`."""
    started = time.perf_counter()
    done = mpc_cert.build(EXAMPLES[case.example], folder, horizon=case.horizon, workers=workers, **OPTIONS["guided"])
    if not done.proved:
        raise ProofError(f"the check failed: {done.check.failures[0]}" if done.check else "not proved")
    yield {"build_seconds": time.perf_counter() - started, "megabytes": round(peak_megabytes())}
    guide = figures_of(done.data)
    yield {"sequences": guide.kept, "leaves": len(guide.lengths), "longest": guide.longest}
    yield from _timed(done.certificate, folder, workers)


def proved(case: Case, solver: str, folder: Path, workers: int | None, seconds: float | None) -> Iterator[Figures]:
    """The proof alone, within `seconds`, and then `time`."""
    certificate = mpc_cert.certify_problem(case.problem(), workers=workers, time_limit=seconds, **OPTIONS[solver])
    if certificate.proved:
        generate(certificate, folder)
        yield from _timed(certificate, folder, workers)
    else:
        yield {"unfinished_seconds": certificate.seconds}


def _timed(certificate: Certificate, folder: Path, workers: int | None) -> Iterator[Figures]:
    witness = certificate.witnesses["iterations"]
    yield {"proof_seconds": certificate.seconds, "bound": certificate.bound(), "witness": witness.count}
    timing = time_code(folder, compiler="gcc", points=_TIMED_POINTS, workers=workers)
    worst = timing.instructions
    count = Count(worst.witness, "seen") if worst.bound is None else Count(worst.bound, "proved")
    yield {"instructions": count, "flash": timing.memory.flash, "ram": timing.memory.ram + timing.memory.stack}


def searched(case: Case, folder: Path, daqp: Image, starts: Floats | None, *, with_fast: bool) -> Iterator[Figures]:
    """The most that `fast` and DAQP take at random points and at hard ones, which are looked for from `starts` too."""
    problem = case.problem()
    data = prepare(problem, SolverOptions(**OPTIONS["fast"]))
    hard = hard_points(data, starts)
    thetas = np.vstack([hard, problem.parameters.sample(_RANDOM_POINTS, np.random.default_rng(1))])
    yield {"hard": hard, "fast": _most_by_fast(data, thetas, folder) if with_fast else None}
    yield from _most_by_daqp(problem, thetas, daqp)


def hard_points(data: SolverData, starts: Floats | None) -> Floats:
    """Where `fast` takes the most iterations, the hardest first. Random points fall far short of these."""
    solver, parameters = HostSolver(data, max_iterations=MOST_ITERATIONS), data.problem.parameters
    rng, flops = np.random.default_rng(0), 0

    def iterations_at(thetas: Floats) -> Ints:
        nonlocal flops
        runs = solver.solve(thetas)
        flops += int(runs.flops.sum())
        return runs.iterations

    thetas = parameters.sample(_SAMPLES, rng)
    if starts is not None and starts.shape[1] == parameters.size:  # A forecast grows with the horizon.
        thetas = np.vstack([starts[parameters.contains(starts)], thetas])
    for _ in range(_ROUNDS):
        counts = iterations_at(thetas)
        if counts.max() >= MOST_ITERATIONS or flops > _SEARCH_FLOPS:
            return thetas[np.argsort(-counts, kind="stable")[:_HARD_POINTS]]
        thetas = evolve(iterations_at, parameters, thetas, counts, evaluations=_BROOD, rng=rng)
    return thetas[:_HARD_POINTS]


def _most_by_fast(data: SolverData, thetas: Floats, folder: Path) -> Count:
    runner, most = Runner(build_binary(generate(data, folder, cap=MOST_ITERATIONS), toolchain())), 0
    for theta in thetas:
        run = runner.solve(theta[None, :])
        most = max(most, int(run.instructions[0]))
        if run.status[0] == Status.BOUND_REACHED:
            return Count(most, "cut off")
    return Count(most, "seen")


def _most_by_daqp(problem: Problem, thetas: Floats, image: Image) -> Iterator[Figures]:
    """In batches, so that a cap on the time leaves the figures of the hardest points."""
    exact, target = HostSolver(prepare(problem, SolverOptions(solver="fast"))), toolchain().target

    def judged(theta: Floats, answer: Answer) -> Count | None:
        if not answer.finished:
            return Count(answer.instructions, "cut off") if answer.cut_off else None
        run = exact.solve(theta[None, :])
        optimum = run.objective[0] if run.status[0] == Status.OPTIMAL else None
        right = optimum is None if answer.x is None else is_right(problem, theta, answer.x, optimum, "float")
        return Count(answer.instructions, "seen") if right else None

    runs: dict[bool, list[Count | None]] = {False: [], True: []}
    for batch in np.split(thetas, [1, *range(_BATCH, len(thetas), _BATCH)]):
        for presolve, counts in runs.items():
            if not any(count and count.kind == "cut off" for count in counts):
                answers = daqp_target.solve_all(
                    problem, batch, image, target, precision="float", presolve=presolve, give_up=MOST_INSTRUCTIONS
                )
                counts += map(judged, batch, answers)
        yield better_run(list(runs.values()))


def better_run(runs: list[list[Count | None]]) -> Figures:
    """DAQP's figures from the run with the lower worst case. None stands for a wrong answer, which does not count."""

    def worst(counts: list[Count | None]) -> Count | None:
        return max(filter(None, counts), key=lambda count: count.value, default=None)

    best = min(runs, key=lambda counts: count.value if (count := worst(counts)) else np.inf)
    return {"daqp": worst(best), "daqp_wrong": f"{best.count(None)} of {len(best)}"}
