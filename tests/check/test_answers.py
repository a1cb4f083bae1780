"""Rows, the objective and u0 are judged alike in any units, at any origin and beside any big M."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mpc_cert.check.answers import flaws_of, objective_of
from mpc_cert.problem import make_problem
from mpc_cert.problem.miqp import FirstMove
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.status import Status


@pytest.mark.parametrize(("unit", "origin", "big_m"), [(1, 0, 1), (1e6, 0, 1), (1e-6, 0, 1), (1, 1e4, 1), (1, 0, 1e6)])
@pytest.mark.parametrize(
    ("field", "fault"),
    [
        ("x", "the answer violates a row"),
        ("objective", "the objective is not that of x"),
        ("u0", "u0 is not the first"),
    ],
)
def test_a_thousandth_of_the_range_is_a_flaw_and_a_billionth_is_not(unit, origin, big_m, field, fault):
    """Minimise (x - 2)^2 with x <= theta unless d, in other units and from another origin."""
    problem = make_problem(
        H=np.diag([2.0, 0.0]),
        f=[-2 * (origin + 2 * unit), 9 * unit**2],
        A=[[1, -big_m * unit]],
        b=[origin],
        W=[[unit]],
        binary=[1],
        theta_min=[0],
        theta_max=[1],
    )
    problem = replace(problem, first_move=FirstMove(("u",), np.eye(2)[:1], np.zeros((1, 1)), np.zeros(1), np.zeros(1)))
    thetas = np.linspace(0, 1, 20)[:, None]
    x = np.c_[origin + unit * thetas, 0 * thetas]
    right = {"x": x, "u0": x[:, :1], "objective": objective_of(problem, thetas, x)}
    steps = {"x": np.array([unit, 0]), "u0": unit, "objective": unit**2}

    def flaws(share):
        fields = right | {field: right[field] + share * steps[field]}
        answers = SimpleNamespace(**fields, status=np.full(20, Status.OPTIMAL), has_solution=np.ones(20, dtype=bool))
        found = flaws_of(Accuracy(problem, "double", thetas, x), thetas, answers)
        return "\n".join(flaw for flaw, where in found if where.any())

    assert flaws(1e-9) == ""
    assert fault in flaws(1e-3)
