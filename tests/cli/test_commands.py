"""The commands as other programs and people meet them."""

import csv
import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mpc_cert
from mpc_cert.cli import COMMANDS
from mpc_cert.cli.common import to_json
from tests.support import benchmark, benchmark_path, is_right, reference_points

pytestmark = pytest.mark.usefixtures("quick_controllers")

MODEL = Path(__file__).parents[2] / "examples" / "hybrid_mld" / "pendulum_wall.py"
PROBLEM = benchmark_path("hybrid_vehicle")
QUICK = ("--points", 300)


def test_build_prints_the_verdict_in_a_few_lines_and_writes_the_folder(run):
    done = run("build", MODEL, "-o", "my firmware", "--name", "wall", "--fallback", "torque=-1.5", *QUICK)
    assert done.status == 0
    assert len(done.out.splitlines()) <= 13
    bound = mpc_cert.load_certificate("my firmware").bound()
    assert all(
        text in done.out for text in (f"<= {bound}", "witness", "accuracy", "passed", "workspace", "my firmware")
    )
    names = {"wall.h", "wall.c", "wall.cert", "wall.check.json", "wall.report.html", "main.c", "CMakeLists.txt"}
    assert {path.name for path in Path("my firmware").iterdir()} == names
    assert mpc_cert.load_controller("my firmware")([np.nan, 0]).u0.tolist() == [-1.5]


def test_the_stages_one_by_one_give_a_checked_folder(run):
    assert run("compile", MODEL, "-o", "p.json", "--horizon", 2, "--json").json["binaries"] == 2
    summary = run("certify", "p.json", "-o", "proof.json", "--json").json
    assert summary["proved"] is True
    assert {"method", "guard", "regions", "seconds"} <= set(summary)
    assert run("generate", "proof.json", "-o", "out").status == 0
    controller = mpc_cert.load_controller("out")
    for measure in ("iterations", "nodes"):
        worst = summary[measure]
        assert getattr(controller(worst["theta"]), measure) == worst["witness"] <= worst["bound"]
    assert run("check", "out", "--json", *QUICK).json["passed"] is True

    header = Path("out/pendulum_wall.h")
    header.write_text(header.read_text().replace(f"ITERATIONS {controller.max_iterations}", "ITERATIONS 2"))
    assert run("check", "out", *QUICK).status == 1
    assert run("report", "out", *QUICK).status == 1
    assert "The check failed" in Path("out/pendulum_wall.report.html").read_text(encoding="utf-8")


def test_solver_options_reach_the_certificate(run):
    problem = benchmark("hybrid_vehicle")
    order = problem.binary[::-1]
    words = ",".join([problem.variable_names[order[0]], *map(str, order[1:])])
    flags = ("--solver", "paper", "--order", words, "--first", 1, "--suboptimality", 0.5, "--guard", 0)
    assert run("certify", PROBLEM, "-o", "c.cert", *flags).status == 0
    options = mpc_cert.load_certificate("c.cert").data.options
    assert (options.solver, options.order, options.first) == ("paper", order, 1)
    assert (options.suboptimality, options.guard) == (0.5, 0)


def test_the_options_that_tune_shows_repeat_its_choice(run):
    tuned = run("certify", PROBLEM, "-o", "tuned.cert", "--tune")
    flags = next(line for line in tuned.out.splitlines() if "--order" in line).split()[1:]
    assert run("certify", PROBLEM, "-o", "again.cert", *flags).status == 0
    one, other = (mpc_cert.load_certificate(name).data.geometry for name in ("tuned.cert", "again.cert"))
    assert one.order == other.order
    assert np.array_equal(one.basis, other.basis)


def test_an_unfinished_run_gives_no_bound_and_no_c_unless_asked(run):
    done = run("build", PROBLEM, "-o", "out", "--time-limit", 0, "--json")
    assert (done.status, done.json["proved"], done.json["iterations"]["bound"]) == (1, False, None)
    assert [path.suffix for path in Path("out").iterdir()] == [".checkpoint"]
    assert run("certify", PROBLEM, "-o", "part.cert", "--time-limit", 0).status == 1
    refused = run("generate", "part.cert", "-o", "c")
    assert (refused.status, "--unproved-cap" in refused.err, Path("c").exists()) == (1, True, False)
    done = run("generate", "part.cert", "-o", "c", "--name", "n", "--unproved-cap", 2, "--json")
    assert (done.status, done.json["proved"], "cuts" in done.err) == (0, False, True)
    assert "not proved" in Path("c/n.h").read_text()


def test_solve_gives_the_reference_optimum_however_theta_is_typed(run):
    point = next(point for point in reference_points("satellite") if point.feasible and (point.theta < 0).all())
    answer = run("solve", benchmark_path("satellite"), "--theta", *point.theta.tolist(), "--json").json
    assert (answer["status"], answer["inside"]) == ("optimal", True)
    assert is_right(benchmark("satellite"), point.theta, answer["x"], point.objective, objective=answer["objective"])


def test_solve_exits_0_for_an_infeasible_instance(run):
    done = run("solve", MODEL, "--theta=[0.2; 1.5]", "--json")
    assert (done.status, done.json["status"], done.json["objective"], done.json["u0"]) == (0, "infeasible", None, None)


