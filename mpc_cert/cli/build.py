"""`mpc-cert build`."""

from pathlib import Path
from typing import Any

import click

from mpc_cert.cli import options
from mpc_cert.cli.common import emit, json_option, warn


@click.command("build", cls=options.VectorCommand)
@options.source_argument
@options.code_options
@options.horizon_option
@options.auto_solver_options
@options.proof_options
@options.points_option
@json_option
def command(source: Path, output: Path, horizon: int | None, as_json: bool, **settings: Any) -> None:
    """Turn SOURCE, a model (.py) or a problem file, into certified and checked C with a report.

    The files are written all at once, after the check has passed. An unfinished run resumes when it is run again.
    """
    from mpc_cert.cli import describe
    from mpc_cert.pipeline import build, compile_problem
    from mpc_cert.pipeline.sources import opened

    origin = opened(source)
    problem = compile_problem(origin, horizon=horizon)
    built = build(origin, output, horizon=horizon, progress=True, **options.read_settings(settings, problem))
    summary, lines = built.summary(), describe.build_lines(built)
    if settings["tune"]:
        summary["tuned"] = describe.tuned(built.data)
        lines.append(describe.tuned_line(built.data))
    warn(summary["warnings"])
    emit(as_json, summary, "\n".join([*lines, describe.files_line(built)]))
    if built.generated is None:
        raise click.exceptions.Exit(1)
