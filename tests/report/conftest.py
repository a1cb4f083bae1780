import functools
import os
import subprocess

import numpy as np
import pytest

import mpc_cert

HOSTILE = ["</script><script>document.title='hacked'</script>", '"><img src=x onerror=alert(1)>', "$a^$ {{7*7}} Tänk"]


def problem(lower, upper, **more):
    """Follow the sum of the parameters with x + d. It is infeasible where that sum passes 1.2."""
    ones = np.ones((1, len(lower)))
    return mpc_cert.make_problem(
        H=[[2, 1], [1, 2]],
        f=[0, -0.3],
        f_theta=np.vstack([-ones, -2 * ones]),
        A=[[-1, -1], [1, 0]],
        b=[0, 0.2],
        W=np.vstack([-ones, 0 * ones]),
        binary=[1],
        theta_min=lower,
        theta_max=upper,
        **more,
    )


SHAPES = {
    "none": problem([], []),
    "one": problem([-1], [2]),
    "two": problem([-1, -1], [1, 1]),
    "triangle": problem([-1, -1], [1, 1], A_theta=[[1, -1]], b_theta=[0]),
    "binary and fixed": problem([-1, 0, 0.25], [1, 1, 0.25], binary_parameters=[1]),
    "many": problem([-1] * 6, [1] * 6),
    "hostile": problem([-1] * 3, [1] * 3, name=HOSTILE[0], parameter_names=HOSTILE, variable_names=HOSTILE[:2]),
}


@pytest.fixture(scope="session")
def certified():
    """`certified("two")` is the certificate of that shape of parameter set."""
    return functools.cache(lambda shape: mpc_cert.certify_problem(SHAPES[shape]))


@pytest.fixture(params=SHAPES)
def certificate(request, certified):
    return certified(request.param)


@pytest.fixture
def browse(needs_tool, tmp_path):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [needs_tool("chromium", "chromium-browser", "google-chrome"), *flags, "--enable-logging=stderr"]

    def browse(page):
        (file := tmp_path / "page.html").write_text(page, encoding="utf-8")
        words = [*command, "--virtual-time-budget=10000", "--dump-dom", file.as_uri()]
        done = subprocess.run(words, capture_output=True, encoding="utf-8", errors="replace", timeout=120, check=True)
        assert "CONSOLE" not in done.stderr
        return done.stdout

    return browse
