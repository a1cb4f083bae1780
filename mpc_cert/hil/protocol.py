"""What travels on the serial line. embedded/firmware/ is the other end."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mpc_cert.codegen import Solution
from mpc_cert.errors import ProofError
from mpc_cert.solver.status import Status

VERSION = 1
END = b"\xc0"
_ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_HEAD, _CHECKSUM = struct.Struct("<BI"), struct.Struct("<I")
_IDENTITY, _ANSWER = struct.Struct("<11I"), struct.Struct("<7I")


class BoardError(ProofError):
    """The board, or the line to it, cannot be trusted to go on."""


class Kind(IntEnum):
    HELLO = 1
    SOLVE = 2
    IDENTITY = 0x81
    ANSWER = 0x82
    RESTARTED = 0x83  # in place of an answer, from a board that has had no HELLO since its reset
    FAULT = 0x84


@dataclass(frozen=True)
class Frame:
    kind: int
    sequence: int
    body: bytes = b""

    def encode(self) -> bytes:
        message = _HEAD.pack(self.kind, self.sequence) + self.body
        message += _CHECKSUM.pack(zlib.crc32(message))
        return END + message.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(END, _ESCAPED_END) + END

    @staticmethod
    def decode(piece: bytes) -> "Frame | None":
        """The frame between two END bytes, or None if it is damaged."""
        plain = piece.replace(_ESCAPED_END, END).replace(_ESCAPED_ESCAPE, _ESCAPE)
        message, checksum = plain[: -_CHECKSUM.size], plain[-_CHECKSUM.size :]
        if len(message) < _HEAD.size or checksum != _CHECKSUM.pack(zlib.crc32(message)):
            return None
        kind, sequence = _HEAD.unpack_from(message)
        return Frame(kind, sequence, message[_HEAD.size :])


@dataclass(frozen=True)
class Counter:
    """What a board times with."""

    hz: int
    bits: int
    counts_cycles: bool
    emulated: bool

    def between(self, start: int, stop: int) -> int:
        """Right across one wrap."""
        return (stop - start) % (1 << self.bits)

    @property
    def period(self) -> float:
        return (1 << self.bits) / self.hz


@dataclass(frozen=True)
class Identity:
    """What the firmware says of itself."""

    board: str
    fingerprint: str
    precision: str
    max_iterations: int
    object_id: int
    self_test: bool
    counter: Counter


@dataclass(frozen=True)
class Span:
    """The counter before and after a call."""

    start: int
    stop: int


def read_identity(body: bytes) -> tuple[Identity, Span]:
    """The identity, and the timing of a call that does nothing."""
    version = int.from_bytes(body[:4], "little")
    if version != VERSION or len(body) < _IDENTITY.size:
        raise BoardError(
            f"the firmware does not speak version {VERSION} of the protocol (it names version {version}); "
            "build it again with `mpc-cert firmware`"
        )
    _, real, cap, object_id, self_test, hz, bits, cycles, emulated, start, stop = _IDENTITY.unpack_from(body)
    if hz == 0 or not 8 <= bits <= 32:
        raise BoardError(f"the port declares a counter of {bits} bits at {hz} Hz; it needs 8 to 32 bits and a rate")
    fingerprint, _, board = body[_IDENTITY.size :].decode("ascii", "replace").partition("\0")
    counter = Counter(hz, bits, bool(cycles), bool(emulated))
    precision = {4: "float", 8: "double"}.get(real, f"{real}-byte reals")
    return Identity(board, fingerprint, precision, cap, object_id, bool(self_test), counter), Span(start, stop)


@dataclass(frozen=True)
class Layout:
    """The sizes of one solver's messages."""

    precision: str
    n_x: int
    n_u: int

    @property
    def real(self) -> np.dtype[np.floating]:
        return np.dtype("<f4" if self.precision == "float" else "<f8")

    @property
    def answer_bytes(self) -> int:
        return _ANSWER.size + self.real.itemsize * (1 + self.n_x + self.n_u)

    def read_answer(self, body: bytes) -> tuple[Solution, Span]:
        if len(body) != self.answer_bytes:
            raise BoardError(f"an answer has {len(body)} bytes in place of {self.answer_bytes}")
        start, stop, status, iterations, nodes, has_solution, certified = _ANSWER.unpack_from(body)
        if status > max(Status):
            raise BoardError(f"an answer has the status {status}, which the solver never returns")
        reals = np.frombuffer(body, self.real, offset=_ANSWER.size).astype(np.float64)
        x, u0 = reals[1 : 1 + self.n_x], reals[1 + self.n_x :]
        flags = bool(has_solution), bool(certified)
        return Solution(Status(status), x, u0, float(reals[0]), iterations, nodes, *flags), Span(start, stop)
