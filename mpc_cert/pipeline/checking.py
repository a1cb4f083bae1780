"""Check a folder of generated code, and report on it."""

from dataclasses import dataclass
from pathlib import Path

from mpc_cert.check import CheckResult, check
from mpc_cert.codegen import footprint, open_generated
from mpc_cert.errors import InputError, ProofError
from mpc_cert.output import write_file
from mpc_cert.pipeline.places import require_writable_file
from mpc_cert.pipeline.sources import Place
from mpc_cert.progress import progress_bar
from mpc_cert.report import measurements_in, report_html

REPORT_SUFFIX = ".report.html"


@dataclass(frozen=True)
class Report:
    """Where the page is, and the check that it tells of."""

    path: Path
    check: CheckResult


def check_code(
    folder: Place, *, points: int | None = None, seed: int = 0, name: str | None = None, progress: bool = False
) -> CheckResult:
    """Compile the C in `folder`, and test it at about `points` points against its certificate."""
    with progress_bar("checking", shown=progress) as show:
        return check(folder, points=points, seed=seed, name=name, progress=show)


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
