import dataclasses
import hashlib
import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from mpc_cert.certify import prepare, prove
from mpc_cert.cli.time import command
from mpc_cert.codegen import generate, open_generated
from mpc_cert.errors import InputError, ProofError
from mpc_cert.problem import make_problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.measures import most_for_any_input
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.steps import Step, index_counts
from mpc_cert.timing import analysis, build_object, time_code
from mpc_cert.timing.binary import Runner, build_binary
from mpc_cert.timing.paths import Weights
from mpc_cert.timing.steps import costs_in_binary
from mpc_cert.timing.toolchain import find_toolchain
from tests.codegen.guided import guided
from tests.support import benchmark, paper_problem

QUICK = {"points": 50, "workers": 1}
PLAIN = {"H": [[2.0]], "f": [0.0], "f_theta": [[1.0]], "A": [], "b": [], "W": [], "theta_min": [-1], "theta_max": [1]}


def generated(problem, folder, precision="float"):
    return generate(prove(prepare(problem, SolverOptions(precision=precision)), workers=1), folder, name="plant")


@pytest.fixture(scope="module")
def tiny_original(tmp_path_factory):
    limited = PLAIN | {"A": [[1.0]], "b": [0.2], "W": [[0.1]]}
    return generated(make_problem(name="tiny", binary=[], **limited), tmp_path_factory.mktemp("tiny")).folder


@pytest.fixture
def tiny(tiny_original, tmp_path, shared_binaries, brief_searches):
    return shutil.copytree(tiny_original, tmp_path / "with spaces")


def test_bound_is_close_to_a_witness_that_the_object_file_reproduces(tmp_path, toolchain):
    code = generated(benchmark("pendulum_wall", "small"), tmp_path)
    timing = time_code(tmp_path, points=500, workers=1)
    worst = timing.instructions
    assert worst.witness <= worst.bound <= 1.1 * worst.witness
    assert worst.bound < worst.any_input
    assert worst.witness < timing.cycles.witness <= timing.cycles.bound
    assert Runner(build_binary(code, toolchain)).solve(np.array([worst.theta])).instructions == [worst.witness]
    again = build_object(code, toolchain, tmp_path / "again.o").read_bytes()
    assert again == timing.object_file.read_bytes()
    assert hashlib.sha256(again).hexdigest() == timing.object_sha256


@pytest.mark.parametrize(
    ("compiler", "target", "options", "step"),
    [
        ("gcc", "cortex-m4f", SolverOptions(precision="float"), Step.REFACTOR),
        ("gcc", "cortex-m7", SolverOptions(solver="paper"), Step.REMOVE),
        ("zig", "cortex-m4f", SolverOptions(precision="float"), Step.REFACTOR),
    ],
)
def test_no_run_in_or_outside_the_set_costs_more_than_its_steps(tmp_path, needs_tool, compiler, target, options, step):
    if compiler == "gcc":
        needs_tool("arm-none-eabi-gcc")
    data = dataclasses.replace(prepare(paper_problem(0), options), snapshots=1)
    cap = 25 if options.solver == "fast" else 60
    binary = build_binary(generate(data, tmp_path, cap=cap), find_toolchain(target, compiler=compiler))
    weights = {"instructions": Weights(dict.fromkeys(binary.paths.instructions, 1))}
    step_costs = costs_in_binary(binary, binary.paths, data, weights)["instructions"].anywhere

    rng = np.random.default_rng(0)
    thetas = data.problem.parameters.sample(600, rng) * rng.choice([1, 1, 3, 30, 1e30, np.nan], (600, 1))
    taken = Runner(binary).solve(thetas).instructions
    charged, steps = (
        HostSolver(data, {"charged": step_costs, "steps": {step: 1}}, max_iterations=cap).solve(thetas).costs.T
    )
    assert steps.any()
    assert (taken <= charged).all()
    assert charged.max() <= min(1.15 * taken.max(), most_for_any_input(step_costs, data, cap))


