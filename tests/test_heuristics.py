"""The benchmark of heuristics edits the source, so it has to keep up with it."""

import pytest

from benchmarks.heuristics import ROOT, copy_without, figures_of, figures_without, heuristics


def test_every_edit_finds_its_text_once():
    edits = [edit for each in heuristics() for edit in each.edits]
    assert [on for file, on, _ in edits if (ROOT / file).read_text(encoding="utf-8").count(on) != 1] == []


def test_an_edit_that_finds_nothing_is_an_error(tmp_path):
    with pytest.raises(ValueError, match="0 times"):
        copy_without([["mpc_cert/errors.py", "no such text", ""]], tmp_path)


def test_the_edited_copy_is_what_gets_measured():
    (penalty,) = (each for each in heuristics() if each.name == "a negative penalty")
    # The copy compiles a kernel of its own, for one short proof.
    unoptimised = ["mpc_cert/certify/kernel/library.py", '("-O3", "-march=native")', '("-O0",)']
    on, off = figures_of(penalty.case, 300), figures_without([*penalty.edits, unoptimised], penalty.case, 300)
    assert off["Bound"] > 2 * on["Bound"]
