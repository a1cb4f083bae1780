"""Every `python` and `sh` block of the manual runs, in the order of its page.

A comment on the line before a block changes that: `<!-- needs: qemu-system-arm cmake -->` names programs without which
it is skipped, and `<!-- not run: it needs a board -->` leaves it out. CI runs the bootstrap commands itself.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?ms)^(?: *<!--((?:(?!-->)[^\n])*)-->\s*?\n)? *```(\w*)\n(.*?)^ *```$")
# Commands with nothing in them for a shell to expand, quote or redirect, and lines that write their input files.
PLAIN_COMMANDS = re.compile(r"(?:mpc-cert [\w ./,=-]+\n|printf '[^'\n]*' > [\w.]+\n)+")
# One process for a page, so that its Python blocks share their names, and its plain commands their imports and builds.
RUNNER = """
import functools, json, runpy, subprocess, sys
page, blocks, shortcuts_file = json.load(sys.stdin)
names = {"__name__": "__main__"}
@functools.cache
def command():
    from mpc_cert.cli import main
    shortcuts = runpy.run_path(shortcuts_file)
    for name in ("share_controllers", "share_binaries", "share_set_up", "search_briefly", "hurry_wide_kernels"):
        shortcuts[name](setattr)
    return main
def fails(code, is_plain):
    if is_plain:
        return any(
            command()(line.split()[1:]) if line.startswith("mpc-cert ") else fails(line, False)
            for line in code.splitlines()
        )
    return subprocess.call(["sh", "-ec", code])
for line, language, code, is_plain in blocks:
    print(f"--- {page}:{line}", flush=True)
    if language == "python":
        exec(compile("\\n" * (line - 1) + code, page, "exec"), names)
        if "mpc_cert.codegen" in sys.modules:
            command()  # Later blocks share builds too.
    elif fails(code, is_plain):
        sys.exit(f"{page}:{line} failed")
"""


class Block(NamedTuple):
    line: int
    language: str
    code: str
    tools: list[str]


def blocks_of(text):
    for found in BLOCK.finditer(text):
        mark, language, code = (found[1] or "").strip(), found[2], textwrap.dedent(found[3])
        if language in ("python", "sh") and not mark.startswith("not run:") and "bootstrap.py" not in code:
            tools = mark.removeprefix("needs:").replace(",", " ").split() if mark.startswith("needs:") else []
            yield Block(text.count("\n", 0, found.start(3)) + 1, language, code, tools)


def run_blocks(page, blocks, folder):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    marked = [(*block[:3], bool(PLAIN_COMMANDS.fullmatch(block.code))) for block in blocks]
    return subprocess.run(
        [sys.executable, "-c", RUNNER],
        input=json.dumps([str(page), marked, str(ROOT / "tests" / "shortcuts.py")]),
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )


@pytest.mark.needs_tool("sh")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_of_the_page_runs(page, tmp_path, needs_tool):
    blocks = list(blocks_of(page.read_text(encoding="utf-8")))
    for folder in ("examples", "benchmarks"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    done = run_blocks(page, [block for block in blocks if all(map(shutil.which, block.tools))], tmp_path)
    assert done.returncode == 0, done.stdout[-4000:]
    for tool in (tool for block in blocks for tool in block.tools):
        needs_tool(tool)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_that_exist(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", re.sub(r"`[^`\n]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.needs_tool("sh")
@pytest.mark.parametrize(
    "broken",
    ["```python\nassert x == 2\n```", "```sh\nfalse\ntrue\n```", "```sh\nmpc-cert biuld\nmpc-cert --help\n```"],
)
def test_a_broken_block_fails_its_page(broken, tmp_path):
    sound = "```python\nx = 1\n```\n<!-- not run: it needs a board -->\n```sh\nfalse\n```\n```python\nassert x\n```\n"
    assert run_blocks("page.md", blocks_of(sound), tmp_path).returncode == 0
    assert run_blocks("page.md", blocks_of(sound + broken), tmp_path).returncode == 1
