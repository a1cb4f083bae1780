"""`mpc-cert solve`."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpc_cert.cli import options
from mpc_cert.cli.common import emit, json_option, warn

if TYPE_CHECKING:
    from mpc_cert.pipeline import Answer
    from mpc_cert.problem import Problem

_ROWS_SHOWN = 20


@click.command("solve", cls=options.VectorCommand)
@options.source_argument
@click.option("--theta", metavar="VALUES", help="The parameters, as 0.1,-2 or by name, as angle=0.1,rate=-2.")
@click.option("--csv", "table", type=options.PATH, metavar="FILE", help="Solve at each row of this file instead.")
@options.output_option("FILE", "Write the answers as CSV.", required=False)
@options.horizon_option
@options.auto_solver_options
@click.option("--cap", default=10_000_000, metavar="N", help="Give up after N iterations.  [default: 10 million]")
@json_option
def command(
    source: Path, theta: str | None, table: Path | None, output: Path | None, as_json: bool, **settings: Any
) -> None:
    """Solve SOURCE, a model (.py) or a problem file, with the generated C.

    SOURCE may also be a built folder or a certificate, whose solver is then used.

    A point outside the parameter set is solved too, and marked as outside.
    """
    from mpc_cert.certify import Certificate
    from mpc_cert.output import write_file
    from mpc_cert.pipeline import compile_problem, solve_many
    from mpc_cert.pipeline.sources import opened_or_certificate
    from mpc_cert.problem import parse_theta, read_theta_csv

    if theta is not None and table is not None:
        raise click.UsageError("give --theta or --csv, not both")
    if theta is not None and theta.lower().endswith((".csv", ".tsv", ".txt")):
        table = Path(theta)
    origin = opened_or_certificate(source)
    problem = (
        origin.problem if isinstance(origin, Certificate) else compile_problem(origin, horizon=settings["horizon"])
    )
    parameters = problem.parameters
    if theta is None and table is None and parameters.size:
        raise click.UsageError(f"give --theta with values for {', '.join(parameters.names)}, or --csv")
    if table is not None and output is not None and output.exists() and output.samefile(table):
        raise click.UsageError(f"the answers would replace the points in {table}; choose another output")
    thetas, lines = read_theta_csv(table, parameters) if table else (parse_theta(theta or "", parameters), (1,))

    answers = solve_many(origin, thetas, progress=True, **options.read_settings(settings, problem))
    if output is not None:
        write_file(output, _csv(problem, answers, lines))
    outside = [line for line, answer in zip(lines, answers, strict=True) if not answer.inside]
    warn(problem.notes)
    if table is None:
        warn(["theta is outside the parameter set, so no certificate covers it"] * len(outside))
        emit(as_json, answers[0].summary(), _one(answers[0]))
    else:
        warn([f"outside the parameter set: line{'s' * (len(outside) > 1)} {_runs(outside)} of {table}"] * bool(outside))
        points = [{"line": line, **answer.summary()} for line, answer in zip(lines, answers, strict=True)]
        emit(as_json, {"points": points, "outside": outside}, _many(answers, lines))
    if any(answer.status.name not in ("OPTIMAL", "INFEASIBLE") for answer in answers):
        raise click.exceptions.Exit(1)


def _status(answer: "Answer") -> str:
    return answer.status.name.lower().replace("_", " ")


def _one(answer: "Answer") -> str:
    from mpc_cert.cli.describe import assignments, counted, line, solver_line
    from mpc_cert.solver.options import SolverOptions

    lines = [f"{_status(answer)} after {counted(answer.iterations, 'iteration')} in {counted(answer.nodes, 'node')}"]
    lines.append(solver_line(answer.solver, answer.solver_reason))
    if answer.x is not None and (answer.loss or answer.suboptimality):
        limit = SolverOptions(loss=answer.loss, suboptimality=answer.suboptimality).cost_limit
        lines.append(line("loss", f"the plan may cost {limit}"))
    if answer.u0 is not None:
        lines.append(line("u0", assignments(answer.input_names, answer.u0)))
    if answer.x is not None:
        lines.append(line("objective", f"{answer.objective:.9g}"))
        lines.append(line("x", textwrap.fill(assignments(answer.variable_names, answer.x), 100)))
    return "\n".join(lines)


def _many(answers: "Sequence[Answer]", lines: Sequence[int]) -> str:
    from mpc_cert.cli.describe import assignments, counted, solver_line

    rows = [f"{'line':>6}  {'set':<8} {'status':<14}{'iterations':>10}{'objective':>14}  u0"]
    for line, answer in zip(lines[:_ROWS_SHOWN], answers, strict=False):
        objective = "" if answer.objective is None else f"{answer.objective:.6g}"
        move = "" if answer.u0 is None else assignments(answer.input_names, answer.u0)
        where = "inside" if answer.inside else "OUTSIDE"
        rows.append(f"{line:>6}  {where:<8} {_status(answer):<14}{answer.iterations:>10}{objective:>14}  {move}")
    if not answers[0].input_names:
        rows[0] = rows[0].removesuffix("u0")
    if len(answers) > _ROWS_SHOWN:
        rows.append(f"and {len(answers) - _ROWS_SHOWN:,} more, which -o FILE and --json give")
    tally = ", ".join(f"{count:,} {status}" for status, count in Counter(map(_status, answers)).items())
    outside, most = sum(not answer.inside for answer in answers), max(answer.iterations for answer in answers)
    rows.append(f"{counted(len(answers), 'point')}: {tally}; {outside:,} outside the set; at most {most:,} iterations")
    used = Counter((answer.solver, answer.solver_reason) for answer in answers)
    for choice, count in used.items():
        rows.append(solver_line(*choice) + f" ({counted(count, 'point')})" * (len(used) > 1))
    return "\n".join(row.rstrip() for row in rows)


def _runs(lines: Sequence[int]) -> str:
    """`2-4, 9` for 2, 3, 4 and 9."""
    members = set(lines)
    starts, ends = ([line for line in lines if line + step not in members] for step in (-1, 1))
    runs = [str(start) if start == end else f"{start}-{end}" for start, end in zip(starts, ends, strict=True)]
    return ", ".join(runs[:_ROWS_SHOWN]) + (" and more" if len(runs) > _ROWS_SHOWN else "")


def _csv(problem: "Problem", answers: "Sequence[Answer]", lines: Sequence[int]) -> str:
    from mpc_cert.output import csv_text

    inputs = answers[0].input_names
    header = ["line", *problem.parameters.names, "inside", "status", "iterations", "nodes", "objective", *inputs]
    rows = (
        [line, *a.theta, a.inside, a.status.name.lower(), a.iterations, a.nodes, a.objective]
        + ([None] * len(inputs) if a.u0 is None else a.u0.tolist())
        for line, a in zip(lines, answers, strict=True)
    )
    return csv_text(header, rows)
