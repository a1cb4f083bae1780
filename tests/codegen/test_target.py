"""The generated C on emulated Cortex-M cores."""

import re

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile

from mpc_cert.codegen import footprint, generate
from mpc_cert.solver.host import HostSolver
from mpc_cert.timing.emulator import Emulator
from mpc_cert.timing.image import load_image
from mpc_cert.timing.toolchain import find_toolchain
from tests.codegen.programs import CAP, STRICT, prepared, samples
from tests.integer.problems import chopper_data
from tests.support import MODELS

pytestmark = pytest.mark.needs_tool("arm-none-eabi-gcc")
FUSING = {"gcc": "-ffp-contract=fast", "zig": "-ffp-contract=on"}  # each compiler's default


def load(generated, target, compiler="gcc"):
    """A core with the solver, its workspace and its result. The flags allow fused multiply-adds."""
    toolchain, main = find_toolchain(target, compiler=compiler), generated.folder / "memory.c"
    main.write_text('#include "c.h"\nc_workspace workspace;\nc_result result;\nc_real theta[C_ROOM_THETA];\n')
    kept = [f"-Wl,-u,{name}" for name in ("workspace", "result", "theta")]
    flags = ["-std=gnu11", FUSING[compiler], *STRICT, *kept]
    program = toolchain.link([generated.source, main], generated.folder / "c.elf", entry="c_self_test", flags=flags)
    return Emulator(load_image(program), toolchain.target)


def passes_self_test(core):
    return core.call("c_self_test", core.image.symbols["workspace"]).value == 1


@pytest.mark.parametrize(
    ("target", "compiler", "model", "precision"),
    [
        ("cortex-m4f", "gcc", "hybrid_vehicle", "float"),
        ("cortex-m4f", "gcc", "satellite", "float"),
        ("cortex-m4f", "zig", "two_tanks", "float"),
        ("cortex-m7", "gcc", "pendulum_wall", "double"),
        ("cortex-m0plus", "gcc", "cartpole_walls", "float"),
    ],
)
def test_a_core_gives_the_same_bits_as_the_host(tmp_path, target, compiler, model, precision):
    require_the_hosts_bits(prepared(model, "medium", precision), tmp_path, target, compiler)


def test_the_integer_solver_gives_the_same_bits_as_the_host(tmp_path):
    require_the_hosts_bits(chopper_data(), tmp_path, "cortex-m4f", "gcc")


def require_the_hosts_bits(data, folder, target, compiler):
    core, precision = load(generate(data, folder, name="c", cap=CAP), target, compiler), data.options.precision
    thetas, n, real = samples(data, 12), data.problem.size, "f4" if precision == "float" else "f8"
    moves = len(data.problem.first_move.names) if data.problem.first_move else 1
    layout = np.dtype([("x", real, n), ("u0", real, moves), ("objective", real), ("counts", "u4", 2)])
    host = HostSolver(data).solve(thetas)
    for k, theta in enumerate(thetas):
        core.write("theta", theta.astype(real).tobytes())
        call = core.call("c_solve", *(core.image.symbols[name] for name in ("workspace", "theta", "result")))
        (result,) = np.frombuffer(core.read("result", layout.itemsize), layout)
        assert (call.value, *result["counts"]) == (host.status[k], *host.costs[k, :2])
        assert (result["objective"], *result["x"]) == (host.objective[k], *host.x[k])
    assert passes_self_test(core)
    assert core.image.sizes["workspace"] == footprint(data).workspace


def test_the_self_test_notices_fused_arithmetic(tmp_path):
    generated = generate(prepared("turbo_car", "small", "float"), tmp_path, name="c", cap=CAP)
    assert passes_self_test(load(generated, "cortex-m4f"))
    generated.source.write_text(re.sub(r"#pragma GCC optimize.*", "", generated.source.read_text()))
    assert not passes_self_test(load(generated, "cortex-m4f"))


@pytest.mark.parametrize("compiler", ["gcc", "zig"])
def test_float_code_calls_no_library_and_so_no_double_arithmetic(tmp_path, compiler):
    generated = generate(prepared("pwa_rotation", "medium", "float"), tmp_path, name="c", cap=CAP)
    with find_toolchain("cortex-m4f", compiler=compiler).compile(generated.source, tmp_path / "c.o").open("rb") as file:
        symbols = list(ELFFile(file).get_section_by_name(".symtab").iter_symbols())
    assert "c_solve" in [symbol.name for symbol in symbols]
    needed = [symbol.name for symbol in symbols if symbol.name and symbol["st_shndx"] == "SHN_UNDEF"]
    assert [name for name in needed if "unwind" not in name] == []


@pytest.mark.parametrize("model", MODELS)
def test_a_medium_benchmark_fits_a_small_chip(tmp_path, model):
    data = prepared(model, "medium", "float")
    core = load(generate(data, tmp_path, name="c", cap=CAP), "cortex-m4f")
    assert passes_self_test(core)
    code = len(core.image.code()[1])
    assert code <= 8000
    assert core.image.flash <= 64_000
    assert core.image.ram + core.peak_stack <= 16_000
    folded = 3 * 4 * data.problem.parameters.size  # the centre and the limits of theta become constants in the code
    assert footprint(data).tables - folded == pytest.approx(core.image.flash - code, rel=0.1, abs=300)
