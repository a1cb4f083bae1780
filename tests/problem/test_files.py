import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from mpc_cert.errors import InputError
from mpc_cert.problem import load_problem, make_problem, problem_from_dict, problem_to_dict, save_problem
from mpc_cert.problem.limits import MAX_FILE_BYTES
from tests.support import benchmark, benchmark_path

SUFFIXES = [".json", ".mat", ".npz"]
PLAIN = {
    "name": "Tänk",
    "H": [[2, 0], [0, 1]],
    "f": [1, 2],
    "f_theta": [[3], [4]],
    "A": [[1, -1]],
    "b": [5],
    "W": [[6]],
    "binary": [1],
    "theta_min": [-1],
    "theta_max": [1],
}
FULL = PLAIN | {
    "f": [1.5e-22, -0.0],
    "A_eq": [[0.1 + 0.2, 5e-324]],
    "b_eq": [1 / 3],
    "A_theta": [[1], [-1]],
    "b_theta": [2, 2],
    "theta_min": [0],
    "binary_parameters": [0],
    "costless": [0],
    "parameter_names": ["a*/b"],
    "variable_names": ["<script>", "θ, 1"],
    "u0_from_x": [[1, 0]],
    "u0_fallback": [7],
    "notes": ["one", "and\ntwo"],
}
TEXT = json.dumps(PLAIN, indent=1, ensure_ascii=False)


def fingerprint(problem):
    return json.dumps(problem_to_dict(problem))


def is_plain(problem):
    return fingerprint(problem) == fingerprint(make_problem(**PLAIN))


@pytest.fixture
def load(tmp_path):
    def load(content, suffix=".json"):
        path = tmp_path / f"pump{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_problem(path)

    return load


def mat(keys, **options):
    scipy.io.savemat(content := io.BytesIO(), keys, **options)
    return content.getvalue()


def npz(keys):
    np.savez_compressed(content := io.BytesIO(), **keys)
    return content.getvalue()


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "problem",
    [make_problem(**FULL), make_problem(H=1), make_problem(H=1, A=1, b=1), benchmark("satellite")],
    ids=["every key", "least", "no parameters", "no rows"],
)
def test_a_saved_problem_reads_back_bit_for_bit(tmp_path, problem, suffix):
    save_problem(problem, tmp_path / f"a{suffix}")
    assert fingerprint(load_problem(tmp_path / f"a{suffix}")) == fingerprint(problem)
    assert fingerprint(problem_from_dict(json.loads(fingerprint(problem)))) == fingerprint(problem)


def test_every_key_is_written_as_it_was_given():
    written = problem_to_dict(make_problem(**FULL))
    assert {key: written[key] for key in FULL} == FULL


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_make_no_difference(load, encoding):
    assert is_plain(load(TEXT.replace("\n", "\r\n").encode(encoding), ".JSON"))


@pytest.mark.parametrize("n", [1, 2])
@pytest.mark.parametrize("m", [0, 1, 2])
@pytest.mark.parametrize("p", [0, 1, 2])
def test_shapes_that_matlab_flattens_are_restored(load, n, m, p):
    rng = np.random.default_rng(0)
    shapes = {"f": n, "f_theta": (n, p), "A": (m, n), "b": m, "W": (m, p), "theta_max": p}
    shapes |= {"A_eq": (m, n), "b_eq": m, "W_eq": (m, p), "A_theta": (m * p, p), "b_theta": m * p}
    keys = {key: rng.random(shape) for key, shape in shapes.items()}
    keys |= {"H": np.eye(n), "binary": np.array([0]), "theta_min": np.zeros(p)}
    flattened = {key: value.squeeze().tolist() if value.size else [] for key, value in keys.items()}
    assert fingerprint(load(json.dumps(flattened))) == fingerprint(make_problem(name="pump", **keys))


@pytest.mark.parametrize("infinity", [None, np.inf])
def test_infinite_rows_are_dropped(load, infinity):
    assert is_plain(load(json.dumps(PLAIN | {"A": [[9, 9], [1, -1]], "b": [infinity, 5], "W": [9, 6]})))
    assert load(json.dumps(PLAIN | {"b": infinity})).A.shape == (0, 2)


