"""The main job: from a source to a folder of certified, checked C with its report."""

import json
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.certify import Certificate, load_certificate, save_certificate
from mpc_cert.certify.promise import promise_of, solver_summary
from mpc_cert.certify.renewal import renewal_notice
from mpc_cert.check import CheckResult
from mpc_cert.codegen import Footprint, Generated, footprint, generate
from mpc_cert.codegen.folder import planned_files
from mpc_cert.errors import InputError, ProofError
from mpc_cert.pipeline.certifying import Effort, checkpoint_beside, prove_choice, prove_resuming, proved_earlier
from mpc_cert.pipeline.checking import REPORT_SUFFIX, check_code
from mpc_cert.pipeline.choosing import AUTO, Choice, Request, first_that_takes
from mpc_cert.pipeline.places import require_writable_folder
from mpc_cert.pipeline.preparing import solver_data, with_any_guide
from mpc_cert.pipeline.sources import SOURCE_SUFFIXES, Place, Source, compile_problem, opened, opened_or_certificate
from mpc_cert.problem import Problem
from mpc_cert.report import measurements_in, report_html
from mpc_cert.solver.archive import fingerprint_of
from mpc_cert.solver.constants import ITERATIONS
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.measures import standard_measures
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.renewal import current_data

_CHECK = ".check.json"
_WORTH_KEEPING_SECONDS = 2.0
_CAP_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class Build:
    """What `build` did. `generated` is None if it wrote no C: the proof is unfinished, or the check failed.

    `renewed_from` is the outdated certificate that `generate_code` was given, if it had to certify again.
    `cap_reason` is the `solver_reason` of C that has a `cap` and no certificate.
    """

    data: SolverData
    certificate: Certificate | None = None
    check: CheckResult | None = None
    generated: Generated | None = None
    sizes: Footprint | None = None
    files: tuple[Path, ...] = ()
    cap: int | None = None
    renewed_from: Certificate | None = None
    cap_reason: str | None = None

    @property
    def proved(self) -> bool:
        """The whole set was covered, and no check found anything against it."""
        refuted = self.check is not None and not self.check.passed
        return self.certificate is not None and self.certificate.proved and not refuted

    @property
    def solver_reason(self) -> str | None:
        return self.cap_reason if self.certificate is None else self.certificate.solver_reason

    @property
    def promise(self) -> str | None:
        if self.certificate is None:
            return f"unless the cap is reached, {promise_of(self.data.options)}"
        return self.certificate.promise if self.proved else None

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        summary = self._unproved() if self.certificate is None else self.certificate.summary()
        if self.certificate is not None and not self.proved:
            summary |= {name: summary[name] | {"bound": None} for name in self.certificate.measures}
        if self.certificate is not None and self.renewed_from is not None:
            summary["warnings"] = [renewal_notice(self.renewed_from, self.certificate), *summary["warnings"]]
        return summary | {
            "proved": self.proved,
            "guarantee": "proved" if self.proved else "none",
            "promise": self.promise,
            "renewed_from": self.renewed_from and self.renewed_from.fingerprint,
            "check": None if self.check is None else self.check.summary(),
            "workspace_bytes": self.sizes and self.sizes.workspace,
            "table_bytes": self.sizes and self.sizes.tables,
            "files": [str(file) for file in self.files],
        }

    def _unproved(self) -> dict[str, Any]:
        problem = self.data.problem
        thetas = problem.parameters.sample(_CAP_SAMPLES, np.random.default_rng(0))
        costs = HostSolver(self.data).solve(thetas).costs
        seen = {
            name: {"bound": None, "witness": int(counts.max()), "theta": thetas[counts.argmax()].tolist()}
            for name, counts in zip(standard_measures(self.data), costs.T, strict=True)
        }
        warnings = list(problem.notes)
        if over := np.count_nonzero(costs[:, ITERATIONS] > (self.cap or 0)):
            warnings.append(
                f"the cap of {self.cap} cuts {over} of {_CAP_SAMPLES} random solves short; "
                f"the longest needs {costs[:, ITERATIONS].max()} iterations"
            )
        return {
            "name": problem.name,
            "method": None,
            "guard": self.data.tolerances.guard,
            "regions": 0,
            "seconds": 0.0,
            **seen,
            "cap": self.cap,
            **solver_summary(self.data, self.solver_reason),
            "fingerprint": fingerprint_of(self.data),
            "warnings": warnings,
        }


