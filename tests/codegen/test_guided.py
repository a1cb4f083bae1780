"""What a call of guided code promises, in and out of the certified set, and what its tables have room for."""

from dataclasses import replace

import numpy as np
import pytest

from mpc_cert.certify import prepare
from mpc_cert.codegen import Controller, generate
from mpc_cert.errors import InputError
from mpc_cert.solver.data import arrays_of
from mpc_cert.solver.guided import tables
from mpc_cert.solver.guided.guide import Guide
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.status import Status
from tests.codegen.guided import FALLBACK, guided
from tests.codegen.programs import as_rows, samples
from tests.support import is_right

pytestmark = pytest.mark.usefixtures("quick_controllers")

FEASIBLE, INFEASIBLE = [0, 1.5], [-1.9, -1.9]  # the second cart runs off its track at once


@pytest.fixture
def cart(tmp_path):
    return Controller(generate(guided(), tmp_path))


def assert_no_solution(answer):
    assert (answer.has_solution, answer.objective, answer.x.any(), answer.u0.tolist()) == (False, 0, False, FALLBACK)


def test_the_header_states_the_loss_and_the_self_test_passes(cart, tmp_path):
    assert "An answer may cost 1.01 x the optimum + 0.02" in (tmp_path / "cart.h").read_text()
    assert cart.self_test()


@pytest.mark.parametrize(
    ("theta", "status"),
    [
        (INFEASIBLE, Status.INFEASIBLE),
        ([-3, -3], Status.OUTSIDE_SET),
        ([0, np.nan], Status.BAD_INPUT),
        ([-np.inf, 0], Status.BAD_INPUT),
    ],
)
def test_a_call_without_a_solution_gives_the_fallback_and_leaves_no_trace(cart, theta, status):
    answers = cart.solve_many([FEASIBLE, theta, FEASIBLE])
    assert answers.status.tolist() == [Status.OPTIMAL, status, Status.OPTIMAL]
    assert answers.certified.tolist() == [True, status == Status.INFEASIBLE, True]
    assert_no_solution(answers[1])
    assert np.array_equal(as_rows(answers)[0], as_rows(answers)[2])


@pytest.mark.parametrize(("name", "precision"), [("cart", "float"), ("cart", "double"), ("two_tanks", "float")])
def test_outside_the_set_there_is_no_verdict_and_any_solution_is_feasible(name, precision):
    data = guided(name, precision).data
    scales = [1.01, 1.3, -1, 3, 1e3, 1e10, 1e19, 1e37, *([1e150, 1e300] if precision == "double" else [])]
    thetas = np.vstack([samples(data, 300) * scale for scale in scales])
    thetas = thetas[~data.problem.parameters.contains(thetas)]
    runs = HostSolver(data).solve(thetas)
    assert set(runs.status) == {Status.OUTSIDE_SET}
    assert np.isfinite(np.column_stack([runs.objective, runs.x])).all()
    solved = runs.x.any(axis=1)
    assert solved.any() or name == "cart"  # whose set is its limits on the state
    assert all(
        is_right(data.problem, theta, x, None, precision)
        for theta, x in zip(thetas[solved], runs.x[solved], strict=True)
    )


def test_every_cap_below_the_count_is_reached_and_keeps_the_best_so_far():
    data = guided().data
    thetas = samples(data, 100)
    whole, kept = HostSolver(data).solve(thetas), 0
    for cap in range(1, whole.iterations.max() + 1):
        runs, is_cut = HostSolver(data, max_iterations=cap).solve(thetas), whole.iterations > cap
        assert np.array_equal(runs.status, np.where(is_cut, Status.BOUND_REACHED, whole.status))
        assert np.array_equal(runs.iterations, np.minimum(whole.iterations, cap))
        for k in np.flatnonzero(is_cut & runs.x.any(axis=1)):
            assert is_right(data.problem, thetas[k], runs.x[k], None, "float")
            assert runs.objective[k] >= whole.objective[k]
            kept += 1
    assert kept


@pytest.mark.parametrize("kind", ["STEPS", "ROWS"])
def test_a_model_that_the_c_cannot_index_is_refused_before_its_proof(monkeypatch, kind):
    data = guided().data
    monkeypatch.setattr(tables, f"_MOST_{kind}", 3)
    with pytest.raises(InputError, match=f"takes 3 {kind.lower()}, and needs"):
        prepare(data.problem, data.options)


def test_the_largest_tree_that_sixteen_bits_number_is_walked_and_a_larger_one_refused():
    def with_planes(count):
        """The root leads straight to the last leaf, which alone has a list."""
        children, planes = np.full((count, 2), -1 - count), np.zeros((count, 3))
        list_start = np.append(np.zeros(count + 1, dtype=np.int64), len(sequences))
        return replace(data, own=data.own | arrays_of(Guide(planes, children, list_start, sequences, np.zeros(1))))

    data = guided().data
    sequences = np.unique(data.own["Guide.lists"])
    runs = HostSolver(with_planes(2**15 - 1)).solve(np.array([FEASIBLE]))
    assert (runs.status[0], runs.nodes[0]) == (Status.OPTIMAL, len(sequences))
    with pytest.raises(InputError, match="more than 65,535"):
        HostSolver(with_planes(2**15))
