"""The integer solver's bounds, against its own runs on and beside the regions' boundaries."""

import itertools
import math
from functools import cache

import numpy as np
import pytest

import mpc_cert
from mpc_cert.certify import prove
from mpc_cert.certify.integer import run
from mpc_cert.certify.schedule.journal import Journal
from mpc_cert.certify.storage import tree_arrays
from mpc_cert.check import check, points
from mpc_cert.codegen import generate
from mpc_cert.errors import InputError
from mpc_cert.problem import make_problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.measures import standard_measures
from mpc_cert.solver.steps import Step
from tests.integer.problems import INVERTER, chopper, chopper_data, integer_data, points_of, random_problem

pytestmark = pytest.mark.usefixtures("quick_controllers")

EVERY_STEP = {"choices": {Step.CHOOSE: 1, Step.NODE: 1}, "plans": {Step.INCUMBENT: 1}}


@cache
def certified():
    return prove(chopper_data(), gap=0, workers=1)


def wide_problem(binaries, parameters):
    rng = np.random.default_rng(0)
    root, limit = rng.normal(size=(binaries, binaries)), np.ones(parameters)
    slopes = rng.normal(size=(binaries, parameters))
    return make_problem(H=root @ root.T, f_theta=slopes, binary=range(binaries), theta_min=-limit, theta_max=limit)