def build(
    source: Source,
    folder: Place,
    *,
    horizon: int | None = None,
    solver: str = AUTO,
    name: str | None = None,
    fallback: ArrayLike | None = None,
    unproved_cap: int | None = None,
    points: int | None = None,
    tune: bool = False,
    method: str = "auto",
    gap: float = 0.25,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **solver_options: Any,
) -> Build:
    """Compile, certify, generate C, check it and write the report. Other keywords are those of `SolverOptions`.

    The files reach `folder` all at once, and only after the check has passed. The same call resumes an unfinished
    run. With `unproved_cap`, nothing is certified: the C stops at that many iterations and is marked as not proved.
    """
    request = Request.of(solver, solver_options)
    effort = Effort(
        method=method, gap=gap, time_limit=time_limit, workers=workers, scheduler=scheduler, progress=progress
    )
    effort.check(request.options)
    require_writable_folder(Path(folder))
    origin = opened(source)
    problem = compile_problem(origin, horizon=horizon)

    def set_up(choice: Choice) -> tuple[SolverData, Generated]:
        data = solver_data(problem, choice.options)
        target = _dry_run(data, folder, name=name, fallback=fallback)
        return (solver_data(problem, choice.options, tune=True) if tune else data), target

    def capped(choice: Choice) -> Build:
        data = with_any_guide(set_up(choice)[0], progress=progress, workers=workers)
        return replace(_emit(data, folder, name=name, cap=unproved_cap, fallback=fallback), cap_reason=choice.reason)

    def certified(choice: Choice) -> tuple[Certificate, Generated]:
        data, target = set_up(choice)
        if kept := proved_earlier(_unchecked(target), data, effort):
            return replace(kept, solver_reason=choice.reason), target
        return prove_choice(data, choice, effort, target.folder / target.name, earlier=target.certificate_path), target

    if unproved_cap is not None:
        return first_that_takes(request.without_proof(problem, tune=tune), capped)
    certificate, target = first_that_takes(request.for_proof(problem, tune=tune, method=method), certified)
    kept = _unchecked(target)
    if not certificate.proved:
        return Build(certificate.data, certificate)
    if certificate.seconds > _WORTH_KEEPING_SECONDS:
        save_certificate(certificate, kept)  # The checkpoint is gone, and the check may be interrupted too.
    model = None if isinstance(origin, Problem) else origin
    check = partial(check_code, points=points, progress=progress, model=model, horizon=horizon)
    built = _check_and_write(certificate, target, check, fallback=fallback)
    kept.unlink(missing_ok=True)
    return built


def generate_code(
    source: "Certificate | Source",
    folder: Place,
    *,
    name: str | None = None,
    fallback: ArrayLike | None = None,
    unproved_cap: int | None = None,
    progress: bool = False,
) -> Build:
    """Write the C for a certificate or its file. With `unproved_cap`, it may be unfinished, or a model or problem.

    An outdated certificate does not cover today's solver, so its problem is certified again with the stored options.
    """
    require_writable_folder(Path(folder))
    origin = certificate_or_problem(source)
    remedy = "or pass --unproved-cap N for C without a certificate"
    if unproved_cap is not None:
        data = current_data(origin.data) if isinstance(origin, Certificate) else solver_data(origin, SolverOptions())
        return _emit(with_any_guide(data, progress=progress), folder, name=name, cap=unproved_cap, fallback=fallback)
    if not isinstance(origin, Certificate):
        raise InputError(f"{origin.name!r} is a problem, not a certificate; use `mpc-cert build`, {remedy}")
    if not origin.proved:
        raise ProofError(f"the certificate is not proved ({origin.share:.1%} done); certify again to resume, {remedy}")
    if not origin.outdated:
        return _emit(origin, folder, name=name, cap=None, fallback=fallback)
    data = current_data(origin.data)
    target = _dry_run(data, folder, name=name, fallback=fallback)
    effort = Effort(
        method=origin.method, gap=origin.gap, time_limit=None, workers=None, scheduler=None, progress=progress
    )
    renewed = prove_resuming(data, effort, checkpoint_beside(target.folder / target.name))
    renewed = replace(renewed, solver_reason=origin.solver_reason)
    return replace(_emit(renewed, folder, name=name, cap=None, fallback=fallback), renewed_from=origin)


def certificate_or_problem(source: "Certificate | Source") -> Certificate | Problem:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() not in SOURCE_SUFFIXES:
        return load_certificate(source)
    origin = opened_or_certificate(source)
    return origin if isinstance(origin, Certificate) else compile_problem(origin)


def _dry_run(data: SolverData, folder: Place, *, name: str | None, fallback: ArrayLike | None) -> Generated:
    """Find a bad name, a bad fallback or a file in the way, before the long steps."""
    return planned_files(solver_for(data.options).stand_in(data), folder, name=name, cap=1, fallback=fallback)[0]


def _unchecked(target: Generated) -> Path:
    return target.folder / f"{target.name}.unchecked"


def _check_and_write(
    certificate: Certificate, target: Generated, check: Callable[[Place], CheckResult], *, fallback: ArrayLike | None
) -> Build:
    with tempfile.TemporaryDirectory(prefix="mpc-cert-") as scratch:
        staged = generate(certificate, scratch, name=target.name, fallback=fallback)
        built = Build(certificate.data, certificate, check(scratch))
        assert built.check is not None
        if not built.check.passed:
            return built
        sizes, digests = footprint(certificate.data), staged.digests()
    _, files = planned_files(certificate, target.folder, name=target.name, fallback=fallback)
    record = built.check.summary() | {"sha256": digests}
    files[target.name + _CHECK] = json.dumps(record, indent=2) + "\n"
    files[target.name + REPORT_SUFFIX] = report_html(
        certificate, check=built.check, sizes=sizes, digests=digests, measured=measurements_in(target, certificate)
    )
    target.write(files)
    return replace(built, generated=target, sizes=sizes, files=tuple(target.folder / file for file in files))


def _emit(
    origin: Certificate | SolverData, folder: Place, *, name: str | None, cap: int | None, fallback: ArrayLike | None
) -> Build:
    """Write C that no check has seen, and take away the records that would seem to vouch for it."""
    certificate, data = (origin, origin.data) if isinstance(origin, Certificate) else (None, origin)
    target, files = planned_files(origin, folder, name=name, cap=cap, fallback=fallback)
    changed = target.write(files)
    for stale in (target.certificate_path.name, target.name + _CHECK, target.name + REPORT_SUFFIX):
        if stale not in files and changed:
            (target.folder / stale).unlink(missing_ok=True)
    return Build(data, certificate, None, target, footprint(data), tuple(target.folder / file for file in files), cap)
