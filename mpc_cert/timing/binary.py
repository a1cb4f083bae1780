"""The generated solver as machine code: the object file to link, and a program around it that the emulator runs."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.codegen import Generated
from mpc_cert.output import write_file
from mpc_cert.timing.emulator import Emulator
from mpc_cert.timing.image import Image, load_image
from mpc_cert.timing.markers import compile_marked, marked_source, preprocessed
from mpc_cert.timing.paths import Paths, Weights
from mpc_cert.timing.thumb import Unbounded
from mpc_cert.timing.toolchain import Toolchain

_SIZES = """#include <stddef.h>
#include "{name}.h"
char real[sizeof({name}_real)], workspace[sizeof({name}_workspace)], result[sizeof({name}_result)];
char iterations[offsetof({name}_result, iterations)], nodes[offsetof({name}_result, nodes)];
"""


@dataclass(frozen=True, eq=False)
class Binary:
    """`image` holds what NAME_solve needs and no more, and `source` is the marked C that it came from.

    `paths` is the reason in words if the control flow cannot be followed. `layout` has the sizes of the types, and
    the offsets of the result's counts.
    """

    toolchain: Toolchain
    entry: str
    object_code: bytes
    image: Image
    source: str
    paths: Paths | str
    layout: dict[str, int]


@dataclass(frozen=True)
class Emulated:
    """One entry for each point. `weighted` is the cost under the runner's weights."""

    status: Ints
    iterations: Ints
    nodes: Ints
    instructions: Ints
    weighted: Ints


def build_binary(generated: Generated, toolchain: Toolchain) -> Binary:
    """The same files and the same compiler always give the same code."""
    entry, precision = f"{generated.name}_solve", "float" if generated.macro("SINGLE_PRECISION") == "1" else "double"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # Markers in unrolled loops get in the optimiser's way, but are needed if it has left one of them rolled.
        for unrolled in (False, True):
            text = marked_source(generated, unrolled=unrolled)
            object_file = compile_marked(text, toolchain, folder)
            image = load_image(toolchain.link([object_file], folder / "solver.elf", entry=entry))
            paths: Paths | str = f"{toolchain.target.name} does {precision} arithmetic in software"
            if precision not in toolchain.target.hardware:
                break
            try:
                paths = Paths(image, entry)
                break
            except Unbounded as error:
                paths = str(error)
        (folder / "sizes.c").write_text(_SIZES.format(name=generated.name), encoding="utf-8")
        sizes = toolchain.compile(folder / "sizes.c", folder / "sizes.o", flags=[f"-I{generated.folder.resolve()}"])
        source = preprocessed(text, toolchain, folder)
        return Binary(toolchain, entry, object_file.read_bytes(), image, source, paths, load_image(sizes).sizes)


def build_object(generated: Generated, toolchain: Toolchain, output: Path) -> Path:
    """Write the very object file that `mpc-cert time` bounds. Link it in place of NAME.c."""
    write_file(output, build_binary(generated, toolchain).object_code)
    return output


class Runner:
    """Solves in the emulator."""

    def __init__(self, binary: Binary, weights: Weights | None = None) -> None:
        self._binary, self._weights = binary, weights or Weights({})
        self.emulator = Emulator(binary.image, binary.toolchain.target, weights=self._weights.instructions)
        self._workspace, self._result = (
            self.emulator.allocate(binary.layout[name]) for name in ("workspace", "result")
        )
        self._theta = self.emulator.allocate(binary.layout["workspace"])  # which holds a copy of theta
        self.emulator.write(self._workspace, b"\xcd" * binary.layout["workspace"])

    def solve(self, thetas: Floats) -> Emulated:
        emulator, layout, rows = self.emulator, self._binary.layout, []
        for theta in np.asarray(thetas).astype(f"<f{layout['real']}"):
            emulator.write(self._theta, theta.tobytes())
            call = emulator.call(self._binary.entry, self._workspace, self._theta, self._result)
            counts = (emulator.read(self._result + layout[name], 4) for name in ("iterations", "nodes"))
            iterations, nodes = (int.from_bytes(count, "little") for count in counts)
            weighted = call.weight + call.jumps * self._weights.jump
            rows.append((call.value & 0xFF, iterations, nodes, call.instructions, weighted))
        return Emulated(*np.array(rows, dtype=np.int64).reshape(-1, 5).T)
