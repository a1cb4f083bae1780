"""The files that `generate` writes, and those that it leaves alone."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

from mpc_cert.certify import prepare
from mpc_cert.codegen import Controller, generate, open_generated
from mpc_cert.codegen.literals import literal
from mpc_cert.errors import InputError
from mpc_cert.solver.options import SolverOptions
from tests.codegen.programs import CAP, STRICT, certified, prepared, run, switched_problem

pytestmark = pytest.mark.usefixtures("quick_controllers")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_only_our_own_files_are_replaced(tmp_path):
    folder = tmp_path / "firmware tree"
    folder.mkdir()
    theirs = {"main.c": b"int main(void);", "uart.c": b"void send(void);", "plant.txt": b""}
    for name, content in theirs.items():
        (folder / name).write_bytes(content)
    generate(certified("satellite"), folder, name="plant")
    before = contents(folder)
    generate(certified("pendulum_wall"), folder, name="plant")
    after = contents(folder)
    assert theirs.items() <= after.items()
    assert {name for name in after if after[name] != before[name]} == {
        path.name for path in folder.glob("plant.*") if path.name not in theirs
    }
    with pytest.raises(InputError, match=r"uart\.c exists and was not generated"):
        generate(certified("satellite"), folder, name="uart")
    assert contents(folder) == after


def test_a_starter_file_follows_the_code_until_it_is_edited(tmp_path):
    generate(certified("satellite"), tmp_path, name="first")
    edited = (tmp_path / "main.c").read_bytes() + b"/* mine */\n"
    (tmp_path / "main.c").write_bytes(edited)
    generate(certified("satellite"), tmp_path, name="second")
    assert (tmp_path / "main.c").read_bytes() == edited
    assert "second.c" in (tmp_path / "CMakeLists.txt").read_text()


def test_an_old_certificate_beside_new_code_is_refused(tmp_path):
    generated = generate(certified("satellite"), tmp_path, name="plant")
    assert open_generated(tmp_path)[0] == generated
    old = generated.certificate_path.read_bytes()
    generate(certified("pendulum_wall"), tmp_path, name="plant").certificate_path.write_bytes(old)
    with pytest.raises(InputError, match="fingerprint"):
        open_generated(tmp_path)


def test_a_second_horizon_under_one_name_runs_its_own_code(tmp_path):
    data = [prepared("satellite", size) for size in ("small", "medium")]
    controllers = [Controller(generate(each, tmp_path, name="plant", cap=CAP)) for each in data]
    assert [len(controller(np.zeros(3)).x) for controller in controllers] == [each.problem.size for each in data]


def test_code_without_a_proof_says_so_and_never_claims_one(tmp_path):
    proved = generate(certified("satellite"), tmp_path, name="plant")
    assert (proved.macro("PROVED"), int(proved.macro("MAX_ITERATIONS"))) == ("1", certified("satellite").bound())
    assert "not proved" not in proved.header.read_text()
    capped = generate(prepared("satellite"), tmp_path, name="plant", cap=77)
    assert (capped.macro("PROVED"), capped.macro("MAX_ITERATIONS")) == ("0", "77")
    assert "not proved" in capped.header.read_text()
    assert not capped.certificate_path.exists()
    assert not Controller(capped)(np.zeros(3)).certified


@pytest.mark.parametrize("cap", [None, 0, 2**31])
def test_code_without_a_certificate_needs_a_usable_cap(tmp_path, cap):
    with pytest.raises(InputError, match="cap"):
        generate(prepared("satellite"), tmp_path, cap=cap)
    assert not contents(tmp_path)


def test_another_process_writes_the_same_bytes(tmp_path, pytestconfig):
    generate(certified("pendulum_wall"), tmp_path / "here")
    script = (
        "import sys; from mpc_cert.codegen import generate; from tests.codegen.programs import certified;"
        "generate(certified('pendulum_wall'), sys.argv[1])"
    )
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    subprocess.run(
        [sys.executable, "-c", script, tmp_path / "there"], cwd=pytestconfig.rootpath, env=environment, check=True
    )
    here, there = (
        {name: content for name, content in contents(tmp_path / place).items() if name.endswith((".c", ".h", ".txt"))}
        for place in ("here", "there")
    )
    assert len(here) == 4
    assert here == there


@pytest.mark.needs_tool("gcc")
@pytest.mark.parametrize("text", ["2tank", "int", "a*/b", "<script>", "Tänk", "math", "step", "??/\n#error\\"])
def test_any_text_may_name_a_problem_its_parameters_and_its_inputs(tmp_path, text):
    names = {"parameter_names": [text], "u0_names": [text]} if text.isprintable() else {}
    generated = generate(prepare(switched_problem(name=text, u0_from_x=[[1, 0]], **names)), tmp_path, cap=CAP)
    assert re.fullmatch(r"[A-Za-z]\w*", generated.name, re.ASCII)
    assert generated.header.read_bytes().isascii()
    run("gcc", "-std=c99", *STRICT, "-fsyntax-only", "-I.", generated.source, "main.c", cwd=tmp_path)


@pytest.mark.parametrize("name", ["2tank", "a*/b", "<script>", "Tänk", "../up", "", "main", "stdint"])
def test_a_chosen_name_that_cannot_be_a_prefix_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cannot be a C prefix"):
        generate(prepared("satellite"), tmp_path, name=name, cap=CAP)
    assert not contents(tmp_path)


@pytest.mark.parametrize(("precision", "real"), [("double", np.float64), ("float", np.float32)])
def test_a_tiny_coefficient_reads_back_exactly(tmp_path, precision, real):
    problem = switched_problem(u0_from_x=[[0, 1.5e-22]])
    controller = Controller(generate(prepare(problem, SolverOptions(precision=precision)), tmp_path, cap=CAP))
    assert controller([8]).u0[0] == real(1.5e-22)


@pytest.mark.parametrize(("real", "bits"), [(np.float64, np.uint64), (np.float32, np.uint32)])
def test_literals_lose_no_bit(real, bits):
    values = np.random.default_rng(0).integers(0, np.iinfo(bits).max, 2000, dtype=bits).view(real)
    values = np.append(values[np.isfinite(values)], [np.finfo(real).max, np.finfo(real).smallest_subnormal])
    assert [real(literal(value).removesuffix("f")) for value in values] == list(values)
