"""Parameter sets of awkward shapes and scales."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from mpc_cert.certify import prepare, prove
from mpc_cert.certify.slices import box_margin, slices_of
from mpc_cert.errors import InputError
from mpc_cert.problem import make_problem
from mpc_cert.solver.data import as_seen
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.tables import set_margin
from tests.certify.probing import broken_bounds, telling_points
from tests.support import paper_problem


def variant(**changes):
    problem = paper_problem(2)
    keys = {key: getattr(problem, key) for key in ("H", "f", "f_theta", "A", "b", "W", "binary")}
    return make_problem(**keys | {"theta_min": [-1, -1], "theta_max": [1, 1]} | changes)


def certify(problem, **options):
    return prove(prepare(problem, SolverOptions(**options)), workers=1, gap=0)


def bounds_of(certificate):
    return [certificate.bound(measure) for measure in certificate.measures]


@pytest.mark.parametrize("solver", ["fast", "paper"])
@pytest.mark.parametrize("where", ["set", "rows"])
def test_row_that_grazes_a_corner_leaves_no_point_without_a_bound(where, solver):
    limits, slopes = np.array([1, 1e6]) * (2 - 1e-7), np.array([[1, 1], [1e6, 1e6]])
    if where == "set":
        problem = variant(A_theta=slopes, b_theta=limits)
    else:
        rows = {"A": -slopes[:, :1], "b": limits, "W": -slopes}
        problem = make_problem(H=[[1]], theta_min=[-1, -1], theta_max=[1, 1], **rows)
    certificate = certify(problem, solver=solver)
    near = 1 - np.array(list(itertools.product([0, 2e-8, 5e-8, 1e-7, 2e-7, 2], repeat=2)))
    thetas = np.vstack([near[problem.parameters.contains(near)], telling_points(certificate)])
    assert broken_bounds(certificate, thetas) == {}


def test_ranges_of_very_different_sizes_give_the_bound_of_the_rescaled_problem():
    plain, ranges = variant(), np.array([1e-4, 1e5])
    scaled = variant(f_theta=plain.f_theta / ranges, W=plain.W / ranges, theta_min=-ranges, theta_max=ranges)
    assert bounds_of(certify(scaled)) == bounds_of(certify(plain))


def test_problem_without_parameters_has_one_region():
    certificate = certify(variant(f_theta=None, W=None, theta_min=None, theta_max=None))
    assert certificate.n_regions == 1
    assert bounds_of(certificate) == [witness.count for witness in certificate.witnesses.values()]


def test_parameter_with_equal_limits_takes_no_dimension():
    certificate = certify(variant(theta_min=[0.3, -1], theta_max=[0.3, 1]))
    assert certificate.slices.dimension == 1
    assert broken_bounds(certificate, telling_points(certificate)) == {}


def test_empty_set_is_refused():
    with pytest.raises(InputError, match="empty"):
        certify(variant(A_theta=[[1, 1]], b_theta=[-3]))


def test_unbounded_set_is_refused_by_the_parameter_s_name():
    with pytest.raises(InputError, match="unbounded: 'load'"):
        certify(variant(theta_max=[1, np.inf], parameter_names=["level", "load"]))


def test_problem_that_is_infeasible_everywhere_is_certified_with_a_warning():
    problem = variant()
    rows = {"A": np.vstack([problem.A, -problem.A[0]]), "b": [*problem.b, -9], "W": np.vstack([problem.W, [0, 0]])}
    certificate = certify(replace(problem, **rows))
    assert certificate.proved
    assert certificate.warnings == ["the problem is infeasible on the whole parameter set"]
    assert certify(problem).warnings == []


def test_too_many_parameters_are_refused_with_a_remedy():
    problem = make_problem(H=[[1]], f_theta=np.ones((1, 13)), theta_min=-np.ones(13), theta_max=np.ones(13))
    with pytest.raises(InputError, match=r"at most 12 real.*has 13.*equal limits"):
        certify(problem)


def far_from_zero(lower, upper, precision):
    """x follows the first parameter from the middle of its range onward. The second is fixed."""
    keys = {"H": [[1]], "f": [0], "f_theta": [[0, 0]], "A": [[-1]], "b": [(lower + upper) / 2], "W": [[-1, 0]]}
    problem = make_problem(**keys, binary=[], theta_min=[lower, 0.1], theta_max=[upper, 0.1])
    return prepare(problem, SolverOptions(precision=precision))


@pytest.mark.parametrize("precision", ["double", "float"])
@pytest.mark.parametrize("limits", [(101225.3, 101425.7), (-0.3, 1e-9), (273.15, 273.35)])
def test_boxes_hold_the_limits_as_the_solver_receives_them(limits, precision):
    data = far_from_zero(*limits, precision)
    slices, received = slices_of(data), as_seen(data, np.array([[limit, 0.1] for limit in limits]))
    which, points = slices.locate(received)
    assert (np.abs(points) < 1).all()
    assert slices.thetas(which, points) == pytest.approx(received, rel=1e-15, abs=1e-15)
    assert (box_margin(data) >= 2 * set_margin(data)).all()


def test_bound_is_that_of_theta_as_the_solver_receives_it():
    certificate = prove(far_from_zero(101225.3, 101425.7, "float"), workers=1, gap=0)
    # Floats are 1/128 apart here. The last point is beyond the limit, but rounds onto it.
    given = np.append(np.linspace(101324.5, 101326.5, 4001), [101225.3, 101425.7, 101425.707])
    thetas = np.column_stack([given, np.full(len(given), 0.1)])
    bounds = certificate.bound_at(thetas)
    assert len(set(bounds)) > 1
    assert np.array_equal(bounds, certificate.bound_at(as_seen(certificate.data, thetas)))
    for outside in (101425.72, 1e300):
        with pytest.raises(InputError, match="outside"):
            certificate.bound_at([outside, 0.1])
