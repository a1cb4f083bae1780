"""Check a folder of generated code, and report on it."""

import contextlib
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mpc_cert.check import CheckResult, check
from mpc_cert.codegen import footprint, open_generated
from mpc_cert.errors import InputError, ProofError
from mpc_cert.output import write_file
from mpc_cert.pipeline.matching import horizon_built_with
from mpc_cert.pipeline.places import require_writable_file
from mpc_cert.pipeline.sources import Place, opened
from mpc_cert.problem import Problem
from mpc_cert.progress import progress_bar
from mpc_cert.report import measurements_in, report_html

if TYPE_CHECKING:
    from mpc_cert.model import Model
    from mpc_cert.model.replay import Replay

REPORT_SUFFIX = ".report.html"


@dataclass(frozen=True)
class Report:
    """Where the page is, and the check that it tells of."""

    path: Path
    check: CheckResult


def check_code(
    folder: Place,
    *,
    points: int | None = None,
    seed: int = 0,
    name: str | None = None,
    progress: bool = False,
    model: "Model | Place | None" = None,
    horizon: int | None = None,
) -> CheckResult:
    """Compile the C in `folder`, and test it at about `points` points against its certificate.

    With the `model` that it was built from, or its file, plans are replayed through that model too.
    """
    if model is None and horizon is not None:
        raise InputError("a horizon applies to a model; give --model too, or leave --horizon out")
    # A schedule runs the user's code, which may print.
    with contextlib.redirect_stdout(sys.stderr), progress_bar("checking", shown=progress) as show:
        replay = None if model is None else _replay_of(model, horizon, folder, name)
        return check(folder, points=points, seed=seed, name=name, progress=show, replay=replay)


def _replay_of(source: "Model | Place", horizon: int | None, folder: Place, name: str | None) -> "Replay":
    model = opened(source)
    if isinstance(model, Problem):
        raise InputError("plans are replayed through a model (.py), and this is a problem; leave --model out")
    generated, certificate = open_generated(folder, name=name)
    return model.replay(horizon_built_with(model, horizon, generated, certificate.problem))


def write_report(
    folder: Place,
    output: Place | None = None,
    *,
    points: int | None = None,
    name: str | None = None,
    progress: bool = False,
) -> Report:
    """Write the report, by default into `folder`. The code is checked afresh, since it may have been edited."""
    generated, certificate = open_generated(folder, name=name)
    if not certificate.proved:
        raise ProofError(f"there is nothing to report: only {certificate.share:.1%} of the parameter set is proved")
    path = generated.folder / (generated.name + REPORT_SUFFIX) if output is None else Path(output)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report is an HTML file, so {path} must end in .html")
    require_writable_file(path)
    result = check_code(folder, points=points, name=name, progress=progress)
    sizes = None if certificate.outdated else footprint(certificate.data)
    measured = measurements_in(generated, certificate)
    write_file(
        path, report_html(certificate, check=result, sizes=sizes, digests=generated.digests(), measured=measured)
    )
    return Report(path, result)
