"""`mpc-cert time`."""

from pathlib import Path
from typing import Any

import click

from mpc_cert.cli import options
from mpc_cert.cli.common import emit, json_option
from mpc_cert.timing.toolchain import COMPILERS, TARGETS
from mpc_cert.timing.units import parse_hertz, parse_seconds


@click.command("time")
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--target", type=click.Choice(list(TARGETS)), default="cortex-m4f", show_default=True, help="The core.")
@click.option("--clock", metavar="F", help="The core's clock, such as 168MHz, to turn cycles into time.")
@click.option("--deadline", metavar="TIME", help="Fail unless a solve is proved to end within it, such as 2ms.")
@click.option("--wait-states", default=0, show_default=True, metavar="N", help="Of the flash; no cache is assumed.")
@click.option("--compiler", type=click.Choice(COMPILERS), help="[default: arm-none-eabi-gcc if present, else zig]")
@click.option("--points", default=1000, show_default=True, metavar="N", help="Random points to emulate.")
@click.option("--workers", type=int, metavar="N", help="For the certifier.  [default: all cores]")
@options.which_option
@json_option
def command(folder: Path, clock: str | None, deadline: str | None, as_json: bool, **settings: Any) -> None:
    """Bound the instructions and cycles of a solve on a Cortex-M, for the code in DIR.

    The object file that the bounds hold for is left in DIR. Where the core does the arithmetic in software, the
    figure is a measurement.
    """
    from mpc_cert.pipeline.certifying import require_finished
    from mpc_cert.timing import time_code

    require_finished(folder)
    timing = time_code(
        folder,
        clock=None if clock is None else parse_hertz(clock),
        deadline=None if deadline is None else parse_seconds(deadline),
        progress=True,
        **settings,
    )
    emit(as_json, timing.summary(), str(timing))
    if timing.meets_deadline is False:
        raise click.exceptions.Exit(1)
