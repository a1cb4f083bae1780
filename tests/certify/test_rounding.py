"""Bounds and verdicts where rounding is at its worst: after removals, beside prices, and when the solver stalls."""

import numpy as np
import pytest

from mpc_cert import reference
from mpc_cert.certify import prepare, prove
from mpc_cert.problem import make_problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status
from tests.certify.hard_cases import LINE, priced, stalling, where_counts_change
from tests.certify.probing import broken_bounds, telling_points
from tests.problem.enumeration import wrong_answers


@pytest.mark.parametrize("weight", [1e3, 1e5, 1e6, 1e7])
def test_a_multiplier_that_falls_from_far_keeps_its_rounding_within_the_band(weight):
    problem = make_problem(
        H=np.diag([2 * weight, 2 / weight, 0.02, 20]),
        f=[0, 0, 1, 1],
        f_theta=[[-2 * weight], [0], [0], [0]],
        A=[[0.5, -1, -1, 0.5], [0, 1, -2, 0], [0, -1, 0, 0]],
        b=[-1, 0, 0],
        binary=[2, 3],
        **LINE,
    )
    certificate = prove(prepare(problem), workers=1)
    assert broken_bounds(certificate, where_counts_change(certificate.data)) == {}


@pytest.mark.parametrize("solver", ["fast", "paper"])
@pytest.mark.parametrize("precision", ["double", "float"])
@pytest.mark.parametrize("penalty", [1e3, 1e6])
def test_a_starting_row_may_leave(penalty, precision, solver):
    problem = priced(penalty)
    certificate = prove(prepare(problem, SolverOptions(precision=precision, solver=solver)), workers=1)
    data, thetas = certificate.data, np.linspace(-1, 1, 64)[:, None]
    runs = HostSolver(data).solve(thetas)
    assert len(data.geometry.start) == 1
    assert runs.x[0, 1] == pytest.approx(0.3, abs=1e-3)
    assert not wrong_answers(problem, thetas, runs.status == Status.OPTIMAL, runs.x, precision).any()
    assert broken_bounds(certificate, np.vstack([where_counts_change(data), telling_points(certificate)])) == {}


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_the_reference_takes_the_same_steps_from_starting_rows(solver):
    data, thetas = prepare(priced(1e3), SolverOptions(solver=solver)), np.linspace(-1, 1, 32)[:, None]
    counts = [reference.solve(data, theta).iterations for theta in thetas]
    assert counts == HostSolver(data).solve(thetas).iterations.tolist()


def test_a_conflict_within_rounding_is_neither_infeasible_nor_an_unchecked_optimum():
    data = stalling()
    thetas = np.array([[-0.5], [0.02], [0.1], [0.5]])
    runs = HostSolver(data).solve(thetas)
    assert runs.status.tolist() == [Status.OPTIMAL, Status.OPTIMAL, Status.UNVERIFIED, Status.INFEASIBLE]
    certificate = prove(data, workers=1)
    for counts, measure in zip(runs.costs.T, certificate.measures, strict=True):
        assert (counts <= certificate.bound_at(thetas, measure)).all()


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_fixing_a_binary_from_beyond_its_value_releases_a_starting_row(solver):
    """A price holds x <= d from the start, with d near -1e4. Once d is fixed, that row is idle for theta < 0."""
    rows = {"A": [[1, -1, 0], [0, 1, 0]], "b": [0, 1.5], "W": [[0], [1]], "binary": [1, 2]}
    problem = make_problem(H=np.eye(3), f=[0, 1e4, -0.4], f_theta=[[-1], [0], [0]], **rows, **LINE)
    certificate = prove(prepare(problem, SolverOptions(solver=solver)), workers=1)
    data, thetas = certificate.data, np.linspace(-0.99, 0.99, 32)[:, None]
    runs = HostSolver(data).solve(thetas)
    assert len(data.geometry.start) == 1
    assert runs.x[:, 0] == pytest.approx(thetas[:, 0].clip(max=0), abs=1e-5)
    assert runs.iterations.tolist() == [reference.solve(data, theta).iterations for theta in thetas]
    assert broken_bounds(certificate, where_counts_change(data)) == {}
