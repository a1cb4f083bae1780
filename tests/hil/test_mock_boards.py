"""The host against boards that misbehave."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import serial

from mpc_cert import load_model
from mpc_cert.codegen import Controller, generate
from mpc_cert.errors import InputError
from mpc_cert.hil import BoardError, Loop, run_hil
from mpc_cert.hil.link import ATTEMPTS
from mpc_cert.hil.protocol import END, Frame, Kind
from mpc_cert.solver.status import Status
from tests.hil.mock_board import MockBoard, becoming, cut_short, flipped_bit

POINTS = 12


@pytest.fixture(scope="module")
def built(satellite, tmp_path_factory):
    generated = generate(satellite("float"), tmp_path_factory.mktemp("a board"))
    return generated, Controller(generated)


@pytest.fixture
def board(built, monkeypatch):
    """A fresh board behind every port. The host's build is shared and the plots left out, for speed."""
    board = MockBoard(*built)
    for file in built[0].folder.glob("satellite.*.*"):
        file.unlink()
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: board)
    monkeypatch.setattr("mpc_cert.hil.link.time", board.clock)
    monkeypatch.setattr("mpc_cert.hil.board.time", board.clock)
    monkeypatch.setattr("mpc_cert.hil.run.Controller", lambda _: board.controller)
    monkeypatch.setattr("mpc_cert.hil.session.figure_bytes", lambda *_: b"")
    return board


@pytest.fixture
def run(built, board):
    return lambda **options: run_hil(built[0].folder, port="mock", **{"points": POINTS, **options})


def rows_of(result):
    with result.file(".csv").open(newline="") as file:
        return list(csv.DictReader(file))


def assert_true_times(result):
    assert [sample.count for sample in result.samples] == pytest.approx(
        [1000 * (sample.reading.solution.iterations + 1) for sample in result.samples], abs=1
    )


def assert_stopped(result, solves, cause):
    assert not result.passed
    assert cause in result.failures[0]
    assert len(rows_of(result)) == solves
    assert json.loads(result.file(".json").read_text())["passed"] is False
    assert "FAILED" in str(result)


def test_a_good_board_passes_and_its_witness_takes_longest(run, satellite):
    result, witness = run(deadline=1e-3), satellite("float").witnesses["iterations"]
    summary = json.loads(result.file(".json").read_text())
    assert result.passed
    assert_true_times(result)
    assert set(summary["sources"]) == {"witness", "worst region", "random"}
    assert (summary["unit"], summary["emulated"], summary["points"]) == ("cycles", False, POINTS)
    assert summary["fingerprint"] == satellite("float").fingerprint
    assert summary["worst"]["seconds"] == pytest.approx(1e-5 * (witness.count + 1), rel=1e-3)
    assert [int(row["cycles"]) for row in rows_of(result)] == [sample.count for sample in result.samples]


def test_a_missed_deadline_fails(run, satellite):
    result = run(deadline=1e-5 * (satellite("float").witnesses["iterations"].count + 0.5))
    assert not result.passed
    assert "the deadline is missed" in result.failures[0]
    assert 0 < sum(bool(row["faults"]) for row in rows_of(result)) < POINTS


@pytest.mark.parametrize(
    ("field", "change", "message"),
    [
        ("iterations", lambda count: count - 1, "differ in iterations"),
        ("iterations", lambda count: count + 1000, "more iterations than certified"),
        ("nodes", lambda count: count + 1000, "more nodes than certified"),
        ("status", lambda _: Status.BOUND_REACHED, "no verdict inside the certified set"),
        ("x", lambda x: x * (1 + 1e-6), "differ in x"),
        ("u0", lambda u0: u0 * np.nan, "differ in u0"),
    ],
)
def test_a_wrong_answer_fails(run, board, field, change, message):
    board.changes[field] = change
    assert any(message in failure for failure in run().failures)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (flipped_bit, "a wrong checksum"),
        (cut_short, "a reply cut short"),
        (becoming(), "silence"),
        (becoming(greeted=False, offset=12345), "a reset of the board"),
        (lambda _, frame: replace(frame, sequence=frame.sequence - 1).encode(), "replies to other requests"),
    ],
)
def test_a_passing_fault_gives_a_retry_that_is_reported(run, board, fault, cause):
    board.faults[5] = fault
    result = run()
    assert result.passed
    assert_true_times(result)
    assert cause in result.retries
    assert any(cause in warning for warning in result.warnings)
    assert [k for k, row in enumerate(rows_of(result)) if row["retries"] != "0"] == [4]


def test_noise_between_frames_costs_nothing(run, board):
    rng = np.random.default_rng(0)
    board.faults = {k: lambda _, frame: rng.bytes(300) + frame.encode() + rng.bytes(30) for k in range(POINTS)}
    result = run()
    assert (result.passed, result.retries) == (True, ())
    assert_true_times(result)


def test_a_late_reply_is_used_and_its_twin_is_not(run, board):
    def late(board, frame):
        board.faults[4] = lambda _, twin: frame.encode() + twin.encode()
        return b""

    board.faults[3] = late
    result = run()
    assert (result.passed, len(result.samples)) == (True, POINTS)
    assert_true_times(result)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (flipped_bit, "a wrong checksum"),
        (cut_short, "a reply cut short"),
        (lambda _, frame: replace(frame, body=frame.body[:-4]).encode(), "bytes in place of"),
        (lambda _, frame: Frame(Kind.FAULT, frame.sequence, b"\3\0\0\0").encode(), "a hard fault"),
        (becoming(silent=True), "silence"),
        (becoming(greeted=False), "a reset of the board"),
        (becoming(greeted=False, fingerprint="0" * 64), "came back with other firmware"),
    ],
)
def test_a_lasting_fault_stops_the_run_and_keeps_its_results(run, board, fault, cause):
    board.faults = dict.fromkeys(range(5, 5 + ATTEMPTS), fault)
    assert_stopped(run(), 4, cause)


