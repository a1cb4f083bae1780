"""The guides of random models, against enumeration of their modes and against the harness."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_models import trial
from benchmarks.random_models.staged import EXTRAS, SWITCHING, Staged
from benchmarks.random_models.trial import JUDGED_THETAS, Trial, run_trial
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.guided.solver import with_only


def guided(seed, precision, loss):
    return Trial(seed, precision, compiled=False, time_limit=None, solver="guided", loss=loss, suboptimality=loss)


@pytest.mark.parametrize(
    ("seed", "precision", "loss"), [(11, "float", 0.01), (14, "double", 0.0), (19, "float", 0.0), (44, "double", 0.01)]
)
def test_no_sequence_of_modes_beats_the_promise(seed, precision, loss):
    outcome = run_trial(guided(seed, precision, loss))
    assert (outcome.refusal, outcome.wrong, outcome.undecided) == (None, [], [])
    assert outcome.judged > JUDGED_THETAS


def test_enumeration_notices_a_guide_without_its_first_sequence(monkeypatch):
    runnable = trial.runnable

    def lacking(unguided):
        data = runnable(unguided)
        lists = parts_of(data).guide.lists
        return with_only(data, np.setdiff1d(lists, lists[0]))

    monkeypatch.setattr(trial, "runnable", lacking)
    assert {fault.kind for fault in run_trial(guided(14, "double", 0.01)).wrong} & {"costly plan", "false infeasible"}


@pytest.mark.parametrize(("seed", "precision", "loss"), [(16, "double", 0.01), (5, "float", 0.01)])
def test_a_model_whose_steps_differ_passes_the_harness(monkeypatch, seed, precision, loss):
    monkeypatch.setattr(trial, "_CHECKED_POINTS", 600)
    outcome = run_trial(replace(guided(seed, precision, loss), staged=True, time_limit=np.inf))
    assert (outcome.refusal, outcome.unproved, outcome.wrong) == (None, None, [])
    assert outcome.judged > 400


def test_every_feature_is_drawn():
    assert {name for seed in range(12) for name in Staged(seed).features} == {*SWITCHING, *EXTRAS}
