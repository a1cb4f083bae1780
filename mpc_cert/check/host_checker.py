"""Run the generated code at batches of points, and keep account of what goes wrong."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.certify import Certificate
from mpc_cert.check.answers import flaws_of, objective_of
from mpc_cert.check.oracle import Oracle
from mpc_cert.codegen import Controller, Solutions
from mpc_cert.solver.data import real_type
from mpc_cert.solver.host import HostSolver, Runs
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.setup.survey import accuracy_of
from mpc_cert.solver.status import Status


@dataclass(frozen=True, eq=False)
class Batch:
    """`thetas` are as the C saw them. `counts` has the iterations, nodes and flops, and `bounds` their bounds."""

    thetas: Floats
    answers: Solutions
    counts: Ints
    bounds: Ints

    def with_verdicts(self, chosen: Ints) -> Ints:
        """The others have failed already."""
        is_finished = np.isin(self.answers.status[chosen], (Status.OPTIMAL, Status.INFEASIBLE))
        return np.asarray(chosen[is_finished & np.isfinite(self.answers.x[chosen]).all(axis=1)])


class Findings:
    """How often each fault was met, with one example of it."""

    def __init__(self) -> None:
        self._times: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def add(self, fault: str, thetas: Floats, where: Bools, detail: Callable[[int], str] = lambda _: "") -> None:
        if where.any():
            first = int(where.argmax())
            self.note(fault, thetas[first], detail(first), times=int(where.sum()))

    def note(self, fault: str, theta: Floats, detail: str, *, times: int = 1) -> None:
        self._times[fault] += times
        self._examples.setdefault(fault, f"theta = {theta.tolist()}{detail}")

    def messages(self) -> list[str]:
        return [
            f"{fault} at {f'{times:,} points, such as ' * (times > 1)}{self._examples[fault]}"
            for fault, times in self._times.items()
        ]


class HostChecker:
    is_budgeted = False  # `compare` may be given all points, and tries those that it can afford

    def __init__(self, controller: Controller, certificate: Certificate) -> None:
        self.findings = Findings()
        self.compared = self.confirmed = self.undecided = 0
        self._controller, self._certificate = controller, certificate
        # The host has today's solver, which says nothing about the steps or the flops of an older one.
        self._host = None if certificate.outdated else HostSolver(certificate.data, max_iterations=certificate.bound())
        self.measures = ("iterations", "nodes", "flops") if self._host else ("iterations", "nodes")
        self._costs = certificate.tree.costs[:, [certificate.measures.index(name) for name in self.measures]]
        options = certificate.data.options
        self.accuracy = accuracy_of(certificate.problem, options.precision, exact_products=solver_for(options).by_steps)
        self._oracle = Oracle(self.accuracy, suboptimality=options.suboptimality)

    def examine(self, given: Floats) -> Batch:
        """Solve at points of the set, and make every test that needs no other solver."""
        thetas = given.astype(real_type(self._certificate.data.options)).astype(np.float64)
        with ThreadPoolExecutor(1) as second_core:
            hosted = second_core.submit(self._host.solve, thetas) if self._host else None
            answers, runs = self._controller.solve_many(thetas), hosted.result() if hosted else None
        # The generated code does not count flops. Where it takes the host's steps, it has the host's flops.
        counts = np.column_stack([answers.iterations, answers.nodes, *([runs.flops] if runs else [])])
        bounds = self._hold_to_bounds(thetas, counts)
        moved = (given != thetas).any(axis=1)
        self._hold_to_bounds(given[moved], counts[moved])
        self._hold_to_status(thetas, answers)
        if runs:
            self._hold_to_host(thetas, answers, runs)
        with np.errstate(all="ignore"):  # broken code may return anything
            for flaw, where in flaws_of(self.accuracy, thetas, answers):
                self.findings.add(flaw, thetas, where)
        return Batch(thetas, answers, counts, bounds)

    def compare(self, batch: Batch, chosen: Ints) -> None:
        """Have the independent solver try to beat some of a batch's answers."""
        problem = self._certificate.problem
        for k in batch.with_verdicts(chosen).tolist():
            theta, status, x = batch.thetas[k], batch.answers.status[k], batch.answers.x[k]
            opinion = self._oracle.judge(theta, x if status == Status.OPTIMAL else None)
            self.compared += 1
            self.confirmed += opinion.agrees
            self.undecided += not opinion.agrees and opinion.better is None
            if opinion.better is not None:
                detail = f" ({objective_of(problem, theta, opinion.better):.9g} against infeasible)"
                if status == Status.OPTIMAL:
                    loss, allowed = self.accuracy.loss(theta, x, opinion.better), self.accuracy.allowed_loss(theta, x)
                    detail = f" (cheaper by {loss:.3g}, where the accuracy allows {allowed:.3g})"
                self.findings.note("an independent solver finds a better answer", theta, detail)

    def failures(self) -> list[str]:
        failures = self.findings.messages()
        if 2 * self.undecided > self.compared:
            failures.append(
                f"the independent solver could decide only {self.compared - self.undecided:,} of {self.compared:,} "
                "comparisons, so the answers are not known to be optimal; tighten very wide bounds and big Ms, "
                "or shorten the horizon"
            )
        return failures

    def warnings(self) -> list[str]:
        return []

    def _hold_to_bounds(self, thetas: Floats, counts: Ints) -> Ints:
        regions = self._certificate.regions_at(thetas)
        covered = regions >= 0
        self.findings.add("the regions do not cover the set", thetas, ~covered)
        bounds = counts.copy()
        bounds[covered] = self._costs[regions[covered]]
        for column, measure in enumerate(self.measures):
            # Where regions overlap, the one with the most iterations need not have the most of the rest.
            doubtful = counts[:, column] > bounds[:, column]
            if doubtful.any():
                bounds[doubtful, column] = self._costs[self._certificate.regions_at(thetas[doubtful], measure), column]
                self._report_excess(measure, thetas, counts[:, column], bounds[:, column])
        return bounds

    def _report_excess(self, measure: str, thetas: Floats, counts: Ints, bounds: Ints) -> None:
        fault = f"the {measure} exceed their region's bound"
        self.findings.add(fault, thetas, counts > bounds, lambda k: f" ({counts[k]} > {bounds[k]})")

    def _hold_to_status(self, thetas: Floats, answers: Solutions) -> None:
        status = answers.status
        capped = status == Status.BOUND_REACHED
        self.findings.add("the solver runs into its bound", thetas, capped)
        other = ~capped & (status != Status.OPTIMAL) & (status != Status.INFEASIBLE)
        self.findings.add("the status is neither optimal nor infeasible", thetas, other, lambda k: f" ({status[k]})")
        self.findings.add("a point of the set is not marked as certified", thetas, ~answers.certified)

    def _hold_to_host(self, thetas: Floats, answers: Solutions, runs: Runs) -> None:
        """Bounds have slack, so changed code can stay within them at every point that is tried."""
        ours, theirs = (
            np.column_stack([answers.iterations, answers.nodes]),
            np.column_stack([runs.iterations, runs.nodes]),
        )
        self.findings.add(
            "the code does not take the steps of the solver that was certified",
            thetas,
            (ours != theirs).any(axis=1),
            lambda k: f" (iterations and nodes {ours[k].tolist()}, not {theirs[k].tolist()})",
        )
        same = (answers.status == runs.status) & (answers.x == runs.x).all(axis=1)
        finished = answers.status != Status.BOUND_REACHED
        self.findings.add(
            "the code does not give the answer of the solver that was certified", thetas, finished & ~same
        )
