"""Certify benchmarks, each in a process of its own: python -m benchmarks.certification --sizes medium"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.suite import MODELS, SIZES, benchmark
from mpc_cert.certify import prepare, prove
from mpc_cert.certify.storage import certificate_bytes
from mpc_cert.errors import ProofError
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions

HEADS = (
    "Binaries",
    "Parameters",
    "Bound",
    "Witness",
    "Sampled",
    "Regions",
    "Seconds",
    "CPU seconds",
    "RAM, MB",
    "File, MB",
)


def peak_megabytes() -> str:
    if sys.platform == "win32":
        return ""
    import resource

    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == 'darwin' else 1e3):.0f}"


def cells_of(name: str, size: str, options: argparse.Namespace) -> list[str]:
    problem = benchmark(name, size)
    data = prepare(problem, SolverOptions(precision=options.precision, guard=options.guard))
    settings = {"method": options.method, "gap": options.gap, "workers": options.workers}
    started = time.process_time()
    try:
        certificate = prove(data, time_limit=options.time_limit, **settings)
    except ProofError as error:
        return [str(len(problem.binary)), str(problem.parameters.size), str(error)]
    processor = time.process_time() - started
    megabytes = len(certificate_bytes(certificate)) / 1e6
    thetas = problem.parameters.sample(options.samples, np.random.default_rng(1))
    return [
        str(len(problem.binary)),
        str(problem.parameters.size),
        str(certificate.bound()) if certificate.proved else f"none; {certificate.share:.0%} proved",
        str(certificate.witnesses["iterations"].count),
        str(HostSolver(data).solve(thetas).iterations.max()),
        f"{certificate.n_regions:,}",
        f"{certificate.seconds:.1f}",
        f"{processor:.1f}",
        peak_megabytes(),
        f"{megabytes:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=SIZES[:2])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--precision", choices=("double", "float"), default="double")
    parser.add_argument("--method", choices=("auto", "partition", "bound"), default="auto")
    parser.add_argument("--gap", type=float, default=0.25)
    parser.add_argument("--guard", type=float)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--time-limit", type=float, default=300)
    parser.add_argument("--samples", type=int, default=20_000)
    options = parser.parse_args()

    print("| Benchmark |", " | ".join(HEADS), "|")
    print("|---|" + "---:|" * len(HEADS))
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for size in options.sizes:
            for name in options.models:
                cells = pool.submit(cells_of, name, size, options).result()
                print(f"| {size} `{name}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