@pytest.mark.parametrize(
    ("name", "precision", "target", "compiler"),
    [("two_tanks", "float", "cortex-m4f", "zig"), ("cart", "double", "cortex-m7", None)],
)
def test_guided_code_has_a_close_bound(tmp_path, name, precision, target, compiler):
    generate(guided(name, precision), tmp_path)
    timing = time_code(tmp_path, target=target, compiler=compiler, points=200, workers=1)
    worst = timing.instructions
    assert worst.witness <= worst.bound <= min(1.25 * worst.witness, worst.any_input)
    assert timing.memory.stack_proved  # which rules out recursion


@pytest.mark.usefixtures("brief_searches")
@pytest.mark.parametrize("binary", [[], [0]])
def test_problem_with_one_variable_and_no_rows_has_a_bound(tmp_path, binary):
    generated(make_problem(name="free", binary=binary, **PLAIN), tmp_path)
    worst = time_code(tmp_path, **QUICK).instructions
    assert 0 < worst.witness <= worst.bound <= worst.any_input


@pytest.mark.parametrize("step", Step)
def test_bound_for_any_input_counts_every_kind_of_step(tiny_original, step):
    data = guided().data if step is Step.SIMULATE else open_generated(tiny_original)[1].data
    step_costs = {kind: np.full(count, int(kind is step)) for kind, count in index_counts(data).items()}
    assert most_for_any_input(step_costs, data, 10) > 0


def test_prices_that_are_too_low_are_caught_and_leave_no_files(tiny, monkeypatch):
    def halved(*arguments):
        step_costs = costs_in_binary(*arguments)
        for table in step_costs["instructions"].inside.values():
            table //= 2
        return step_costs

    monkeypatch.setattr(analysis, "costs_in_binary", halved)
    with pytest.raises(ProofError, match="above its steps' costs"):
        time_code(tiny, **QUICK)
    assert not [*tiny.glob("*.o"), *tiny.glob("*.timing.json")]


def test_edited_solver_is_caught(tiny):
    source = open_generated(tiny)[0].source
    source.write_text(source.read_text().replace("work->iterations++;", "work->iterations += 2u;"))
    with pytest.raises(ProofError, match="does not take the certified steps"):
        time_code(tiny, **QUICK)


def test_software_arithmetic_is_called_a_measurement(tiny):
    timing = time_code(tiny, target="cortex-m0plus", **QUICK)
    assert timing.instructions.witness > 0
    assert (timing.instructions.bound, timing.cycles, timing.memory.stack_proved) == (None, None, False)
    assert "NOT A BOUND" in str(timing)


@pytest.mark.usefixtures("brief_searches")
def test_measurement_never_meets_a_deadline(tmp_path):
    generated(make_problem(name="free", binary=[], **PLAIN), tmp_path, precision="double")
    timing = time_code(tmp_path, clock=1e9, deadline=1000.0, **QUICK)
    assert timing.meets_deadline is False
    assert "NOT PROVED" in str(timing)


def test_deadline_is_met_down_to_the_last_cycle(tiny):
    def run(*arguments):
        return CliRunner().invoke(command, [str(tiny), "--points=50", "--workers=1", "--clock=1MHz", *arguments])

    summary = json.loads(run("--json").stdout)
    cycles = summary["cycles"]["bound"]
    assert {"bound", "witness", "theta"} <= summary["instructions"].keys()
    assert json.loads((tiny / "plant.timing.json").read_text())["cycles"] == summary["cycles"]
    met, slowed = run(f"--deadline={cycles}us"), run(f"--deadline={cycles}us", "--wait-states=1")
    assert (met.exit_code, run(f"--deadline={cycles - 1}us").exit_code, slowed.exit_code) == (0, 1, 1)
    assert "met" in met.stdout
    assert "MISSED" in slowed.stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"deadline": 1e-3}, "needs the core's clock"),
        ({"clock": float("nan")}, "must be positive"),
        ({"points": 0}, "must be positive"),
        ({"wait_states": -1}, "between 0 and"),
        ({"target": "cortex-m7", "clock": 4e8}, "cortex-m4f only"),
    ],
)
def test_options_that_make_no_sense_are_refused(tiny, options, cause):
    with pytest.raises(InputError, match=cause):
        time_code(tiny, **options)
