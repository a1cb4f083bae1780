"""Count our solver's instructions beside DAQP's on emulated cores, and measure its memory.

Run `python -m benchmarks.daqp_comparison` from the repository. It needs arm-none-eabi-gcc, and prints Markdown.

Both solvers get the same compiler, flags and parameters: the reference points, and random ones up to `--points`.
Where there is a choice, it goes DAQP's way:

- The flags allow fused multiply-adds, which our source turns off for itself, and keep literals in float.
- DAQP gets simple bounds and two-sided rows. Its set-up is not counted, nor is forming its vectors from theta.
- In float its tolerances are loosened to suit, since its defaults are meant for double.
- Only points that it gets right count, for both solvers. Its binaries are rounded before they are judged.
- It runs with and without presolve, and the run with the higher ratio stands.
"""

import argparse
import statistics
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import daqp_target
from benchmarks.daqp_target import Answer
from benchmarks.suite import MODELS, SIZES, benchmark, is_right, reference_points
from mpc_cert.arrays import Floats
from mpc_cert.certify import prepare
from mpc_cert.codegen import footprint, generate
from mpc_cert.problem import Problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import Precision, SolverOptions
from mpc_cert.solver.status import Status
from mpc_cert.timing.emulator import Emulator
from mpc_cert.timing.image import Image, load_image
from mpc_cert.timing.toolchain import Toolchain, find_toolchain

CORES: dict[Precision, str] = {"float": "cortex-m4f", "double": "cortex-m7"}
FLAGS = {"float": ["-ffp-contract=fast", "-fsingle-precision-constant"], "double": ["-ffp-contract=fast"]}
CAP = 100_000


@dataclass(frozen=True)
class Memory:
    """In bytes. `ram` is the workspace, the result, theta and the peak stack."""

    code: int
    tables: int
    flash: int
    workspace: int
    stack: int
    ram: int


@dataclass(frozen=True)
class Contest:
    """The largest counts over the points that DAQP gets right, and how many it does not."""

    presolve: bool
    ours: int
    theirs: int
    failures: int

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs if self.theirs else 0.0


@dataclass(frozen=True)
class Row:
    name: str
    largest: int
    failures: int
    contests: list[Contest]
    memory: Memory

    @property
    def closest(self) -> Contest:
        return max(self.contests, key=lambda contest: contest.ratio)


def points_of(model: str, size: str, count: int) -> tuple[Floats, list[float | None]]:
    """Parameters and their optima. Beyond the reference points, the optima are our solver's in double."""
    problem, known = benchmark(model, size), reference_points(model, size)[:count]
    random = problem.parameters.sample(count, np.random.default_rng(0))[len(known) :]
    runs = HostSolver(prepare(problem)).solve(random)
    optima = [
        cost if status == Status.OPTIMAL else None for status, cost in zip(runs.status, runs.objective, strict=True)
    ]
    return np.vstack([[point.theta for point in known], random]), [point.objective for point in known] + optima


def run_ours(
    problem: Problem, thetas: Floats, toolchain: Toolchain, precision: Precision, folder: Path
) -> tuple[list[Answer], Memory]:
    data = prepare(problem, SolverOptions(precision=precision))
    source = generate(data, folder, name="ours", cap=CAP).source
    flags = [*FLAGS[precision], "-Wl,-u,ours_self_test"]
    image = load_image(toolchain.link([source], folder / "ours.elf", entry="ours_solve", flags=flags))
    core, real = Emulator(image, toolchain.target), np.dtype("f4" if precision == "float" else "f8")
    result_bytes = real.itemsize * (problem.size + 2) + 16
    sizes = footprint(data).workspace, real.itemsize * thetas.shape[1], result_bytes
    workspace, parameters, result = (core.allocate(size) for size in sizes)
    answers = []
    for theta in thetas:
        core.write(parameters, theta.astype(real).tobytes())
        call = core.call("ours_solve", workspace, parameters, result)
        x = np.frombuffer(core.read(result, real.itemsize * problem.size), real).astype(float)
        finished = call.value in (Status.OPTIMAL, Status.INFEASIBLE)
        answers.append(Answer(call.instructions, finished, x if call.value == Status.OPTIMAL else None))
    code, stack = len(image.code()[1]), core.peak_stack
    return answers, Memory(code, image.flash - code, image.flash, sizes[0], stack, image.ram + sum(sizes) + stack)


