"""Tests that need an outside program skip where it is missing, and fail instead under CI."""

import gc
import os
import shutil

import pytest

from tests import shortcuts


def find_tool(*names):
    """The path of the first of these programs that is installed."""
    for name in names:
        if path := shutil.which(name):
            return path
    reason = f"{' or '.join(names)} is not installed"
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must not skip this test", pytrace=False)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def needs_tool():
    """Like the marker, for a test that wants the program's path: `needs_tool("cppcheck")`."""
    return find_tool


@pytest.fixture
def quick_controllers(monkeypatch):
    """Generated C is compiled once, and unoptimised. The tests of that C and of the manual keep the optimiser."""
    shortcuts.share_controllers(monkeypatch.setattr, shortcuts.compile_unoptimised)


@pytest.fixture
def shared_binaries(monkeypatch):
    shortcuts.share_binaries(monkeypatch.setattr)


@pytest.fixture
def brief_searches(monkeypatch):
    shortcuts.search_briefly(monkeypatch.setattr)


@pytest.fixture(scope="session", autouse=True)
def common_shortcuts():
    """These change no result, so every test and fixture has them."""
    with pytest.MonkeyPatch.context() as patch:
        shortcuts.share_set_up(patch.setattr)
        shortcuts.hurry_wide_kernels(patch.setattr)
        yield


def pytest_configure(config):
    config.addinivalue_line("markers", "needs_tool(*names): needs one of these programs on the PATH")


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk through all that has been imported


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs_tool"):
        find_tool(*marker.args)