def test_null_limits_are_infinite(load):
    keys = PLAIN | {"theta_min": None, "theta_max": [None], "A_theta": [1, -1], "b_theta": [2, 3]}
    parameters = load(json.dumps(keys)).parameters
    assert (parameters.lower.tolist(), parameters.upper.tolist()) == ([-3], [2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (TEXT[:-30], "cut short"),
        (TEXT.replace('"f":', "f:"), "not valid JSON at line 13"),
        ("[1, 2]", "an object with keys"),
        ("[" * 100_000, "nested too deeply"),
        ("[" + "[]," * 1_000_001, "exceeds the limit"),
        (TEXT.replace('"f_theta"', '"f"'), "'f' appears more than once"),
        (TEXT.replace("theta_min", "thetaMin"), "did you mean 'theta_min'"),
        (json.dumps({key: PLAIN[key] for key in PLAIN if key != "W"}), "lacks 'W'"),
        (json.dumps(PLAIN | {"W": []}), "W must be 1 x 1"),
        (json.dumps(PLAIN | {"f": [None, 1]}), "f holds null"),
        (json.dumps(PLAIN | {"W": None}), "W holds null"),
        (json.dumps(PLAIN | {"f": [np.nan, 1]}), "NaN"),
        (json.dumps(PLAIN | {"theta_max": None}), "'theta0' has no upper limit"),
        (json.dumps(PLAIN | {"format_version": 2, "cones": []}), "format_version is 2, newer"),
        (json.dumps(PLAIN | {"name": "\ud800"}), "not valid Unicode"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_json_file_is_refused_by_name(load, content, message):
    with pytest.raises(InputError, match=rf"pump\.json: .*{message}"):
        load(content)


@pytest.mark.parametrize("orientation", ["row", "column"])
@pytest.mark.parametrize("in_struct", [False, True])
def test_a_mat_file_counts_from_one(load, orientation, in_struct):
    keys = PLAIN | {"binary": 2, "H": scipy.sparse.diags([2.0, 1.0]).tocsc(), "A_eq": [], "b_eq": []}
    assert is_plain(load(mat({"problem": keys} if in_struct else keys, oned_as=orientation), ".mat"))


def test_a_saved_mat_file_counts_from_one(tmp_path):
    save_problem(make_problem(**FULL), tmp_path / "a.mat")
    saved = scipy.io.loadmat(tmp_path / "a.mat")
    assert (saved["binary"].item(), saved["binary_parameters"].item()) == (2, 1)


def test_numpy_writes_a_readable_npz_file(load):
    assert is_plain(load(npz(PLAIN), ".npz"))


def npz_that_claims_a_huge_array():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive, archive.open("H.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    return content.getvalue()


def mat_that_claims_a_huge_variable():
    element = zlib.compress(struct.pack("=II", 14, 2**31) + bytes(1000))
    return mat({}) + struct.pack("=II", 15, len(element)) + element


@pytest.mark.parametrize(
    ("content", "suffix", "message"),
    [
        (mat(PLAIN | {"binary": 0}), ".mat", "count from 1"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", ".mat", "version 7.3.*'-v7'"),
        (TEXT, ".mat", "not a MATLAB file"),
        (mat({"p": PLAIN | {"H": scipy.sparse.csc_array((10**5, 10**5))}}), ".mat", "the limits are"),
        (mat_that_claims_a_huge_variable(), ".mat", "would expand"),
        (npz(PLAIN | {"H": np.array([print], dtype=object)}), ".npz", "pickled"),
        (npz_that_claims_a_huge_array(), ".npz", "the limits are"),
        (TEXT, ".npz", "not a whole .npz"),
        (TEXT, ".txt", "ends in one of"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_bad_binary_file_is_refused_by_name(load, content, suffix, message):
    with pytest.raises(InputError, match=message):
        load(content, suffix)


def test_an_npz_file_that_expands_too_far_is_refused(load, monkeypatch):
    monkeypatch.setattr("mpc_cert.problem.limits.MAX_EXPANDED_BYTES", 10**6)
    with pytest.raises(InputError, match="would expand"):
        load(npz({"H": np.zeros((400, 400))}), ".npz")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_cut_short_is_refused(tmp_path, load, suffix):
    save_problem(make_problem(**FULL), tmp_path / f"whole{suffix}")
    content = (tmp_path / f"whole{suffix}").read_bytes()
    for length in range(1, len(content) - 2, 7):
        with pytest.raises(InputError):
            load(content[:length], suffix)


def test_a_mat_file_with_damaged_tags_never_crashes_the_reader(load):
    content = mat({"p": PLAIN | {"binary": 2, "H": scipy.sparse.eye(2).tocsc()}})
    refused = 0
    for position in range(128, len(content), 4):
        try:
            load(content[:position] + b"\x08" + content[position + 1 :], ".mat")
        except InputError:
            refused += 1
    assert refused > 50


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for name, message in {"absent.json": "cannot read", "": "folder", "huge.json": "200 MB"}.items():
        with pytest.raises(InputError, match=message):
            load_problem(tmp_path / name)


def test_reading_json_does_not_import_scipy():
    script = "import sys, mpc_cert.problem as p; p.load_problem(sys.argv[1]); print('scipy' in sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script, benchmark_path("turbo_car")], text=True)
    assert output.strip() == "False"
