"""One seed in one precision: compile, certify, run the solver, and judge its answers and counts."""

import os
import shlex
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache
from unittest.mock import patch

import numpy as np

from benchmarks.random_models.convex import Undecided
from benchmarks.random_models.disguises import Disguise, disguise_name, draw_disguise, with_idle_rules
from benchmarks.random_models.drawing import draw_hybrid
from benchmarks.random_models.hybrid import Floats, Hybrid
from benchmarks.random_models.judge import Fault, Judge, Reference, enumerate_at
from benchmarks.random_models.staged import Staged
from benchmarks.random_models.writing import write_model
from mpc_cert import Certificate, Condensed, certify_problem
from mpc_cert.certify import prepare
from mpc_cert.certify.run import runnable
from mpc_cert.check import check
from mpc_cert.check.guide_points import around_mode_changes, around_planes
from mpc_cert.codegen import Controller, Solutions, generate
from mpc_cert.errors import InputError, ProofError
from mpc_cert.native import host_compiler
from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.guided.parts import has_guide
from mpc_cert.solver.host import HostSolver, Runs
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status

JUDGED_THETAS = 32
_COUNTED_THETAS, _BISECTED_PAIRS, _BISECTIONS = 1000, 16, 50
_UNPROVED_CAP = 100_000
_CHECKED_POINTS = 2000

Solve = Callable[[Floats], Runs | Solutions]


@dataclass(frozen=True)
class Trial:
    """Without a `time_limit` nothing is proved. If not `compiled`, the solver's source runs on the host's tables.

    `suboptimality` is in base units. A `staged` model has no disguise, and is judged by the harness.
    """

    seed: int
    precision: str
    disguise: str | None = None
    compiled: bool = True
    time_limit: float | None = 2.0
    solver: str = "fast"
    loss: float = 0.0
    suboptimality: float = 0.0
    staged: bool = False

    def options(self, cost_unit: float = 1.0) -> SolverOptions:
        suboptimality = self.suboptimality * cost_unit
        return SolverOptions(solver=self.solver, precision=self.precision, loss=self.loss, suboptimality=suboptimality)

    @property
    def disguise_name(self) -> str:
        return self.disguise or disguise_name(self.seed)


@dataclass
class Outcome:
    """`unproved` and `refusal` are causes. The lists have an entry for each theta concerned."""

    trial: Trial
    judged: int = 0
    counted: int = 0
    wrong: list[Fault] = field(default_factory=list)
    over_bound: list[str] = field(default_factory=list)
    undecided: list[str] = field(default_factory=list)
    refusal: str | None = None
    unproved: str | None = None
    crash: str | None = None


def case_of(trial: Trial) -> tuple[Reference, Disguise]:
    reference = _reference(trial.seed, trial.disguise_name)
    hybrid = reference.hybrid
    visited = np.reshape([optimum.stages[1:] for optimum in reference.best], (-1, len(hybrid.spans)))
    disguise = draw_disguise(hybrid, trial.disguise_name, trial.seed, trial.precision)
    return reference, with_idle_rules(disguise, hybrid, trial.seed, visited)


def run_trial(trial: Trial) -> Outcome:
    return _run_staged(trial) if trial.staged else _run_hybrid(trial)


def _run_staged(trial: Trial) -> Outcome:
    """At these horizons the harness's unguided search finishes, and its replay holds each plan against the model."""
    outcome, model = Outcome(trial), Staged(trial.seed).model
    try:
        certificate = _certificate(model.condense(), trial.options(), outcome)
    except InputError as error:
        return replace(outcome, refusal=str(error))
    if certificate:
        with _scratch_folder() as folder:
            generate(certificate, folder)
            result = check(folder, points=_CHECKED_POINTS, seed=trial.seed, replay=model.replay())
        outcome.judged, outcome.counted = result.compared - result.undecided, result.points
        outcome.undecided = ["the harness left it open"] * result.undecided
        outcome.wrong = [Fault(*failure.partition(" at ")[::2]) for failure in result.failures]
    return outcome


def _run_hybrid(trial: Trial) -> Outcome:
    outcome, (reference, disguise) = Outcome(trial), case_of(trial)
    options = trial.options(disguise.cost_unit)
    try:
        condensed = write_model(reference.hybrid, disguise).condense()
        certificate = _certificate(condensed, options, outcome)
        if outcome.unproved and trial.solver == "guided":  # It cannot run without its guide.
            return outcome
        data = certificate.data if certificate else runnable(prepare(condensed.problem, options))
        solve = _solver(certificate or data, compiled=trial.compiled)
    except InputError as error:
        outcome.refusal = str(error)
        return outcome
    if has_guide(data):
        reference = _with_edges(reference, disguise.base(_edges(data, trial.seed), reference.hybrid.theta))
    _judge_answers(solve, condensed, reference, disguise, outcome)
    if certificate:
        _check_counts(solve, certificate, outcome)
    return outcome


@lru_cache(maxsize=1)
def _reference(seed: int, disguise: str) -> Reference:
    """Both precisions share it, so the thetas are those that float can hold in its disguise."""
    hybrid, rng = draw_hybrid(seed), np.random.default_rng([seed, 3])
    low, high = hybrid.spans[hybrid.theta].T
    shares = rng.random((JUDGED_THETAS, len(low)))
    shares[:2] = shares[:2].round()
    in_float = draw_disguise(hybrid, disguise, seed, "float")
    shown = in_float.shown(low + (high - low) * shares, hybrid.theta).astype(np.float32)
    outward = np.sign(np.trunc((2 * in_float.base(shown, hybrid.theta) - low - high) / (high - low)))
    shown = np.where(outward == 0, shown, np.nextafter(shown, np.copysign(np.inf, -outward).astype(np.float32)))
    return enumerate_at(hybrid, in_float.base(shown, hybrid.theta))


