"""Measure what each heuristic buys, by editing it out of a copy of the source: python -m benchmarks.heuristics"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.random_models.trial import Trial, case_of
from benchmarks.random_models.writing import write_model
from benchmarks.suite import benchmark, paper_problem
from mpc_cert import compile_problem
from mpc_cert.arrays import Floats
from mpc_cert.certify import prepare, prove
from mpc_cert.certify.guided.pruning import Pruned
from mpc_cert.certify.run import load_kernels
from mpc_cert.certify.schedule.jobs import Result, RunInputs
from mpc_cert.certify.schedule.state import RunState
from mpc_cert.errors import InputError, ProofError
from mpc_cert.problem import Problem, make_problem
from mpc_cert.solver.options import SolverOptions

ROOT = Path(__file__).resolve().parent.parent
TABLE = Path(__file__).with_suffix(".toml")
FIGURES = ("Work", "Seconds", "Regions", "Bound", "Flops", "Gap")

Figures = dict[str, float] | str  # or why there are none


@dataclass(frozen=True)
class Heuristic:
    """Each of `edits` is a file, a text in it, and what replaces that text to switch the heuristic off."""

    name: str
    case: str
    edits: list[list[str]]
    time_limit: float = 300


def heuristics() -> list[Heuristic]:
    return [Heuristic(name, **entry) for name, entry in tomllib.loads(TABLE.read_text(encoding="utf-8")).items()]


def copy_without(edits: list[list[str]], folder: Path) -> None:
    for part in ("benchmarks", "embedded", "examples", "mpc_cert", "templates"):
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
    for file, on, off in edits:
        text = (folder / file).read_text(encoding="utf-8")
        if text.count(on) != 1:
            raise ValueError(f"{file} holds {on!r} {text.count(on)} times, and must hold it once")
        (folder / file).write_text(text.replace(on, off), encoding="utf-8")


def figures_without(edits: list[list[str]], case: str, time_limit: float) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        copy_without(edits, Path(folder))
        command = [sys.executable, "-m", "benchmarks.heuristics", "--as-is", case, "--time-limit", str(time_limit)]
        figures: Figures = json.loads(subprocess.check_output(command, cwd=folder))
        return figures


def figures_of(case: str, time_limit: float) -> Figures:
    """A case is a problem such as "large satellite", "paper 9" or "seed 8", and a precision, a method and a gap.

    "guided two_tanks:6" is an example at a horizon, with a loss and a suboptimality of 0.01.
    """
    size, name, precision, method, gap = case.split()
    works, taking, read = [], RunState.taking, Pruned.read
    solver = {"solver": "guided", "loss": 0.01, "suboptimality": 0.01} if size == "guided" else {}

    def counting(state: RunState, result: Result, inputs: RunInputs) -> RunState:
        works.append(result.work)
        return taking(state, result, inputs)

    def reading(result: Floats, count: int) -> Pruned:
        works.append((pruned := read(result, count)).effort)
        return pruned

    try:
        data = prepare(_problem(size, name, precision), SolverOptions(precision=precision, **solver))
        load_kernels(data)
        started = time.process_time()
        with patch.object(RunState, "taking", counting), patch.object(Pruned, "read", reading):
            certificate = prove(data, method=method, gap=float(gap), workers=1, time_limit=time_limit)
    except InputError:
        return "refused"
    except ProofError:
        return "no proof"
    seconds, witness = time.process_time() - started, certificate.witnesses["iterations"].count
    if not certificate.proved:
        return f"{certificate.share:.0%} proved in {time_limit:g} s, witness {witness}"
    bound = certificate.bound()
    figures = sum(works), seconds, certificate.n_regions, bound, certificate.bound("flops"), bound / witness
    return dict(zip(FIGURES, figures, strict=True))


def _problem(size: str, name: str, precision: str) -> Problem:
    if size == "made":
        return {"far_big_m": _far_big_m, "paired_equality": _paired_equality}[name]()
    if size == "guided":
        example, horizon = name.split(":")
        return compile_problem(ROOT / "examples" / "hybrid_mld" / f"{example}.py", horizon=int(horizon))
    if size == "paper":
        return paper_problem(int(name))
    if size != "seed":
        return benchmark(name, size)
    reference, disguise = case_of(Trial(int(name), precision))
    return write_model(reference.hybrid, disguise).condense().problem


def _far_big_m() -> Problem:
    """A temperature in kelvin may leave 293 once it is switched on, and only the cost says how far."""
    rows = {"A": [[1, -1e7], [-1, 0]], "b": [293, -293]}
    cost = {"H": np.diag([2, 0]), "f": [-592, 7], "f_theta": [[-2], [0]]}
    return make_problem(**cost, **rows, binary=[1], theta_min=[-0.9], theta_max=[0.9])


def _paired_equality() -> Problem:
    """The vehicle, with each equality written as two rows."""
    given = benchmark("hybrid_vehicle", "medium")
    pairs = {"A": (given.A, given.A_eq), "b": (given.b, given.b_eq), "W": (given.W, given.W_eq)}
    rows = {name: np.concatenate([row, equal, -equal]) for name, (row, equal) in pairs.items()}
    return replace(given, **rows, A_eq=given.A_eq[:0], b_eq=given.b_eq[:0], W_eq=given.W_eq[:0])


def _cells(on: Figures, off: Figures) -> list[str]:
    if isinstance(on, str) or isinstance(off, str):
        with_it, without = (each if isinstance(each, str) else "proved" for each in (on, off))
        return [f"{without}; with it, {with_it}", *[""] * (len(FIGURES) - 1)]
    return [f"{off[figure] / on[figure]:.2f}" for figure in FIGURES]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""], help="only the heuristics with one of these in their names")
    parser.add_argument("--cases", nargs="+", help='in place of their own, such as "medium satellite float auto 0.25"')
    parser.add_argument("--as-is", metavar="CASE", help="print the figures of one case, with nothing switched off")
    parser.add_argument("--time-limit", type=float, help="for each proof, in place of its own")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if options.as_is:
        print(json.dumps(figures_of(options.as_is, options.time_limit or Heuristic.time_limit)))
        return

    chosen = [each for each in heuristics() if any(word in each.name for word in options.words)]
    chosen = [replace(each, case=case) for case in options.cases for each in chosen] if options.cases else chosen
    print("| Switched off | Case |", " | ".join(FIGURES), "|")
    print("|---|---|" + "---:|" * len(FIGURES))
    with ThreadPoolExecutor(options.workers) as pool:
        runs = [(each.case, options.time_limit or each.time_limit) for each in chosen]
        on = {run: pool.submit(figures_without, [], *run) for run in dict.fromkeys(runs)}
        off = [pool.submit(figures_without, each.edits, *run) for each, run in zip(chosen, runs, strict=True)]
        for each, run, figures in zip(chosen, runs, off, strict=True):
            cells = _cells(on[run].result(), figures.result())
            print(f"| {each.name} | {each.case} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
