"""The real firmware: how it builds, and how it answers in QEMU."""

import csv
import json
import shutil
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mpc_cert.certify import prepare, prove
from mpc_cert.cli import main
from mpc_cert.codegen import Controller, generate
from mpc_cert.errors import InputError, ToolError
from mpc_cert.hil import BoardError, Loop, build_firmware, link, qemu, run_hil
from mpc_cert.hil.firmware import SOURCES
from mpc_cert.hil.prediction import Prediction
from mpc_cert.hil.protocol import END
from mpc_cert.problem import make_problem
from mpc_cert.solver.options import SolverOptions
from mpc_cert.timing import time_code
from tests.codegen.guided import cart, guided

pytestmark = pytest.mark.usefixtures("quick_controllers", "shared_binaries", "brief_searches")

needs_qemu = pytest.mark.needs_tool("qemu-system-arm")
MPS2 = qemu.machine_for("mps2", "cortex-m4f")
UNRULY, GIVE_UP = Path(__file__).with_name("unruly_port.c"), b"\x7e"


@pytest.fixture
def generated(satellite, tmp_path):
    return generate(satellite("float"), tmp_path / "a, folder")


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("mpc_cert.hil.session.figure_bytes", lambda *_: b"")


class PatientLine:
    """A line, and the clock that times its replies. That all but stands still until the port says to give up."""

    in_waiting = 1

    def __init__(self, line):
        self.line, self.write, self.skipped, self.last = line, line.write, 0.0, END

    def perf_counter(self):
        return time.perf_counter() / 1000 + self.skipped

    def read(self, size):
        byte = self.line.read(size)
        if (self.last, byte) == (END, GIVE_UP):
            self.skipped += 1000.0
            return b""
        self.last = byte or self.last
        return byte


@pytest.fixture
def patient(monkeypatch):
    @contextmanager
    def opened(port, **settings):
        with link.open_line(port, **settings) as line:
            monkeypatch.setattr(link, "time", patient_line := PatientLine(line))
            yield patient_line

    monkeypatch.setattr("mpc_cert.hil.run.open_line", opened)


def unruly_firmware(generated, *definitions):
    port = generated.folder / "unruly.c"
    port.write_text("".join(f"#define {name}\n" for name in definitions) + UNRULY.read_text())
    return build_firmware(generated.folder, board=port, linker_script=SOURCES / "boards" / "mps2.ld")


