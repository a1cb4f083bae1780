"""The harness passes sound code, and fails for each kind of fault."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mpc_cert.certify import Witness, prepare, prove, save_certificate
from mpc_cert.certify.tree import Kind
from mpc_cert.check import check, oracle
from mpc_cert.codegen import generate
from mpc_cert.errors import InputError
from mpc_cert.problem import make_problem
from mpc_cert.problem.miqp import FirstMove
from mpc_cert.solver.options import SolverOptions
from tests.support import benchmark, paper_problem

pytestmark = pytest.mark.usefixtures("quick_controllers")

POINTS = 2000


def certified(problem, gap=0.25, **options):
    return prove(prepare(problem, SolverOptions(**options)), gap=gap, workers=1)


@cache
def vehicle():
    problem = benchmark("hybrid_vehicle")
    move = FirstMove(("force",), np.eye(problem.size)[:1], np.array([[0.5]]), np.array([0.25]), np.zeros(1))
    return certified(replace(problem, first_move=move))


@cache
def symmetric():
    """Two binaries whose relaxation is one half for every theta."""
    return certified(
        make_problem(
            H=np.eye(3),
            f=[0, -0.5, -0.5],
            f_theta=[[1], [0], [0]],
            A=[[1, 1, 0]],
            b=[0.9],
            binary=[1, 2],
            theta_min=[-1],
            theta_max=[1],
        )
    )


def failures_with(certificate, folder):
    """Check the vehicle's code against another certificate for the same problem."""
    generated = generate(vehicle(), folder)
    save_certificate(certificate, generated.certificate_path)
    return "\n".join(check(folder, points=POINTS).failures)


def failures_after_edit(certificate, folder, pattern, replacement, *, file="source"):
    path = getattr(generate(certificate, folder), file)
    text, edits = re.subn(pattern, replacement, path.read_text(encoding="utf-8"), count=1)
    assert edits == 1
    path.write_text(text, encoding="utf-8")
    return "\n".join(check(folder, points=POINTS).failures)


def test_sound_code_passes_and_the_result_adds_up(tmp_path):
    certificate, shares = certified(paper_problem(0), gap=0.0), []
    generate(certificate, tmp_path)
    result = check(tmp_path, points=20_000, progress=shares.append)
    assert result.failures == []
    assert 18_000 < result.points - result.regions < 25_000
    assert result.points_by_kind["region points"] == result.regions
    assert {
        "facets",
        "vertices",
        "quadratic boundaries",
        "Chebyshev centres",
        "witnesses",
        "corners",
        "grid",
        "climbing",
    } < {kind for kind, count in result.points_by_kind.items() if count}
    assert sum(result.histogram.values()) == result.points_by_kind["random"]
    assert max(result.histogram) == result.worst_sampled <= result.worst_found == certificate.bound()
    assert result.share_equal > 0.99
    assert result.confirmed == result.compared > 50
    assert result.worst_regions == (certificate.tree.costs[:, 0] == certificate.bound()).sum()
    assert result.regions_probed < result.regions
    assert "a sample of" in str(result)
    assert json.loads(json.dumps(result.summary()))["passed"] is True
    assert shares == sorted(shares)
    assert shares[-1] == 1.0


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"f_theta": None, "W": None, "theta_min": None, "theta_max": None}, {}),
        ({"theta_min": [0.3, -1], "theta_max": [0.3, 1], "A_eq": [[1, -1, 0]], "b_eq": [0.1]}, {"solver": "paper"}),
        (
            {"A_theta": [[1, 3]], "b_theta": [0.7], "binary_parameters": [0], "theta_min": [0, -1]},
            {"precision": "float"},
        ),
        ({"A_theta": [[1, 3], [-1, -3]], "b_theta": [0.7, -0.7]}, {"suboptimality": 0.5}),
        ({"b": [-9, -9]}, {}),
    ],
    ids=["no parameters", "fixed parameter", "binary parameter in float", "flat set", "infeasible"],
)
def test_unusual_problems_raise_no_false_alarm(tmp_path, keys, options):
    usual = {
        "H": np.diag([1.0, 2.0, 0.0]),
        "f": [-1, 0.3, 0.2],
        "f_theta": [[1, 0], [0, 2], [0, 0]],
        "A": [[1, 1, -3], [-1, -1, 0]],
        "b": [0.1, 0.2],
        "W": [[0, 0.5], [1, 0]],
        "binary": [2],
        "theta_min": [-1, -1],
        "theta_max": [1, 1],
    }
    generate(certified(make_problem(**usual | keys), **options), tmp_path)
    result = check(tmp_path, points=2000)
    assert result.failures == []
    assert result.confirmed > 0


