"""Certify each benchmark of one size and run the harness on its C: python -m benchmarks.harness --points 1000000"""

import argparse
import sys
import tempfile

from benchmarks.suite import MODELS, SIZES, benchmark
from mpc_cert.certify import prepare, prove
from mpc_cert.check import CheckResult, check
from mpc_cert.codegen import generate
from mpc_cert.errors import ProofError
from mpc_cert.solver.options import SolverOptions

HEADS = (
    "Points",
    "On or beside boundaries",
    "Regions probed",
    "Bound",
    "Most found",
    "Most at random",
    "Answers confirmed",
    "Undecided",
    "Seconds",
)


def run(name: str, options: argparse.Namespace) -> CheckResult:
    data = prepare(benchmark(name, options.size), SolverOptions(solver=options.solver, precision=options.precision))
    with tempfile.TemporaryDirectory() as folder:
        generate(prove(data, time_limit=options.time_limit), folder)
        return check(folder, points=options.points, seed=options.seed)


def cells_of(result: CheckResult) -> list[str]:
    near = sum(result.points_by_kind.get(kind, 0) for kind in ("facets", "vertices", "quadratic boundaries"))
    counts = (result.bound, result.worst_found, result.worst_sampled, result.confirmed, result.undecided)
    return [
        f"{result.points:,}",
        f"{near / result.points:.0%}",
        f"{result.regions_probed:,} of {result.regions:,}",
        *(f"{count:,}" for count in counts),
        f"{result.seconds:.1f}",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--size", choices=SIZES, default="small")
    parser.add_argument("--precision", choices=("double", "float"), default="double")
    parser.add_argument("--solver", choices=("fast", "paper"), default="fast")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--time-limit", type=float, help="seconds for each proof")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    print("| Benchmark | Verdict |", " | ".join(HEADS), "|")
    print("|---|---|" + "---:|" * len(HEADS))
    failures = []
    for name in options.models:
        try:
            result = run(name, options)
        except ProofError as error:
            verdict, cells, faults = "not proved", [""] * len(HEADS), [str(error)]
        else:
            verdict, cells, faults = "passed" if result.passed else "FAILED", cells_of(result), result.failures
        print(f"| `{name}` | {verdict} |", " | ".join(cells), "|", flush=True)
        failures += [f"- `{name}`: {fault}" for fault in faults]
    if failures:
        print("", *failures, sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
