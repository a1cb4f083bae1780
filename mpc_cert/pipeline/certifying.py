"""From a source to a certificate, resuming an earlier run where there was one."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpc_cert.certify import Certificate, Progress, load_certificate, prove, save_certificate
from mpc_cert.errors import InputError
from mpc_cert.pipeline.places import require_writable_file
from mpc_cert.pipeline.preparing import solver_data
from mpc_cert.pipeline.sources import Place, Source, compile_problem
from mpc_cert.progress import progress_bar
from mpc_cert.solver.data import SolverData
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


def certify_problem(
    source: Source,
    output: Place | None = None,
    *,
    horizon: int | None = None,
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
    it would replace a proved one.
    """
    options = SolverOptions(**solver_options)
    effort = Effort(
        method=method, gap=gap, time_limit=time_limit, workers=workers, scheduler=scheduler, progress=progress
    )
    path = None if output is None else _certificate_path(Path(output))
    data = solver_data(compile_problem(source, horizon=horizon), options, tune=tune)
    certificate = prove_resuming(data, effort, None if path is None else checkpoint_beside(path))
    if path is not None and (certificate.proved or not holds_proof(path)):
        save_certificate(certificate, path)
    return certificate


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
            raise
        except KeyboardInterrupt as interrupt:
            if checkpoint is not None and checkpoint.exists():
                interrupt.add_note(f"the same command resumes from {checkpoint}")
            raise


def checkpoint_beside(output: Path) -> Path:
    return output.with_name(f"{output.name}.checkpoint")


def holds_proof(path: Path) -> bool:
    try:
        return load_certificate(path).proved
    except InputError:
        return False


def _certificate_path(path: Path) -> Path:
    require_writable_file(path)
    if path.suffix.lower() == ".py":
        raise InputError(f"{path} is the name of a model file; choose another, such as {path.with_suffix('.cert')}")
    return path


def _outlook(now: Progress) -> str:
    seconds, witness = now.seconds_left, f"witness {now.witness}, " * bool(now.witness)
    if math.isinf(seconds):
        return f"{witness}time left unknown"
    amount, unit = (
        (seconds, "s") if seconds < 100 else (seconds / 60, "min") if seconds < 6000 else (seconds / 3600, "h")
    )
    return f"{witness}about {amount:.0f} {unit} left"
