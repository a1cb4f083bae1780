"""What a firmware review asks of the generated C."""

import re
import shutil

import numpy as np
import pytest

from mpc_cert.certify import prepare
from mpc_cert.codegen import Controller, generate
from mpc_cert.solver.data import real_type
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status
from tests.codegen.guided import guided
from tests.codegen.programs import (
    CAP,
    STRICT,
    as_rows,
    prepared,
    random_problem,
    run,
    samples,
    solve_in_program,
    switched_problem,
)
from tests.integer.problems import chopper_data, integer_data

SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
COMPILERS = ["gcc -std=c99", "clang -std=c99", "g++ -std=c++11 -x c++", "clang++ -x c++"]
CPPCHECK = ["cppcheck", "--addon=misra", "--enable=style", "--std=c99", "--platform=arm32-wchar_t4", "-q"]
CPPCHECK += ["-D__GNUC__=12", "-D__OPTIMIZE__", "-D__thumb2__", "--template={id}", "c.c"]
SHAPES = {
    "one variable": ({"n": 1}, "double", "fast"),
    "no parameters": ({"n": 3, "rows": 2, "binaries": 2, "n_theta": 0}, "float", "fast"),
    "no binaries": ({"n": 4, "rows": 6, "n_theta": 2}, "float", "fast"),
    "no freedom": ({"n": 2, "rows": 2, "equalities": 2}, "double", "fast"),
    "only bounds": ({"n": 7, "binaries": 6, "n_theta": 2}, "float", "fast"),
    "300 rows": ({"n": 5, "rows": 300, "binaries": 2, "n_theta": 2}, "double", "paper"),
    "several strips": ({"n": 29, "rows": 12, "binaries": 5, "equalities": 2}, "double", "fast"),
}


@pytest.fixture(scope="module")
def complete(tmp_path_factory):
    """In each precision, code that has every optional part: tests on theta, locks, a facet and a first move."""
    extras = {"u0_from_x": [[1, 0]], "A_theta": [[1]], "b_theta": [19]}
    problem = switched_problem(
        A=[[-1, 0], [1, -10], [-1, 0], [0, -10]], b=[0, 0, 5, 3], W=[[0], [0], [-1], [-1]], **extras
    )
    return {
        precision: generate(
            prepare(problem, SolverOptions(precision=precision)), tmp_path_factory.mktemp(precision), name="c", cap=CAP
        )
        for precision in ("float", "double")
    }


def warnings_of(compiler, generated, needs_tool, tmp_path):
    name, *language = compiler.split()
    output = ["-c", generated.source, "-o", tmp_path / "c.o"]
    return run(needs_tool(name), *language, "-O2", *STRICT, "-Wshadow", "-Wundef", "-Wfloat-equal", *output)


@pytest.mark.parametrize("precision", ["float", "double"])
@pytest.mark.parametrize("compiler", COMPILERS)
def test_no_compiler_warns(complete, needs_tool, tmp_path, compiler, precision):
    assert warnings_of(compiler, complete[precision], needs_tool, tmp_path) == ""


@pytest.mark.parametrize(
    ("compiler", "precision"), [*zip(COMPILERS, ["float", "double", "double", "float"], strict=True)]
)
def test_no_compiler_warns_of_guided_code(needs_tool, tmp_path, compiler, precision):
    assert warnings_of(compiler, generate(guided("cart", precision), tmp_path), needs_tool, tmp_path) == ""


@pytest.mark.parametrize(
    ("compiler", "precision"), [*zip(COMPILERS, ["float", "double", "double", "float"], strict=True)]
)
def test_no_compiler_warns_of_integer_code(needs_tool, tmp_path, compiler, precision):
    assert warnings_of(compiler, generate(chopper_data(precision), tmp_path, cap=CAP), needs_tool, tmp_path) == ""


def sanitized(data, tmp_path):
    """The statuses inside the set. There and far outside it, the program must give the host's finite answers."""
    inside, largest = samples(data, 30), float(np.finfo(real_type(data.options)).max)
    scaled = (inside[:5] * scale for scale in (3, 1e9, largest**0.5))
    thetas = np.vstack([inside, *scaled, inside[:5] / np.abs(inside).max(initial=1) * largest])
    generated = generate(data, tmp_path, name="c", cap=CAP)
    run("gcc", "-std=c99", "-O2", *STRICT, "-c", "c.c", cwd=tmp_path)
    rows = solve_in_program(generated, data, thetas, "gcc", "-std=c99", *SANITIZERS)
    host = HostSolver(data, max_iterations=CAP).solve(thetas)
    assert np.array_equal(rows, np.column_stack([host.status, host.costs[:, :2], host.objective, host.x]))
    assert np.isfinite(rows).all()
    return set(rows[: len(inside), 0])


@pytest.mark.needs_tool("gcc")
@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_is_clean_under_sanitizers_at_any_theta(tmp_path, shape):
    sizes, precision, solver = SHAPES[shape]
    data = prepare(random_problem(**sizes), SolverOptions(precision=precision, solver=solver))
    assert sanitized(data, tmp_path) == {Status.OPTIMAL}


@pytest.mark.needs_tool("gcc")
def test_guided_code_is_clean_under_sanitizers_at_any_theta(tmp_path):
    assert sanitized(guided().data, tmp_path) == {Status.OPTIMAL, Status.INFEASIBLE}