@pytest.mark.parametrize(("hz", "cause"), [(0, "it has stopped"), (-100_000_000, "counter jumped")])
def test_a_counter_that_fails_mid_run_is_an_error_and_never_a_short_time(run, board, hz, cause):
    board.faults[5] = becoming(hz=hz)
    result = run()
    assert_stopped(result, 4, cause)
    assert_true_times(result)


@pytest.mark.parametrize(
    ("error", "cause"), [(serial.SerialException("unplugged"), "unplugged"), (KeyboardInterrupt(), "interrupted")]
)
def test_a_pulled_cable_or_ctrl_c_keeps_the_results(run, board, error, cause):
    def fail(*_):
        raise error

    board.faults[5] = fail
    assert_stopped(run(), 4, cause)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"silent": True}, "silence; check the board's power"),
        ({"fingerprint": "0" * 64}, "wrong firmware: its fingerprint"),
        ({"real": np.dtype("<f8")}, "wrong firmware: its precision"),
        ({"cap": 3}, "wrong firmware: its iteration bound"),
        ({"version": 9}, "names version 9"),
        ({"self_test": False}, "self-test"),
        ({"hz": 0}, "never moves"),
        ({"hz": 0, "emulated": True}, "never moves"),
        ({"hz": 84_000_000}, "that it declares"),
        ({"hz": -100_000_000}, "that it declares"),
        ({"declared_hz": 0}, "at 0 Hz"),
        ({"hz": 100, "declared_hz": 100}, "too coarse"),
        ({"bits": 10}, "full circle"),
    ],
)
def test_an_unfit_board_is_refused_and_earlier_results_stay(run, board, built, state, message):
    earlier = built[0].folder / "satellite.hil.csv"
    earlier.write_text("earlier")
    vars(board).update(state)
    with pytest.raises(BoardError, match=message):
        run()
    assert earlier.read_text() == "earlier"


@pytest.mark.parametrize("bits", [18, 32])
def test_a_counter_that_wraps_during_a_solve_gives_the_true_time(run, board, bits):
    def about_to_wrap(board, frame):
        data = frame.encode()
        board.offset -= board.ticks() + 1000 * len(data) + 500  # sending takes 1000 ticks a byte
        return data

    board.bits, board.faults = bits, dict.fromkeys(range(POINTS), about_to_wrap)
    result = run()
    assert sum(stop < start for start, stop in board.spans) >= POINTS - 1
    assert result.passed
    assert_true_times(result)


@pytest.mark.parametrize(("sha256", "warned"), [("00000007", True), ("00000008", False), (None, False)])
def test_a_cycle_bound_is_held_only_against_the_object_that_it_is_for(run, board, built, sha256, warned):
    cycles = {"bound": 2000, "theta": [0.125, 0, 0]}
    record = {"fingerprint": board.fingerprint, "object_sha256": sha256, "instructions": None, "cycles": cycles}
    (built[0].folder / "satellite.timing.json").write_text(json.dumps(record))
    result = run()
    assert any("above the 2,000" in warning for warning in result.warnings) == warned
    assert any(sample.reading.theta[0] == 0.125 for sample in result.samples) == (sha256 is not None)


def test_an_emulator_behind_a_port_gives_no_times(run, board):
    board.emulated = True
    result = run()
    assert (result.summary()["unit"], result.worst.seconds) == ("emulator ticks", None)
    assert "emulator" in str(result).splitlines()[0]
    with pytest.raises(InputError, match="no time"):
        run(deadline=1.0)


def test_the_loop_is_closed_through_the_board(run, board, model_path):
    loop = Loop(load_model(model_path).plant(), state=[0.2, 0, 0], steps=15)
    right = run(loop=loop)
    assert (right.passed, right.summary()["sources"]["closed loop"]) == (True, 15)
    assert abs(right.trajectory.states[-1, 0]) < 0.02
    assert right.file(".loop.csv").exists()
    board.changes["u0"] = np.zeros_like
    wrong = run(loop=loop)
    assert not wrong.passed
    assert wrong.trajectory.states[-1, 0] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qemu": "mps2"}, "either"),
        ({"deadline": 0}, "deadline must be positive"),
        ({"timeout": np.nan}, "timeout must be positive"),
        ({"points": 0}, "points must"),
        ({"target": "cortex-m7"}, "--target"),
    ],
)
def test_a_bad_option_is_named(run, options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_frames_survive_any_body_and_no_flipped_bit_passes():
    frame = Frame(Kind.ANSWER, 0xC0DBDCDD, b"\xdb\xdc\xc0\xdb\xdd\xdb" + bytes(range(0xB0, 0xE0)))
    data = frame.encode()[1:-1]
    assert END not in data
    assert Frame.decode(data) == frame
    for bit in range(8 * len(data)):
        damaged = (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))
        assert not any(map(Frame.decode, damaged.split(END)))
