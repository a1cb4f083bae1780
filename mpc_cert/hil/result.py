"""The outcome of a run on a board, as text, JSON and CSV."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpc_cert.hil.board_checker import BoardChecker, Sample
from mpc_cert.hil.protocol import Identity
from mpc_cert.output import csv_text
from mpc_cert.simulate import Trajectory
from mpc_cert.timing.units import seconds_text


@dataclass(frozen=True, eq=False)
class HilResult:
    """`samples` holds at least one solve. `stopped` is why the run ended early, if it did.

    `machine` is QEMU's, if it was started for this run. The files are `stem` with .csv, .json and .png added.
    """

    stem: Path
    identity: Identity
    machine: str | None
    judge: BoardChecker
    samples: tuple[Sample, ...]
    retries: tuple[str, ...]
    stopped: str | None
    trajectory: Trajectory | None

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def emulated(self) -> bool:
        return self.judge.meter.hz is None

    @property
    def worst(self) -> Sample:
        return max(self.samples, key=lambda sample: sample.count)

    @property
    def failures(self) -> list[str]:
        """One line for each kind of fault, with its costliest example."""
        by_kind = defaultdict(list)
        for sample in sorted(self.samples, key=lambda sample: -sample.count):
            for fault in sample.faults:
                by_kind[fault.partition(":")[0]].append(f"{fault} at theta = {sample.reading.theta.tolist()}")
        lines = [f"{found[0]} ({len(found)} of {len(self.samples)} solves)" for found in by_kind.values()]
        return ([f"stopped after {len(self.samples)} solves: {self.stopped}"] if self.stopped else []) + lines

    @property
    def warnings(self) -> list[str]:
        warnings = [f"asked again after {cause} ({count}x)" for cause, count in Counter(self.retries).items()]
        longest, bound = self.worst.count, self.judge.count_bound
        if not self.emulated and bound is not None and longest > bound:
            warnings.append(
                f"a solve took {longest:,} cycles with its call, above the {bound:,} of `mpc-cert time`, so that "
                "bound does not describe this board; check its --wait-states and other assumptions"
            )
        return warnings + (self.trajectory.warnings if self.trajectory else [])

    @property
    def place(self) -> str:
        board = self.identity.board
        if self.machine:
            return f"{board} firmware in QEMU's {self.machine}, an emulator"
        return f"{board} firmware in an emulator" if self.emulated else f"{board} board"

    def file(self, suffix: str) -> Path:
        return self.stem.with_name(self.stem.name + suffix)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, and NAME.hil.json holds."""
        worst = self.worst
        return {
            "passed": self.passed,
            "complete": self.stopped is None,
            "fingerprint": self.identity.fingerprint,
            "precision": self.identity.precision,
            "board": self.identity.board,
            "emulated": self.emulated,
            "machine": self.machine,
            "unit": self.judge.meter.unit,
            "hz": self.judge.meter.hz,
            "points": len(self.samples),
            "sources": dict(Counter(sample.source for sample in self.samples)),
            "iterations": {"largest": self._most_iterations, "bound": self.identity.max_iterations},
            "worst": {
                "count": worst.count,
                "bound": self.judge.count_bound,
                "seconds": worst.seconds,
                "iterations": worst.reading.solution.iterations,
                "theta": worst.reading.theta.tolist(),
            },
            "deadline": self.judge.deadline,
            "loop": self.trajectory.summary() if self.trajectory else None,
            "retries": len(self.retries),
            "failures": self.failures,
            "warnings": self.warnings,
            "csv": self.file(".csv").name,
            "plot": self.file(".png").name,
        }

    def csv(self) -> str:
        problem = self.judge.certificate.problem
        header = ["source", "status", "iterations", "iteration_bound", "nodes", self.judge.meter.unit.replace(" ", "_")]
        header += ["seconds", "retries", "faults", "objective"]
        header += [f"theta.{name}" for name in problem.parameters.names]
        header += [f"u0.{name}" for name in (problem.first_move.names if problem.first_move else ())]
        header += [f"x.{name}" for name in problem.variable_names]
        return csv_text(header, map(_row, self.samples))

    def __str__(self) -> str:
        judge, worst = self.judge, self.worst
        sources = ", ".join(f"{source} {count}" for source, count in self.summary()["sources"].items())
        longest = f"{worst.count:,} {judge.meter.unit}"
        if judge.count_bound is not None:
            longest += f" against a bound of {judge.count_bound:,}"
        if worst.seconds is not None:
            longest += f", {seconds_text(worst.seconds)} at {self.identity.counter.hz / 1e6:g} MHz"
        if judge.deadline is not None:
            longest += f", {(worst.seconds or 0) / judge.deadline:.0%} of the deadline"
        caveat = "an emulator gives no cycles and no times" if self.emulated else "a measurement, not a bound"
        lines = [
            f"{judge.controller.name}: {'passed' if self.passed else 'FAILED'} on {self.place}",
            f"  solves      {len(self.samples):,} ({sources})",
            f"  iterations  up to {self._most_iterations} of the {self.identity.max_iterations} allowed",
            f"  longest     {longest} ({caveat})",
            *(f"  failure     {failure}" for failure in self.failures),
            f"  results     {self.file('.csv')}, {self.file('.png')}",
        ]
        if self.trajectory:
            lines.append(f"  loop        {self.file('.loop.csv')}, {self.file('.loop.png')}")
        return "\n".join(lines)

    @property
    def _most_iterations(self) -> int:
        return max(sample.reading.solution.iterations for sample in self.samples)


def _row(sample: Sample) -> list[object]:
    reading, solution = sample.reading, sample.reading.solution
    work = [solution.iterations, sample.bound, solution.nodes, sample.count, sample.seconds]
    numbers = [solution.objective, *reading.theta, *solution.u0, *solution.x]
    return [sample.source, solution.status.name.lower(), *work, reading.retries, " | ".join(sample.faults), *numbers]
