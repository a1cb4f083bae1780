"""The generated C of random hybrid models, in and out of disguise, against enumeration of their modes."""

import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.random_models import convex
from benchmarks.random_models.convex import Undecided
from benchmarks.random_models.disguises import DISGUISES, draw_disguise
from benchmarks.random_models.drawing import draw_hybrid
from benchmarks.random_models.enumeration import modes_of
from benchmarks.random_models.hybrid import Bend, Cost, Hybrid, Rule, Variable
from benchmarks.random_models.judge import Judge, enumerate_at
from benchmarks.random_models.trial import JUDGED_THETAS, Trial, case_of, run_trial
from mpc_cert import Certificate

# Each disguise meets two kinds of cost, and each way to write a switch or a limit appears.
# The first seed runs in double and the second in float.
SEEDS = {
    "none": (24, 6),
    "units": (36, 20),
    "origins": (23, 8),
    "big M": (38, 25),
    "far bounds": (30, 29),
    "idle penalty": (27, 19),
    "all": (21, 4),
}
CASES = [(disguise, *case) for disguise in DISGUISES for case in zip(SEEDS[disguise], ("double", "float"), strict=True)]


@pytest.mark.parametrize(("disguise", "seed", "precision"), CASES)
def test_the_generated_c_gives_the_enumerated_moves(seed, disguise, precision):
    outcome = run_trial(Trial(seed, precision, disguise, time_limit=None))
    assert (outcome.refusal, outcome.wrong, outcome.judged) == (None, [], JUDGED_THETAS)


# Over (1, x, u, on): x+ = x + u <= 1, where u is 0 or from 0.5 to 1. The cost is (x+ - 0.8)^2 + 0.1 on.
HEATER = Hybrid(
    kind="quadratic",
    horizon=1,
    variables=(
        Variable("x", "state", (-1, 2), (-5, 1)),
        Variable("u", "input", (0, 1), (0, 1)),
        Variable("on", "switch", (0, 1)),
    ),
    dynamics=np.array([[0.0, 1, 1, 0]]),
    bend=None,
    rules=(Rule(np.array([0.0, 0, 1, 0]), (3, 0)), Rule(np.array([0.5, 0, -1, 0]), (3, 1))),
    costs=(Cost("square", 1.0, np.array([[-0.8, 1, 0, 0]])), Cost("price", 0.1, np.array([[0.0, 0, 0, 1]]))),
)


def verdict(hybrid, x, move, precision="double", **disguised):
    disguise = replace(draw_disguise(hybrid, "none", 0, precision), **disguised)
    judge = Judge(enumerate_at(hybrid, np.array([[x]])), disguise, precision)
    fault = judge.fault(0, move and np.array([move], dtype=float))
    return fault and fault.kind


@pytest.mark.parametrize(
    ("x", "move", "expected"),
    [
        (0.0, [0.8, 1], None),
        (0.0, [0.8001, 1], None),
        (0.0, [0.81, 1], "costly plan"),
        (0.0, [0, 0], "costly plan"),
        (0.0, [0.8, 0], "broken row"),
        (0.4, [0.4999, 1], "broken row"),
        (0.4, [0.499999, 1], None),
        (0.0, [0.8, 0.999], "no plan"),
        (0.0, [np.nan, 1], "no plan"),
        (0.0, None, "false infeasible"),
        (1.5, None, None),
        (1.5, [0, 0], "broken row"),
        (1 - 1e-6, None, None),
        (1 + 1e-6, [0, 0], None),
        (1 - 1e-3, None, "false infeasible"),
    ],
)
def test_the_judge_tells_right_from_wrong(x, move, expected):
    assert verdict(HEATER, x, move) == expected


def test_float_is_allowed_more_and_an_origin_only_its_last_places():
    origins = np.array([0, 0, 500.0, 0])
    assert verdict(HEATER, 0.4, [0.4989, 1], "float") == "broken row"
    assert verdict(HEATER, 0.4, [0.4989, 1], "float", origins=origins) is None
    assert verdict(HEATER, 0.4, [0.498, 1], "float", origins=origins) == "broken row"


def test_an_idle_penalty_excuses_nothing():
    idle = Rule(np.array([-0.9, 1, 0, 0]), linear_penalty=1e6)
    assert verdict(HEATER, 0.0, [0.81, 1], idle_rules=(idle,)) == "costly plan"