@pytest.mark.parametrize("measure", ["iterations", "nodes", "flops"])
def test_one_lowered_bound_fails(tmp_path, measure):
    sound, costs = vehicle(), vehicle().tree.costs.copy()
    costs[sound.regions_at(np.array([[0.123]]))[0], sound.measures.index(measure)] //= 2
    failures = failures_with(replace(sound, tree=replace(sound.tree, costs=costs)), tmp_path)
    assert f"the {measure} exceed their region's bound" in failures


def test_removing_a_region_that_sampling_would_miss_fails(tmp_path):
    sound = vehicle()
    widths = np.array([np.ptp(sound.region(k).vertices()[0]) for k in range(sound.n_regions)])
    thin = int(np.argmin(np.where(widths > 1e-10, widths, np.inf)))
    assert widths[thin] < 1e-5
    assert "the regions do not cover the set" in failures_with(sound.without_regions([thin]), tmp_path)


def test_a_witness_that_does_not_replay_fails(tmp_path):
    seen = vehicle().witnesses["nodes"]
    witnesses = vehicle().witnesses | {"nodes": Witness(seen.count - 1, seen.theta)}
    assert "witness for nodes does not replay" in failures_with(replace(vehicle(), witnesses=witnesses), tmp_path)


def test_a_header_with_other_sizes_fails(tmp_path):
    assert "sizes" in failures_after_edit(vehicle(), tmp_path, r"_N_U 1", "_N_U 0", file="header")


def test_a_lowered_bound_in_the_header_fails(tmp_path):
    failures = failures_after_edit(vehicle(), tmp_path, r"(_MAX_ITERATIONS )\d+", r"\g<1>9", file="header")
    assert "the header's bound is 9" in failures
    assert "the solver runs into its bound" in failures
    assert "the self-test fails" in failures


@pytest.mark.parametrize(
    ("table", "fault"),
    [
        ("minimiser", "the code does not give the answer of the solver that was certified"),
        ("gradient", "the objective is not that of x"),
        ("move_offset", "u0 is not the first move of x"),
    ],
)
def test_an_altered_coefficient_fails(tmp_path, table, fault):
    assert fault in failures_after_edit(vehicle(), tmp_path, rf"(table_{table}\[\] = \{{\s*)", r"\g<1>0.01 + ")


@pytest.mark.parametrize(
    ("certificate", "pattern", "replacement"),
    [
        (vehicle, r"\+ problem\.tie_break\[row\]", "- problem.tie_break[row]"),
        (symmetric, r"> (problem\.search\.branch_threshold\[binary\])", r"> (1 - \1)"),
    ],
    ids=["ratio test", "order of the children"],
)
def test_an_altered_tie_rule_fails(tmp_path, certificate, pattern, replacement):
    failures = failures_after_edit(certificate(), tmp_path, pattern, replacement)
    assert "the code does not take the steps of the solver that was certified" in failures


@pytest.mark.parametrize(("shift", "fault"), [(-0.3, "finds a better answer"), (0.3, "the answer violates a row")])
def test_wrong_solver_data_fails_though_code_and_certificate_agree(tmp_path, shift, fault):
    data = prepare(paper_problem(0))
    upper = data.geometry.upper.copy()
    upper[len(data.problem.binary) :, 0] += shift
    generate(prove(replace(data, geometry=replace(data.geometry, upper=upper)), workers=1), tmp_path)
    (failure,) = check(tmp_path, points=POINTS).failures
    assert fault in failure


def test_a_check_that_decides_few_comparisons_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(oracle, "_MAX_NODES", 1)
    assert "the independent solver could decide only 0 of" in failures_with(vehicle(), tmp_path)


def test_code_under_a_cap_does_not_pass(tmp_path):
    for folder, source in ((tmp_path / "with", vehicle()), (tmp_path / "without", vehicle().data)):
        generate(source, folder, cap=1000)
        result = check(folder)
        assert not result.passed
        assert "not proved" in str(result)


def test_an_unproved_certificate_does_not_pass(tmp_path):
    unproved = replace(vehicle(), tree=vehicle().tree.reopened(np.array([0]), Kind.OPEN), share=0.5)
    assert "not proved" in failures_with(unproved, tmp_path)


@pytest.mark.parametrize("options", [{"points": 0}, {"seed": -1}, {}])
def test_bad_options_and_an_empty_folder_are_refused(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options), "no certificate")):
        check(tmp_path, **options)
