"""What a call of the generated solver promises, in and out of the certified set."""

import numpy as np
import pytest

from mpc_cert.certify import prepare, prove
from mpc_cert.codegen import Controller, generate
from mpc_cert.errors import InputError
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status
from tests.codegen.programs import CAP, as_rows, certified, prepared, random_problem, samples, switched_problem
from tests.support import benchmark, is_right

FALLBACK = -1.25


@pytest.fixture(scope="module", params=["double", "float"])
def switch(request, tmp_path_factory):
    problem = switched_problem(u0_from_x=[[2, 0]], u0_from_theta=[[1]], u0_offset=[0.5], u0_fallback=[7])
    certificate = prove(prepare(problem, SolverOptions(precision=request.param)), workers=1)
    return Controller(generate(certificate, tmp_path_factory.mktemp("switch"), fallback=[FALLBACK]))


def assert_no_solution(answer):
    assert (answer.has_solution, answer.objective, *answer.x, *answer.u0) == (False, 0, 0, 0, FALLBACK)


def test_an_optimum_comes_with_its_first_move(switch):
    answer = switch([8])
    assert (answer.status, answer.has_solution, answer.certified, answer.x[1]) == (Status.OPTIMAL, True, True, 1)
    assert (answer.x[0], answer.objective, *answer.u0) == pytest.approx((8, -60, 24.5), rel=1e-4)
    assert switch.self_test()


def test_no_call_depends_on_an_earlier_one(switch):
    answers = switch.solve_many([[8], [18], [18], [18], [8]])
    assert answers.status.tolist() == [Status.OPTIMAL, *[Status.INFEASIBLE] * 3, Status.OPTIMAL]
    assert np.array_equal(as_rows(answers), as_rows(answers)[::-1])
    for k in (1, 2, 3):
        assert_no_solution(answers[k])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_bad_input_leaves_nothing_of_the_call_before(switch, bad):
    answer = switch.solve_many([[8], [bad]])[1]
    assert (answer.status, answer.iterations, answer.nodes, answer.certified) == (Status.BAD_INPUT, 0, 0, False)
    assert_no_solution(answer)


def test_each_parameter_is_checked(tmp_path):
    controller = Controller(generate(certified("satellite"), tmp_path))
    thetas = np.vstack([np.diag([bad] * controller.n_theta) for bad in (np.nan, np.inf, -np.inf)])
    answers = controller.solve_many(thetas)
    assert (answers.status == Status.BAD_INPUT).all()
    assert not answers.iterations.any()


def test_the_fallback_is_the_problems_own_unless_another_is_given(tmp_path):
    data = prepare(switched_problem(u0_from_x=[[1, 0]], u0_fallback=[7]))
    assert Controller(generate(data, tmp_path, cap=CAP))([18]).u0.tolist() == [7]
    for wrong in ([1, 2], [np.nan]):
        with pytest.raises(InputError, match="fallback needs 1 finite"):
            generate(data, tmp_path, cap=CAP, fallback=wrong)


def test_no_verdict_of_infeasible_is_given_outside_the_set(switch):
    answer = switch([25])
    assert (answer.status, answer.certified) == (Status.OUTSIDE_SET, False)
    assert_no_solution(answer)


@pytest.mark.parametrize("precision", ["double", "float"])
@pytest.mark.parametrize("model", ["pendulum_wall", "satellite"])
def test_outside_the_set_outputs_are_finite_and_solutions_feasible(tmp_path, model, precision):
    data, problem = prepared(model, "small", precision), benchmark(model)
    scales = [1.3, 3, 1e3, 1e10, 1e19, 1e30, 1e37, *([1e150, 1e300] if precision == "double" else [])]
    thetas = np.vstack([samples(data, 60) * scale for scale in scales])
    thetas = thetas[((thetas < problem.parameters.lower) | (thetas > problem.parameters.upper)).any(axis=1)]
    answers = Controller(generate(data, tmp_path, cap=CAP)).solve_many(thetas)
    assert np.isfinite(as_rows(answers)).all()
    assert Status.INFEASIBLE not in answers.status
    assert not answers.certified.any()
    assert answers.has_solution.any() or model == "pendulum_wall"  # whose set is its limits on the state
    for theta, x in zip(thetas[answers.has_solution], answers.x[answers.has_solution], strict=True):
        assert is_right(problem, theta, x, None, precision)


def test_a_bound_below_the_witness_is_reached_and_keeps_the_best_so_far(tmp_path):
    certificate = certified("hybrid_vehicle")
    theta = np.array(certificate.witnesses["iterations"].theta)
    whole = Controller(generate(certificate, tmp_path))(theta)
    assert whole.status == Status.OPTIMAL
    cut = Controller(generate(certificate, tmp_path, cap=whole.iterations - 1))(theta)
    assert (cut.status, cut.iterations, cut.has_solution) == (Status.BOUND_REACHED, whole.iterations - 1, True)
    assert is_right(certificate.data.problem, theta, cut.x, None)
    assert cut.objective >= whole.objective


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_every_cap_below_the_count_is_reached_and_no_other(solver):
    data = prepare(benchmark("pendulum_wall"), SolverOptions(solver=solver))
    thetas = samples(data, 50)
    whole = HostSolver(data).solve(thetas)
    assert set(whole.status) == {Status.OPTIMAL, Status.INFEASIBLE}
    for cap in range(1, min(whole.iterations.max(), 30) + 1):
        runs = HostSolver(data, max_iterations=cap).solve(thetas)
        assert np.array_equal(runs.status, np.where(whole.iterations > cap, Status.BOUND_REACHED, whole.status))
        assert np.array_equal(runs.iterations, np.minimum(whole.iterations, cap))


def test_float_holds_variables_on_their_bounds_far_from_the_minimiser():
    identity = np.eye(8)[3:]
    problem = random_problem(n=8, binaries=3, A=np.vstack([identity, -identity]), b=np.full(10, 1e-4))
    single, double = (HostSolver(prepare(problem, SolverOptions(precision=real))) for real in ("float", "double"))
    thetas = np.linspace(-1, 1, 65)[:, None]
    x, exact = single.solve(thetas).x[:, 3:], double.solve(thetas).x[:, 3:]
    on_bound = np.isclose(np.abs(exact), 1e-4, rtol=1e-9, atol=0)
    assert on_bound.mean() > 0.9
    assert np.abs(x - exact)[on_bound].max() < 1e-10
