"""What only a process of its own can show: installation, being killed, and other hash seeds."""

import json
import os
import shutil
import signal
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

import mpc_cert
from tests.support import benchmark_path

ROOT = Path(__file__).parents[2]
MODEL = ROOT / "examples" / "hybrid_mld" / "pendulum_wall.py"
COMMAND = [sys.executable, "-m", "mpc_cert"]
# The real command, with a clock on which each job takes three seconds. It signals itself in its third job.
STOPPING = """
import os, sys, types
from mpc_cert.certify import run
from mpc_cert.certify.schedule import driver, state
from mpc_cert.cli import main
jobs, taking = [], state.RunState.taking
def counted(*arguments):
    if len(jobs) == 2:
        os.kill(os.getpid(), int(sys.argv[1]))
    jobs.append(None)
    return taking(*arguments)
state.RunState.taking = counted
run.time = driver.time = types.SimpleNamespace(perf_counter=lambda: 3.0 * len(jobs))
sys.exit(main(sys.argv[2:]))
"""


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_workers_and_hash_seeds_leave_the_c_unchanged(tmp_path):
    for number in ("1", "3"):
        proof = f"m.certify_problem({str(MODEL)!r}, workers={number})"
        script = f"import mpc_cert as m; m.generate_code({proof}, {number!r})"
        call(sys.executable, "-c", script, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": number})
    first, second = ({file.name: file.read_bytes() for file in (tmp_path / number).glob("*.[ch]")} for number in "13")
    assert {"pendulum_wall.h", "pendulum_wall.c", "main.c"} <= set(first)
    assert first == second


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_a_run_resumes_after_ctrl_c_and_after_a_kill(tmp_path):
    source, checkpoint = benchmark_path("two_tanks"), tmp_path / "c.cert.checkpoint"
    words = ["certify", source, "-o", tmp_path / "c.cert", "--workers", "1", "--json"]

    def stopped_by(sent):
        done = subprocess.run([sys.executable, "-c", STOPPING, str(int(sent)), *words], capture_output=True, text=True)
        return done.stderr, done.returncode

    messages, status = stopped_by(signal.SIGTERM)  # handled as Ctrl-C is, which a background job would ignore
    assert status == 130
    assert messages.splitlines()[-1].endswith(f"the same command resumes from {checkpoint}")
    assert stopped_by(signal.SIGKILL)[1] == -signal.SIGKILL
    assert not (tmp_path / "c.cert").exists()

    resumed, fresh = json.loads(call(*COMMAND, *words)), mpc_cert.certify_problem(source).summary()
    assert resumed["seconds"] > 12  # Each earlier run lasted six seconds, and they count.
    assert all(resumed[key] == fresh[key] for key in ("proved", "iterations", "nodes", "flops", "regions"))
    assert not checkpoint.exists()


@pytest.mark.needs_tool("git")
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job_outside_the_checkout(tmp_path, way):
    source, home = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "dist", "__pycache__", "benchmarks"))
    if way == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
        package = next(tmp_path.glob("*.whl"))
    else:
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
            call(*git, *words)
        package = f"git+{source.as_uri()}"

    # The new environment borrows this one's packages, but not the .pth file that leads to the checkout.
    venv.create(home)
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    (Path(paths["purelib"]) / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python, flags = Path(paths["scripts"]) / "python", ("--no-deps", "--no-build-isolation", "--no-index", "-I")
    call(python, "-m", "pip", "install", *flags, package, cwd=tmp_path)
    shutil.copy(MODEL, tmp_path)
    shutil.rmtree(source / "embedded")

    where = call(python, "-c", "from mpc_cert import native; print(native.EMBEDDED)", cwd=tmp_path)
    assert Path(where.strip()).is_relative_to(home.resolve())
    words = ("build", MODEL.name, "-o", "out", "--horizon", "2", "--points", "100", "--json")
    summary = json.loads(call(python.with_name("mpc-cert"), *words, cwd=tmp_path))
    assert (summary["proved"], summary["check"]["passed"]) == (True, True)
    assert (tmp_path / "out" / "pendulum_wall.report.html").is_file()
