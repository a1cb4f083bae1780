"""Build the firmware that answers `hil`: the solver, embedded/firmware/ and one board's port."""

import hashlib
import importlib.util
import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpc_cert import native, timing
from mpc_cert.codegen import Generated, open_generated
from mpc_cert.errors import InputError, ToolError
from mpc_cert.hil.prediction import object_id
from mpc_cert.output import write_files
from mpc_cert.problem.io.text import decode
from mpc_cert.timing.toolchain import Toolchain, find_toolchain

if TYPE_CHECKING:
    from mpc_cert.timing.image import Image

SOURCES = native.EMBEDDED / "firmware"
BOARDS = {"stm32f4": ("cortex-m4f",), "mps2": ("cortex-m4f", "cortex-m7", "cortex-m0plus")}
DEFAULT_TARGET = "cortex-m4f"
_STACK_BYTES = 4096  # besides the result that the self-test keeps there
_BINDING = '#include "solver/{name}.h"\n#define LOWER(rest) {name}_##rest\n#define UPPER(rest) {NAME}_##rest\n'


@dataclass(frozen=True)
class Port:
    """A board's C file, and a linker script with its memory."""

    source: Path
    script: Path

    @property
    def name(self) -> str:
        return self.source.stem


@dataclass(frozen=True)
class Firmware:
    """`binary` is the image to flash at `address`. `ram` includes the stack."""

    elf: Path
    binary: Path
    address: int
    flash: int
    ram: int
    board: str
    target: str
    compiler: str
    fingerprint: str

    def summary(self) -> dict[str, Any]:
        return {**vars(self), "elf": str(self.elf), "binary": str(self.binary)}

    def __str__(self) -> str:
        return (
            f"firmware for {self.board} ({self.target}), built with {self.compiler}\n"
            f"  memory  {self.flash:,} bytes of flash from {self.address:#010x}, {self.ram:,} of RAM\n"
            f"  files   {self.elf}, {self.binary}"
        )


def build_firmware(
    path: str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    board: str | os.PathLike[str],
    linker_script: str | os.PathLike[str] | None = None,
    target: str | None = None,
    compiler: str | None = None,
    name: str | None = None,
) -> Firmware:
    """Write NAME.BOARD.elf and .bin for the solver in the folder `path`, there or into `output`.

    `board` is one of `BOARDS`, or the C file of a port. Its linker script is by default the .ld file beside it.
    """
    port = find_port(board, linker_script)
    toolchain = toolchain_for(port, target, compiler)
    generated, certificate = open_generated(path, name=name)
    from mpc_cert.timing.image import load_image

    with tempfile.TemporaryDirectory() as scratch:
        elf = link_firmware(generated, port, toolchain, Path(scratch))
        image, content = load_image(elf), elf.read_bytes()
    address, binary = _flat(image)
    folder, stem = Path(generated.folder if output is None else output), f"{generated.name}.{port.name}"
    write_files(folder, {f"{stem}.elf": content, f"{stem}.bin": binary})
    files = folder / f"{stem}.elf", folder / f"{stem}.bin"
    made = port.name, toolchain.target.name, toolchain.compiler, certificate.fingerprint
    return Firmware(*files, address, len(binary), image.symbols["zeros_end"] - image.symbols["stack_bottom"], *made)


def find_port(board: str | os.PathLike[str], linker_script: str | os.PathLike[str] | None = None) -> Port:
    source = SOURCES / "boards" / f"{board}.c" if board in BOARDS else Path(board)
    if source.suffix != ".c" or not source.is_file():
        raise InputError(f"{board} is neither a board ({', '.join(BOARDS)}) nor the C file of a port")
    script = source.with_suffix(".ld") if linker_script is None else Path(linker_script)
    if not script.is_file():
        raise InputError(f"the linker script {script} does not exist; name the board's with --linker-script")
    return Port(source, script)


def toolchain_for(port: Port, target: str | None, compiler: str | None) -> Toolchain:
    if not all(map(importlib.util.find_spec, ("elftools", "unicorn"))):
        raise ToolError("firmware needs the timing extra; run: pip install 'mpc-cert[timing]'")
    toolchain = find_toolchain(target or DEFAULT_TARGET, compiler=compiler)
    if port.source.is_relative_to(SOURCES) and toolchain.target.name not in BOARDS[port.name]:
        raise InputError(f"the board {port.name} has no {target}; it has {', '.join(BOARDS[port.name])}")
    return toolchain


def link_firmware(generated: Generated, port: Port, toolchain: Toolchain, scratch: Path) -> Path:
    """Build the ELF file in the folder `scratch`, around the very object file that `mpc-cert time` bounds."""
    stack = _STACK_BYTES + 8 * (int(generated.macro("N_X")) + int(generated.macro("N_U")))
    layout = (SOURCES / "sections.ld").read_text(encoding="utf-8")
    files: dict[str, str | bytes] = {
        "binding.h": _BINDING.format(name=generated.name, NAME=generated.name.upper()),
        "firmware.ld": f"STACK_BYTES = {stack};\n{_memory_of(port.script)}\n{layout}",
        f"solver/{generated.header.name}": generated.header.read_bytes(),
    }
    write_files(scratch, files)
    solver = timing.build_object(generated, toolchain, scratch / "solver.o")
    identifier = object_id(hashlib.sha256(solver.read_bytes()).hexdigest())
    inputs = [*sorted(SOURCES.glob("*.c")), port.source.resolve(), solver]
    flags = [f"-I{scratch}", f"-I{SOURCES}", f"-DOBJECT_ID={identifier}u", "-std=gnu11", "-g"]
    return toolchain.link(
        inputs, scratch / "firmware.elf", entry="on_reset", script=scratch / "firmware.ld", flags=flags
    )


def _memory_of(script: Path) -> str:
    """The MEMORY block alone, so that a vendor's whole script serves too."""
    text = re.sub(r"(?s)/\*.*?\*/", " ", decode(script.read_bytes()))
    block = re.search(r"\bMEMORY\s*\{[^}]*\}", text)
    if block is None or not all(re.search(rf"\b{region}\s*(\(.*?\))?\s*:", block[0]) for region in ("FLASH", "RAM")):
        raise InputError(f"{script} needs a MEMORY block with the regions FLASH and RAM")
    return block[0]


def _flat(image: "Image") -> tuple[int, bytes]:
    """Flash as it is at reset, when the first values of variables still lie there."""
    stored = {
        image.symbols["data_image"] if section.address == image.symbols["data_start"] else section.address: section
        for section in image.sections
        if section.in_flash
    }
    start, content = min(stored), b""
    for address, section in sorted(stored.items()):
        content = content.ljust(address - start, b"\xff") + section.content
    return start, content
