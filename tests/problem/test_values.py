"""Parameter sets with finite sets of values, and their files."""

import itertools
import json
import pickle

import numpy as np
import pytest
from scipy.io import savemat

from mpc_cert.errors import InputError
from mpc_cert.problem import ParameterSet, load_problem, make_problem, save_problem

KEYS = {"H": [[1]], "f": [0], "f_theta": [[1, 1, 1]], "A": [], "binary": []}
KEYS |= {"theta_min": [-1, 0, 0], "theta_max": [1, 1, 1]}
VALUES = [[], [0.7, 0.1, 0.25, 9], []]


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_values_survive_a_file(tmp_path, suffix):
    save_problem(make_problem(**KEYS, parameter_values=VALUES, binary_parameters=[2]), tmp_path / f"a.{suffix}")
    parameters = pickle.loads(pickle.dumps(load_problem(tmp_path / f"a.{suffix}").parameters))
    assert parameters.finite == {1: (0.1, 0.25, 0.7), 2: (0, 1)}
    assert (parameters.lower.tolist(), parameters.upper.tolist()) == ([-1, 0.1, 0], [1, 0.7, 1])


def test_what_matlab_writes_is_read(tmp_path):
    cells = np.empty(3, dtype=object)
    cells[:] = [np.zeros((0, 0)), np.array([0.1, 0.7]), np.array(0.5)]
    savemat(tmp_path / "a.mat", KEYS | {"parameter_values": cells})
    (tmp_path / "a.json").write_text(json.dumps(KEYS | {"parameter_values": [[], [0.1, 0.7], 0.5]}))
    for name in ("a.mat", "a.json"):
        assert load_problem(tmp_path / name).parameters.finite == {1: (0.1, 0.7), 2: (0.5,)}
    for values in ([1, 2], [[1], [2]], [[1, 2]]):
        assert make_problem(H=[[1]], f_theta=[[1]], parameter_values=values).parameters.finite == {0: (1, 2)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameter_values": [-1, 0, 1]}, "must hold 3 lists, one for each parameter"),
        ({"parameter_values": [[0, 1]]}, "must hold 3 lists, one for each parameter"),
        ({"parameter_values": {"1": [0, 1]}}, "must hold 3 lists, one for each parameter"),
        ({"parameter_values": [[], ["low"], []]}, r"parameter_values\[1\] must hold real numbers"),
        ({"parameter_values": [[], [0, np.inf], []]}, r"parameter_values\[1\] holds an infinite value"),
        ({"parameter_values": [[], [2, 3], []]}, "'theta1' takes only 2 or 3, but its limits are"),
        ({"parameter_values": VALUES, "binary_parameters": [1]}, "keep one of them"),
    ],
)
def test_wrong_values_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_problem(**KEYS, **keys)


@pytest.mark.parametrize("seed", range(12))
def test_a_cut_set_has_the_points_that_enumeration_finds(seed):
    rng = np.random.default_rng(seed)
    values = [tuple(np.sort(rng.choice(20, 3, replace=False)) * unit) for unit in (0.1, 1500.0)]
    row = rng.normal(size=2) / [0.1, 1500]
    points = np.array(list(itertools.product(*values)))
    # A thin slab, around one of the points or beside it.
    middle = row @ points[rng.integers(9)] + 0.01 * (seed % 3 == 0)
    inside = {tuple(point) for point in points if abs(row @ point - middle) <= 1e-3}
    given = (("a", "b"), [-np.inf] * 2, [np.inf] * 2, [row, -row], [middle + 1e-3, 1e-3 - middle], (), values)
    if not inside:
        with pytest.raises(InputError, match="is empty"):
            ParameterSet(*given)
        return
    parameters = ParameterSet(*given)
    assert set(map(tuple, points[parameters.contains(points)])) == inside
    assert set(map(tuple, parameters.sample(50, rng))) == inside


def test_samples_of_a_flat_set_reach_the_inner_values():
    rows = [[1, -1], [-1, 1]]
    parameters = ParameterSet(("gear", "copy"), [0, 0], [9, 9], rows, [0, 0], (), ((1, 2, 5), ()))
    samples = parameters.sample(100, np.random.default_rng(0))
    assert set(samples[:, 0]) == {1, 2, 5}
    assert samples[:, 1] == pytest.approx(samples[:, 0])
