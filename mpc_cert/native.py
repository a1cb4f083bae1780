"""Find the C sources that ship with the package, and compile C for this machine."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from platformdirs import user_cache_path

from mpc_cert.errors import ToolError

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries these folders inside the package; a checkout has them beside it.
_DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent
EMBEDDED = _DATA / "embedded"
SOLVER = EMBEDDED / "solver"
TEMPLATES = _DATA / "templates"

_LIBRARY_SUFFIX = ".dll" if sys.platform == "win32" else ".so"


def c_files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("[!.]*") if path.suffix in (".c", ".h", ".def"))


def host_compiler() -> list[str]:
    """The command in CC if it is set, else the first of cc, gcc and clang on the PATH."""
    chosen = os.environ.get("CC", "").strip()
    if chosen:
        command = [chosen] if shutil.which(chosen) else shlex.split(chosen, posix=os.name == "posix")
        if not shutil.which(command[0]):
            raise ToolError(f"the C compiler {command[0]!r}, named in CC, was not found")
        return command
    for name in ("cc", "gcc", "clang"):
        if path := shutil.which(name):
            return [path]
    raise ToolError("no C compiler was found; install gcc or clang, or name one in the CC variable")


def run_compiler(command: Sequence[str | Path], *, cwd: Path | None = None) -> None:
    """Run a compiler, and turn its failure into one message."""
    try:
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise ToolError(f"could not run the C compiler {command[0]}: {error.strerror}") from error
    if done.returncode != 0:
        lines = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
        cause = next((line for line in lines if "error" in line or "undefined" in line), lines[-1])
        raise ToolError(f"the C compiler failed: {cause}")


def compile_library(sources: Sequence[Path], folder: Path, flags: Sequence[str] = ()) -> Path:
    """Compile `sources` into a shared library in `folder`, with the same rounding as on any target."""
    library = folder / f"library{_LIBRARY_SUFFIX}"
    options = ["-std=c11", "-O2", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC", *flags]
    run_compiler([*host_compiler(), *options, *sources, "-o", library, "-lm"])
    return library


def cached_library(sources: Sequence[Path], headers: Sequence[Path], flags: Sequence[str]) -> Path:
    """`compile_library`, done once for each content of the files."""
    # The host name is part of the key because a home folder may be shared between kinds of processor.
    # Where the package lies is not, so that its copies in several environments share their builds.
    placeless = [flag.replace(str(_DATA), "") for flag in flags]
    digest = hashlib.sha256(repr((placeless, host_compiler(), platform.node())).encode())
    for path in (*sources, *headers):
        digest.update(path.read_bytes())
    library = _cache_folder() / f"{digest.hexdigest()[:24]}{_LIBRARY_SUFFIX}"
    if not library.exists():
        with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
            compile_library(sources, Path(scratch), flags).replace(library)
    return library


def _cache_folder() -> Path:
    folder = Path(os.environ.get("MPC_CERT_CACHE") or user_cache_path("mpc-cert"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ToolError(
            f"cannot create the cache folder {folder}: {error.strerror}; name another in MPC_CERT_CACHE"
        ) from error
    return folder
