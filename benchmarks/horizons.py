"""The guided solver beside `fast` and DAQP against horizon: worst-case instructions on a Cortex-M4F, and proof time.

    python -m benchmarks.horizons [EXAMPLE] [--horizons N ...] [--figure FILE]
    python -m benchmarks.horizons --table EXAMPLE:HORIZON ...

Both need arm-none-eabi-gcc and print Markdown. All is in float. Guided has a loss and a suboptimality of 0.01, and
the others are exact. A count of instructions is one of three things:

    <= N     a bound that `mpc-cert time` proves
    N seen   the most at hard points of `fast`, found by a search, and at random ones; the worst case may be higher
    > N      a run was cut off there, so the worst case is higher

Once a proof of `fast` has run out of time, it is not tried at longer horizons. DAQP is set up as in `daqp_comparison`:
only its right answers count, and the better of its runs with and without presolve stands.

With --table, it runs the whole `build` with the guided solver, and then `time`. Peak memory is that of `build`,
without its compilers. RAM includes the stack.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import daqp_target
from benchmarks.capped import Caps, Figures
from benchmarks.daqp_comparison import FLAGS
from benchmarks.horizon_cases import EXAMPLES, Case, built, proved, searched, toolchain, warmed
from benchmarks.horizon_plot import draw
from mpc_cert.errors import InputError
from mpc_cert.figures import FIGURE_FORMATS, figure_bytes
from mpc_cert.output import write_file
from mpc_cert.pipeline.places import require_writable_file

HORIZONS = (2, 4, 6, 8, 12, 16, 20)
BUILD_COLUMNS = {
    "build_seconds": "`build`, s",
    "proof_seconds": "Proof, s",
    "megabytes": "Peak memory, MB",
    "sequences": "Sequences",
    "leaves": "Leaves",
    "longest": "Longest list",
    "bound": "Iteration bound",
    "witness": "Witness",
    "instructions": "Instructions",
    "flash": "Flash, B",
    "ram": "RAM, B",
}
SWEEP_HEADS = ("Guided", "`fast`", "DAQP", "DAQP's wrong answers", "Proof of guided, s", "Proof of `fast`, s")


def print_row(*cells: object) -> None:
    def text(cell: object) -> str:
        if isinstance(cell, int | float):
            return f"{cell:,}" if isinstance(cell, int) else f"{cell:,.1f}"
        return "-" if cell is None else str(cell)

    print("|", " | ".join(map(text, cells)), "|", flush=True)


def print_heads(first: str, *others: str) -> None:
    print_row(first, *others)
    print("|---|" + "---:|" * len(others))


def print_builds(cases: list[Case], caps: Caps, workers: int | None, scratch: Path) -> list[str]:
    """Returns why cases stopped early."""
    print_heads("Example", "Horizon", *BUILD_COLUMNS.values())
    stops = []
    for index, case in enumerate(cases):
        figures = caps.run(partial(built, case, scratch / str(index), workers))
        print_row(f"`{case.example}`", case.horizon, *map(figures.get, BUILD_COLUMNS))
        stops += stops_of(case, {"guided": figures})
    return stops


def stops_of(case: Case, runs: dict[str, Figures]) -> list[str]:
    stopped = {name: figures["stopped"] for name, figures in runs.items() if "stopped" in figures}
    return [f"- `{case.example}` at horizon {case.horizon}, {name}: {why}" for name, why in stopped.items()]


def sweep(options: argparse.Namespace, caps: Caps, scratch: Path) -> Iterator[tuple[Case, dict[str, Figures]]]:
    daqp = daqp_target.build(daqp_target.unpack_source(scratch, options.archive), toolchain(), "float", FLAGS["float"])
    starts, fast_proves = None, True
    for horizon in sorted(set(options.horizons)):
        case, folder = Case(options.example, horizon), scratch / str(horizon)
        guided = caps.run(partial(proved, case, "guided", folder / "guided", options.workers, None))
        fast_proof = partial(proved, case, "fast", folder / "fast", options.workers, options.fast_seconds)
        fast = caps.run(fast_proof) if fast_proves else {}
        seen = caps.run(partial(searched, case, folder / "seen", daqp, starts, with_fast="instructions" not in fast))
        starts, fast_proves = seen.get("hard"), "proof_seconds" in fast
        yield case, {"guided": guided, "fast": fast, "search": seen}


def print_sweep(options: argparse.Namespace, caps: Caps, scratch: Path) -> list[str]:
    """Returns why cases stopped early."""
    print_heads("Horizon", *SWEEP_HEADS)
    instructions, seconds, stops = {"DAQP": [], "fast": [], "guided": []}, {"fast": [], "guided": []}, []
    for case, runs in sweep(options, caps, scratch):
        counts = {
            "guided": runs["guided"].get("instructions"),
            "fast": runs["fast"].get("instructions") or runs["search"].get("fast"),
            "DAQP": runs["search"].get("daqp"),
        }
        for solver, count in counts.items():
            instructions[solver] += [(case.horizon, count.value, count.kind)] if count else []
        proofs = []
        for solver in ("guided", "fast"):
            taken, unfinished = map(runs[solver].get, ("proof_seconds", "unfinished_seconds"))
            if taken or unfinished:
                seconds[solver].append((case.horizon, taken or unfinished, "proved" if taken else "cut off"))
            proofs.append(f"> {unfinished:.0f}" if unfinished else taken)
        print_row(case.horizon, *counts.values(), runs["search"].get("daqp_wrong"), *proofs)
        stops += stops_of(case, runs)
    figure = draw(options.example, options.horizons, instructions, seconds)
    write_file(options.figure, figure_bytes(figure, options.figure.suffix[1:]))
    return stops


def case_of(text: str) -> Case:
    example, _, horizon = text.partition(":")
    if example not in EXAMPLES or not horizon.isdecimal() or int(horizon) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not EXAMPLE:HORIZON; the examples are {', '.join(EXAMPLES)}")
    return Case(example, int(horizon))


def parsed(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("example", nargs="?", choices=EXAMPLES, default="pendulum_wall", metavar="EXAMPLE")
    parser.add_argument("--horizons", type=int, nargs="+", default=HORIZONS, metavar="N")
    parser.add_argument("--figure", type=Path, default=Path("horizons.svg"), metavar="FILE")
    parser.add_argument("--table", type=case_of, nargs="+", metavar="EXAMPLE:HORIZON")
    parser.add_argument("--seconds", type=float, default=600, help="the cap on each case (default: 600)")
    parser.add_argument("--megabytes", type=float, default=4000, help="the cap on each case (default: 4000)")
    parser.add_argument("--fast-seconds", type=float, default=30, help="the cap on a proof of fast (default: 30)")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--archive", type=Path, help=f"daqp-{daqp_target.VERSION}.tar.gz, to save its download")
    options = parser.parse_args(arguments)
    if not min(*options.horizons, options.seconds, options.megabytes, options.fast_seconds) > 0:
        parser.error("horizons and caps must be positive")
    if options.figure.suffix[1:] not in FIGURE_FORMATS:
        parser.error(f"--figure must end in one of {', '.join(FIGURE_FORMATS)}")
    try:
        require_writable_file(options.figure)
    except InputError as error:
        parser.error(str(error))
    return options


def main(arguments: list[str] | None = None) -> int:
    options = parsed(arguments)
    caps = Caps(options.seconds, options.megabytes)
    print(f"On an emulated Cortex-M4F, compiled by {toolchain().version()}.\n")
    with tempfile.TemporaryDirectory() as scratch:
        for example in {case.example for case in options.table} if options.table else {options.example}:
            caps.run(partial(warmed, example, Path(scratch) / example))
        if options.table:
            stops = print_builds(options.table, caps, options.workers, Path(scratch))
        else:
            stops = print_sweep(options, caps, Path(scratch))
    if stops:
        print("", *stops, sep="\n")
    return 1 if stops else 0


if __name__ == "__main__":
    sys.exit(main())