def test_solve_names_the_lines_of_a_log_that_lie_outside_the_set(run):
    Path("log.csv").write_text("time;rate;angle\n0;0,5;0,05\n1;-1,2;0,21\n2;9;0\n3;0;0\n")
    done = run("solve", MODEL, "--csv", "log.csv", "-o", "answers.csv", "--json")
    assert (done.json["outside"], "lines 3-4" in done.err) == ([3, 4], True)
    rows = list(csv.DictReader(Path("answers.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["optimal", "optimal", "infeasible", "optimal"]
    assert float(rows[0]["torque"]) == done.json["points"][0]["u0"][0] < 0


def test_simulate_writes_a_table_and_a_plot(run):
    done = run("simulate", MODEL, "--state", 0.15, -0.2, "--steps", 20, "-o", "loop", "--json")
    assert (done.status, done.json["steps"], done.json["warnings"]) == (0, 20, [])
    assert done.json["iterations"]["most"] <= done.json["iterations"]["bound"]
    table, plot = map(Path, done.json["files"])
    assert len(table.read_text().splitlines()) == 22
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("as_json", [(), ("--json",)])
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("biuld",), "did you mean 'build'"),
        (("build", PROBLEM), "--output"),
        (("build", "missing.json", "-o", "out"), "missing.json"),
        (("build", "taken", "-o", "out"), "model (.py)"),
        (("build", PROBLEM, "-o", "taken/out"), "not a folder"),
        (("build", PROBLEM, "-o", "out", "--name", "a*/b"), "try 'a_b'"),
        (("build", PROBLEM, "-o", "out", "--horizon", 3), "horizon"),
        (("build", PROBLEM, "-o", "out", "--gap", -1), "gap"),
        (("build", PROBLEM, "-o", "out", "--order", "nobody"), "'nobody' is not a binary"),
        (("build", PROBLEM, "-o", "out", "--first", "2"), "--first"),
        (("build", MODEL, "-o", "out", "--fallback", "1,2"), "--fallback needs 1 value"),
        (("build", MODEL, "-o", "out", "--loss", -0.1), "loss must be finite and not negative"),
        (("build", MODEL, "-o", "out", "--solver", "guided", "--method", "partition"), "has no partition"),
        (("build", MODEL, "-o", "out", "--solver", "guided", "--tune"), "tune steers branching"),
        (("build", PROBLEM, "-o", "out", "--solver", "guided"), "a problem file has no steps"),
        (("certify", PROBLEM, "-o", "."), "a folder"),
        (("compile", PROBLEM, "-o", "p.txt"), ".json"),
        (("generate", "taken", "-o", "out"), "not a certificate"),
        (("generate", PROBLEM, "-o", "out"), "--unproved-cap"),
        (("check", "."), "no certificate"),
        (("report", "nowhere"), "does not exist"),
        (("solve", PROBLEM), "--theta"),
        (("solve", PROBLEM, "--theta=nan"), "finite"),
        (("simulate", PROBLEM), "dynamics"),
        (("simulate", MODEL, "--state", "angel=0,rate=0"), "did you mean 'angle'"),
    ],
)
def test_bad_input_gives_one_message_and_no_output(run, words, cause, as_json):
    Path("taken").write_text("mine")
    done = run(*words, *as_json)
    assert (done.status, len(done.err.splitlines())) == (2, 1)
    assert cause in done.err
    assert cause in done.json["error"] if as_json else done.out == ""
    assert [path.name for path in Path().iterdir()] == ["taken"]


def test_a_missing_compiler_is_named(run, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    done = run("build", PROBLEM, "-o", "out")
    assert (done.status, Path("out").exists()) == (2, False)
    assert done.err == "error: the C compiler 'no-such-compiler', named in CC, was not found\n"


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [(OSError(errno.ENOSPC, "No space left on device"), 2, "No space left"), (KeyboardInterrupt(), 130, "interrupted")],
)
def test_a_full_disk_or_ctrl_c_leaves_earlier_output_whole(run, monkeypatch, fault, status, message):
    Path("c.cert").write_text("earlier")

    def fail(_):
        raise fault

    monkeypatch.setattr(os, "fsync", fail)
    done = run("certify", PROBLEM, "-o", "c.cert")
    assert (done.status, len(done.err.splitlines()), message in done.err) == (status, 1, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"c.cert": "earlier"}


def test_json_has_null_for_what_is_not_finite():
    assert to_json({"a": np.array([np.nan, 1.0]), "b": (float("-inf"),)}) == '{"a": [null, 1.0], "b": [null]}'


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_and_json(run, name):
    done = run(name, "--help")
    assert (done.status, "--json" in done.out) == (0, True)


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [(["--help"], {"numpy"}), (["build", str(PROBLEM), "-o", "out", "--points", "100"], {"casadi", "matplotlib"})],
)
def test_heavy_packages_are_imported_only_when_needed(tmp_path, words, unwanted):
    script = f"import sys; from mpc_cert.cli import main; assert main({words}) == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "click" in done.stdout.split()
    assert not unwanted & set(done.stdout.split())
