"""The benchmark's rivals find the integer solver's optimum, and the decoder is no straw man."""

import numpy as np
import pytest

from benchmarks.converters import EXAMPLE, Rivals
from mpc_cert import load_source
from mpc_cert.solver.host import HostSolver
from tests.integer.problems import integer_data


@pytest.mark.needs_tool("arm-none-eabi-gcc")
def test_rivals_agree_near_the_reference_and_a_worse_plan_is_noticed(tmp_path):
    problem, rng = load_source(EXAMPLE, 2), np.random.default_rng(0)
    thetas = problem.parameters.sample(30, rng)
    thetas[:, :2] = thetas[:, 2:4] + rng.normal(0, 0.02, (30, 2))
    rivals, optima = Rivals(problem, tmp_path), HostSolver(integer_data(problem)).solve(thetas).x
    assert (
        rivals.instructions("decoder", thetas, optima).max() < rivals.instructions("enumeration", thetas, optima).max()
    )
    with pytest.raises(SystemExit, match="more than the integer solver"):
        rivals.instructions("decoder", thetas, np.zeros_like(optima))