def test_a_steep_penalty_does_not_hide_a_wrong_switch():
    steep = Rule(np.array([-0.2, 1, 0, 0]), linear_penalty=1e3)
    costs = (HEATER.costs[0], replace(HEATER.costs[1], weight=0.01))
    hybrid = replace(HEATER, rules=(HEATER.rules[0], steep), costs=costs)
    assert verdict(hybrid, 0.2001, [0, 0]) is None
    assert verdict(hybrid, 0.2001, [0, 1]) == "other move"


def test_a_plan_on_a_boundary_may_take_either_side():
    drop = Bend(guard=np.array([-0.6, 0, 1, 0]), extra=np.array([[-1.0, 0, 0, 0]]), spelling="if_else")
    assert verdict(replace(HEATER, bend=drop), 0.0, [0.6 + 1e-7, 1]) is None
    assert verdict(replace(HEATER, bend=drop), 0.0, [0.6 + 1e-4, 1]) == "costly plan"


@pytest.mark.parametrize("seed", range(10))
def test_the_best_plan_passes_when_its_disguise_is_rounded_to_float(seed):
    reference, disguise = case_of(Trial(seed, "float", "all"))
    judge, moves = Judge(reference, disguise, "float"), reference.hybrid.moves
    for index, optima in enumerate(reference.optima):
        shown = disguise.shown(optima[0].stages[:-1, moves], moves).astype(np.float32) if optima else None
        assert judge.fault(index, disguise.base(shown, moves) if optima else None) is None


def test_a_reference_that_misses_the_best_mode_is_noticed():
    reference = enumerate_at(HEATER, np.array([[0.0]]))
    blind = replace(reference, modes=reference.modes[:1], optima=[reference.optima[0][1:]])
    with pytest.raises(Undecided, match="beats the reference"):
        Judge(blind, draw_disguise(HEATER, "none", 0, "double"), "double").fault(0, np.array([[0.8, 1]]))


def test_a_failure_of_the_reference_is_not_read_as_infeasible():
    with pytest.raises(Undecided, match="Unbounded"):
        convex.minimise(np.zeros((1, 1)), np.ones(1), np.ones((1, 1)), np.ones(1))


def test_the_two_solvers_of_the_reference_agree(monkeypatch):
    hybrids = [draw_hybrid(seed) for seed in range(20)]
    problems = [(mode, np.full(len(hybrid.theta), 0.3)) for hybrid in hybrids for mode in modes_of(hybrid)]
    first = [mode.solve(theta) for mode, theta in problems]
    monkeypatch.setattr("benchmarks.random_models.enumeration.minimise", convex.by_highs)
    agreed = 0
    for (mode, theta), optimum in zip(problems, first, strict=True):
        with suppress(Undecided):  # HiGHS fails on some QPs
            second = mode.solve(theta)
            costs = [found.cost if found else np.inf for found in (optimum, second)]
            assert costs[0] == pytest.approx(costs[1], rel=1e-7, abs=1e-9)
            agreed += 1
    assert agreed > 0.8 * len(problems)


def test_counts_are_held_against_the_bounds(monkeypatch):
    proved = Trial(11, "double", "none", compiled=False, time_limit=np.inf)
    outcome = run_trial(proved)
    assert (outcome.unproved, outcome.over_bound, outcome.counted > 1000) == (None, [], True)
    bound_at = Certificate.bound_at
    monkeypatch.setattr(Certificate, "bound_at", lambda *arguments: bound_at(*arguments) - 1)
    assert run_trial(proved).over_bound


def test_prices_that_cancel_leave_no_rounding_in_the_certifier_s_own_iterate():
    """Here an input and its binary leave their starting rows together, while another pair stays pinned."""
    outcome = run_trial(Trial(2460, "double", compiled=False, time_limit=np.inf))
    assert (outcome.refusal, outcome.unproved, outcome.over_bound) == (None, None, [])


def test_a_survey_that_starts_far_off_goes_on_until_it_settles():
    """Far bounds leave the slacks next to no curvature, so the first round's plans are nowhere near."""
    outcome = run_trial(Trial(3219, "double", compiled=False, time_limit=None))
    assert (outcome.refusal, outcome.wrong, outcome.judged) == (None, [], JUDGED_THETAS)


def test_the_ratio_test_is_paid_for_where_a_binary_is_already_in_place():
    outcome = run_trial(Trial(4741, "float", compiled=False, time_limit=np.inf))
    assert (outcome.refusal, outcome.unproved, outcome.over_bound) == (None, None, [])


def test_the_judge_shares_no_code_with_the_product():
    script = "import sys, benchmarks.random_models.judge; sys.exit('mpc_cert' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1], check=True)
