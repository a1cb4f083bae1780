"""`mpc-cert check`."""

from pathlib import Path

import click

from mpc_cert.cli import options
from mpc_cert.cli.common import emit, json_option


@click.command("check")
@click.argument("folder", metavar="DIR", type=options.PATH)
@options.points_option
@click.option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Another seed tries other points.")
@options.which_option
@click.option("--model", type=options.PATH, metavar="FILE", help="Replay plans through the model (.py) of the C too.")
@options.horizon_option
@json_option
def command(
    folder: Path,
    points: int | None,
    seed: int,
    name: str | None,
    model: Path | None,
    horizon: int | None,
    as_json: bool,
) -> None:
    """Compile the C in DIR, and test it against its certificate and an independent solver."""
    from mpc_cert.pipeline import check_code

    result = check_code(folder, points=points, seed=seed, name=name, progress=True, model=model, horizon=horizon)
    emit(as_json, result.summary(), str(result))
    if not result.passed:
        raise click.exceptions.Exit(1)
