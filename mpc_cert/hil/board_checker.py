"""Hold what a board returns against the host's build of the same C, the certificate and the deadline."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.certify import Certificate
from mpc_cert.codegen import Controller, Solution
from mpc_cert.hil.board import Reading
from mpc_cert.hil.protocol import Counter
from mpc_cert.solver.data import real_type
from mpc_cert.solver.status import Status
from mpc_cert.timing.units import seconds_text

_EXACT = ("status", "iterations", "nodes", "has_solution", "certified")


@dataclass(frozen=True)
class Meter:
    """What a board's ticks stand for. Only silicon has an `hz`, and so times."""

    unit: str
    hz: int | None = None
    count: Callable[[int], int] = int

    @staticmethod
    def of(counter: Counter) -> "Meter":
        if counter.emulated:
            return Meter("emulator ticks")
        return Meter("cycles" if counter.counts_cycles else "timer ticks", counter.hz)

    def seconds(self, ticks: int) -> float | None:
        """Rounded up, since a solve may start just after one tick and end just before another."""
        return None if self.hz is None else (ticks + 1) / self.hz


@dataclass(frozen=True, eq=False)
class Sample:
    """One solve on the board. `count` is in the meter's unit, and `bound` the iterations proved for this theta."""

    source: str
    reading: Reading
    count: int
    seconds: float | None
    bound: int | None
    faults: tuple[str, ...]


@dataclass(frozen=True)
class BoardChecker:
    """`count_elsewhere` gives the counts of a second emulator, and `count_bound` is the bound of `mpc-cert time`."""

    certificate: Certificate
    controller: Controller
    meter: Meter
    deadline: float | None = None
    count_elsewhere: Callable[[Floats], Ints] | None = None
    count_bound: int | None = None

    def samples(self, readings: Sequence[tuple[str, Reading]]) -> list[Sample]:
        thetas = np.array([reading.theta for _, reading in readings])
        hosts = self.controller.solve_many(thetas)
        inside = hosts.certified | self.certificate.problem.parameters.contains(thetas)
        bounds = self._bounds(thetas, inside)
        elsewhere = self.count_elsewhere(thetas) if self.count_elsewhere else None
        samples = []
        for k, (source, reading) in enumerate(readings):
            count, seconds = self.meter.count(reading.ticks), self.meter.seconds(reading.ticks)
            faults = list(self._differences(reading.solution, hosts[k]))
            if inside[k]:
                faults += self._broken_promises(reading.solution, count, bounds[k])
            if elsewhere is not None and count != elsewhere[k]:
                faults.append(f"QEMU and Unicorn disagree: {count:,} and {elsewhere[k]:,} {self.meter.unit}")
            if seconds is not None and self.deadline is not None and seconds > self.deadline:
                faults.append(f"the deadline is missed: {seconds_text(seconds)} of {seconds_text(self.deadline)}")
            samples.append(Sample(source, reading, count, seconds, bounds[k].get("iterations"), tuple(faults)))
        return samples

    def _bounds(self, thetas: Floats, inside: Bools) -> list[dict[str, int]]:
        """The bounds of each point's region, or the set's if rounding has put the point just outside them all."""
        certificate = self.certificate
        bounds: list[dict[str, int]] = [{} for _ in thetas]
        rows = np.flatnonzero(inside).tolist()
        for measure in ("iterations", "nodes") if rows and certificate.proved else ():
            costs = certificate.tree.costs[:, certificate.measures.index(measure)]
            for row, region in zip(rows, certificate.regions_at(thetas[rows], measure), strict=True):
                bounds[row][measure] = int(costs[region] if region >= 0 else costs.max())
        return bounds

    def _differences(self, board: Solution, host: Solution) -> Iterator[str]:
        for field in _EXACT:
            theirs, ours = (getattr(value, "name", value) for value in (getattr(board, field), getattr(host, field)))
            if theirs != ours:
                yield f"the board and the host differ in {field}: {theirs} and {ours}"
        # Builds agree to the bit, except that software division may round subnormal numbers its own way.
        limits = np.finfo(real_type(self.certificate.data.options))
        for field in ("x", "u0", "objective"):
            theirs, ours = np.atleast_1d(getattr(board, field), getattr(host, field))
            gap = np.abs(theirs - ours).max(initial=0)
            if not gap <= limits.eps * np.abs(ours).max(initial=0) + limits.smallest_normal:
                yield f"the board and the host differ in {field}: by {gap:.3g}"

    def _broken_promises(self, solution: Solution, count: int, bounds: dict[str, int]) -> Iterator[str]:
        if solution.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            yield f"no verdict inside the certified set: {solution.status.name}"
        for measure, bound in bounds.items():
            if getattr(solution, measure) > bound:
                yield f"more {measure} than certified: {getattr(solution, measure)} against {bound}"
        # A bound on cycles assumes a kind of memory that the board need not have, so the result only warns of it.
        if self.meter.unit == "instructions" and self.count_bound is not None and count > self.count_bound:
            yield f"more instructions than proved: {count:,} against {self.count_bound:,}"
