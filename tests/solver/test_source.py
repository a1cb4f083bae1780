"""The fingerprint and the algorithm's version follow the solver's source."""

import shutil

import pytest

from mpc_cert.native import SOLVER, c_files_in
from mpc_cert.solver.archive import ALGORITHM_VERSION
from mpc_cert.solver.options import SEARCHES
from mpc_cert.solver.source import digest_of_source, emitted_text, search_flags
from tests.codegen.programs import STRICT, run

FILES = [path.relative_to(SOLVER).as_posix() for path in c_files_in(SOLVER)]
HOST_ONLY = ("config.h", "steps.h", "steps.def")

# The solver of each version. A released digest never changes, but a new search may join the latest.
DIGESTS = {
    1: {"branch_and_bound": "dbe54c2b713dea44"},
    2: {"branch_and_bound": "ab8b104600ed43be"},
    3: {"branch_and_bound": "8fdf516af6a52c37"},
    4: {"branch_and_bound": "72988bb7ba6f82fb", "guided": "48667cbe7fa90c49"},
    5: {"branch_and_bound": "72988bb7ba6f82fb", "guided": "b2d35b8a5204ac2a"},
    6: {"branch_and_bound": "d25ab9c599240569", "guided": "add915d570b640dd", "integer": "aefa2dcdb31b1ed1"},
}


def digests(folder=SOLVER):
    return {search: digest_of_source(emitted_text(search, folder)) for search in SEARCHES.values()}


def test_solver_does_not_change_without_its_version():
    assert digests() == DIGESTS.get(ALGORITHM_VERSION), (
        f"embedded/solver/ has changed. If that is more than a new search, and version {ALGORITHM_VERSION} is "
        f"released, raise ALGORITHM_VERSION. Then record {digests()} for it in DIGESTS"
    )
    assert max(DIGESTS) == ALGORITHM_VERSION


@pytest.mark.parametrize("file", FILES)
def test_every_file_that_is_emitted_counts_and_no_other(tmp_path, file):
    edited = shutil.copytree(SOLVER, tmp_path / "solver")
    (edited / file).write_bytes(b"int more;\n" + (SOLVER / file).read_bytes())
    assert (digests(edited) == digests()) == (file in HOST_ONLY)


@pytest.mark.needs_tool("gcc")
@pytest.mark.parametrize("file", [file for file in FILES if file.endswith(".h")])
def test_each_header_compiles_alone(tmp_path, file):
    (tmp_path / "alone.c").write_text(f'#include "{SOLVER / file}"\ntypedef int something;\n')
    chosen = search_flags("integer") if file.startswith("integer/") else []
    assert run("gcc", "-std=c99", *STRICT, *chosen, "-Wundef", "-fsyntax-only", tmp_path / "alone.c") == ""


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("a = b; /* why */\n", "/* a\n * b */ a=b; // because\n\n", True),
        ("#define A 1\nf(a, b);\n", "#define  A \\\r\n 1 /* one */\r\nf(a,\r\n  b);\r\n", True),
        ("a < b", "a <= b", False),
        ("a - -b", "a--b", False),
        ("/* a */ b /* c */", "/* a */ d /* c */", False),
        ('"/* a */"', '"/* b */"', False),
        ("#define F(a) b", "#define F (a) b", False),
        ("#define A\nb", "#define A b", False),
    ],
)
def test_only_comments_and_layout_do_not_count(one, other, same):
    assert (digest_of_source(one) == digest_of_source(other)) == same
