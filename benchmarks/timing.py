"""How tight the instruction bound is on a Cortex-M4F in float, and how long it takes beside certifying.

    python -m benchmarks.timing [--points N] [--compiler gcc|zig] [--workers N] [MODEL:SIZE | MODEL:SOLVER ...]

A model of the suite takes a size, and one of small_models.py a solver.
An emulated run above its bound stops the benchmark with an error.
"""

import argparse
import tempfile

from benchmarks.small_models import SMALL_MODELS
from benchmarks.suite import MODELS, benchmark
from mpc_cert.certify import prepare, prove
from mpc_cert.codegen import generate
from mpc_cert.solver.options import SolverOptions
from mpc_cert.timing import time_code

CASES = [*(f"{model}:small" for model in MODELS), "hybrid_vehicle:medium", "satellite:medium"]
CASES += [f"{model}:{solver}" for model in SMALL_MODELS for solver in ("fast", "paper", "guided")]
HEADINGS = (
    "Problem",
    "Bound",
    "Witness",
    "Ratio",
    "Any input",
    "Cycles",
    "Flash",
    "RAM",
    "Stack",
    "Certify, s",
    "Time, s",
)


def measure(case: str, points: int, compiler: str | None, workers: int | None) -> tuple[str, ...]:
    model, variant = case.split(":")
    if model in SMALL_MODELS:
        problem, solver = SMALL_MODELS[model]().compile(), variant
    else:
        problem, solver = benchmark(model, variant), "fast"
    certificate = prove(prepare(problem, SolverOptions(solver=solver, precision="float")), workers=workers)
    with tempfile.TemporaryDirectory() as folder:
        generate(certificate, folder)
        timing = time_code(folder, points=points, compiler=compiler, workers=workers)
    worst, memory = timing.instructions, timing.memory
    if worst.bound is None or timing.cycles is None:
        raise SystemExit(f"{case} has no bound: {timing.unbounded}")
    return (
        f"{model}, {variant}",
        *(f"{count:,}" for count in (worst.bound, worst.witness)),
        f"{worst.bound / worst.witness:.2f}",
        *(f"{count:,}" for count in (worst.any_input, timing.cycles.bound, memory.flash, memory.ram, memory.stack)),
        *(f"{seconds:.1f}" for seconds in (certificate.seconds, timing.seconds)),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=CASES, metavar="CASE")
    parser.add_argument("--points", type=int, default=10_000)
    parser.add_argument("--compiler", choices=("gcc", "zig"))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
    for case in arguments.cases:
        print("|", " | ".join(measure(case, arguments.points, arguments.compiler, arguments.workers)), "|", flush=True)


if __name__ == "__main__":
    main()
