"""Judge the controllers of random hybrid models by enumeration: python -m benchmarks.random_models --models 5000

Each seed is one model in one disguise. The exit status is 1 after a wrong answer, a count over its bound or a crash,
or if the reference left more than a hundredth of the answers undecided.
"""

import argparse
import os
import sys
import time
from dataclasses import replace

from tqdm import tqdm

from benchmarks.random_models.disguises import DISGUISES
from benchmarks.random_models.drawing import KINDS, draw_hybrid
from benchmarks.random_models.staged import Staged
from benchmarks.random_models.table import summary
from benchmarks.random_models.trial import Outcome, Trial, case_of, run_trial
from benchmarks.random_models.workers import run_all


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=100, help="how many seeds to try")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--precision", choices=("double", "float"), help="by default both")
    parser.add_argument("--solver", choices=("fast", "paper", "guided"), default="fast")
    parser.add_argument("--loss", type=float, default=0.0)
    parser.add_argument("--suboptimality", type=float, default=0.0, help="in base units, where weights are near 1")
    parser.add_argument(
        "--staged",
        action="store_true",
        help="draw models with previous values, schedules, terminal sets and the like, and have the harness judge them",
    )
    parser.add_argument("--disguise", choices=DISGUISES, help="put every model in this one")
    parser.add_argument("--kind", choices=KINDS, help="skip the seeds with another kind of cost")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--no-proof", action="store_true", help="only solve")
    parser.add_argument("--time-limit", type=float, default=2.0, help="seconds for each proof")
    parser.add_argument(
        "--compile-every",
        type=int,
        default=10,
        metavar="N",
        help="run every Nth seed as generated C, and the others with the same source built once; 0 for none",
    )
    parser.add_argument("--show", type=int, metavar="SEED", help="print this seed's model and each of its failures")
    arguments = parser.parse_args()
    if arguments.staged and (arguments.no_proof or arguments.disguise or arguments.kind):
        parser.error("--staged takes none of --no-proof, --disguise and --kind")
    return arguments


def trials_of(seed: int, arguments: argparse.Namespace) -> list[Trial]:
    compiled = arguments.staged or (arguments.compile_every > 0 and seed % arguments.compile_every == 0)
    time_limit = None if arguments.no_proof else arguments.time_limit
    precisions = [arguments.precision] if arguments.precision else ["double", "float"]
    solver = (arguments.solver, arguments.loss, arguments.suboptimality, arguments.staged)
    return [Trial(seed, precision, arguments.disguise, compiled, time_limit, *solver) for precision in precisions]


def show(trial: Trial) -> Outcome:
    if trial.staged:
        print(f"{trial.precision}, {', '.join(Staged(trial.seed).features)}")
    else:
        reference, disguise = case_of(trial)
        print(replace(reference.hybrid, rules=reference.hybrid.rules + disguise.idle_rules))
        print(f"{trial.precision}, disguise {disguise}")
    outcome = run_trial(trial)
    lines = [f"{fault.kind} at {fault.detail}" for fault in outcome.wrong]
    lines += [*outcome.over_bound[:10], *outcome.undecided, *filter(None, (outcome.refusal, outcome.unproved))]
    counts = f"{len(outcome.over_bound)} of {outcome.counted} counts over their bound"
    print(*lines, f"{len(outcome.wrong)} of {outcome.judged} answers wrong, {counts}\n", sep="\n")
    return outcome


def main() -> int:
    arguments = parse_arguments()
    if arguments.show is not None:
        outcomes = [show(trial) for trial in trials_of(arguments.show, arguments)]
    else:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.models)
        groups = [trials_of(seed, arguments) for seed in seeds if arguments.kind in (None, draw_hybrid(seed).kind)]
        if not groups:
            sys.exit("no seed was selected; raise --models")
        started = time.perf_counter()
        outcomes = list(tqdm(run_all(groups, arguments.workers), total=sum(map(len, groups)), disable=None))
        for precision in (trial.precision for trial in groups[0]):
            print(summary(precision, [o for o in outcomes if o.trial.precision == precision]), end="\n\n")
        print(f"{len(outcomes)} runs in {time.perf_counter() - started:.0f} s on {arguments.workers} workers")
    is_undecided = sum(len(o.undecided) for o in outcomes) > sum(o.judged for o in outcomes) / 100
    return int(is_undecided or any(o.wrong or o.over_bound or o.crash for o in outcomes))


if __name__ == "__main__":
    sys.exit(main())
