"""The FMU, as FMPy sees it."""

import contextlib
import importlib.util
import subprocess
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

from mpc_cert import load_source
from mpc_cert.certify import prepare, prove
from mpc_cert.codegen import Controller, generate
from mpc_cert.errors import InputError, ToolError
from mpc_cert.export import export_fmu
from mpc_cert.export.fmu import _FLAGS
from mpc_cert.problem import make_problem
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status
from tests.codegen.guided import guided

EXAMPLES = Path(__file__).parents[2] / "examples" / "hybrid_mld"


def generated_for(problem, folder, precision="double"):
    return generate(prove(prepare(problem, SolverOptions(precision=precision)), workers=1), folder)


def tiny(name="tiny", parameters=1, **fields):
    """Minimise x^2 / 2 - x sum(theta)."""
    limits = {"theta_min": [0] * parameters, "theta_max": [1] * parameters}
    return make_problem(name=name, H=[[1]], f=[0], f_theta=[[-1] * parameters], binary=[], **limits, **fields)


@contextlib.contextmanager
def instance(path, folder, guid=None):
    description = fmpy.read_model_description(str(path))
    unit = FMU2Slave(
        guid=guid or description.guid,
        unzipDirectory=fmpy.extract(str(path), str(folder)),
        modelIdentifier=description.coSimulation.modelIdentifier,
    )
    unit.instantiate()
    try:
        yield unit, {variable.name: [variable.valueReference] for variable in description.modelVariables}
    finally:
        unit.freeInstance()


@pytest.fixture(scope="module", params=["double", "float"])
def satellite(request, tmp_path_factory):
    problem = load_source(EXAMPLES / "satellite.py", 2)
    generated = generated_for(problem, tmp_path_factory.mktemp("a folder"), request.param)
    return problem, generated, export_fmu(generated.folder, sampling_time=0.1)


@pytest.fixture
def unoptimised(monkeypatch):
    """For tests of names and sources. The satellite's FMU is compiled as a user's is."""
    monkeypatch.setattr("mpc_cert.export.fmu._FLAGS", [*_FLAGS, "-O0"])


def test_fmpy_finds_no_fault_and_sees_the_models_names(satellite):
    _, _, fmu = satellite
    assert validate_fmu(str(fmu.path)) == []
    assert fmu.inputs == ("error", "rate", "wheel_speed")
    assert fmu.outputs[:5] == ("wheel", "forward", "backward", "status", "iterations")
    assert float(fmpy.read_model_description(str(fmu.path)).defaultExperiment.stepSize) == 0.1


def test_a_simulation_gives_exactly_the_outputs_of_the_cffi_build(satellite):
    problem, generated, fmu = satellite
    thetas = 1.2 * problem.parameters.sample(60, np.random.default_rng(0))  # some lie outside the set
    signals = np.rec.fromarrays([np.arange(60.0), *thetas.T], names=["time", *fmu.inputs])
    names = [*fmu.outputs, *problem.variable_names]
    run = fmpy.simulate_fmu(str(fmu.path), stop_time=60, output_interval=1, input=signals, output=names)[1:]
    expected = Controller(generated).solve_many(thetas)
    assert 0 < expected.certified.sum() < len(thetas)
    np.testing.assert_array_equal(np.column_stack([run[name] for name in problem.first_move.names]), expected.u0)
    np.testing.assert_array_equal(np.column_stack([run[name] for name in problem.variable_names]), expected.x)
    for name in ("status", "iterations", "nodes", "objective", "has_solution", "certified"):
        np.testing.assert_array_equal(run[name], getattr(expected, name))


@pytest.mark.usefixtures("unoptimised", "quick_controllers")
def test_a_guided_fmu_states_its_loss_and_gives_the_first_moves_of_its_c(tmp_path):
    generated = generate(guided(), tmp_path)
    fmu, thetas = export_fmu(tmp_path), guided().problem.parameters.sample(20, np.random.default_rng(0))
    assert validate_fmu(str(fmu.path)) == []
    assert "1.01 x the optimum + 0.02" in fmpy.read_model_description(str(fmu.path)).description
    signals = np.rec.fromarrays([np.arange(20.0), *thetas.T], names=["time", *fmu.inputs])
    run = fmpy.simulate_fmu(str(fmu.path), stop_time=20, output_interval=1, input=signals)[1:]
    expected = Controller(generated).solve_many(thetas)
    np.testing.assert_array_equal(np.column_stack([run["push"], run["brake"]]), expected.u0)
    np.testing.assert_array_equal(run["status"], expected.status)


