"""What presolve discards, against known optima, exact fractions and answers worked out by hand."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.suite import MODELS, benchmark, reference_points
from mpc_cert import Problem, make_problem, solve_many
from mpc_cert.solver.constants import NEVER_LOCKED
from mpc_cert.solver.setup.presolve import Presolved, presolve
from mpc_cert.solver.setup.rows import Rows, find_locks, pair_into_ranges

pytestmark = pytest.mark.usefixtures("quick_controllers")


@cache
def presolved(problem: Problem) -> Presolved:
    centre = (problem.parameters.lower + problem.parameters.upper) / 2

    def centred(constant, slope):
        return np.column_stack([constant + slope @ centre, slope])

    rows = Rows(problem.A, centred(problem.b, problem.W))
    equalities = Rows(problem.A_eq, centred(problem.b_eq, problem.W_eq))
    gradient = centred(problem.f, problem.f_theta)
    return presolve(rows, equalities, problem.binary, problem.parameters, centre, problem.H, gradient)


def big_ms(problem):
    return np.abs(presolved(problem).rows.matrix[:, list(problem.binary)])


def locks(problem):
    result = presolved(problem)
    found = find_locks(result.rows + result.implied, problem.binary)
    return sum(lock != NEVER_LOCKED for lock in found)


def with_larger_big_ms(problem, factor):
    """Only for rows that every binary in them switches off."""
    has_reals = np.delete(np.hstack([problem.A, problem.W]), problem.binary, axis=1).any(axis=1)
    extra = (factor - 1) * problem.A * np.isin(np.arange(problem.size), problem.binary) * has_reals[:, None]
    return replace(problem, A=problem.A + extra, b=problem.b + extra.clip(min=0).sum(axis=1))


def in_other_units(problem, unit, offset):
    """The real variables become offset + unit x."""
    real = ~np.isin(np.arange(problem.size), problem.binary)
    scale, shift = np.where(real, 1 / unit, 1.0), offset * real
    H, A, A_eq = problem.H * np.outer(scale, scale), problem.A * scale, problem.A_eq * scale
    cost = {"H": H, "f": problem.f * scale - H @ shift, "f_theta": problem.f_theta * scale[:, None]}
    return replace(problem, **cost, A=A, b=problem.b + A @ shift, A_eq=A_eq, b_eq=problem.b_eq + A_eq @ shift)


@pytest.mark.parametrize(
    ("name", "factor"), [("two_tanks", 1e3), ("two_tanks", 1e6), ("pwa_rotation", 1e7), ("pendulum_wall", 1e5)]
)
def test_larger_big_ms_leave_the_optima_and_the_locks(name, factor):
    problem, points = with_larger_big_ms(benchmark(name), factor), reference_points(name)
    assert big_ms(problem).max() < 100
    assert locks(problem) >= locks(benchmark(name))
    for answer, point in zip(solve_many(problem, [point.theta for point in points]), points, strict=True):
        assert answer.objective == (pytest.approx(point.objective, rel=1e-5, abs=1e-5) if point.feasible else None)


@pytest.mark.parametrize(("unit", "offset"), [(100.0, 1e5), (1e9, 0.0), (1e-6, 0.0)])
@pytest.mark.parametrize("name", MODELS)
def test_units_and_offsets_change_nothing(name, unit, offset):
    plain, other = benchmark(name), in_other_units(benchmark(name), unit, offset)
    one, two = presolved(plain), presolved(other)
    assert (len(two.rows), len(two.tests), locks(other)) == pytest.approx(
        (len(one.rows), len(one.tests), locks(plain)), rel=0.05
    )
    assert big_ms(other).sum() == pytest.approx(big_ms(plain).sum(), rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_rows_that_touched_beside_a_huge_m_still_touch(seed):
    """While d is 1, x = level and y <= level. While it is 0, y >= level. Each row has a huge M of its own."""
    rng = np.random.default_rng(seed)
    level, (m, n) = rng.uniform(0.1, 0.9), rng.uniform(1e8, 1e9, 2)
    A, b = [[1, 0, m], [-1, 0, n], [0, 1, m], [0, -1, -n]], [level + m, n - level, level + m, -level]
    A, b = [*A, *np.eye(2, 3), *-np.eye(2, 3)], [*b, 1, 1, 1, 1]
    cost = {"H": np.eye(3), "f_theta": np.ones((3, 1)), "theta_min": [-2], "theta_max": [2]}
    rows = presolved(make_problem(**cost, A=A, b=b, binary=[2])).rows
    for variable in (0, 1):
        pair = rows[(rows.matrix[:, variable] != 0) & (rows.matrix[:, 2] != 0)]
        assert len(pair) == 2
        assert (pair.limit[:, 0] - pair.matrix[:, 2].clip(min=0)).sum() == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("on_at", [0, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_cost_shrinks_a_big_m_that_no_row_does(sign, on_at):
    """sign T follows 296 + theta, from 293 up to 293 + 1e5 once its row is switched off."""
    switched = ([sign, 1e5], 293 + 1e5) if on_at else ([sign, -1e5], 293)
    problem = make_problem(
        H=np.diag([2, 0]), f=[-592 * sign, 7 - 14 * on_at], f_theta=[[-2 * sign], [0]],
        A=[switched[0], [-sign, 0]], b=[switched[1], -293], binary=[1], theta_min=[-0.9], theta_max=[0.9],
    )  # fmt: skip
    assert 3.9 <= big_ms(problem).max() < 4.1
    assert len(presolved(problem).rows) == 2


def test_cost_shrinks_a_big_m_that_comes_from_a_far_bound():
    problem = make_problem(
        H=np.diag([2, 0]), f=[0, -100], f_theta=[[-2], [0]], A=[[1, 0], [-1, 0], [-1, 1e10 + 30]], b=[50, 1e10, 1e10],
        binary=[1], theta_min=[0], theta_max=[40],
    )  # fmt: skip
    assert 30 <= big_ms(problem).max() < 31


@pytest.mark.parametrize(("square", "price"), [(1.0, 0.0), (1e-9, 1e6)])
def test_a_penalty_bounds_a_slack(square, price):
    """s >= theta - 1 has no upper bound but 1e9 z."""
    problem = make_problem(
        H=np.diag([square, 0]), f=[price, 1], A=[[-1, 0], [-1, 0], [1, -1e9]], b=[0, 1, 0], W=[[0], [-1], [0]],
        binary=[1], theta_min=[-5], theta_max=[3],
    )  # fmt: skip
    assert 2 <= big_ms(problem).max() < 2.1


@pytest.mark.parametrize("seed", range(12))
def test_big_ms_by_cost_keep_the_optimum_of_every_assignment(seed):
    """Three coupled inputs, each at least its own level when on, and otherwise 0."""
    daqp = pytest.importorskip("daqp")
    rng = np.random.default_rng(seed)
    root, eye, zero = np.eye(3) + rng.uniform(0, 0.5, (3, 3)), np.eye(3), np.zeros((3, 3))
    H = np.block([[root.T @ root, zero], [zero, zero]])
    A = np.block([[eye, -1e6 * eye], [-eye, np.diag(rng.uniform(0, 3, 3))], [-rng.uniform(0.5, 1, 3), np.zeros(3)]])
    f, f_theta = (np.r_[rng.normal(size=3) * 3, np.zeros(3)] for _ in range(2))
    W = -np.eye(7)[:, 6:]
    problem = make_problem(
        H=H, f=f, f_theta=f_theta[:, None], A=A, b=np.zeros(7), W=W, binary=[3, 4, 5], theta_min=[-2], theta_max=[2]
    )
    rows = presolved(problem).rows
    assert np.abs(rows.matrix).max() < 100
    for theta in (-2.0, 0.3, 2.0):
        for values in np.ndindex(2, 2, 2):
            limits = W[:, 0] * theta - A[:, 3:] @ values
            x, _, flag, _ = daqp.solve(H[:3, :3].copy(), (f + f_theta * theta)[:3], A[:, :3].copy(), limits)
            assert flag == 1 or not any(values)
            assert flag != 1 or (rows.matrix @ np.r_[x, values] <= rows.limit @ [1, theta] + 1e-6).all()


def test_a_far_bound_makes_no_near_row_redundant():
    """w >= 0 matters beside w >= -v, however far w may go up."""
    A, b = [[-1, 0], [1, 0], [-1, -1], [0, 1], [0, -1]], [0, 1e15, 0, 0.01, 0]
    assert [-1, 0] in presolved(make_problem(H=np.eye(2), f=[1, 0], A=A, b=b)).rows.matrix.tolist()


@pytest.mark.parametrize(("lower", "upper", "count"), [(0, 1e15, 2), (-1e10, 50, 2), (0, 1, 1), (101225, 101375, 1)])
def test_only_comparable_sides_share_a_range(lower, upper, count):
    kept, _ = pair_into_ranges(Rows(np.array([[1.0], [-1.0]]), np.array([[upper], [-lower]], dtype=float)))
    assert len(kept) == count


@pytest.mark.parametrize(("room", "locked"), [(0.0, True), (0.01, False)])
def test_a_big_m_does_not_pass_room_for_a_lock(room, locked):
    rows = Rows(np.array([[1, -1e15], [-1, 0]]), np.array([[room], [0.0]]))
    assert (find_locks(rows, (1,))[0] != NEVER_LOCKED) == locked
