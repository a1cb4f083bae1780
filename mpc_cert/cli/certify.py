"""`mpc-cert certify`."""

from pathlib import Path
from typing import Any

import click

from mpc_cert.cli import options
from mpc_cert.cli.common import emit, json_option, warn
from mpc_cert.errors import InputError


@click.command("certify")
@options.source_argument
@options.output_option("FILE", "The certificate to write, such as tank.cert.")
@options.horizon_option
@options.auto_solver_options
@options.proof_options
@json_option
def command(source: Path, output: Path, horizon: int | None, as_json: bool, **settings: Any) -> None:
    """Prove the worst-case work of solving SOURCE, a model (.py) or a problem file.

    An unfinished run resumes when it is run again, and never replaces a proved certificate.
    """
    from mpc_cert.cli import describe
    from mpc_cert.pipeline import certify_problem, compile_problem
    from mpc_cert.pipeline.certifying import holds_proof

    problem = compile_problem(source, horizon=horizon)
    if output.exists() and output.samefile(source):
        raise InputError(f"the certificate would replace its source, {source}; choose another name")
    certificate = certify_problem(problem, output, progress=True, **options.read_settings(settings, problem))
    summary, lines = certificate.summary(), [repr(certificate), *describe.accuracy_lines(certificate.data)]
    if settings["tune"]:
        summary["tuned"] = describe.tuned(certificate.data)
        lines.append(describe.tuned_line(certificate.data))
    saved = certificate.proved or not holds_proof(output)
    lines.append(describe.line("file", output if saved else f"{output} still holds the earlier, proved certificate"))
    warn(certificate.warnings)
    emit(as_json, summary | {"files": [output] if saved else []}, "\n".join(lines))
    if not certificate.proved:
        raise click.exceptions.Exit(1)
