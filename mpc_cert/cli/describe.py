"""Results as a few lines for a person."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from mpc_cert.certify.promise import awaits_guide, guide_size
from mpc_cert.pipeline import Build
from mpc_cert.problem import Problem
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.setup.budget import budget_of

_LABEL_WIDTH = 11


def line(label: str, text: object) -> str:
    indent = "\n" + " " * (2 + _LABEL_WIDTH)
    return f"  {label:<{_LABEL_WIDTH}}" + indent.join(part.strip() for part in str(text).splitlines())


def assignments(names: Sequence[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name}={value:.6g}" for name, value in zip(names, values, strict=True))


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def shape_of(problem: Problem) -> str:
    counts = (
        counted(problem.size, "variable"),
        counted(len(problem.binary), "binary", "binaries"),
        counted(len(problem.b) + len(problem.b_eq), "row"),
        counted(problem.parameters.size, "parameter"),
    )
    return ", ".join(counts)


def tuned(data: SolverData) -> dict[str, object]:
    """What `--tune` chose, under the names of the options that repeat it."""
    options = data.options
    return {"order": options.branching_order(data.problem.binary), "first": options.first, "penalty": options.penalty}


def tuned_line(data: SolverData) -> str:
    chosen = {flag: np.ravel(np.array(value)).tolist() for flag, value in tuned(data).items() if value is not None}
    flags = [f"--{flag} {','.join(map(repr, values))}" for flag, values in chosen.items() if values]
    return line("tuned", " ".join(flags) or "nothing to choose")


def accuracy_lines(data: SolverData) -> list[str]:
    return [] if awaits_guide(data) else [line("accuracy", budget_of(data))]


def solver_line(solver: str, reason: str | None) -> str:
    return line("solver", solver if reason is None else f"{solver}, since {reason}")


def build_lines(built: Build) -> list[str]:
    name = built.data.problem.name
    if built.check is not None and not built.check.passed:
        return [f"{name}: CHECK FAILED, so nothing is proved", *(line("failure", f) for f in built.check.failures)]
    if built.certificate is None:
        lines = [f"{name}: NOT PROVED. The C stops after {counted(built.cap or 0, 'iteration')}, solved or not"]
        lines.append(solver_line(built.data.options.solver, built.solver_reason))
        if size := guide_size(built.data):
            lines.append(line("guide", size))
        lines.append(line("promise", built.promise))
    else:
        lines = [repr(built.certificate)]
    lines += accuracy_lines(built.data)
    if built.renewed_from is not None:
        lines.append(line("proof", "certified again, since the certificate was for the solver of an older mpc-cert"))
    if built.check is not None:
        check, sampled = (
            built.check,
            max(built.check.worst_sampled, built.certificate.sampled if built.certificate else 0),
        )
        lines.append(
            line("check", f"passed at {check.points:,} points; random sampling alone found {sampled} iterations")
        )
        if check.tried_on_all_lists is not None:
            lines.append(line("answers", check.answers_text))
        lines += [line("warning", text) for text in check.warnings]
        lines.append(line("model", check.replay_text))
    if built.sizes is not None:
        sizes = built.sizes
        lines.append(
            line("memory", f"{sizes.workspace:,} bytes of workspace (RAM), {sizes.tables:,} of tables (flash)")
        )
    return lines


def files_line(built: Build) -> str:
    if built.generated is None:
        return line("files", "no C was written")
    listing = textwrap.fill(", ".join(file.name for file in built.files), 100, break_on_hyphens=False)
    return line("files", f"in {built.generated.folder}:\n{listing}")
