import numpy as np

from mpc_cert.certify import prepare, prove
from mpc_cert.certify.schedule import state
from mpc_cert.solver.host import HostSolver
from tests.support import benchmark


def test_auto_starts_over_with_whole_cells_and_its_bound_still_holds(monkeypatch):
    data = prepare(benchmark("two_tanks"))
    partition = prove(data, method="partition")
    monkeypatch.setattr(state, "_PARTITION_WORK", 1_000_000)
    monkeypatch.setattr(state, "_RESTART_WORK", 3_000_000)
    one, two = (prove(data, workers=workers) for workers in (1, 2))
    thetas = partition.region_thetas()
    thetas = thetas[data.problem.parameters.contains(thetas)]
    assert one.method == "bound"
    assert one.n_regions < partition.n_regions / 20
    assert (one.bound_at(thetas) >= HostSolver(data).solve(thetas).iterations).all()
    assert np.array_equal(one.tree.costs, two.tree.costs)
