"""A bound is never below the solver's count, whatever the problem and however it was proved."""

import math
from functools import cache

import numpy as np
import pytest

from mpc_cert.certify import prepare, prove
from mpc_cert.certify.tree import Flag
from mpc_cert.problem import make_problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.interface import tune
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status
from tests.certify.hard_cases import nearly_parallel_rows
from tests.certify.probing import broken_bounds, telling_points
from tests.problem.degenerate import KINDS, degenerate_case
from tests.problem.enumeration import wrong_answers
from tests.support import benchmark, paper_problem

SETTINGS = {
    "partition": (SolverOptions(), {"method": "partition"}),
    "exact": (SolverOptions(), {"method": "partition", "gap": 0}),
    "additive": (SolverOptions(), {"method": "bound", "gap": 1}),
    "paper": (SolverOptions(solver="paper"), {"method": "partition", "gap": math.inf}),
    "float": (SolverOptions(precision="float"), {}),
    "suboptimal": (SolverOptions(suboptimality=0.3), {"gap": 0}),
}


def certify(problem, options=None, **settings):
    return prove(prepare(problem, options), workers=1, **settings)


def assert_holds(certificate, **effort):
    assert broken_bounds(certificate, telling_points(certificate, **effort)) == {}


@cache
def partition_of(name):
    return certify(benchmark(name), method="partition")


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_bound_holds_beside_the_facets_of_a_degenerate_problem(kind, setting):
    options, settings = SETTINGS[setting]
    case = degenerate_case([KINDS.index(kind), list(SETTINGS).index(setting) % 2], [kind])  # to share set-up
    assert_holds(certify(case.problem, options, **settings), regions=15, samples=200)


def test_probing_notices_a_lowered_region():
    certificate = certify(paper_problem(0), gap=0)
    certificate.tree.costs[certificate.regions_at(np.zeros((1, 2))), 2] -= 1
    assert list(broken_bounds(certificate, telling_points(certificate))) == ["flops"]


@pytest.mark.parametrize("name", ["hybrid_vehicle", "pendulum_wall"])
def test_additive_bound_covers_every_count_and_the_partition_s_witnesses(name):
    partition, additive = partition_of(name), certify(benchmark(name), method="bound", gap=1)
    assert (additive.tree.flags & Flag.MERGED).any()
    assert broken_bounds(additive, telling_points(partition)) == {}
    assert_holds(additive)
    for measure, witness in partition.witnesses.items():
        assert additive.bound_at(witness.theta, measure)[0] >= witness.count


def cone_problem(seed, size=8):
    """At theta = 0 every variable rests on its bound with no force, so all the working sets meet there."""
    rng = np.random.default_rng(seed)
    root = np.eye(size) + rng.standard_normal((size, size)) / 10
    return make_problem(
        H=root @ root.T,
        f_theta=rng.standard_normal((size, 4)),
        A=-np.eye(size)[2:],
        b=np.zeros(size - 2),
        binary=[0, 1],
        theta_min=-np.ones(4),
        theta_max=np.ones(4),
    )


@pytest.mark.parametrize("precision", ["double", "float"])
@pytest.mark.parametrize("seed", range(2))
def test_additive_bound_holds_at_every_distance_from_where_all_regions_meet(seed, precision):
    certificate = certify(cone_problem(seed), SolverOptions(precision=precision), method="bound", gap=3)
    rng = np.random.default_rng(0)
    thetas = rng.uniform(-1, 1, (50_000, 4)) * 10.0 ** -rng.uniform(0, 10, (50_000, 1))
    assert certificate.n_regions < 100
    assert broken_bounds(certificate, thetas) == {}


def test_crowd_that_rounding_leads_round_a_cycle_does_not_end_the_proof():
    certificate = certify(nearly_parallel_rows(), SolverOptions(guard=1e-5), method="bound", gap=3)
    assert broken_bounds(certificate, telling_points(certificate)) == {}


def test_solver_really_takes_each_witness_s_count():
    certificate = partition_of("pendulum_wall")
    witnesses = list(certificate.witnesses.values())
    runs = HostSolver(certificate.data).solve(np.array([witness.theta for witness in witnesses]))
    assert np.diag(runs.costs).tolist() == [witness.count for witness in witnesses]


@pytest.mark.parametrize("solver", ["fast", "paper"])
@pytest.mark.parametrize("seed", range(3))
def test_without_a_gap_the_bound_is_the_count(seed, solver):
    certificate = certify(paper_problem(seed), SolverOptions(solver=solver), method="partition", gap=0)
    thetas = certificate.problem.parameters.sample(5000, np.random.default_rng(1))
    counts = HostSolver(certificate.data).solve(thetas).iterations
    assert certificate.bound() == certificate.witnesses["iterations"].count
    assert (certificate.bound_at(thetas) == counts).mean() >= 0.999
    assert_holds(certificate)


@pytest.mark.parametrize("method", ["partition", "bound"])
def test_suboptimality_lowers_the_bound_and_gives_away_no_more_than_it_says(method):
    problem = paper_problem(1)
    certificate = certify(problem, SolverOptions(suboptimality=2.0), method=method, gap=0)
    assert certificate.bound("nodes") < certify(problem, method=method, gap=0).bound("nodes")
    assert_holds(certificate)
    thetas = problem.parameters.sample(300, np.random.default_rng(1))
    runs = HostSolver(certificate.data).solve(thetas)
    assert not wrong_answers(problem, thetas, runs.status == Status.OPTIMAL, runs.x, suboptimality=2.0).any()


def test_nearly_parallel_binding_rows_in_float_give_a_feasible_answer_within_the_bound():
    rows = {"A": [[1, 1], [1, 1.0000001]], "b": [1, 1]}
    problem = make_problem(H=np.eye(2), f=[-2, -1], f_theta=np.eye(2), theta_min=[-1, -1], theta_max=[1, 1], **rows)
    certificate = certify(problem, SolverOptions(precision="float"))
    thetas = telling_points(certificate)
    runs = HostSolver(certificate.data).solve(thetas)
    assert broken_bounds(certificate, thetas) == {}
    assert not wrong_answers(problem, thetas, runs.status == Status.OPTIMAL, runs.x, "float").any()


def test_tuning_lowers_the_proved_bound():
    problem = benchmark(name := "hybrid_vehicle")
    assert certify(problem, tune(problem), method="partition").bound() < partition_of(name).bound()


def test_tuning_keeps_what_the_user_has_set():
    tuned = tune(paper_problem(0), SolverOptions(order=(5, 3, 4, 2), first=1))
    assert (tuned.order, tuned.first) == ((5, 3, 4, 2), 1)
