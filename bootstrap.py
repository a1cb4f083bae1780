"""Run or test mpc-cert from a checkout, in a virtual environment (.venv) that this script keeps.

usage: python3 bootstrap.py run [mpc-cert arguments]    without arguments, build the pendulum example
       python3 bootstrap.py test [pytest arguments]
       python3 bootstrap.py lint
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

# This file keeps to syntax that old versions can parse, so that they get this far.
if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit(f"mpc-cert needs Python 3.11 or newer, and {sys.executable} is {sys.version.split()[0]}.")

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
EXAMPLE = ["build", "examples/hybrid_mld/pendulum_wall.py", "-o", "build/pendulum_wall", "--horizon", "20"]
EXAMPLE += ["--precision", "float", "--loss", "0.01", "--suboptimality", "0.01"]
EXTRA_FOR_COMMAND = {"time": "timing"}
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def run(arguments: list[str]) -> int:
    install(EXTRA_FOR_COMMAND.get(arguments[0], "") if arguments else "")
    # Paths that the user typed are relative to where the user is.
    return call([str(SCRIPTS / "mpc-cert"), *(arguments or EXAMPLE)], cwd=Path.cwd() if arguments else ROOT)


def test(arguments: list[str]) -> int:
    install("test")
    command = [str(PYTHON), "-m", "pytest", "-n", "2", "--dist", "worksteal", *arguments]
    # The tests start Python some hundred times, and would compile the package for each.
    return call(command, cwd=ROOT, PYTHONDONTWRITEBYTECODE="", **ONE_THREAD)


def lint(arguments: list[str]) -> int:
    if arguments:
        return usage()
    install("lint")
    checks = [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]]
    statuses = [call([str(SCRIPTS / tool), *options], cwd=ROOT) for tool, *options in checks]
    return int(any(statuses))


def install(extra: str) -> None:
    """Install the project with one extra, unless that was done for this pyproject.toml in this place."""
    if not works([str(PYTHON), "-c", "import sys, pip; sys.exit(sys.version_info < (3, 11))"]):
        create_environment()
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = VENV / f"installed-{extra or 'base'}"
    if stamp.is_file() and stamp.read_text() == wanted:
        return
    print(f"Installing mpc-cert and the packages it needs into {VENV}", file=sys.stderr, flush=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # Standard output is kept for the command itself, which may print JSON.
    if subprocess.call([*pip, "--editable", f".[{extra}]" if extra else "."], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip gives the cause above. It needs a network and a C compiler.")
    for done in (stamp, VENV / "installed-base"):
        done.write_text(wanted)


def create_environment() -> None:
    if VENV.is_dir() and any(VENV.iterdir()) and not (VENV / "pyvenv.cfg").is_file():
        sys.exit(f"{VENV} is not a virtual environment; move it out of the way.")
    if subprocess.call([sys.executable, "-m", "venv", "--clear", str(VENV)], stdout=sys.stderr):
        sys.exit(f"Could not create {VENV}. On Debian and Ubuntu, install the package python3-venv.")


def works(command: list[str]) -> bool:
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def call(command: list[str], *, cwd: Path, **variables: str) -> int:
    path = os.pathsep.join([str(SCRIPTS), os.environ.get("PATH", os.defpath)])
    with subprocess.Popen(command, cwd=cwd, env={**os.environ, **variables, "PATH": path}) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                continue  # The command got the Ctrl-C too, and needs time to clean up.


def usage() -> int:
    print(__doc__, file=sys.stderr)
    return 2


def main(arguments: list[str]) -> int:
    commands = {"run": run, "test": test, "lint": lint}
    if arguments in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    if not arguments or arguments[0] not in commands:
        return usage()
    try:
        return commands[arguments[0]](arguments[1:])
    except KeyboardInterrupt:
        print("Interrupted. Run the command again to carry on.", file=sys.stderr)
        return 130
    except OSError as error:
        sys.exit(f"{error}. If {VENV} is damaged, delete it and run the command again.")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
