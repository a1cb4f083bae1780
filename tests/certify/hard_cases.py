"""Small problems on which rounding is at its worst."""

from dataclasses import replace

import numpy as np

from mpc_cert.certify import prepare
from mpc_cert.problem import make_problem
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions

LINE = {"theta_min": [-1], "theta_max": [1]}


def where_counts_change(data):
    """Points that close in on each change in the count along a single parameter."""
    solver, grid = HostSolver(data), np.linspace(-1, 1, 2001)[:, None]
    edges = np.flatnonzero(np.diff(solver.solve(grid).iterations))
    low, high, tried = grid[edges], grid[edges + 1], [grid]
    for _ in range(60):
        tried.append(middle := (low + high) / 2)
        is_same = (solver.solve(middle).iterations == solver.solve(low).iterations)[:, None]
        low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
    return np.vstack(tried)


def priced(penalty, idle_parameters=0):
    """A slack that is paid for near both ends, so that its bound leaves the working set."""
    padding = ((0, 0), (0, idle_parameters))
    return make_problem(
        H=np.diag([2, 1e-3, 0]),
        f=[0, penalty, 0.1],
        f_theta=np.pad([[-1], [0], [0]], padding),
        A=[[1, 0, -0.3], [-1, 0, -0.3], [1, -1, 0], [-1, -1, 0], [0, -1, 0]],
        b=[0.1, 0.1, 0.3, 0.3, 0],
        W=np.pad([[0], [0], [-1], [1], [0]], padding),
        binary=[2],
        **{key: limit * (1 + idle_parameters) for key, limit in LINE.items()},
    )


def stalling():
    """The rows x <= 0 and x >= theta clash for theta > 0. Rounding is made out to be 0.1, and 0.05 to be right."""
    problem = make_problem(H=[[1]], f=[-1], A=[[1], [-1]], b=[0, 0], W=[[0], [-1]], **LINE)
    data, rounding = prepare(problem, SolverOptions(solver="paper")), np.full(2, 0.1)
    return replace(data, tolerances=replace(data.tolerances, rounding=rounding, allowed=rounding + 0.05))


def nearly_parallel_rows():
    """They all pass through one point."""
    rng = np.random.default_rng(8)
    size = int(rng.integers(4, 8))
    root = np.eye(size) + rng.standard_normal((size, size)) / 4
    rows = rng.standard_normal((size - 2, size)) * (np.arange(size) > 0)
    nearly_parallel = rows[:3] + 10.0 ** -rng.uniform(1, 5) * rng.standard_normal((3, size))
    return make_problem(
        H=root @ root.T,
        f_theta=rng.standard_normal((size, 2)),
        A=np.vstack([rows, nearly_parallel]),
        b=np.zeros(size + 1),
        binary=[0],
        theta_min=-np.ones(2),
        theta_max=np.ones(2),
    )
