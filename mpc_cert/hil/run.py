"""From a folder and a port, or QEMU, to a result."""

import contextlib
import math
import os
from dataclasses import replace
from functools import partial

from mpc_cert.codegen import Controller, open_generated
from mpc_cert.errors import InputError
from mpc_cert.hil.board import Board
from mpc_cert.hil.board_checker import BoardChecker, Meter
from mpc_cert.hil.emulation import emulated
from mpc_cert.hil.link import open_line
from mpc_cert.hil.points import choose_points
from mpc_cert.hil.prediction import read_prediction
from mpc_cert.hil.result import HilResult
from mpc_cert.hil.session import Loop, run_session

MAX_POINTS = 1_000_000
_NO_TIME = "an emulator has no time to hold against a deadline; use a board, or `mpc-cert time --clock --deadline`"


def run_hil(
    path: str | os.PathLike[str],
    *,
    port: str | None = None,
    qemu: str | None = None,
    target: str | None = None,
    compiler: str | None = None,
    deadline: float | None = None,
    points: int = 500,
    seed: int = 0,
    loop: Loop | None = None,
    baud: int = 115_200,
    timeout: float = 3.0,
    name: str | None = None,
    progress: bool = False,
) -> HilResult:
    """Test the solver in the folder `path` on the board at `port`, or as firmware for the board `qemu` in QEMU.

    `deadline` and `timeout`, the wait for each reply, are in seconds. The results go to NAME.hil.* in the folder.
    """
    if (port is None) == (qemu is None):
        raise InputError("give either the port of a board (--port) or a board to emulate (--qemu)")
    if qemu is not None and deadline is not None:
        raise InputError(_NO_TIME)
    if port is not None and (target or compiler):
        raise InputError("--target and --compiler go with --qemu; for a board, give them to `mpc-cert firmware`")
    for what, value in (("deadline", deadline), ("timeout", timeout), ("baud rate", baud)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the {what} must be positive and finite, not {value}")
    if not 1 <= points <= MAX_POINTS:
        raise InputError(f"points must lie between 1 and {MAX_POINTS:,}, not {points}")
    generated, certificate = open_generated(path, name=name)
    controller = Controller(generated)
    if loop is not None:
        loop.run(controller, certificate)  # Bad settings show now, and not after the board's work.
    prediction = read_prediction(generated, certificate)
    chosen = choose_points(certificate, points, seed, more_witnesses=prediction.witnesses)
    stem = generated.folder / f"{generated.name}.hil"

    with contextlib.ExitStack() as stack:
        emulation = None
        if qemu is not None:
            emulation = stack.enter_context(emulated(generated, qemu, target=target, compiler=compiler))
        line = stack.enter_context(open_line(emulation.port if emulation else str(port), baud=baud, timeout=timeout))
        board = Board(line, generated, baud=baud, timeout=timeout)
        if board.identity.counter.emulated and deadline is not None:
            raise InputError(f"the firmware at {port} says that it runs in an emulator, and {_NO_TIME}")
        checker = BoardChecker(certificate, controller, Meter.of(board.identity.counter), deadline)
        if emulation:
            meter = Meter("instructions", count=partial(emulation.machine.instructions, idle_ticks=board.idle_ticks))
            checker = replace(checker, meter=meter, count_elsewhere=partial(emulation.count_in_unicorn, board.layout))
        if prediction.object_id == board.identity.object_id:
            checker = replace(checker, count_bound=prediction.bounds.get(checker.meter.unit))
        machine = emulation.machine.name if emulation else None
        return run_session(board, checker, chosen, stem, loop=loop, machine=machine, progress=progress)
