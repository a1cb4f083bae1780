"""The C solver and the kernel, held against the plain versions of Algorithms 1 and 2."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mpc_cert import reference
from mpc_cert.certify import prepare, prove
from mpc_cert.errors import InputError
from mpc_cert.problem import make_problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from tests.support import MODELS, benchmark, is_right, paper_problem, reference_points

solvers = pytest.mark.parametrize("solver", ["fast", "paper"])


def degenerate_problem(seed):
    """Duplicate, zero, opposite and dependent rows, a big-M pair, and a binary without a cost."""
    rng = np.random.default_rng(seed)
    rows = np.column_stack([rng.integers(-2, 3, (3, 6)), rng.integers(1, 4, 3)])  # x, theta and the constant
    opposite = np.append(-rows[1, :-1], 1)
    special = [[0, 0, 0, 0, 1, 1, 1.5], [1, 0, -4, 0, 0, 0, 0], [-1, 0, -4, 0, 0, 0, 0]]
    rows = np.vstack([rows, 2 * rows[0], opposite, rows[0] + rows[2], special])
    return make_problem(
        name=f"degenerate_{seed}",
        H=np.diag([1.0, 2.0, 0.0, 1.0]),
        f=np.append(rng.normal(size=2), [0.0, -0.5]),
        f_theta=np.vstack([3 * rng.normal(size=(2, 2)), np.zeros((2, 2))]),
        A=rows[:, :4],
        W=rows[:, 4:6],
        b=rows[:, 6],
        binary=[2, 3],
        theta_min=[-1, -1],
        theta_max=[1, 1],
    )


def named(problems):
    return pytest.mark.parametrize("problem", problems, ids=lambda problem: problem.name)


@solvers
@named([paper_problem(0), paper_problem(1, 8), *map(degenerate_problem, range(4)), *map(benchmark, MODELS)])
def test_the_c_solver_takes_the_steps_of_algorithm_1(problem, solver):
    data = prepare(problem, SolverOptions(solver=solver))
    thetas = problem.parameters.sample(10, np.random.default_rng(0))
    runs, searches = HostSolver(data).solve(thetas), [reference.solve(data, theta) for theta in thetas]
    assert [[search.iterations, search.nodes] for search in searches] == runs.costs[:, :2].tolist()
    assert [search.objective or 0.0 for search in searches] == pytest.approx(runs.objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_algorithm_1_finds_the_known_optima_and_its_tree_holds_together(name):
    problem = benchmark(name)
    data = prepare(problem)
    for point in reference_points(name)[:5]:
        search = reference.solve(data, point.theta)
        assert is_right(problem, point.theta, search.x, point.objective, objective=search.objective)
        costs = [node.cost for node in search.tree if node.outcome == "integer"]
        assert min(costs, default=None) == pytest.approx(point.objective, rel=1e-5, abs=1e-5)
        for node in search.tree[1:]:
            parent = search.tree[node.parent]
            assert parent.outcome == "branched"
            assert node.fixings >= parent.fixings | {node.fixing}
            assert node.cost >= parent.cost - 1e-6


@solvers
@named([paper_problem(0), *map(degenerate_problem, range(3)), benchmark("hybrid_vehicle"), benchmark("satellite")])
def test_the_kernel_gives_the_bounds_of_algorithm_2(problem, solver):
    whole, share = problem.parameters, 0.3 if solver == "fast" else 0.2  # of each side; the reference is slow
    problem = replace(problem, parameters=replace(whole, upper=whole.lower + share * (whole.upper - whole.lower)))
    data = prepare(problem, SolverOptions(solver=solver, guard=0))
    regions, certificate = reference.certify(data), prove(data, method="partition", gap=math.inf, workers=1)
    thetas = problem.parameters.sample(300, np.random.default_rng(0))
    inside = np.array([(region.planes[:, :1] + region.planes[:, 1:] @ thetas.T >= 0).all(axis=0) for region in regions])
    assert (inside.sum(axis=0) == 1).all()
    found = [regions[k] for k in inside.argmax(axis=0)]
    assert certificate.bound_at(thetas).tolist() == [region.iterations for region in found]
    assert certificate.bound_at(thetas, "nodes").tolist() == [len(region.visited) for region in found]
    assert certificate.bound() >= max(region.iterations for region in regions)
    for theta, region in zip(thetas[:10], found, strict=False):
        assert {node.fixings for node in reference.solve(data, theta).tree} <= set(region.visited)


def test_what_the_reference_cannot_take_is_refused():
    data = prepare(make_problem(H=[[1]], f_theta=[[1]], binary=[], theta_min=[1], theta_max=[1]))
    with pytest.raises(InputError, match="interior"):
        reference.certify(data)
    with pytest.raises(InputError, match="1 finite"):
        reference.solve(data, [1, 2])
