"""The solver's answers, from presolve to the C, against known optima and enumeration."""

import itertools

import numpy as np
import pytest

from mpc_cert.certify import prepare
from mpc_cert.codegen import Controller, generate
from mpc_cert.errors import InputError
from mpc_cert.problem import make_problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.interface import tune
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status
from tests.problem.degenerate import KINDS, degenerate_case
from tests.problem.enumeration import wrong_answers
from tests.support import MODELS, SIZES, benchmark, is_right, reference_points

pytestmark = pytest.mark.usefixtures("quick_controllers")

PRECISIONS = ("double", "float")
FINISHED = (Status.OPTIMAL, Status.INFEASIBLE)


@pytest.fixture(params=[(s, p) for s in ("fast", "paper") for p in PRECISIONS], ids="-".join)
def options(request):
    return SolverOptions(solver=request.param[0], precision=request.param[1])


def solve(problem, options=None, thetas=((),)):
    return HostSolver(prepare(problem, options), max_iterations=1000).solve(np.array(thetas, dtype=float))


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", MODELS)
def test_benchmark_is_right_at_every_reference_point(name, size, precision, tmp_path):
    problem, points = benchmark(name, size), reference_points(name, size)
    data, thetas = prepare(problem, SolverOptions(precision=precision)), np.array([point.theta for point in points])
    if size == "small":
        runs = Controller(generate(data, tmp_path, cap=10_000)).solve_many(thetas)
    else:
        runs = HostSolver(data).solve(thetas)
    assert np.isin(runs.status, FINISHED).all()
    wrong = [
        index
        for index, (point, status, x, objective) in enumerate(
            zip(points, runs.status, runs.x, runs.objective, strict=True)
        )
        if not is_right(
            problem,
            point.theta,
            x if status == Status.OPTIMAL else None,
            point.objective,
            precision,
            objective=objective,
        )
    ]
    assert wrong == []


def assert_agrees_with_enumeration(case, options):
    parameters, rng = case.problem.parameters, np.random.default_rng(0)
    grid = parameters.lower + (parameters.upper - parameters.lower) * rng.integers(5, size=(20, parameters.size)) / 4
    thetas = np.vstack([parameters.sample(40, rng), grid[parameters.contains(grid)]])
    runs = solve(case.problem, options, thetas)
    assert np.isin(runs.status, FINISHED).all()
    thetas, x = case.in_plain_units(thetas, runs.x)
    solved = runs.status == Status.OPTIMAL
    assert not wrong_answers(case.plain, thetas, solved, x, options.precision, options.suboptimality).any()


@pytest.mark.parametrize("solver", ["fast", "paper"])
@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_degenerate_problem_agrees_with_enumeration(kind, precision, solver):
    case = degenerate_case(KINDS.index(kind), [kind])
    assert_agrees_with_enumeration(case, SolverOptions(solver=solver, precision=precision))


@pytest.mark.parametrize("seed", range(20))
def test_mixture_of_degeneracies_agrees_with_enumeration(seed):
    options = SolverOptions(suboptimality=0.3 * (seed % 4 == 0))
    assert_agrees_with_enumeration(degenerate_case(seed, parameters=seed % 5), options)


def test_enumeration_notices_a_worse_or_missing_answer():
    problem = make_problem(H=2 * np.eye(2), f=[-0.8, -0.8], A=[[-1, -1]], b=[-1], binary=[0, 1])
    x = np.array([[0, 1], [1, 1], [0, 0], [0.5, 0.5], [0, 0]])
    wrong = wrong_answers(problem, np.zeros((5, 0)), np.array([True, True, True, True, False]), x)
    assert wrong.tolist() == [False, True, True, True, True]


def test_violated_row_without_variables_is_infeasible(options):
    problem = make_problem(H=[[1]], A=[[0]], b=[1], W=[[-1, -1]], theta_min=[-2, -2], theta_max=[2, 2])
    assert solve(problem, options, [[1, 0.5], [0, 0.5]]).status.tolist() == [Status.INFEASIBLE, Status.OPTIMAL]


