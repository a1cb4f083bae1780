"""Problems of finite sets alone, and their optima by trying every plan."""

import itertools
from functools import cache
from pathlib import Path

import casadi as ca
import numpy as np

from mpc_cert import Model
from mpc_cert.certify import prepare
from mpc_cert.problem import make_problem
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.precision import UNIT_ROUNDOFF
from mpc_cert.solver.status import Status

INVERTER = Path(__file__).parents[2] / "examples" / "hybrid_mld" / "inverter3.py"


def chopper(horizon=3):
    """In SI units, with two real parameters, and every kind of row and level that the solver knows."""
    model = Model("chopper", horizon=horizon, sampling_time=1e-4)
    current = model.state("current", -35, 35, initial=(-45, 45))
    wanted = model.parameter("wanted", -40, 40)
    volts = model.input("volts", values=[-400, -150, 0, 150, 400], fallback=0)
    brake = model.input("brake", binary=True)
    model.next(current, 0.98 * current + 1e-4 / 5e-3 * (volts - 90 * brake))
    model.constrain(ca.fabs(model.change(volts)) <= 250)
    model.dwell(brake, on=2)
    model.minimize((current - wanted) ** 2, steps=slice(1, None))
    model.minimize(1e-5 * model.change(volts) ** 2 + 0.3 * brake + 0.5 * ((volts == 0) - brake) ** 2)
    return model


@cache
def chopper_data(precision="float"):
    return integer_data(chopper().compile(), precision)


def integer_data(problem, precision="double", **options):
    return prepare(problem, SolverOptions(solver="integer", precision=precision, **options))


def random_problem(seed, *, most_binaries=11, most_parameters=3):
    """Even seeds have whole numbers only, so that plans tie and rows hold with equality."""
    rng, whole = np.random.default_rng(seed), seed % 2 == 0

    def numbers(*shape):
        return rng.integers(-2, 3, shape).astype(float) if whole else rng.normal(size=shape)

    groups, n = [], 0
    while n + (size := int(rng.choice([1, 1, 2, 2, 3, 4]))) <= most_binaries and (not groups or rng.random() < 0.9):
        groups, n = [*groups, range(n, n + size)], n + size
    p, unit = int(rng.integers(most_parameters + 1)), np.eye(n)
    has_set = p > 0 and rng.random() < 0.5
    values = np.array([numbers(len(group)) @ unit[group] for group in groups])
    outputs = np.vstack([numbers(len(groups), len(groups)) @ values, numbers(int(rng.random() < 0.3), n)])
    H = 2 * outputs.T @ outputs + (rng.random() < 0.3) * np.diag(rng.choice([-3.0, 0.0, 50.0], n))
    f = -np.diag(H) / 2 * (rng.random() < 0.3) + numbers(n) * (rng.random(n) < 0.5)
    f += 1e4 * (rng.random(n) < 0.05)
    f_theta = 2 * outputs.T @ numbers(len(outputs), p) + (rng.random() < 0.2) * numbers(n, p)

    rows, equalities = [], []
    for group in groups:
        if len(group) > 1:
            (equalities if rng.random() < 0.3 else rows).append([*unit[group].sum(axis=0), 1, *np.zeros(p)])
    for _ in range(rng.integers(6)):
        some = rng.choice(len(groups), min(rng.integers(1, 5), len(groups)), replace=False)
        terms = numbers(len(some)) @ values[some] if rng.random() < 0.7 else numbers(n) * (rng.random(n) < 0.4)
        slope = numbers(p) * rng.choice([np.zeros(p), np.ones(p), np.arange(p) == p - 1])
        limit = abs(numbers(1)[0])
        if rng.random() < 0.15:  # the row holds only if a binary is 1
            terms, limit = terms + 1e5 * unit[rng.integers(n)], limit + 1e5
        is_equality = whole and limit < 1e5 and not slope[: p - has_set].any() and rng.random() < 0.15
        (equalities if is_equality else rows).append([*terms, limit, *slope])
    rows, equalities = (np.reshape(each, (-1, n + 1 + p)) for each in (rows, equalities))

    # The same problem in other units, and with its variables in another order.
    scale, shift, cost = np.ones(p), np.zeros(p), 1.0
    if not whole:
        scale, cost = 10.0 ** rng.uniform(-4, 4, p), 10.0 ** rng.uniform(-8, 8)
        shift = scale * rng.choice([0, 0, 300], p)
    order, reach = rng.permutation(n) if rng.random() < 0.3 else np.arange(n), rng.choice([2.0, 2.0, 100.0], p)
    reach[p - has_set :] = 2.0
    keys = {}
    for names, block in (("A b W", rows), ("A_eq b_eq W_eq", equalities)):
        slope = block[:, n + 1 :] / scale
        keys |= dict(zip(names.split(), (block[:, order], block[:, n] - slope @ shift, slope), strict=True))
    return make_problem(
        H=cost * H[np.ix_(order, order)],
        f=cost * (f - f_theta / scale @ shift)[order],
        f_theta=cost * f_theta[order] / scale,
        binary=list(range(n)),
        theta_min=shift - reach * scale,
        theta_max=shift + reach * scale,
        parameter_values=[[]] * (p - 1) + [(shift[-1] + scale[-1] * np.array([-2, 0, 1])).tolist()]
        if has_set
        else None,
        **keys,
    )