def _edges(data: SolverData, seed: int) -> Floats:
    """Some points where the guide's leaves meet, and some where the binaries or the verdict change."""
    parameters, rng = data.problem.parameters, np.random.default_rng([seed, 5])
    planes = around_planes(data, parameters.sample(_COUNTED_THETAS, rng), JUDGED_THETAS, rng)
    pieces = (*planes, *around_mode_changes(data, JUDGED_THETAS, rng))
    chosen = [rng.permutation(thetas)[: JUDGED_THETAS // 2] for _, thetas in pieces]
    thetas = as_seen(data, np.vstack([np.zeros((0, parameters.size)), *chosen]))
    return np.asarray(thetas[parameters.contains(thetas)])


def _with_edges(reference: Reference, thetas: Floats) -> Reference:
    optima = reference.optima + enumerate_at(reference.hybrid, thetas).optima
    return replace(reference, thetas=np.vstack([reference.thetas, thetas]), optima=optima)


def _certificate(condensed: Condensed, options: SolverOptions, outcome: Outcome) -> Certificate | None:
    trial = outcome.trial
    if trial.time_limit is None:
        return None
    try:
        found = certify_problem(condensed.problem, time_limit=trial.time_limit, workers=1, **asdict(options))
    except ProofError as error:
        outcome.unproved = str(error)
        return None
    outcome.unproved = None if found.proved else "time limit"
    return found if found.proved else None


def _solver(source: Certificate | SolverData, *, compiled: bool) -> Solve:
    is_proved = isinstance(source, Certificate)
    if not compiled:
        return HostSolver(source.data if is_proved else source, max_iterations=_UNPROVED_CAP).solve
    with _scratch_folder() as folder:
        return Controller(generate(source, folder, cap=None if is_proved else _UNPROVED_CAP)).solve_many


@contextmanager
def _scratch_folder() -> Iterator[str]:
    # Optimising takes most of the compiler's time and changes no rounding. The last -O on the line counts.
    unoptimised = shlex.join(["sh", "-c", 'exec "$@" -O0', "sh", *host_compiler()])
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, CC=unoptimised):
        yield folder


def _judge_answers(
    solve: Solve, condensed: Condensed, reference: Reference, disguise: Disguise, outcome: Outcome
) -> None:
    hybrid, trial = reference.hybrid, outcome.trial
    loss = trial.loss if trial.solver == "guided" else 0.0
    judge = Judge(reference, disguise, trial.precision, loss=loss, suboptimality=trial.suboptimality)
    thetas = disguise.shown(reference.thetas, hybrid.theta)
    answers = solve(thetas)
    for index, theta in enumerate(thetas):
        status = Status(answers.status[index])
        try:
            if status == Status.OPTIMAL:
                moves = _moves(hybrid, condensed, theta, answers, index)
                fault = judge.fault(index, disguise.base(moves, hybrid.moves))
            else:
                fault = judge.fault(index, None) if status == Status.INFEASIBLE else Fault("no answer", status.name)
        except Undecided as failure:
            outcome.undecided.append(str(failure))
            continue
        outcome.judged += 1
        if fault:
            place = f"theta {theta.tolist()} (base {reference.thetas[index].round(6).tolist()})"
            outcome.wrong.append(Fault(fault.kind, f"{place}: {fault.detail}"))


def _moves(hybrid: Hybrid, condensed: Condensed, theta: Floats, answers: Runs | Solutions, index: int) -> Floats:
    predicted = condensed.predict(theta, answers.x[index])
    moves = np.column_stack([predicted[hybrid.variables[i - 1].name][: hybrid.horizon] for i in hybrid.moves])
    if isinstance(answers, Solutions):
        moves[0] = answers.u0[index]  # what reaches the plant
    return moves


def _check_counts(solve: Solve, certificate: Certificate, outcome: Outcome) -> None:
    """Rounding tells where the count changes, so close in on some such places too."""
    parameters, rng = certificate.problem.parameters, np.random.default_rng([outcome.trial.seed, 4])
    tried = [rng.uniform(parameters.lower, parameters.upper, (_COUNTED_THETAS, parameters.size))]
    counts = solve(tried[0]).iterations
    pairs = np.flatnonzero(np.diff(counts))[:_BISECTED_PAIRS]
    near, far = tried[0][pairs], tried[0][pairs + 1]
    for _ in range(_BISECTIONS if len(pairs) else 0):
        tried.append(middle := (near + far) / 2)
        is_same = (solve(middle).iterations == counts[pairs])[:, None]
        near, far = np.where(is_same, middle, near), np.where(is_same, far, middle)
    thetas = np.vstack([*tried, certificate.region_thetas()[:_COUNTED_THETAS]])
    answers, outcome.counted = solve(thetas), len(thetas)
    try:
        bounds = certificate.bound_at(thetas)
    except ProofError as error:
        outcome.over_bound.append(str(error))
        return
    is_finished = np.isin(answers.status, (Status.OPTIMAL, Status.INFEASIBLE))
    for k in np.flatnonzero((answers.iterations > bounds) | ~is_finished):
        ending = f"{Status(answers.status[k]).name} after {answers.iterations[k]} iterations"
        outcome.over_bound.append(f"theta {thetas[k].tolist()}: {ending}, bound {bounds[k]}")
