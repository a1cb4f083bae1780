"""Compile the solver with markers: labels that take no space, and tie places in the source to places in the binary."""

import re
from collections.abc import Iterator
from pathlib import Path

from mpc_cert.codegen import Generated
from mpc_cert.errors import InputError
from mpc_cert.timing.toolchain import Toolchain

MARKER, CHARGE = "mpc_cert_marker", "mpc_cert_charge"
MARKER_LABEL = re.compile(rf"{MARKER}_(?P<marker>\d+)_(?P<order>\d+)")
JUMP_LABEL = re.compile(r"mpc_cert_jump_\d+_(?P<order>\d+)")

_STEP_COMMENT = re.compile(r"/\* step: (\w+), (.*?) \*/")
_NOT_CODE = re.compile(r'/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\\n])*"', re.DOTALL)
_LOOP = re.compile(r"(?P<unrolled>\bUNROLLED\w*\s+)?\b(?:(?:for|while)\s*\([^{}]*?\)|(?P<do>do))\s*\{")
_AS_LABELS = f'#define {MARKER}(n) __asm__ volatile("{MARKER}_" #n "_%=:" ::)\n#define {CHARGE}(kind, index)\n'
_WITHOUT_LIBRARY = "#define __attribute__(list)\n#define true 1\n#define false 0\ntypedef _Bool bool;\n" + "".join(
    f"typedef int {sign}int{bits}_t;\n" for sign in ("", "u") for bits in (8, 16, 32, 64)
)


def marked_source(generated: Generated, *, unrolled: bool = False) -> str:
    """NAME.h and NAME.c as one text, with markers in and after each loop and at both ends of each step's block.

    Loops that the compiler is told to unroll get markers only if `unrolled` is set.
    """
    header, source = (path.read_text(encoding="utf-8") for path in (generated.header, generated.source))
    if not _STEP_COMMENT.search(source):
        raise InputError(f"{generated.source} does not mark its steps; generate it again")
    text = source.replace(f'#include "{generated.header.name}"', header)
    text = _STEP_COMMENT.sub(rf"{CHARGE}(\1, \2);", text)
    places = sorted(set(_places(_NOT_CODE.sub(lambda found: " " * len(found[0]), text), unrolled)))
    pieces = (text[start:end] for start, end in zip([0, *places], places, strict=False))
    return "".join(f"{piece} {MARKER}({number}); " for number, piece in enumerate(pieces)) + text[places[-1] :]


def _places(code: str, unrolled: bool) -> Iterator[int]:
    closing, blocks, steps = {}, [], []
    for found in re.finditer(rf"[{{}}]|{CHARGE}", code):
        if found[0] == "{":
            blocks.append(found.end())
        elif found[0] == "}" and blocks:
            closing[blocks.pop()] = found.start()
        else:
            steps += blocks[-1:]
    for start in steps:
        last_return = re.search(r"\breturn\b[^;]*;\s*$", code[start : closing[start]])
        yield from (start, start + last_return.start() if last_return else closing[start])
    for loop in _LOOP.finditer(code):
        if unrolled or not loop["unrolled"]:
            end = closing[loop.end()]
            yield from (loop.end(), (code.index(";", end) if loop["do"] else end) + 1)


def compile_marked(text: str, toolchain: Toolchain, folder: Path) -> Path:
    """Compile a marked source in the scratch `folder`, and return the object file."""
    source, assembly = folder / "solver.c", folder / "solver.s"
    source.write_text(_AS_LABELS + text, encoding="utf-8")
    # A jump through a table would hide its targets from the analysis.
    toolchain.run("-std=c99", "-g0", "-fno-jump-tables", "-S", source, "-o", assembly)
    assembly.write_text(_ordered(assembly.read_text(encoding="utf-8")), encoding="utf-8")
    return toolchain.compile(assembly, folder / "solver.o", flags=["-g0"])


def _ordered(assembly: str) -> str:
    """Number the markers as they stand, and label each jump with the number of the first marker after its target.

    Markers just before and just after a target share its address, and a jump passes only the later ones.
    """
    lines, order, first_after, dangling = assembly.splitlines(), 0, {}, False
    for number, line in enumerate(lines):
        if marker := MARKER_LABEL.match(line.strip()):
            lines[number] = f"{MARKER}_{marker['marker']}_{order}:"
            order, dangling = order + 1, True
        elif label := re.match(r"(\.L\w+):", line):
            first_after[label[1]] = order
        elif dangling and re.match(r"\s+\.size\b", line):
            lines[number], dangling = f"\tnop\n{line}", False  # or the marker would seem to start the next function
        elif re.match(r"\s+[a-z]", line):
            dangling = False
    for number, line in enumerate(lines):
        if (jump := re.match(r"\s+(?:b|cb)[\w.]*\s+(?:\w+,\s*)?(\.L\w+)", line)) and jump[1] in first_after:
            lines[number] = f"mpc_cert_jump_{number}_{first_after[jump[1]]}:\n{line}"
    return "\n".join(lines) + "\n"


def preprocessed(text: str, toolchain: Toolchain, folder: Path) -> str:
    """A marked source as the same compiler sees it, in plain C without the library's headers."""
    source, output = folder / "plain.c", folder / "plain.i"
    source.write_text(_WITHOUT_LIBRARY + re.sub(r"(?m)^#include <.*", "", text), encoding="utf-8")
    toolchain.run("-std=c99", "-w", "-E", "-P", source, "-o", output)
    return re.sub(r"(?m)^\s*#.*", "", output.read_text(encoding="utf-8"))