def test_a_nan_input_gives_its_status_and_the_fallback_and_a_saved_state_undoes_it(satellite, tmp_path):
    problem, _, fmu = satellite
    with instance(fmu.path, tmp_path) as (unit, refs):
        unit.setReal(refs["error"], [0.3])
        move, state = unit.getReal(refs["wheel"]), unit.getFMUstate()
        unit.setReal(refs["error"], [np.nan])
        unit.doStep(0, 0.1)
        assert unit.getInteger(refs["status"]) == [Status.BAD_INPUT]
        assert unit.getReal(refs["wheel"]) == [problem.first_move.fallback[0]] != move
        unit.setFMUstate(state)
        unit.freeFMUstate(state)
        assert unit.getReal(refs["wheel"]) == move
        unit.reset()
        assert unit.getReal(refs["error"]) == [0]


def test_wrong_references_and_a_wrong_guid_are_refused(satellite, tmp_path):
    path = satellite[2].path
    with instance(path, tmp_path / "right") as (unit, refs):
        with pytest.raises(FMICallException):
            unit.setReal(refs["wheel"], [1.0])
        for get in (unit.getReal, unit.getInteger, unit.getBoolean):
            with pytest.raises(FMICallException):
                get([2**32 - 1])
    with pytest.raises(Exception, match="instantiate"), instance(path, tmp_path / "wrong", guid="{0}"):
        pass


def test_two_exports_are_identical(satellite, tmp_path):
    _, generated, fmu = satellite
    assert (
        export_fmu(generated.folder, tmp_path / "b.fmu", sampling_time=0.1).path.read_bytes() == fmu.path.read_bytes()
    )


@pytest.mark.parametrize("parameters", [0, 2])
@pytest.mark.usefixtures("unoptimised")
def test_the_sources_build_without_a_warning(parameters, tmp_path, needs_tool):
    fmu = export_fmu(generated_for(tiny(parameters=parameters), tmp_path).folder)
    assert validate_fmu(str(fmu.path)) == []
    zipfile.ZipFile(fmu.path).extractall(tmp_path / "unpacked")
    files = fmpy.read_model_description(str(fmu.path)).buildConfigurations[0].sourceFileSets[0].sourceFiles
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", f"-I{Path(fmpy.__file__).parent / 'c-code'}"]
    subprocess.run([needs_tool("cc"), *flags, "-c", *files], cwd=tmp_path / "unpacked" / "sources", check=True)


@pytest.mark.parametrize("name", ["2tank", "int", "a*/b", "<script>", "Tänk", "fmu"])
@pytest.mark.usefixtures("unoptimised")
def test_awkward_names_stay_text(name, tmp_path):
    problem = tiny(name, 3, parameter_names=[name, "status", 'a\t"b"&\x01'], variable_names=[name])
    fmu = export_fmu(generated_for(problem, tmp_path).folder)
    assert validate_fmu(str(fmu.path)) == []
    assert fmpy.read_model_description(str(fmu.path)).modelName == name
    assert fmu.inputs == (name, "status_input", 'a_"b"&_')
    run = fmpy.simulate_fmu(str(fmu.path), stop_time=1, output_interval=1, start_values={name: 0.25})
    assert run[f"{name}_output"][-1] == pytest.approx(1.25)


@pytest.mark.usefixtures("unoptimised")
def test_the_start_values_lie_in_a_set_that_misses_its_boxs_middle(tmp_path):
    problem = tiny(parameters=2, A_theta=[[1, 1]], b_theta=[0.5])
    fmu = export_fmu(generated_for(problem, tmp_path).folder)
    assert fmpy.simulate_fmu(str(fmu.path), stop_time=1, output_interval=1)["certified"].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"sampling_time": 0}, "positive"), ({"platforms": ["vax"]}, "win64"), ({"output": "tiny.c"}, "end in .fmu")],
)
def test_a_bad_option_is_named(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        export_fmu(generated_for(tiny(), tmp_path).folder, **options)


def test_a_missing_fmpy_names_the_extra(tmp_path, monkeypatch):
    folder = generated_for(tiny(), tmp_path).folder
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(ToolError, match=r"mpc-cert\[fmi\]"):
        export_fmu(folder)
