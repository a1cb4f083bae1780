"""DAQP, built from its source package and run on an emulated core."""

import re
import subprocess
import sys
import tarfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.errors import ProofError
from mpc_cert.problem import Problem
from mpc_cert.timing.emulator import Emulator
from mpc_cert.timing.image import Image, load_image
from mpc_cert.timing.toolchain import Target, Toolchain

VERSION = "0.11.0"
GIVE_UP = 20_000_000  # instructions
_UNLIMITED = 1e30
_EQUALITY, _BINARY = 5, 16
_OPTIMAL, _INFEASIBLE = 1, -1


def unpack_source(folder: Path, archive: Path | None = None) -> Path:
    """The folder of DAQP's C, from `archive` or else from the package index."""
    if archive is None:
        download = ["download", "--quiet", "--no-binary", "daqp", "--no-deps", "--dest", str(folder)]
        subprocess.run([sys.executable, "-m", "pip", *download, f"daqp=={VERSION}"], check=True, stdout=sys.stderr)
        archive = next(folder.glob("daqp-*.tar.gz"))
    with tarfile.open(archive) as source:
        source.extractall(folder, filter="data")
    return next(folder.glob("daqp-*/csrc"))


def build(source: Path, toolchain: Toolchain, precision: str, flags: Sequence[str]) -> Image:
    files = [Path(__file__).with_name("daqp_driver.c"), *sorted((source / "src").glob("*.c"))]
    own = [f"-I{source / 'include'}", "-Wl,-u,driver_set_up", *["-DDAQP_SINGLE_PRECISION"] * (precision == "float")]
    return load_image(toolchain.link(files, source / f"{precision}.elf", entry="driver_solve", flags=[*flags, *own]))


@dataclass(frozen=True)
class Form:
    """A problem as DAQP likes it: simple bounds on the leading variables, and opposite rows as one.

    Its variables are x[order]. `upper` and `lower` are affine in theta, with the constant first.
    """

    order: Ints
    simple: int
    rows: Floats
    upper: Floats
    lower: Floats
    sense: Ints


def form_of(problem: Problem) -> Form:
    identity, constant = np.eye(problem.size), np.eye(1 + problem.parameters.size)[0]
    free = _UNLIMITED * constant
    bounds = {index: [constant, 0 * constant] for index in problem.binary}
    general: list[tuple[Floats, list[Floats]]] = []
    for row, limit in zip(problem.A, np.column_stack([problem.b, problem.W]), strict=True):
        (columns,) = np.nonzero(row)
        if len(columns) == 1:
            scale = row[columns[0]]
            if _tighten(bounds.setdefault(columns[0], [free, -free]), limit / scale, upper=scale > 0):
                continue
        alike = ((limits, sign) for other, limits in general for sign in (1, -1) if np.array_equal(sign * row, other))
        if not any(_tighten(limits, sign * limit, upper=sign > 0) for limits, sign in alike):
            general.append((row, [limit, -free]))
    inequalities = len(general)
    for row, value in zip(problem.A_eq, np.column_stack([problem.b_eq, problem.W_eq]), strict=True):
        general.append((row, [value, value]))
    order = np.array(sorted(range(problem.size), key=lambda index: index not in bounds))
    limits = [*(bounds[index] for index in sorted(bounds)), *(pair for _, pair in general)]
    sense = [_BINARY * (index in problem.binary) for index in sorted(bounds)]
    return Form(
        order=order,
        simple=len(bounds),
        rows=np.array([row for row, _ in general]).reshape(-1, problem.size) @ identity[:, order],
        upper=np.array([upper for upper, _ in limits]),
        lower=np.array([lower for _, lower in limits]),
        sense=np.array(sense + [0] * inequalities + [_EQUALITY] * len(problem.A_eq)),
    )


def _tighten(limits: list[Floats], limit: Floats, *, upper: bool) -> bool:
    """Merge a limit into a pair of them, unless which is tighter would depend on theta."""
    side, sign = (0, 1) if upper else (1, -1)
    unset = abs(limits[side][0]) == _UNLIMITED
    if not (unset or np.array_equal(limits[side][1:], limit[1:])):
        return False
    if sign * limit[0] < sign * limits[side][0]:
        limits[side] = limit
    return True


@dataclass(frozen=True)
class Answer:
    """`x` is None for an infeasible problem. A solver that has not `finished` gave no verdict.

    One that was `cut_off` was still running after `instructions`.
    """

    instructions: int
    finished: bool
    x: Floats | None = None
    cut_off: bool = False


def solve_all(
    problem: Problem,
    thetas: Floats,
    image: Image,
    target: Target,
    *,
    precision: str,
    presolve: bool,
    give_up: int = GIVE_UP,
) -> list[Answer]:
    """Each solve starts from the state that the set-up left. Working out f and the limits from theta is free."""
    form, real, core = form_of(problem), np.dtype("f4" if precision == "float" else "f8"), Emulator(image, target)

    def vectors(theta: Floats) -> bytes:
        point = np.append(1.0, theta)
        gradient = (problem.f + problem.f_theta @ theta)[form.order]
        return np.concatenate([0 * gradient, gradient, form.upper @ point, form.lower @ point]).astype(real).tobytes()

    def place(content: bytes) -> int:
        address = core.allocate(len(content))
        core.write(address, content)
        return address

    matrices = np.append(problem.H[np.ix_(form.order, form.order)], form.rows).astype(real).tobytes()
    sizes = place(np.array([problem.size, len(form.sense), form.simple, presolve], dtype="i4").tobytes())
    centre = (problem.parameters.lower + problem.parameters.upper) / 2
    numbers, sense = place(vectors(centre) + matrices), place(form.sense.astype("i4").tobytes())
    if _signed(core.call("driver_set_up", sizes, numbers, sense).value) < 0:
        return [Answer(0, finished=False)] * len(thetas)
    ram = {each.address: core.read(each.address, len(each.content)) for each in image.sections if each.in_ram}

    def solve(theta: Floats) -> Answer:
        for address, content in (*ram.items(), (numbers, vectors(theta))):
            core.write(address, content)
        try:
            call = core.call("driver_solve", limit=give_up)
        except ProofError as error:
            ran = re.search(r"not returned after ([\d,]+)", str(error))  # A fault may come long before the limit.
            return Answer(give_up, finished=False, cut_off=bool(ran) and int(ran[1].replace(",", "")) > give_up)
        if _signed(call.value) < _OPTIMAL:
            return Answer(call.instructions, finished=_signed(call.value) == _INFEASIBLE)
        x = np.empty(problem.size)
        x[form.order] = np.frombuffer(core.read(numbers, real.itemsize * problem.size), real)
        x[list(problem.binary)] = x[list(problem.binary)].round()
        return Answer(call.instructions, finished=True, x=x)

    return [solve(theta) for theta in thetas]


def _signed(register: int) -> int:
    return int(np.uint32(register).astype(np.int32))