@pytest.mark.needs_tool("gcc")
def test_integer_code_is_clean_under_sanitizers_at_any_theta(tmp_path):
    assert sanitized(chopper_data(), tmp_path) == {Status.OPTIMAL, Status.INFEASIBLE}
    assert sanitized(integer_data(random_problem(n=1, binaries=1, n_theta=0)), tmp_path) == {Status.OPTIMAL}


@pytest.mark.needs_tool("clang")
def test_unrolled_code_is_clean_under_sanitizers(tmp_path):
    data = prepared("power_converter", "small", "float")
    generated, thetas = generate(data, tmp_path, name="c", cap=CAP), samples(data, 30)
    trapping = ["-fsanitize=undefined", "-fsanitize-trap=all"]  # needs no run-time library
    rows = solve_in_program(generated, data, thetas, "clang", "-O1", *trapping)
    assert np.array_equal(rows, as_rows(Controller(generated).solve_many(thetas)))


@pytest.mark.needs_tool("cppcheck")
def test_misra_finds_only_the_documented_deviations(complete, pytestconfig):
    found = set(run(*CPPCHECK, cwd=complete["float"].folder).split())
    manual = (pytestconfig.rootpath / "docs" / "c-api.md").read_text(encoding="utf-8")
    assert found
    assert found <= {f"misra-c2012-{rule}" for rule in re.findall(r"(?m)^\| Rule ([\d.]+) ", manual)}
    assert run(*CPPCHECK, "--inline-suppr", "--error-exitcode=1", cwd=complete["double"].folder) == ""


@pytest.mark.needs_tool("cppcheck")
@pytest.mark.parametrize("solver", ["guided", "integer"])
def test_misra_finds_no_more_in_other_solvers(tmp_path, pytestconfig, solver):
    generate(guided().data if solver == "guided" else chopper_data(), tmp_path, name="c", cap=CAP)
    assert run(*CPPCHECK, "--inline-suppr", "--error-exitcode=1", cwd=tmp_path) == ""
    suppressed = re.findall(
        r"cppcheck-suppress (?:misra-c2012-)?(\S+)", (tmp_path / "c.h").read_text() + (tmp_path / "c.c").read_text()
    )
    manual = (pytestconfig.rootpath / "docs" / "c-api.md").read_text(encoding="utf-8")
    assert set(suppressed) <= set(re.findall(r"(?m)^\| (?:Rule |`)([\w.]+)", manual))


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("gcc", "-ffast-math"),
        ("gcc", "-Ofast"),
        ("gcc", "-funsafe-math-optimizations"),
        ("gcc", "-ffinite-math-only"),
        ("clang", "-ffast-math"),
    ],
)
def test_fast_math_is_refused(complete, needs_tool, compiler, flags):
    assert (
        "fast-math"
        in run(needs_tool(compiler), flags, "-E", "-P", complete["float"].source, status=1).split("error:")[1]
    )


@pytest.mark.parametrize("compiler", ["gcc -std=gnu11", "clang -std=gnu11", "g++"])
def test_a_build_that_may_fuse_gives_the_same_bits(needs_tool, tmp_path, compiler):
    data, (name, *language) = prepared("two_tanks", "small", "float"), compiler.split()
    generated, thetas = generate(data, tmp_path, name="c", cap=CAP), samples(data, 200)
    rows = solve_in_program(generated, data, thetas, needs_tool(name), *language, "-O2", "-march=native")
    host = HostSolver(data).solve(thetas)
    assert np.array_equal(rows, np.column_stack([host.status, host.costs[:, :2], host.objective, host.x]))


@pytest.mark.parametrize(("c", "cxx"), [("gcc", "gcc -x c"), ("gcc", "g++ -x c++")])
def test_two_controllers_share_a_program(needs_tool, tmp_path, c, cxx):
    generate(prepare(switched_problem()), tmp_path, name="pump", cap=CAP)
    generate(prepare(switched_problem(f=[0, 1]), SolverOptions(precision="float")), tmp_path, name="valve", cap=CAP)
    (tmp_path / "both.txt").write_text("""
        #include <stdio.h>
        #include "pump.h"
        #include "valve.h"
        int main(void)
        {
            static pump_workspace a;
            static valve_workspace b;
            const pump_real high[1] = {8.0};
            const valve_real low[1] = {3.0f};
            pump_result first;
            valve_result second;
            for (int i = 0; i < 2; i++) {
                const bool solved = pump_solve(&a, high, &first) == PUMP_OPTIMAL;
                if (solved && valve_solve(&b, low, &second) == VALVE_OPTIMAL) {
                    printf("%.3f %.3f ", first.objective, (double)second.objective);
                }
            }
            return 0;
        }
    """)
    linker, *language = cxx.split()
    run(needs_tool(c), "-std=c99", "-c", "pump.c", "valve.c", cwd=tmp_path)
    run(needs_tool(linker), *STRICT, "pump.o", "valve.o", *language, "both.txt", "-lm", "-o", "both", cwd=tmp_path)
    assert run(tmp_path / "both").split() == ["-60.000", "-8.000"] * 2


@pytest.mark.needs_tool("cmake")
def test_the_folder_builds_after_being_moved(complete, tmp_path):
    folder = shutil.move(shutil.copytree(complete["double"].folder, tmp_path / "here"), tmp_path / "over there")
    run("cmake", "-S", folder, "-B", tmp_path / "build")
    run("cmake", "--build", tmp_path / "build")
    assert "u0[0] = " in run(next((tmp_path / "build").rglob("c_main")))