def points_of(problem, count, rng):
    """Random ones, some near the middle, and some at halves, where a problem of whole numbers has its ties."""
    parameters = problem.parameters
    middle, thetas = (parameters.lower + parameters.upper) / 2, parameters.sample(count, rng)
    thetas[::2] = middle + (thetas[::2] - middle) * rng.choice([0.02, 0.5], (len(thetas[::2]), 1))
    thetas[::4] = np.round(2 * thetas[::4]) / 2
    return parameters.nearest(thetas)


def wrong_answers(problem, thetas, runs, precision):
    """Where a plan breaks a row or is beaten, by more than a few last places of the terms."""
    plans = np.array(list(itertools.product((0.0, 1.0), repeat=problem.size)))
    rows, limits, slopes = (
        np.concatenate([below, equal, -equal])
        for below, equal in ((problem.A, problem.A_eq), (problem.b, problem.b_eq), (problem.W, problem.W_eq))
    )
    places, wrong = 16 * UNIT_ROUNDOFF[precision], []
    excess, quadratic = plans @ rows.T - limits, (plans @ problem.H * plans).sum(axis=1) / 2
    is_switch = np.abs(rows) > 1e4 * np.abs(rows).min(axis=1, keepdims=True, where=rows != 0, initial=np.inf)
    sizes = np.abs(excess) + np.abs(rows * ~is_switch).sum(axis=1) + np.abs(limits) * 1e-16 / places * 16
    is_exact = (np.column_stack([rows, limits, slopes]) % 1 == 0).all()
    for theta, status, x in zip(thetas, runs.status, runs.x, strict=True):
        over, noise = excess - slopes @ theta, places * (sizes + np.abs(slopes) @ np.abs(theta))
        surely = (over <= np.where(is_exact & (theta % 0.5 == 0).all() | ~slopes.any(axis=1), 0.0, -noise)).all(axis=1)
        costs = quadratic + plans @ (problem.f + problem.f_theta @ theta)
        if status == Status.OPTIMAL:
            own = int(x @ 2 ** np.arange(problem.size)[::-1])
            terms = np.abs(problem.H).sum() + (np.abs(problem.f_theta) @ np.abs(theta)).sum() + np.abs(problem.f) @ x
            is_beaten = costs[own] - costs[surely].min(initial=np.inf) > places * terms
            wrong.append(not np.array_equal(plans[own], x) or (over[own] > noise[own]).any() or is_beaten)
        else:
            wrong.append(status != Status.INFEASIBLE or surely.any())
    return np.array(wrong)
