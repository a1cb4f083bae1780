"""Whatever a release offered to programs is still there. Never regenerate a stored list."""

import importlib
import json
from itertools import zip_longest
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = {path.stem: json.loads(path.read_bytes()) for path in sorted(Path(__file__).parent.glob("*.json"))}
# The older default gave plans that were not the model's optimum.
CORRECTED = {"regularization=1e-05": "regularization=1e-06"}
# `auto` keeps `fast` wherever that is proved quickly or its options are given.
NEW_DEFAULTS = {(command, "--solver"): "auto" for command in ("build", "certify", "solve")}
each_release = pytest.mark.parametrize("released", RELEASES.values(), ids=RELEASES)


def accepts(now, before):
    """Whether every call that fitted the parameters `before` fits them `now`, with the same defaults.

    A private parameter keeps its place, but not its name.
    """
    now, before = (
        [("_" if old.startswith("_") else new) for new, old in zip_longest(now, before, fillvalue="") if new],
        [("_" if old.startswith("_") else CORRECTED.get(old, old)) for old in before],
    )

    def positional(parameters):
        return parameters[: next((k for k, word in enumerate(parameters) if word.startswith("*")), None)]

    def is_same(new, old):
        return new == old or new.startswith(f"{old}=")

    in_place = all(map(is_same, positional(now), positional(before))) and len(positional(now)) >= len(
        positional(before)
    )
    kept = all(old == "*" or any(is_same(new, old) for new in now) for old in before)
    return in_place and kept and all(new in before or "=" in new or new.startswith("*") for new in now)


def breaks(path, before):
    module, _, name = path.rpartition(".")
    value = getattr(importlib.import_module(module), name)
    if "parameters" in before and not accepts(surface.parameters_of(value), before["parameters"]):
        yield f"the parameters of {path}"
    members = surface.members_of(value) if "members" in before else {}
    for member, old in before.get("members", {}).items():
        new = members.get(member, "gone")
        if new != old and not (isinstance(old, list) and isinstance(new, list) and accepts(new, old)):
            yield f"{path}.{member}"


@each_release
def test_python_names_take_the_same_arguments_and_have_the_same_members(released):
    assert [fault for path, before in released["python"].items() for fault in breaks(path, before)] == []


@each_release
def test_packages_still_export_what_they_did(released):
    exported = surface.python_names()
    packages = {path for path in released["python"] if path.count(".") <= 2}
    assert len(packages) > 100
    assert packages - exported.keys() == set()


@each_release
def test_commands_take_the_same_flags(released):
    now = surface.flags()
    for command, flags in released["flags"].items():
        for flag, before in flags.items():
            assert set(before["choices"]) <= set(now[command][flag]["choices"]), (command, flag)
            assert NEW_DEFAULTS.get((command, flag), before["default"]) == now[command][flag]["default"], (
                command,
                flag,
            )


@each_release
def test_generated_header_has_the_same_names_statuses_and_result(released):
    before, now = released["c"], surface.c_names()
    assert set(before["names"]) - set(now["names"]) == set()
    assert now["statuses"][: len(before["statuses"])] == before["statuses"]
    assert now["result"][: len(before["result"])] == before["result"]


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        (["a", "b=1", "new=0", "*", "c=2", "more=None"], True),
        (["a=0", "b=1", "c=2"], True),
        (["b=1", "a", "*", "c=2"], False),
        (["a", "*", "b=1", "c=2"], False),
        (["a", "b=3", "*", "c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*", "c=2", "needed"], False),
    ],
)
def test_a_change_of_parameters_that_breaks_a_call_is_noticed(now, fits):
    assert accepts(now, ["a", "b=1", "*", "c=2"]) == fits
