"""The search for witnesses, during a run and after it."""

import numpy as np

from mpc_cert.certify import prepare, prove, run
from mpc_cert.certify.schedule import state
from mpc_cert.certify.witness.climbing import evolve
from mpc_cert.problem import make_problem
from mpc_cert.solver.host import HostSolver
from tests.support import benchmark


def test_evolving_follows_a_thin_slanted_ridge_to_its_top():
    def height(thetas):
        return (50 * thetas[:, 0] - 5000 * np.abs(thetas[:, 0] - thetas[:, 1])).astype(int)

    parameters = make_problem(H=[[1]], theta_min=[-1, -1], theta_max=[1, 1]).parameters
    rng = np.random.default_rng(0)
    starts = rng.uniform(-1, -0.5, (100, 2))
    fittest = evolve(height, parameters, starts, height(starts), evaluations=4000, rng=rng)
    assert parameters.contains(fittest).all()
    assert height(fittest)[0] >= 49


def test_search_finds_a_higher_witness_and_the_same_on_any_number_of_workers(monkeypatch):
    monkeypatch.setattr(run, "last_witnesses", lambda solver, data, slices, tree, worst_seen, *_: worst_seen)
    data = prepare(benchmark("pendulum_wall", "medium"))
    unaided = prove(data, method="bound", gap=1).witnesses["iterations"]
    monkeypatch.setattr(state.RunState, "search_share", 10.0)
    one, two = (prove(data, method="bound", gap=1, workers=workers) for workers in (1, 2))
    found = one.witnesses["iterations"]
    assert found.count > unaided.count
    assert HostSolver(data).solve(np.array([found.theta])).iterations.tolist() == [found.count]
    assert one.witnesses == two.witnesses


def test_witness_of_a_proof_within_its_gap_is_no_lower_than_random_points_find():
    data = prepare(benchmark("satellite", "medium"))
    thetas = data.problem.parameters.sample(20_000, np.random.default_rng(1))
    assert prove(data).witnesses["iterations"].count >= HostSolver(data).solve(thetas).iterations.max()
