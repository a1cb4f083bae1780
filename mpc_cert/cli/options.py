"""Options that several commands share, and the reading of their values."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from mpc_cert.errors import InputError
from mpc_cert.solver.options import SEARCHES

if TYPE_CHECKING:
    from mpc_cert.arrays import Floats
    from mpc_cert.problem import ParameterSet, Problem

_Command = TypeVar("_Command", bound=Callable[..., Any])
_VECTOR_OPTIONS = ("--theta", "--state", "--parameters", "--previous", "--fallback")
_MORE_VALUES = re.compile(r"([^=\s-][^=\s]*=)?[-+\d.,;\[\]()\s]+([eE][-+]?\d+[,;\])]*)?")
_SOLVERS = "`guided` is for long horizons; `integer` for finite sets alone; `paper` is the paper's Algorithm 1."

PATH = click.Path(path_type=Path, readable=False)  # The readers and writers have better messages than click's.


class VectorCommand(click.Command):
    """A command that takes `--theta 0.1 -2` without quotation marks."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        joined: list[str] = []
        for word in args:
            after_value = len(joined) > 1 and joined[-2] in _VECTOR_OPTIONS
            after_assignment = bool(joined) and "=" in joined[-1] and joined[-1].partition("=")[0] in _VECTOR_OPTIONS
            if (after_value or after_assignment) and _MORE_VALUES.fullmatch(word) and word.strip("-."):
                joined[-1] += f" {word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


def _together(*decorators: Callable[[_Command], _Command]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _choice(flag: str, *values: str, help: str) -> Callable[[_Command], _Command]:
    return click.option(flag, type=click.Choice(values), default=values[0], show_default=True, help=help)


def output_option(metavar: str, help: str, *, required: bool = True) -> Callable[[_Command], _Command]:
    return click.option("-o", "--output", type=PATH, metavar=metavar, required=required, help=help)


source_argument = click.argument("source", type=PATH)
horizon_option = click.option("--horizon", type=int, metavar="N", help="Steps to plan, in place of the model's own.")
points_option = click.option(
    "--points", type=click.IntRange(min=1), metavar="N", help="About how many points the check tries."
)
which_option = click.option("--name", metavar="NAME", help="The solver to use, if the folder holds several.")


def solver_options(command: _Command) -> _Command:
    """For a command that does not choose a solver."""
    return _choice("--solver", *SEARCHES, help=_SOLVERS)(_other_solver_options(command))


def auto_solver_options(command: _Command) -> _Command:
    solver = _choice("--solver", "auto", *SEARCHES, help=f"`auto` picks one and says why. {_SOLVERS}")
    return solver(_other_solver_options(command))


def _other_solver_options(command: _Command) -> _Command:
    return _together(
        _choice("--precision", "double", "float", help="The arithmetic of the generated solver."),
        click.option("--loss", default=0.0, metavar="R", help="Share of the optimal cost that may be given away."),
        click.option("--suboptimality", default=0.0, metavar="J", help="Objective that an answer may give away."),
        click.option("--order", metavar="LIST", help="The binaries in branching order, by name or index in x."),
        click.option("--first", metavar="LIST", help="The value to try first, 0 or 1: for all, or for each."),
        click.option("--penalty", type=float, metavar="RHO", help="Weight of the exact term RHO (d^2 - d)."),
    )(command)


def proof_options(command: _Command) -> _Command:
    return _together(
        click.option("--tune", is_flag=True, help="Try `fast`'s orders and penalties, and certify the best."),
        _choice("--method", "auto", "partition", "bound", help="The full partition, or a bound within the gap."),
        click.option(
            "--gap", default=0.25, show_default=True, metavar="G", help="Refine until bound <= (1 + G) x witness."
        ),
        click.option("--guard", type=float, metavar="D", help="Rounding to allow for; 0 is exact arithmetic."),
        click.option("--time-limit", type=float, metavar="S", help="Stop after S seconds; run again to resume."),
        click.option("--workers", type=int, metavar="N", help="Threads to use.  [default: all cores]"),
        click.option("--scheduler", metavar="ADDRESS", help="Prove on the workers of this Dask scheduler."),
    )(command)


def code_options(command: _Command) -> _Command:
    return _together(
        output_option("DIR", "The folder for the C. Files of yours in it are left alone."),
        click.option("--name", metavar="NAME", help="The C prefix and file name.  [default: the problem's]"),
        click.option("--fallback", metavar="VALUES", help="The first move when there is no solution."),
        click.option(
            "--unproved-cap",
            type=click.IntRange(min=1),
            metavar="N",
            help="Do without a certificate: the C stops after N iterations and is marked as not proved.",
        ),
    )(command)


def read_settings(settings: dict[str, Any], problem: "Problem") -> dict[str, Any]:
    """`settings` with the options that are text turned into values; they may use the problem's names."""
    read = dict(settings)
    if (order := settings.get("order")) is not None:
        read["order"] = tuple(_binary_index(word, problem) for word in _words(order))
    if (first := settings.get("first")) is not None:
        if not set(_words(first)) <= {"0", "1"}:
            raise InputError(f"--first must be 0, 1 or a list of them, not {first!r}")
        values = tuple(map(int, _words(first)))
        read["first"] = values[0] if len(values) == 1 else values
    if (fallback := settings.get("fallback")) is not None:
        if problem.first_move is None:
            raise InputError("--fallback sets the first move, and this problem names no inputs; leave it out")
        read["fallback"] = read_values("--fallback", fallback, problem.first_move.names)
    return read


def read_values(flag: str, text: str, names: Sequence[str]) -> "Floats":
    """One value for each name, in any spelling that `--theta` takes."""
    from mpc_cert.problem import parse_theta

    try:
        return parse_theta(text, columns_named(names))
    except InputError as error:
        raise InputError(re.sub(r"^theta", flag, str(error))) from error


def columns_named(names: Sequence[str]) -> "ParameterSet":
    """What the readers of points need to know to read other vectors than theta."""
    import numpy as np

    from mpc_cert.problem import ParameterSet

    zeros = np.zeros(len(names))
    return ParameterSet(tuple(names), zeros, zeros, np.zeros((0, len(names))), np.zeros(0))


def _words(text: str) -> list[str]:
    inner = text.strip()[1:-1] if text.strip().startswith(("[", "(")) else text
    return re.findall(r"[^\s,;]+", inner)


def _binary_index(word: str, problem: "Problem") -> int:
    binaries = {problem.variable_names[index]: index for index in problem.binary}
    if word in binaries:
        return binaries[word]
    if word.isdecimal():
        return int(word)
    raise InputError(f"--order: {word!r} is not a binary; they are {', '.join(binaries) or 'none'}")
