"""The benchmark against horizon keeps to its caps, and never shows a measurement as a bound."""

import signal
from functools import partial
from itertools import chain

import pytest

from benchmarks.capped import Caps
from benchmarks.horizon_cases import Count, better_run
from benchmarks.horizon_plot import draw
from benchmarks.horizons import parsed


@pytest.mark.parametrize(
    ("caps", "job", "figures"),
    [
        (Caps(600, 1e6), partial(iter, [{"a": 1}, {"b": 2}]), {"a": 1, "b": 2}),
        (Caps(0.01, 1e6), signal.pause, {"stopped": "over 0.01 s"}),
        (Caps(600, 1), signal.pause, {"stopped": "over 1 MB"}),
        (Caps(600, 1e6), partial(chain, [{"a": 1}], None), {"a": 1, "stopped": "crashed with status 1"}),
    ],
)
def test_a_case_that_ends_early_says_why_and_keeps_its_figures(caps, job, figures):
    assert caps.run(job) == figures


def test_daqp_gets_its_better_run_and_wrong_answers_do_not_count():
    low, high, cut = Count(5, "seen"), Count(9, "seen"), Count(100, "cut off")
    assert better_run([[low, cut], [None, high, low]]) == {"daqp": high, "daqp_wrong": "1 of 3"}
    assert better_run([[None], [low, cut]])["daqp"] == cut
    assert better_run([[None], [None]])["daqp"] is None


def test_only_what_is_proved_is_drawn_solid():
    points = [(2, 10, "proved"), (4, 20, "proved"), (6, 40, "seen"), (8, 80, "cut off")]
    lines = draw("example", [2, 4, 6, 8], {"fast": points}, {"fast": points}).axes[0].lines
    assert [line.get_linestyle() for line in lines[:3]] == ["-", ":", ":"]
    marks = [(line.get_marker(), line.get_markerfacecolor() == "white") for line in lines[3:]]
    assert marks == [("o", False), ("o", False), ("o", True), ("^", True)]


@pytest.mark.parametrize(
    ("words", "cause"),
    [("--table turbo_car", "EXAMPLE:HORIZON"), ("--horizons 0", "positive"), ("--figure a.txt", "must end in")],
)
def test_bad_arguments_are_refused_before_the_long_run(words, cause, capsys):
    with pytest.raises(SystemExit):
        parsed(words.split())
    assert cause in capsys.readouterr().err.splitlines()[-1]