def compare(
    model: str, size: str, count: int, toolchain: Toolchain, precision: Precision, daqp: Image, folder: Path
) -> Row:
    problem = benchmark(model, size)
    thetas, optima = points_of(model, size, count)

    def right(answers: list[Answer]) -> list[int]:
        return [
            k
            for k, (theta, answer, optimum) in enumerate(zip(thetas, answers, optima, strict=True))
            if answer.finished
            and (optimum is None if answer.x is None else is_right(problem, theta, answer.x, optimum, precision))
        ]

    ours, memory = run_ours(problem, thetas, toolchain, precision, folder)
    contests = []
    for presolve in (False, True):
        theirs = daqp_target.solve_all(problem, thetas, daqp, toolchain.target, precision=precision, presolve=presolve)
        kept = right(theirs)
        contests.append(Contest(presolve, _largest(ours, kept), _largest(theirs, kept), count - len(kept)))
    return Row(f"`{model}`, {size}", _largest(ours, range(count)), count - len(right(ours)), contests, memory)


def _largest(answers: list[Answer], points: Iterable[int]) -> int:
    return max((answers[k].instructions for k in points), default=0)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rule = ["---", *["---:"] * (len(headings) - 1)]
    cells = ([f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in (headings, rule, *rows))
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def report(rows: list[Row], toolchain: Toolchain, precision: Precision, count: int) -> str:
    ratios = [row.closest.ratio for row in rows if row.closest.theirs]
    headings = ["Benchmark", "Ours", "DAQP", "Ratio", "Its presolve", "Its failures without, with presolve"]
    counts = table(
        [*headings, "Ours at all points", "Our failures"],
        (
            (
                row.name,
                row.closest.ours,
                row.closest.theirs,
                f"{row.closest.ratio:.2f}" if row.closest.theirs else "-",
                "on" if row.closest.presolve else "off",
                ", ".join(str(contest.failures) for contest in row.contests),
                row.largest,
                row.failures,
            )
            for row in rows
        ),
    )
    memory = table(
        ["Benchmark", "Code", "Tables", "Flash", "Workspace", "Peak stack", "RAM"],
        ((row.name, *vars(row.memory).values()) for row in rows),
    )
    mean = f"Geometric mean {statistics.geometric_mean(ratios):.2f}, highest {max(ratios):.2f}." if ratios else ""
    return (
        f"## {toolchain.target.name}, {precision}\n\n"
        f"Largest instruction counts over {count} points, with {toolchain.version()}.\n\n{counts}\n\n{mean}\n\n"
        f"Our memory in bytes. RAM includes theta and the result.\n\n{memory}\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS, metavar="MODEL")
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=SIZES[:2])
    parser.add_argument("--precisions", nargs="+", choices=CORES, default=CORES)
    parser.add_argument("--points", type=int, default=200)
    parser.add_argument("--archive", type=Path, help=f"daqp-{daqp_target.VERSION}.tar.gz, to save its download")
    arguments = parser.parse_args()
    if arguments.points < 1:
        parser.error("--points must be at least 1")
    with tempfile.TemporaryDirectory() as scratch:
        source = daqp_target.unpack_source(Path(scratch), arguments.archive)
        for precision in arguments.precisions:
            toolchain = find_toolchain(CORES[precision], compiler="gcc")
            daqp = daqp_target.build(source, toolchain, precision, FLAGS[precision])
            rows = [
                compare(model, size, arguments.points, toolchain, precision, daqp, Path(scratch))
                for size in arguments.sizes
                for model in arguments.models
            ]
            print(report(rows, toolchain, precision, arguments.points), flush=True)


if __name__ == "__main__":
    main()
