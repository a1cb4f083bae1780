"""A solver is its own files and one entry in a table, and each switch of branch and bound does one thing."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mpc_cert import reference
from mpc_cert.certify import prepare, prove
from mpc_cert.problem import make_problem, save_problem
from mpc_cert.solver.branch_and_bound import SOLVERS
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.status import Status
from tests.certify.probing import broken_bounds, telling_points
from tests.problem.enumeration import wrong_answers
from tests.support import paper_problem

ROOT, NEWCOMER = Path(__file__).parents[2], Path(__file__).with_name("newcomer")
PLACES = {
    "folder.py": "mpc_cert/solver/single/__init__.py",
    "solver.h": "embedded/solver/search/single.h",
    "solver.c": "embedded/solver/search/single.c",
    "kernel.h": "mpc_cert/certify/kernel/c/search/single.h",
    "kernel.c": "mpc_cert/certify/kernel/c/search/single.c",
}
COMMANDS = """
import json, sys
from mpc_cert import native
from mpc_cert.cli import main
compile_library = native.compile_library
native.compile_library = lambda sources, folder, flags=(): compile_library(sources, folder, [*flags, "-O0"])
for words in json.loads(sys.argv[1]):
    assert main([*words.split(), "--json"]) == 0, words
    print("\\f")
"""


@pytest.mark.needs_tool("arm-none-eabi-gcc")
@pytest.mark.needs_tool("qemu-system-arm")
def test_a_second_search_is_built_checked_timed_and_run_on_a_core_with_no_other_edit(tmp_path):
    for folder in ("mpc_cert", "embedded", "templates"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for file, place in PLACES.items():
        (tmp_path / place).parent.mkdir(exist_ok=True)
        shutil.copy(NEWCOMER / file, tmp_path / place)
    with (tmp_path / "mpc_cert/solver/options.py").open("a") as options:
        options.write('SEARCHES["single"] = "single"\n')
    rows = {"A": [[1, 1], [-1, 0], [0, -1]], "b": [1, 0, 0]}
    problem = make_problem(H=[[2, 1], [1, 3]], f_theta=[[-3], [2]], theta_min=[-2], theta_max=[2], **rows)
    save_problem(problem, tmp_path / "qp.json")

    commands = [
        "build qp.json -o out --solver single --precision float --points 500",
        "time out --points 20",
        "hil out --qemu mps2 --points 5",
    ]
    done = subprocess.run(
        [sys.executable, "-c", COMMANDS, json.dumps(commands)],
        cwd=tmp_path,
        env=os.environ | {"MPC_CERT_CACHE": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    built, timed, on_core = map(json.loads, done.stdout.split("\f")[:3])
    assert (built["solver"], built["proved"], built["check"]["passed"]) == ("single", True, True)
    assert built["iterations"]["bound"] == built["iterations"]["witness"] > 2
    assert timed["instructions"]["witness"] <= timed["instructions"]["bound"]
    assert on_core["passed"]
    assert "snapshot" not in "".join(path.read_text().lower() for path in (tmp_path / "out").glob("qp.[ch]"))


SETTINGS = [
    {"prunes_early": False},
    {"warm_start": False, "prunes_early": False},
    {"warm_start": False, "prunes_early": False, "skips_held": False, "first_value": 1},
]


@pytest.mark.parametrize("switches", SETTINGS, ids=str)
def test_with_switches_off_the_search_is_longer_but_right_and_within_its_bound(monkeypatch, switches):
    usual = HostSolver(prepare(paper_problem(1)))
    monkeypatch.setitem(SOLVERS, "fast", replace(SOLVERS["fast"], **switches))
    problem = paper_problem(1)
    certificate = prove(prepare(problem), gap=0, workers=1)
    assert broken_bounds(certificate, telling_points(certificate, regions=15)) == {}
    assert certificate.bound() == certificate.witnesses["iterations"].count
    thetas = problem.parameters.sample(40, np.random.default_rng(1))
    runs = HostSolver(certificate.data).solve(thetas)
    assert not wrong_answers(problem, thetas, runs.status == Status.OPTIMAL, runs.x).any()
    assert [reference.solve(certificate.data, theta).iterations for theta in thetas] == runs.iterations.tolist()
    assert runs.iterations.sum() > usual.solve(thetas).iterations.sum()


@pytest.mark.parametrize(
    ("switches", "cause"),
    [
        ({"skips_held": False, "first_value": 0}, "held binary"),
        ({"skips_held": False, "warm_start": False}, "held binary"),
        ({"warm_start": False}, "early pruning"),
    ],
    ids=str,
)
def test_switches_that_the_proof_does_not_cover_together_are_refused(switches, cause):
    with pytest.raises(ValueError, match=cause):
        replace(SOLVERS["fast"], **switches)


def test_the_host_refuses_a_search_state_that_its_arrays_have_no_room_for():
    with pytest.raises(ValueError, match="MPC_MAX_SNAPSHOTS as 5 or more"):
        HostSolver(replace(prepare(paper_problem(1)), snapshots=5))