@needs_qemu
def test_the_command_runs_points_and_a_loop_on_the_stm32f4_and_writes_its_files(generated, model_path, capsys):
    timing = time_code(generated.folder, points=10, workers=1)
    loop = ["--loop", str(model_path), "--state", "0.1", "0", "0", "--steps", "5"]
    assert main(["hil", str(generated.folder), "--qemu", "stm32f4", "--points", "10", "--json", *loop]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary == json.loads((generated.folder / "satellite.hil.json").read_text())
    assert (summary["emulated"], summary["unit"], summary["worst"]["seconds"]) == (True, "instructions", None)
    assert timing.instructions.witness <= summary["worst"]["count"] <= timing.instructions.bound
    assert summary["worst"]["bound"] == timing.instructions.bound
    assert summary["loop"]["steps"] == 5
    with (generated.folder / summary["csv"]).open(newline="") as file:
        rows = list(csv.DictReader(file))
    thetas = [[float(value) for key, value in row.items() if key.startswith("theta.")] for row in rows]
    assert [int(row["iterations"]) for row in rows] == Controller(generated).solve_many(thetas).iterations.tolist()
    assert len(rows) == 15
    assert str(timing.instructions.witness) in [row["instructions"] for row in rows if row["source"] == "witness"]
    assert (generated.folder / summary["plot"]).read_bytes().startswith(b"\x89PNG")


@needs_qemu
@pytest.mark.usefixtures("no_plots")
def test_guided_firmware_answers_as_the_host_does_within_its_proved_instructions(tmp_path):
    generate(guided(), tmp_path)
    worst = time_code(tmp_path, points=10, workers=1).instructions
    summary = run_hil(tmp_path, qemu="stm32f4", points=10, loop=Loop(cart().plant(), state=[0, 1.5], steps=3)).summary()
    assert (summary["passed"], summary["loop"]["steps"], summary["worst"]["bound"]) == (True, 3, worst.bound)
    assert worst.witness <= summary["worst"]["count"] <= worst.bound


@needs_qemu
@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(
    ("target", "precision", "compiler", "pty"),
    [
        ("cortex-m4f", "float", "zig", True),
        ("cortex-m7", "double", None, True),
        ("cortex-m0plus", "float", None, False),
    ],
)
def test_each_core_answers_as_the_host_and_counts_as_unicorn(
    satellite, tmp_path, monkeypatch, target, precision, compiler, pty
):
    monkeypatch.setattr(qemu, "_HAS_PTY", qemu._HAS_PTY and pty)
    result = run_hil(
        generate(satellite(precision), tmp_path).folder, qemu="mps2", target=target, compiler=compiler, points=8
    )
    assert result.failures == []
    assert len({sample.count for sample in result.samples}) > 2


@needs_qemu
@pytest.mark.usefixtures("no_plots")
def test_a_miscount_and_a_broken_bound_are_noticed(tmp_path, monkeypatch):
    # The solver has no parameters, and the name of one of the firmware's headers.
    problem = make_problem(name="port", H=[[1]], f=[-0.7], f_theta=[[]], binary=[0], theta_min=[], theta_max=[])
    generate(prove(prepare(problem, SolverOptions()), workers=1), tmp_path)
    monkeypatch.setattr(qemu, "_IDLE_INSTRUCTIONS", 3)
    monkeypatch.setattr("mpc_cert.hil.firmware.object_id", lambda _: 7)
    monkeypatch.setattr("mpc_cert.hil.run.read_prediction", lambda *_: Prediction(7, {"instructions": 10}))
    failures = run_hil(tmp_path, qemu="mps2", points=2).failures
    assert [line.partition(":")[0] for line in failures] == [
        "more instructions than proved",
        "QEMU and Unicorn disagree",
    ]


@needs_qemu
@pytest.mark.usefixtures("no_plots", "patient")
def test_a_users_port_gets_through_noise_a_reset_and_a_wrapping_counter(generated, satellite, tmp_path):
    with qemu.run_qemu(MPS2, unruly_firmware(generated).binary) as port:
        result = run_hil(generated.folder, port=port, points=8, timeout=0.1)
        with pytest.raises(BoardError, match="wrong firmware"):
            run_hil(generate(satellite("double"), tmp_path / "other").folder, port=port)
    assert result.failures == []
    assert {"silence", "a wrong checksum", "a reset of the board"} <= set(result.retries)
    assert result.emulated
    assert all(5000 < sample.count < 1_000_000 for sample in result.samples)


@needs_qemu
@pytest.mark.usefixtures("no_plots", "patient")
def test_a_crash_is_reported_and_the_earlier_solves_are_kept(generated):
    with qemu.run_qemu(MPS2, unruly_firmware(generated, "CRASH").elf) as port:
        result = run_hil(generated.folder, port=port, points=8, timeout=0.1)
    assert not result.passed
    assert "a hard fault" in result.stopped
    assert result.file(".csv").read_text().count("\n") == 2


def test_the_stm32f4_image_starts_with_its_stack_and_reset_vector(generated, capsys):
    assert main(["firmware", str(generated.folder), "--board", "stm32f4", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    stack, reset = np.fromfile(summary["binary"], "<u4", count=2)
    assert summary["address"] == 0x0800_0000 < reset < 0x0800_0000 + summary["flash"]
    assert 0x2000_0000 < stack < 0x2000_0000 + summary["ram"]
    assert (reset % 2, stack % 8) == (1, 0)


@pytest.mark.parametrize(
    ("script", "code", "error", "message"),
    [
        ("MEMORY { ROM : ORIGIN = 0, LENGTH = 1M }", None, InputError, "regions FLASH and RAM"),
        ("MEMORY { FLASH : ORIGIN = 0, LENGTH = 1M\n RAM : ORIGIN = 2M, LENGTH = 4K }", None, ToolError, "RAM"),
        ("MEMORY { FLASH : ORIGIN = 0, LENGTH = 1M\n RAM : ORIGIN = 2M, LENGTH = 1M }", "int x;", ToolError, "port_"),
    ],
)
def test_a_faulty_port_is_explained(generated, tmp_path, script, code, error, message):
    (tmp_path / "mine.ld").write_text(script)
    (tmp_path / "mine.c").write_text(code or '#include "boards/mps2.c"\n')
    with pytest.raises(error, match=message):
        build_firmware(generated.folder, board=tmp_path / "mine.c")
    assert not list(generated.folder.glob("*.elf"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["firmware", "--board", "pico"], "neither a board"),
        (["firmware", "--board", "stm32f4", "--target", "cortex-m7"], "has no cortex-m7"),
        (["hil"], "--port"),
        (["hil", "--qemu", "pico"], "no machine"),
        (["hil", "--qemu", "mps2", "--deadline", "2ms"], "no time"),
        (["hil", "--port", "no-such-port", "--deadline", "2"], "and its unit"),
        (["hil", "--qemu", "mps2", "--steps", "3"], "need --loop"),
        (["hil", "--port", "no-such-port"], "cannot open the port"),
    ],
)
def test_bad_usage_is_explained(generated, capsys, words, message):
    assert main([*words, str(generated.folder)]) == 2
    assert message in capsys.readouterr().err


def test_a_line_that_echoes_is_no_board(generated, monkeypatch):
    monkeypatch.setattr(link, "time", SimpleNamespace(perf_counter=count().__next__))
    monkeypatch.setattr(link, "_POLL_SECONDS", 0)
    with pytest.raises(BoardError, match="TX is joined to RX"):
        run_hil(generated.folder, port="loop://", timeout=100)


@needs_qemu
def test_a_qemu_that_fails_or_is_missing_is_explained(tmp_path, monkeypatch):
    with pytest.raises(ToolError, match=r"did not start.*machine"), qemu.run_qemu(replace(MPS2, name="x"), tmp_path):
        pass
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(ToolError, match="install QEMU"), qemu.run_qemu(MPS2, tmp_path):
        pass
