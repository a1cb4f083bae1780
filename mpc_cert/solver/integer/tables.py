"""The integer solver's own fields of `mpc_problem`, and what its steps cost."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpc_cert.arrays import Ints
from mpc_cert.errors import InputError
from mpc_cert.solver.data import SolverData, centred, part_of
from mpc_cert.solver.integer.levels import NONE, Levels
from mpc_cert.solver.integer.rules import Rules
from mpc_cert.solver.integer.squares import Squares
from mpc_cert.solver.steps import Step, StepCosts
from mpc_cert.solver.tables import sparse_tables

_AXES_FOR_ONE_SWEEP = 3
_INDICES = ("link_from", "share_level", "first_test", "test_row", "test_start", "test_share")
_MOST_TERMS = 2**16 - 1


def own_tables(data: SolverData) -> dict[str, Any]:
    levels, rules, squares = part_of(data.own, Levels), part_of(data.own, Rules), part_of(data.own, Squares)
    if max(len(rules.share), len(rules.test_row), 2 * len(rules.limit)) > _MOST_TERMS:
        raise InputError(
            f"the integer solver takes rows with up to {_MOST_TERMS:,} terms in all, and this problem has more; "
            "shorten the horizon, or use --solver fast"
        )
    hessian = squares.factor.T @ squares.factor
    return {
        "n_levels": len(levels),
        "n_values": levels.binary.shape[1],
        "n_axes": len(hessian),
        "n_narrowed": int(rules.n_narrowed[0]),
        "n_links": rules.link_from.shape[1],
        "n_rows": len(rules.limit),
        "n_moving": len(rules.slope),
        "n_tests": len(rules.test_row),
        "n_early_tests": int(rules.first_test[0]),
        "same_counts": bool((levels.count == levels.count[0]).all()),
        "sweeps_twice": len(hessian) > _AXES_FOR_ONE_SWEEP,
        "axis_level": squares.level_of_axis.astype(np.uint16),
        "count": levels.count.astype(np.uint8),
        "first_axis": squares.first_axis.astype(np.uint16),
        **{name: getattr(squares, name) for name in ("point", "price", "pull", "factor")},
        "term": np.hstack([squares.image, squares.earlier]),
        "reciprocal": 1 / np.diag(squares.factor),
        "coupling": hessian,
        **{name: getattr(rules, name).astype(np.uint16) for name in _INDICES},
        **{name: getattr(rules, name) for name in ("limit", "share", "test_rest")},
        "link_mask": rules.link_mask.astype(np.uint32),
        **sparse_tables("slope", rules.slope, data),
        **_for_the_answer(data, levels),
    }


def _for_the_answer(data: SolverData, levels: Levels) -> dict[str, Any]:
    problem = data.problem
    variables = list(dict.fromkeys(index for index in levels.binary.ravel().tolist() if index != NONE))
    numbers = np.zeros(problem.size + 1, dtype=np.uint16)
    numbers[variables] = np.arange(1, len(variables) + 1)
    hessian = np.pad(problem.H[np.ix_(variables, variables)], (1, 0))
    return {
        "binary": numbers[levels.binary],
        "variable": np.array(variables, dtype=np.uint16),
        "gradient": centred(problem.f + np.diag(problem.H) / 2, problem.f_theta, data.centre)[variables],
        "hessian": hessian[np.tril_indices(len(hessian), -1)],
    }


def own_flops(data: SolverData) -> StepCosts:
    rules, squares, affine = part_of(data.own, Rules), part_of(data.own, Squares), 2 * data.problem.parameters.size
    (n_levels, n_values), n_axes = squares.price.shape, len(squares.point)
    tests = np.append(0, np.cumsum(rules.test_share - rules.test_start + n_values))[rules.first_test]
    rooms = 2 * np.count_nonzero(rules.slope) + len(rules.slope)
    sweeps = n_axes * (n_axes + 2) + (n_axes > _AXES_FOR_ONE_SWEEP) * n_axes * (2 * n_axes + 1)
    centring = n_axes * (affine + 2 * n_values + n_axes + 1) + sweeps + n_levels * n_values
    answer = n_levels * (affine + 1) + n_levels * (n_levels - 1) // 2
    products = 2 * (n_axes - 1) * (np.arange(n_levels) > 0)
    trying = np.diff(tests) + n_values + np.diff(squares.first_axis) * (products + 3 * n_values)
    return {Step.CALL: int(rooms + tests[0] + centring + answer), Step.BRANCH: np.append(trying, 0)}


def whole_tree(data: SolverData, step_costs: Mapping[Step, Ints]) -> int:
    """The cost of a search that cuts nothing, and finds a better plan each time that it reaches the last level.

    Links keep some values from following others. Of several, only the one that keeps most away is counted.
    """
    levels, rules = part_of(data.own, Levels), part_of(data.own, Rules)
    (choose, node, total), visits = (int(step_costs[step][0]) for step in (Step.CHOOSE, Step.NODE, Step.CALL)), 1
    for level, count in enumerate(levels.count.tolist()):
        # A visit ends with a choice that finds nothing or a plan, and each but the root's begins with one.
        total += visits * (int(step_costs[Step.BRANCH][level]) + choose + (choose + node) * (level > 0))
        if level == len(levels) - 1:
            break
        masks = rules.link_mask[level] & (2**count - 1)
        visits *= min([count, *(max(mask.bit_count() for mask in each) for each in masks.tolist())])
    return total + visits * int(step_costs[Step.INCUMBENT][0])