def test_tie_between_two_solutions_is_broken_the_same_way_everywhere(options):
    problem = make_problem(
        H=2 * np.eye(2), f=[-0.8, -0.8], A=[[-1, -1]], b=[-1], binary=[0, 1], theta_min=[-1], theta_max=[1]
    )
    runs = solve(problem, options, np.linspace(-1, 1, 9)[:, None])
    assert runs.objective + 2 * 0.4**2 == pytest.approx(0.52, abs=1e-6)
    assert len(np.unique(runs.x, axis=0)) == 1


@pytest.mark.parametrize(
    "rows", [{"A_eq": [[1, 1, 1]], "b_eq": [1]}, {"A": [[1, 1, 1], [-1, -1, -1]], "b": [1, -1]}], ids=["equal", "pair"]
)
def test_fixing_the_last_of_three_binaries_that_sum_to_one_is_feasible(rows, options):
    runs = solve(make_problem(H=np.eye(3), f=[-0.30, -0.31, -0.32], binary=[0, 1, 2], **rows), options)
    assert runs.x.tolist() == [[0, 0, 1]]


def test_binary_held_just_off_its_value_does_not_let_a_row_of_binaries_through():
    problem = make_problem(
        H=np.eye(4),
        f=[-3, -2, -5, -2],
        A=[[-7000, 1, 7000, 0], [0, 0, 1, 1], [0, 0, 0, -1]],
        b=[0, 1, 0],
        W=[[0], [0], [-1]],
        binary=[0, 1, 2],
        theta_min=[0],
        theta_max=[0.01],
    )
    runs = solve(problem, SolverOptions(precision="float"), np.linspace(0, 5e-4, 501)[:, None])
    assert (runs.x[:, :3] @ [-7000, 1, 7000] <= 0).all()


def test_row_that_an_equality_turns_into_a_false_constant_is_infeasible(options):
    problem = make_problem(H=np.eye(2), A=[[1, 0]], b=[1], A_eq=[[1, 0]], b_eq=[2], binary=[1])
    assert solve(problem, options).status.tolist() == [Status.INFEASIBLE]


def switched_on_by(big):
    return make_problem(H=np.diag([2, 0]), f=[-20, 4], A=[[-1, 0], [1, 0], [1, -big]], b=[0, 10, 0], binary=[1])


@pytest.mark.parametrize(("solver", "precision"), [("fast", "double"), ("fast", "float"), ("paper", "double")])
def test_binary_that_is_nearly_zero_does_not_let_a_big_m_row_through(solver, precision):
    runs = solve(switched_on_by(1e7), SolverOptions(solver=solver, precision=precision))
    assert runs.x[0] == pytest.approx([10, 1])
    assert runs.objective[0] + 100 == pytest.approx(4, abs=1e-4)


def test_float_refuses_a_big_m_that_hides_its_row():
    with pytest.raises(InputError, match=r"float cannot carry.*1e\+07.*--precision double"):
        prepare(switched_on_by(1e7), SolverOptions(solver="paper", precision="float"))


def test_float_refuses_a_problem_on_which_it_disagrees_with_double():
    problem = make_problem(
        H=np.eye(2), A=[[1, 1], [-1, -1 - 1e-7]], b=[0, -1e-3], W=[[0], [1e-4]], theta_min=[-1], theta_max=[1]
    )
    assert solve(problem, None, [[0]]).status[0] == Status.OPTIMAL
    with pytest.raises(InputError, match=r"float cannot carry.*another answer than double"):
        prepare(problem, SolverOptions(precision="float"))


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_dependent_equalities_that_agree_but_for_rounding_are_feasible(solver):
    problem = make_problem(
        H=np.eye(2), A_eq=[[1, 1], [3, 3]], b_eq=[-0.7, -2.1], W_eq=[[0.1], [0.3]], theta_min=[6], theta_max=[8]
    )
    assert solve(problem, SolverOptions(solver=solver), [[8]]).x[0] == pytest.approx([0.05, 0.05])


