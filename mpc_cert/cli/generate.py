"""`mpc-cert generate`."""

from pathlib import Path
from typing import Any

import click

from mpc_cert.cli import options
from mpc_cert.cli.common import emit, json_option, warn


@click.command("generate", cls=options.VectorCommand)
@click.argument("file", type=options.PATH)
@options.code_options
@json_option
def command(file: Path, output: Path, as_json: bool, **settings: Any) -> None:
    """Write the C solver for the certificate FILE, and a copy of the certificate.

    If FILE is for the solver of an older mpc-cert, its problem is certified again with the stored options.
    With --unproved-cap, FILE may also be an unfinished certificate, a model or a problem file.
    """
    from mpc_cert.cli import describe
    from mpc_cert.pipeline.building import certificate_or_problem, generate_code
    from mpc_cert.problem import Problem

    origin = certificate_or_problem(file)
    problem = origin if isinstance(origin, Problem) else origin.problem
    built = generate_code(origin, output, progress=True, **options.read_settings(settings, problem))
    summary = built.summary()
    warn(summary["warnings"])
    emit(as_json, summary, "\n".join([*describe.build_lines(built), describe.files_line(built)]))
