"""Attack a certificate with the code that it vouches for."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify import Certificate
from mpc_cert.certify.slices import is_too_wide
from mpc_cert.certify.witness.climbing import climb
from mpc_cert.check import points as sources
from mpc_cert.check.guide_points import around_mode_changes, around_planes
from mpc_cert.check.guided_checker import GuidedChecker
from mpc_cert.check.host_checker import Batch, HostChecker
from mpc_cert.check.integer_checker import IntegerChecker
from mpc_cert.check.replaying import Replayer
from mpc_cert.check.result import CheckResult
from mpc_cert.codegen import Controller, Generated, open_generated
from mpc_cert.errors import InputError
from mpc_cert.solver.guided.parts import has_guide
from mpc_cert.solver.outdated import REMEDY

if TYPE_CHECKING:
    from mpc_cert.model.replay import Replay

_DEFAULT_FLOPS = 1e9
_DEFAULT_RANGE = (5_000, 50_000)
_SHARES = {"random": 0.15, "grid": 0.05, "corners": 0.05, "climbing": 0.1}
_PLANES_SHARE, _MODES_SHARE = 0.25, 0.15  # of the points, with a guide
_REPLAYED_PER_COMPARED = 10
_STARTS = 64  # kept from each batch for the climbers
_OUTDATED = (
    "this code has the solver of an older mpc-cert. Its iterations, nodes and answers were checked, but neither its "
    f"flops nor that it takes the very steps that were certified. {REMEDY}"
)


def check(
    path: str | os.PathLike[str],
    *,
    points: int | None = None,
    seed: int = 0,
    name: str | None = None,
    progress: Callable[[float], None] | None = None,
    replay: "Replay | None" = None,
) -> CheckResult:
    """Compile the C in a folder and test it against its certificate, at about `points` points and one in each region.

    By default a solver with more flops gets fewer points. `progress` is told the share that is done.
    With the `replay` of the model that the C was built from, answers are judged in the model's terms too.
    """
    if points is not None and points < 1:
        raise InputError(f"points must be at least 1, not {points}")
    if seed < 0:
        raise InputError(f"seed must not be negative, but it is {seed}")
    started = time.perf_counter()
    if capped := _capped_code(Path(path), name):
        return CheckResult(name=capped.name, failures=[f"not proved: {capped.header.name} was generated under a cap"])
    generated, certificate = open_generated(path, name=name)
    if not certificate.proved:
        failure = f"not proved: the certificate covers only {certificate.share:.1%} of the parameter set"
        return CheckResult(name=generated.name, failures=[failure], fingerprint=certificate.fingerprint)
    controller = Controller(generated)
    if mismatch := _mismatched_sizes(controller, certificate):
        return CheckResult(name=generated.name, failures=[mismatch], fingerprint=certificate.fingerprint)

    usual = int(np.clip(_DEFAULT_FLOPS / max(certificate.bound("flops"), 1), *_DEFAULT_RANGE))
    points = points or usual
    checker = _checker_for(controller, certificate, points, usual)
    replayer = Replayer(replay, controller, checker.accuracy, certificate.data.options, seed) if replay else None
    attack = _Attack(checker, replayer, certificate, points, np.random.default_rng(seed), progress or (lambda _: None))
    failures = [*_faults_of_build(controller, certificate), *attack.replay_witnesses()]
    worst, others = attack.search()
    histogram = attack.histogram
    return CheckResult(
        name=generated.name,
        failures=failures + checker.failures() + (replayer.findings.messages() if replayer else []),
        warnings=[_OUTDATED] * certificate.outdated + checker.warnings(),
        fingerprint=certificate.fingerprint,
        bound=certificate.bound(),
        points_by_kind=dict(attack.tried),
        regions=certificate.n_regions,
        regions_probed=worst + others,
        worst_regions=worst,
        worst_sampled=max(histogram, default=0),
        worst_found=attack.worst_found,
        histogram=dict(sorted(histogram.items())),
        share_equal=attack.equal / max(histogram.total(), 1),
        compared=checker.compared,
        confirmed=checker.confirmed,
        undecided=checker.undecided,
        tried_on_all_lists=checker.tried_on_all_lists if isinstance(checker, GuidedChecker) else None,
        replayed=replayer.replayed if replayer else None,
        seconds=time.perf_counter() - started,
    )


def _checker_for(controller: Controller, certificate: Certificate, points: int, usual: int) -> HostChecker:
    if not certificate.data.options.relaxes:
        return IntegerChecker(controller, certificate, points, usual)
    # Attacking a guide takes the host's solver, which may not follow an older one.
    if has_guide(certificate.data) and not certificate.outdated:
        return GuidedChecker(controller, certificate, points, usual)
    return HostChecker(controller, certificate)


class _Attack:
    """Spends a budget of points, and keeps only tallies and a few starts for the climbers."""

    def __init__(
        self,
        checker: HostChecker,
        replayer: Replayer | None,
        certificate: Certificate,
        points: int,
        rng: np.random.Generator,
        progress: Callable[[float], None],
    ) -> None:
        self.checker, self._replayer = checker, replayer
        self.tried: Counter[str] = Counter()
        self.histogram: Counter[int] = Counter()
        self.worst_found = self.equal = 0
        self._certificate, self._points, self._rng, self._progress = certificate, points, rng, progress
        self._share_compared = 1e-3 + 0.4 / math.sqrt(points)  # the independent solver is a thousand times slower
        self._is_guided = isinstance(checker, GuidedChecker)
        self._starts: list[tuple[Floats, Ints, Ints]] = []

    def replay_witnesses(self) -> list[str]:
        witnesses = self._certificate.witnesses
        batch = self._examine("witnesses", np.array([seen.theta for seen in witnesses.values()]))
        self.checker.compare(batch, np.arange(len(witnesses)))
        self._keep_starts(batch)
        counts = {name: batch.counts[list(witnesses).index(name), k] for k, name in enumerate(self.checker.measures)}
        return [
            f"the witness for {name} does not replay: it takes {count}, not {witnesses[name].count}, "
            f"at theta = {list(witnesses[name].theta)}"
            for name, count in counts.items()
            if count != witnesses[name].count
        ]

    def search(self) -> tuple[int, int]:
        """Returns how many regions were probed: the worst, and the others."""
        certificate, parameters, rng = self._certificate, self._certificate.problem.parameters, self._rng
        budget = {kind: math.ceil(share * self._points) for kind, share in _SHARES.items()}
        self._try(sources.at_random(parameters, budget["random"], rng))
        self._try(sources.on_grid(parameters, budget["grid"], rng))
        has_geometry = not is_too_wide(certificate.data)
        corners = sources.at_corners if has_geometry else sources.at_some_corners
        self._try(corners(certificate, budget["corners"], rng))
        if self._is_guided:
            self._try_guide()
        left = self._points - self.tried.total() - budget["climbing"]
        worst, others = sources.choose_regions(certificate, max(left, 0), rng)
        probed = rng.permutation(np.append(worst, others))
        # One point a region is the cheapest way to a wrong bound, so these come on top of the budget.
        visited = min(certificate.n_regions, self._points)
        self._points += visited
        self._try(sources.inside_regions(certificate, probed, visited, rng))
        if has_geometry:
            self._try(sources.around_regions(certificate, probed, left, rng))
        self._climb(max(budget["climbing"], self._points - self.tried.total()))
        if self._replayer:
            self._replayer.flush()
        self._progress(1.0)
        return len(worst), len(others)

    def _try_guide(self) -> None:
        data, rng = self._certificate.data, self._rng
        known = np.vstack([self._certificate.region_thetas(), data.problem.parameters.sample(sources.PIECE // 4, rng)])
        self._try(around_planes(data, known, math.ceil(_PLANES_SHARE * self._points), rng))
        self._try(around_mode_changes(data, math.ceil(_MODES_SHARE * self._points), rng))

    def _try(self, pieces: sources.Points) -> None:
        for kind, thetas in pieces:
            thetas = sources.within(self._certificate.problem.parameters, thetas)
            batch = self._examine(kind, thetas)
            if self._replayer:
                self._replayer.offer(thetas, _REPLAYED_PER_COMPARED * self._share_compared)
            size = len(batch.thetas)
            wanted = size if self.checker.is_budgeted else min(size, math.ceil(self._share_compared * size))
            self.checker.compare(batch, self._rng.choice(size, wanted, replace=False))
            self._keep_starts(batch)
            if kind == "random":
                self.histogram.update(batch.counts[:, 0].tolist())
                self.equal += int((batch.counts[:, 0] == batch.bounds[:, 0]).sum())

    def _examine(self, kind: str, thetas: Floats) -> Batch:
        batch = self.checker.examine(thetas)
        self.tried[kind] += len(thetas)
        self.worst_found = max(self.worst_found, int(batch.counts[:, 0].max(initial=0)))
        self._progress(min(self.tried.total() / self._points, 0.99))
        return batch

    def _keep_starts(self, batch: Batch) -> None:
        shuffled = self._rng.permutation(len(batch.thetas))
        kept = np.union1d(shuffled[:_STARTS], shuffled[np.argsort(-batch.counts[shuffled, 0])[:_STARTS]])
        self._starts.append((batch.thetas[kept], batch.counts[kept, 0], batch.bounds[kept, 0]))

    def _climb(self, evaluations: int) -> None:
        """In turn toward higher counts and toward less room below the bound, from fresh starts each time."""
        thetas, counts, bounds = (np.concatenate(arrays) for arrays in zip(*self._starts, strict=True))
        parameters, overall = self._certificate.problem.parameters, self._certificate.bound()

        def count_at(points: Floats) -> Ints:
            return self._examine("climbing", points).counts[:, 0]

        def closeness_at(points: Floats) -> Ints:
            batch = self._examine("climbing", points)
            return overall + batch.counts[:, 0] - batch.bounds[:, 0]

        rounds = math.ceil(evaluations / (2 * sources.PIECE))
        for _ in range(rounds):
            for score_at, scores in ((count_at, counts), (closeness_at, overall + counts - bounds)):
                drawn = self._rng.permutation(len(thetas))[: 16 * _STARTS]
                each = math.ceil(evaluations / (2 * rounds))
                climb(score_at, parameters, thetas[drawn], scores[drawn], evaluations=each, rng=self._rng)


def _capped_code(path: Path, name: str | None) -> Generated | None:
    """The code that `path` stands for, if its header says that it is not proved. It may have no certificate."""
    if path.is_file():
        candidates = [Generated(path.parent, path.stem)]
    else:
        headers = (Generated(path, header.stem) for header in sorted(path.glob("*.h")))
        candidates = [code for code in headers if name in (None, code.name)]
        candidates = [code for code in candidates if code.certificate_path.exists()] or candidates
    for code in candidates:
        with suppress(InputError):  # someone else's header
            if code.macro("PROVED") == "0":
                return code
    return None


def _mismatched_sizes(controller: Controller, certificate: Certificate) -> str | None:
    problem = certificate.problem
    found = (controller.n_theta, controller.n_x, controller.n_u)
    wanted = (problem.parameters.size, problem.size, len(problem.first_move.names) if problem.first_move else 0)
    return None if found == wanted else f"the header's sizes of theta, x and u0 are {found}, not {wanted}"


def _faults_of_build(controller: Controller, certificate: Certificate) -> list[str]:
    faults = []
    if controller.max_iterations != certificate.bound():
        faults.append(
            f"the header's bound is {controller.max_iterations}, but the certificate's is {certificate.bound()}"
        )
    if not controller.self_test():
        faults.append("the self-test fails")
    return faults