@pytest.mark.parametrize("sign", [1, -1])
def test_row_that_the_equalities_hold_on_its_limit_is_feasible(sign):
    rows = {"A_eq": [[1, 1]], "b_eq": [-0.7], "W_eq": [[0.1]], "A": [[3 * sign] * 2], "b": [-2.1 * sign]}
    problem = make_problem(H=np.eye(2), W=[[0.3 * sign]], theta_min=[6], theta_max=[8], **rows)
    assert solve(problem, None, [[8]]).x[0] == pytest.approx([0.05, 0.05])


def test_rounding_in_a_binary_s_own_row_does_not_rule_out_a_value():
    assert solve(make_problem(H=[[1]], f=[-3], A=[[3 * 0.1]], b=[0.3], binary=[0])).x.tolist() == [[1]]


def test_coefficient_that_is_only_rounding_is_not_taken_for_a_big_m(options):
    problem = make_problem(H=np.eye(3), f=[-1, -2, -3], A=[[np.cos(np.pi / 2), 1, 1]], b=[1], binary=[1, 2])
    assert solve(problem, options).x[0] == pytest.approx([1, 0, 1])


def test_on_the_boundary_between_two_modes_the_cheaper_one_is_chosen():
    slopes = np.array([[0.5, 0.5, -0.5], [-0.5, -0.5, 0.5]])
    box = {"theta_min": -np.ones(3), "theta_max": np.ones(3)}
    problem = make_problem(H=[[1]], f=[-3], A=[[10], [-10]], b=[11, -1], W=slopes, binary=[0], **box)
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 17), repeat=3)))
    boundary = grid[grid @ slopes[0] == -1]
    assert (solve(problem, None, boundary).x == 1).all()


def test_float_tries_other_penalties_before_it_refuses():
    assert_agrees_with_enumeration(degenerate_case(427), SolverOptions(precision="float"))


def beside_a_heavy_binary(weight, big=None):
    """Two light binaries nearly tie. The third weighs much, or switches a row on an unbounded variable."""
    rows = {"A": [[0, 1, 1, 0], [1, 0, 0, -(big or 1)]], "b": [1, 0]}
    keys = {"f_theta": [[0], [0], [0.01], [0]], "theta_min": [-1], "theta_max": [1]}
    return make_problem(H=np.diag([1, 1, 1, weight]), f=[-1, -0.9, -0.9, 0], binary=[1, 2, 3], **rows, **keys)


@pytest.mark.parametrize(
    ("weight", "big", "precision"), [(1e7, None, "double"), (2, 1e5, "float"), (2, 1e7, "float"), (2, 1e9, "float")]
)
@pytest.mark.parametrize("first", [0, 1])
def test_heavy_binary_does_not_blur_the_choice_between_light_ones(weight, big, precision, first):
    problem, thetas = beside_a_heavy_binary(weight, big), np.linspace(-1, 1, 201)[:, None]
    try:
        runs = solve(problem, SolverOptions(precision=precision, first=first), thetas)
    except InputError:
        assert precision == "float"
    else:
        assert not wrong_answers(problem, thetas, runs.status == Status.OPTIMAL, runs.x, precision).any()


@pytest.mark.parametrize("big", [1e7, 1e9])
def test_tuning_does_not_buy_a_short_search_with_worse_answers(big):
    problem, thetas = beside_a_heavy_binary(2, big), np.linspace(-1, 1, 201)[:, None]
    runs = solve(problem, tune(problem), thetas)
    assert not wrong_answers(problem, thetas, runs.status == Status.OPTIMAL, runs.x).any()


def test_penalty_that_drowns_the_costs_is_refused():
    with pytest.raises(InputError, match=r"penalty of 1e\+13"):
        prepare(beside_a_heavy_binary(2), SolverOptions(penalty=1e13, first=1))


def test_rounding_in_presolve_does_not_rule_out_a_mode_when_the_parameter_is_fixed():
    kinds = ["logic", "scaled_rows", "mode_from_theta", "flat_set", "switched_equality"]
    assert_agrees_with_enumeration(degenerate_case(50771, kinds, parameters=1), SolverOptions())
