"""From a source to a certificate, resuming an earlier run where there was one."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpc_cert.certify import Certificate, Progress, load_certificate, prove, save_certificate
from mpc_cert.certify.run import check_options
from mpc_cert.errors import InputError, ProofError
from mpc_cert.pipeline.choosing import AUTO, Choice, RefusalError, Request, first_that_takes
from mpc_cert.pipeline.places import require_writable_file
from mpc_cert.pipeline.preparing import solver_data
from mpc_cert.pipeline.sources import Place, Source, compile_problem
from mpc_cert.progress import progress_bar
from mpc_cert.solver.archive import fingerprint_of
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.interface import branches_on_binaries, solver_for
from mpc_cert.solver.options import SolverOptions


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How to prove, as opposed to what. The fields are those of `prove`, and `progress` shows a bar."""

    method: str
    gap: float
    time_limit: float | None
    workers: int | None
    scheduler: str | None
    progress: bool

    def check(self, options: SolverOptions) -> None:
        check_options(options, self.method, self.gap, self.time_limit, self.workers)


def certify_problem(
    source: Source,
    output: Place | None = None,
    *,
    horizon: int | None = None,
    solver: str = AUTO,
    tune: bool = False,
    method: str = "auto",
    gap: float = 0.25,
    time_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **solver_options: Any,
) -> Certificate:
    """Prove the worst-case work. Other keywords are the fields of `SolverOptions`.

    With an `output` file, the same call resumes an unfinished run. An unfinished certificate is saved too, unless
    it would replace a proved one. A guided proof of the very same problem in `output` is not made again.
    """
    request = Request.of(solver, solver_options)
    effort = Effort(
        method=method, gap=gap, time_limit=time_limit, workers=workers, scheduler=scheduler, progress=progress
    )
    effort.check(request.options)
    path = None if output is None else _certificate_path(Path(output))
    problem = compile_problem(source, horizon=horizon)

    def attempt(choice: Choice) -> Certificate:
        return prove_choice(solver_data(problem, choice.options, tune=tune), choice, effort, path, earlier=path)

    certificate = first_that_takes(request.for_proof(problem, tune=tune, method=method), attempt)
    if path is not None and (certificate.proved or not holds_proof(path)):
        save_certificate(certificate, path)
    return certificate


def prove_choice(
    data: SolverData, choice: Choice, effort: Effort, output: Path | None, *, earlier: Path | None
) -> Certificate:
    """Resume from the checkpoint beside `output`, unless the certificate `earlier` has the proof.

    Branch and bound's is never taken from there: it depends on the method asked for, which it does not record.
    """
    # The solver that refused keeps its checkpoint meanwhile, so that a resumed run soon meets that refusal again.
    checkpoint = output and checkpoint_beside(output, choice.options.solver if choice.is_second else None)
    found = proved_earlier(earlier, data, effort) if earlier and not branches_on_binaries(data.options) else None
    certificate = found or prove_resuming(data, effort, checkpoint)
    if output and choice.is_second and certificate.proved:
        checkpoint_beside(output).unlink(missing_ok=True)
    return replace(certificate, solver_reason=choice.reason)


def proved_earlier(path: Path, data: SolverData, effort: Effort) -> Certificate | None:
    try:
        certificate = load_certificate(path)
    except InputError:
        return None
    is_as_asked = certificate.gap == effort.gap and effort.method in ("auto", certificate.method)
    if certificate.outdated or not certificate.proved or not is_as_asked:
        return None
    # A fingerprint includes the guide, which `data` lacks as yet. Stand-ins have all the rest.
    ours, theirs = (fingerprint_of(solver_for(each.options).stand_in(each)) for each in (data, certificate.data))
    return certificate if ours == theirs else None


def prove_resuming(data: SolverData, effort: Effort, checkpoint: Path | None) -> Certificate:
    with progress_bar("proving", shown=effort.progress) as show:
        try:
            return prove(
                data,
                method=effort.method,
                gap=effort.gap,
                time_limit=effort.time_limit,
                workers=effort.workers,
                scheduler=effort.scheduler,
                checkpoint=checkpoint,
                progress=(lambda now: show(now.share, _outlook(now))) if effort.progress else None,
            )
        except InputError as error:
            if checkpoint is not None and str(checkpoint) in str(error):
                raise InputError(f"{error}; delete it to start afresh") from error
            raise RefusalError(str(error)) from error
        except KeyboardInterrupt as interrupt:
            if checkpoint is not None and checkpoint.exists():
                interrupt.add_note(f"the same command resumes from {checkpoint}")
            raise


def checkpoint_beside(output: Path, solver: str | None = None) -> Path:
    return output.with_name(".".join(filter(None, (output.name, solver, "checkpoint"))))


def holds_proof(path: Path) -> bool:
    try:
        return load_certificate(path).proved
    except InputError:
        return False


def require_finished(path: Path) -> None:
    """An unfinished certificate has no C beside it, and a missing file would not say why."""
    if path.is_file() and not (certificate := load_certificate(path)).proved:
        raise ProofError(f"{path} is not proved ({certificate.share:.1%} done); certify again to resume")


def _certificate_path(path: Path) -> Path:
    require_writable_file(path)
    if path.suffix.lower() == ".py":
        raise InputError(f"{path} is the name of a model file; choose another, such as {path.with_suffix('.cert')}")
    return path


def _outlook(now: Progress) -> str:
    seconds, witness = now.seconds_left, f"witness {now.witness}, " * bool(now.witness)
    if now.stage:
        return witness + now.stage
    if math.isinf(seconds):
        return f"{witness}time left unknown"
    amount, unit = (
        (seconds, "s") if seconds < 100 else (seconds / 60, "min") if seconds < 6000 else (seconds / 3600, "h")
    )
    return f"{witness}about {amount:.0f} {unit} left"
