"""The fingerprint and the algorithm's version follow the solver's source."""

import shutil

import pytest

from mpc_cert.solver.archive import ALGORITHM_VERSION
from mpc_cert.solver.source import SOLVER, source_digest

# The solver of each version. The line of a released version never changes.
DIGESTS = {
    1: "dbe54c2b713dea44",
    2: "ab8b104600ed43be",
}


def test_solver_does_not_change_without_its_version():
    assert source_digest() == DIGESTS.get(ALGORITHM_VERSION), (
        f"embedded/solver/ has changed. If version {ALGORITHM_VERSION} is released, raise ALGORITHM_VERSION. "
        f"Then record {source_digest()} for it in DIGESTS"
    )
    assert max(DIGESTS) == ALGORITHM_VERSION


@pytest.mark.parametrize("file", sorted(path.name for path in SOLVER.iterdir()))
def test_every_file_of_the_solver_counts(tmp_path, file):
    edited = shutil.copytree(SOLVER, tmp_path / "solver")
    (edited / file).write_bytes((SOLVER / file).read_bytes() + b"int more;")
    assert source_digest(edited) != source_digest()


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
def test_only_comments_and_layout_do_not_count(tmp_path, one, other, same):
    for name, text in (("one", one), ("other", other)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "solver.c").write_bytes(text.encode())
    assert (source_digest(tmp_path / "one") == source_digest(tmp_path / "other")) == same
