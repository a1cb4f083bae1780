"""The definition of a right answer, and the budget that the tolerances leave within it."""

import numpy as np
import pytest

from mpc_cert.certify import prepare
from mpc_cert.errors import InputError
from mpc_cert.problem import make_problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.accuracy import ACCURACY
from mpc_cert.solver.setup.budget import budget_of
from mpc_cert.solver.setup.survey import accuracy_of
from tests.support import MODELS, benchmark


def valve(unit=1.0, origin=0.0, big_m=10.0, far=10.0, penalty=10.0):
    """Follow theta in [0, 4] with flow <= 1 + M open, and a soft limit at 5 that is never passed."""
    return make_problem(
        H=np.diag([2 / unit**2, 0, 1e-9]),
        f=[-2 * origin / unit**2, 3, penalty],
        f_theta=[[-2 / unit], [0], [0]],
        A=[[1, -big_m * unit, 0], [-1, 0, 0], [1, 0, -unit], [0, 0, -1]],
        b=[origin + unit, far * unit - origin, origin + 5 * unit, 0],
        binary=[1],
        theta_min=[0],
        theta_max=[4],
        variable_names=["flow", "open", "slack"],
    )


@pytest.mark.parametrize(
    "change", [{"unit": 1e-6}, {"unit": 1e6}, {"origin": 1e5}, {"big_m": 4e6}, {"far": 1e12}, {"penalty": 1e6}], ids=str
)
def test_no_allowance_follows_a_unit_an_offset_a_big_m_a_far_bound_or_a_penalty(change):
    plain, changed, unit = accuracy_of(valve(), "double"), accuracy_of(valve(**change), "double"), change.get("unit", 1)
    assert plain.row_spreads[0] == pytest.approx(4)
    assert changed.row_spreads[0] / unit == pytest.approx(4)
    assert changed.floor == pytest.approx(plain.floor, rel=0.2)
    assert 0 < plain.floor < 3


def test_a_variable_that_never_moves_is_not_sized_by_its_big_m():
    problem = make_problem(H=np.diag([2, 0]), f=[-20, 4], A=[[1, -1e7]], b=[0], binary=[1])
    accuracy = accuracy_of(problem, "float")
    assert (accuracy.floor, accuracy.sizes[0]) == pytest.approx((4, 2))


@pytest.mark.parametrize("precision", ACCURACY)
@pytest.mark.parametrize("name", MODELS)
def test_the_budget_is_within_the_accuracy(name, precision):
    budget = budget_of(prepare(benchmark(name), SolverOptions(precision=precision)))
    assert budget.row_share <= ACCURACY[precision]
    assert 0 < budget.cost_share <= ACCURACY[precision]


@pytest.mark.parametrize("precision", ACCURACY)
def test_the_budget_is_what_a_row_can_really_be_off_by(precision):
    box = {"theta_min": [0], "theta_max": [4000], "variable_names": ["flow"]}
    data = prepare(make_problem(H=[[1]], f_theta=[[-1]], A=[[1]], b=[1000], **box), SolverOptions(precision=precision))
    budget = budget_of(data)
    flows = HostSolver(data).solve(1000 + np.linspace(0, 3, 100)[:, None] * budget.row_violation).x
    assert budget.row == "the bound on 'flow'"
    assert flows.max() - 1000 == pytest.approx(budget.row_violation, rel=0.1)


def test_a_refusal_names_the_row_the_binary_and_the_remedies():
    with pytest.raises(InputError, match=r"'flow'.*1e\+08 of the binary 'open'.*--solver fast.*--precision double"):
        prepare(valve(big_m=1e8), SolverOptions(solver="paper", precision="float"))


def test_a_limit_that_a_big_m_has_rounded_is_refused_in_double_too():
    rows = {"A": [[1, 1e15]], "b": [1e15 + 0.3], "binary": [1], "theta_min": [0], "theta_max": [1]}
    with pytest.raises(InputError, match=r"big M of 1e\+15.*rounded its limit"):
        prepare(make_problem(H=np.eye(2), f=[0, -0.6], f_theta=[[-1], [0]], **rows))