def test_no_run_passes_its_regions_bound_and_most_bounds_are_attained():
    exact, cases = 0, [(chopper_data(), 0)]
    for seed in range(16):
        problem = random_problem(seed, most_binaries=9, most_parameters=2)
        cases.append((integer_data(problem, ("double", "float")[seed // 2 % 2]), seed))
    for data, seed in cases:
        certificate, rng = prove(data, gap=0, workers=1, extra_measures=EVERY_STEP), np.random.default_rng(seed)
        regions = rng.permutation(certificate.n_regions)[:6]
        beside = [thetas for _, thetas in points.around_regions(certificate, regions, 1000, rng)]
        thetas = points.within(data.problem.parameters, np.vstack([points_of(data.problem, 1000, rng), *beside]))
        costs = HostSolver(data, standard_measures(data) | EVERY_STEP).solve(thetas).costs
        for measure, taken in zip(certificate.measures, costs.T, strict=True):
            assert (taken <= certificate.bound_at(thetas, measure)).all(), (seed, measure)
        exact += certificate.bound() == certificate.witnesses["iterations"].count
    assert exact > len(cases) / 2


def test_the_bound_of_a_tie_covers_both_ways_that_rounding_may_break_it():
    """At theta = 0 the first binary's values cost the same. One of them leads to a dead end."""
    problem = make_problem(
        H=np.eye(5),
        f=[-0.5, -0.5, -0.5, -0.5, -0.5],
        f_theta=[[1, 0], [0, 0], [0, 0], [0, 0], [0, 1e-3]],
        A_eq=[[1, 2, 2, 2, 2]],
        b_eq=[4],
        binary=range(5),
        theta_min=[-1, -1],
        theta_max=[1, 1],
    )
    data, thetas = integer_data(problem, "float"), np.column_stack([np.linspace(-1e-7, 1e-7, 41), np.zeros(41)])
    counts = HostSolver(data).solve(thetas).iterations
    assert counts.min() < counts.max()
    assert (prove(data, gap=0, workers=1).bound_at(thetas) >= counts).all()


def test_a_small_tree_is_its_own_proof_for_any_number_of_parameters(tmp_path):
    built = mpc_cert.build(wide_problem(4, 40), tmp_path, points=500)
    assert (built.proved, built.data.options.solver, built.certificate.bound()) == (True, "integer", 2 + 4 + 8 + 16)
    assert mpc_cert.load_certificate(tmp_path).bound_at(np.ones((1, 40))).tolist() == [30]


def test_the_whole_tree_is_the_bound_without_a_gap_or_when_the_work_runs_out(monkeypatch):
    data = integer_data(wide_problem(6, 2))
    assert prove(data, workers=1).bound() < prove(data, gap=math.inf).bound() == 2**7 - 2
    monkeypatch.setattr(run, "_QUOTAS", 0)
    assert "the bound is 126 and" in (warning := prove(data, workers=1).warnings[0])
    assert "size of the whole tree" in warning


def test_a_large_tree_over_too_many_parameters_is_refused():
    with pytest.raises(InputError, match="more than 10,000,000 nodes, and it has too many parameters"):
        prove(integer_data(wide_problem(30, 13)))


def test_a_problem_without_any_solution_gets_a_certificate_that_says_so():
    certificate = prove(integer_data(make_problem(H=np.eye(2), A=[[-1, -1]], b=[-3], binary=[0, 1])))
    assert certificate.warnings == ["the problem is infeasible on the whole parameter set"]


def test_workers_and_an_interruption_change_nothing(tmp_path, monkeypatch):
    def is_certified(other):
        ours, theirs = tree_arrays(certified().tree), tree_arrays(other.tree)
        return other.witnesses == certified().witnesses and all(np.array_equal(ours[k], theirs[k]) for k in ours)

    assert is_certified(prove(chopper_data(), gap=0, workers=3))
    checkpoint, results, calls = tmp_path / "checkpoint", Journal.results, itertools.count()

    def short_of_time(journal, jobs, **keywords):
        journal._deadline = 0 if next(calls) == 2 else math.inf
        return results(journal, jobs, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "results", short_of_time)
        unfinished = prove(chopper_data(), gap=0, checkpoint=checkpoint)
    assert (unfinished.proved, 0 < unfinished.share < 1, checkpoint.exists()) == (False, True, True)
    assert is_certified(prove(chopper_data(), gap=0, checkpoint=checkpoint))


def test_the_check_passes_and_notices_code_that_settles_for_its_first_plan(tmp_path):
    generated = generate(certified(), tmp_path)
    result = check(tmp_path, points=1000, replay=chopper().replay())
    assert (result.failures, result.undecided, result.confirmed > 100) == ([], 0, True)
    generated.source.write_text(generated.source.read_text().replace("cutoff = least;", "cutoff = ZERO;"))
    assert any("finds a better answer" in failure for failure in check(tmp_path, points=1000).failures)


def test_auto_leaves_a_problem_to_branch_and_bound_where_relaxations_pay():
    """Ten of 22 must be on. A row at a time, that forces nothing until the last levels, and a QP sees it at once."""
    keys = {"H": 1e-3 * np.eye(22), "f": 1 + np.arange(22) / 100, "binary": range(22)}
    assert mpc_cert.solve(make_problem(**keys)).solver == "integer"
    assert mpc_cert.solve(make_problem(A=-np.ones((1, 22)), b=[-10], **keys)).solver == "fast"


def test_auto_answers_outside_the_set_where_that_makes_a_variable_real():
    model = mpc_cert.Model("store", horizon=2)
    level, flow = model.state("level", -10, 10), model.input("flow", values=[-1, 0, 1])
    model.next(level, 0.9 * level + flow)
    model.minimize(level**2, steps=slice(1, None))
    answers = mpc_cert.solve_many(model, [[5], [1e6]])
    assert [(each.solver, each.status.name) for each in answers] == [("integer", "OPTIMAL"), ("fast", "INFEASIBLE")]


@pytest.mark.needs_tool("arm-none-eabi-gcc")
@pytest.mark.usefixtures("brief_searches")
@pytest.mark.parametrize(("horizon", "most"), [(1, 2_500), (2, 6_000)])
def test_the_inverter_keeps_to_its_instructions(tmp_path, horizon, most):
    certificate = mpc_cert.certify_problem(INVERTER, horizon=horizon, precision="float")
    assert certificate.data.options.solver == "integer"
    assert all(value in (-1, 0, 1) for value in certificate.witnesses["iterations"].theta[4:])
    generate(certificate, tmp_path)
    worst = mpc_cert.time_code(tmp_path, compiler="gcc", points=50).instructions
    assert worst.witness <= worst.bound <= min(most, 1.25 * worst.witness)
