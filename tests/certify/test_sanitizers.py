"""The kernel, the tree's walks and the host's solver, under the address and undefined-behaviour sanitizers."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from mpc_cert.certify.kernel.library import SOURCES
from tests.codegen.programs import run

pytestmark = [
    pytest.mark.needs_tool("gcc"),
    pytest.mark.skipif(sys.platform != "linux", reason="preloads the sanitizer's library into Python"),
]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]

# Each has two parameters, so that one build of the kernel serves them all.
PROOFS = """
import numpy as np
from mpc_cert import native
from mpc_cert.certify import prepare, prove
from mpc_cert.certify.tree import Flag
from mpc_cert.certify.witness import search
from mpc_cert.problem import make_problem
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup import preparation
from tests.certify.hard_cases import nearly_parallel_rows, priced
from tests.shortcuts import cache_barely_optimised
from tests.support import benchmark, paper_problem

native.cached_library = cache_barely_optimised
preparation._FLOPS /= 10
search.SEARCH_FLOPS /= 100  # hundreds of points for each search, in place of tens of thousands
seen = 0
for problem, options, settings in [
    (paper_problem(1), {}, {"gap": 0}),
    (paper_problem(2), {"solver": "paper", "guard": 0}, {"gap": 0.02}),
    (paper_problem(0, binaries=8), {"suboptimality": 0.3}, {"method": "bound", "gap": 0.5}),
    (benchmark("pendulum_wall"), {"precision": "float"}, {"gap": 0}),
    (benchmark("pendulum_wall"), {"precision": "float"}, {"gap": 0.001, "gap_measure": "flops", "thorough": True}),
    (benchmark("pwa_rotation"), {"precision": "float"}, {"method": "bound"}),
    (priced(1e3, idle_parameters=1), {}, {}),
    (nearly_parallel_rows(), {"guard": 1e-5}, {"method": "bound", "gap": 3}),
]:
    certificate = prove(prepare(problem, SolverOptions(**options)), workers=1, **settings)
    assert certificate.bound_at(certificate.region_thetas()[:50]).max() <= certificate.bound()
    assert len(certificate.region(0).vertices()[0]) > 0
    seen |= int(np.bitwise_or.reduce(certificate.tree.flags))
assert Flag(seen) == ~Flag(0), "some kind of region was never made"
rows = {"A": [[1, 1, 0, 0], [1, -1, 1, 1], [0, 1, 1, 0]], "b": [1, 1, 1], "W": [[0, 0], [1, -1], [0, 0]]}
rows |= {"binary": range(4), "theta_min": [-2, -2], "theta_max": [2, 2]}
finite = make_problem(H=np.eye(4) + 1, f_theta=[[3, 1], [-2, 2], [1, -3], [2, 2]], **rows)
assert prove(prepare(finite, SolverOptions(solver="integer")), workers=1, gap=0).n_regions > 4
"""

FAULTY = """
#include "memory.h"
int main(int count, char **words)
{
    static arena memory;
    char *first = TAKE(&memory, char, 32);
    const arena_mark mark = memory.at;
    char *second = TAKE(&memory, char, 32);
    if (words[1][0] == 'r') {
        release(&memory, mark);
    }
    first[words[1][0] == 'o' ? 32 : 31] = second[0] = 1;
    return 0;
}
"""


def test_proofs_of_every_kind_are_clean(tmp_path):
    environment = {
        "CC": " ".join(["gcc", *SANITIZERS]),
        "LD_PRELOAD": " ".join(
            run("gcc", f"-print-file-name={name}").strip() for name in ("libasan.so", "libstdc++.so")
        ),
        "ASAN_OPTIONS": "detect_leaks=0",  # Python frees little at its exit
    }
    command, root = [sys.executable, "-c", PROOFS], Path(__file__).parents[2]
    done = subprocess.run(command, cwd=root, env=os.environ | environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr[-3000:]) == (0, "")


def test_the_sanitizer_sees_within_an_arena(tmp_path):
    (tmp_path / "faulty.c").write_text(FAULTY)
    run("gcc", *SANITIZERS, f"-iquote{SOURCES}", "faulty.c", "-o", "faulty", cwd=tmp_path)
    assert run(tmp_path / "faulty", "sound") == ""
    for fault in ("overrun", "released"):
        assert "use-after-poison" in run(tmp_path / "faulty", fault, status=1)
