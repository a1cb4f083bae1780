"""`mpc-cert report`."""

from pathlib import Path

import click

from mpc_cert.cli import options
from mpc_cert.cli.common import emit, json_option


@click.command("report")
@click.argument("folder", metavar="DIR", type=options.PATH)
@options.output_option("FILE", "The page to write.  [default: DIR/NAME.report.html]", required=False)
@options.points_option
@options.which_option
@json_option
def command(folder: Path, output: Path | None, points: int | None, name: str | None, as_json: bool) -> None:
    """Check the C in DIR and write its report, with what `time` and `hil` have measured."""
    from mpc_cert.cli.describe import line
    from mpc_cert.pipeline import write_report
    from mpc_cert.pipeline.certifying import require_finished

    require_finished(folder)
    report = write_report(folder, output, points=points, name=name, progress=True)
    summary = {"report": report.path, "check": report.check.summary()}
    emit(as_json, summary, f"{report.check}\n{line('report', report.path)}")
    if not report.check.passed:
        raise click.exceptions.Exit(1)
