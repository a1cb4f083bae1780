"""How much faster two workers are than one: python -m benchmarks.scaling --models turbo_car"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from statistics import mean

from benchmarks.suite import MODELS, SIZES, benchmark
from mpc_cert.certify import prepare, prove
from mpc_cert.certify.storage import certificate_bytes

HEADS = ("One worker, s", "Two workers, s", "Speed-up", "Two separate proofs, s", "Machine's limit", "Same certificate")


def timed_proof(name: str, size: str, workers: int) -> tuple[float, bytes]:
    certificate = prove(prepare(benchmark(name, size)), workers=workers)
    return certificate.seconds, certificate_bytes(replace(certificate, seconds=0.0))


def cells_of(pool: ProcessPoolExecutor, name: str, size: str) -> list[str]:
    (one, by_one), (two, by_two) = (pool.submit(timed_proof, name, size, workers).result() for workers in (1, 2))
    # Two proofs that share nothing show how much the machine slows each core when both are busy.
    separate = mean(seconds for seconds, _ in pool.map(timed_proof, [name] * 2, [size] * 2, [1] * 2))
    return [
        f"{one:.1f}",
        f"{two:.1f}",
        f"{one / two:.2f}",
        f"{separate:.1f}",
        f"{2 * one / separate:.2f}",
        "yes" if by_one == by_two else "NO",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", choices=SIZES, default="medium")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=["turbo_car", "power_converter"])
    options = parser.parse_args()

    print("| Benchmark |", " | ".join(HEADS), "|")
    print("|---|" + "---:|" * len(HEADS))
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in options.models:
            print(f"| {options.size} `{name}` |", " | ".join(cells_of(pool, name, options.size)), "|", flush=True)


if __name__ == "__main__":
    main()
