"""One run on a board that is connected: send the points, close the loop, and keep whatever comes back."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats
from mpc_cert.certify import Certificate
from mpc_cert.codegen import Controller, Solution
from mpc_cert.errors import InputError
from mpc_cert.figures import figure_bytes
from mpc_cert.hil.board import Board, Reading
from mpc_cert.hil.board_checker import BoardChecker
from mpc_cert.hil.plot import plot_times
from mpc_cert.hil.protocol import BoardError
from mpc_cert.hil.result import HilResult
from mpc_cert.output import write_files
from mpc_cert.progress import progress_bar
from mpc_cert.simulate import Trajectory, plot_trajectory, run_loop
from mpc_cert.simulate.loop import Values

if TYPE_CHECKING:
    from mpc_cert.model import Plant


@dataclass(frozen=True, eq=False)
class Loop:
    """A closed loop with `plant` on the host. The other fields are those of `mpc_cert.simulate.run_loop`."""

    plant: "Plant"
    state: Values | None = None
    steps: int | None = None
    parameters: Values | None = None
    previous: Values | None = None

    def run(self, controller: Controller, certificate: Certificate) -> Trajectory:
        ours, theirs = certificate.problem.parameters.names, self.plant.theta_names
        if ours != theirs:
            raise InputError(f"the solver takes {', '.join(ours)}, but the plant gives {', '.join(theirs)}")
        options = {field: value for field, value in vars(self).items() if field != "plant"}
        return run_loop(self.plant, controller, certificate, **options)


def run_session(
    board: Board,
    checker: BoardChecker,
    points: Mapping[str, Floats],
    stem: Path,
    *,
    loop: Loop | None = None,
    machine: str | None = None,
    progress: bool = False,
) -> HilResult:
    """A failure of the board ends the run and is part of its result. It is raised only if there is no result."""
    readings: list[tuple[str, Reading]] = []
    total = sum(map(len, points.values()))
    trajectory, stopped = None, None
    try:
        with progress_bar("solving on the board", shown=progress) as show:

            def solve(source: str, theta: Floats) -> Solution:
                readings.append((source, board.solve(theta)))
                show(min(len(readings) / total, 1), source)
                return readings[-1][1].solution

            for source, thetas in points.items():
                for theta in thetas:
                    solve(source, theta)
            if loop is not None:
                trajectory = loop.run(_OnBoard(checker.controller, solve), checker.certificate)
    except (BoardError, KeyboardInterrupt) as error:
        if not readings:
            raise
        stopped = str(error) or "interrupted"
    samples = tuple(checker.samples(readings))
    result = HilResult(stem, board.identity, machine, checker, samples, tuple(board.retries), stopped, trajectory)
    _save(result)
    return result


class _OnBoard(Controller):
    """Single solves go to the board. Batches, with which a loop looks for its start, stay on the host."""

    def __init__(self, host: Controller, solve: Callable[[str, Floats], Solution]) -> None:
        vars(self).update(vars(host))
        self._solve = solve

    def __call__(self, theta: ArrayLike) -> Solution:
        return self._solve("closed loop", np.asarray(theta, dtype=np.float64))


def _save(result: HilResult) -> None:
    files: dict[str, str | bytes] = {
        ".csv": result.csv(),
        ".json": json.dumps(result.summary(), indent=2) + "\n",
        ".png": figure_bytes(plot_times(result), "png"),
    }
    if result.trajectory:
        files[".loop.csv"] = result.trajectory.csv()
        files[".loop.png"] = figure_bytes(plot_trajectory(result.trajectory), "png")
    write_files(result.stem.parent, {result.file(suffix).name: content for suffix, content in files.items()})
