"""Measures besides the standard ones, as the timing analysis gives them."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.small_models import SMALL_MODELS
from mpc_cert.certify import prepare, prove
from mpc_cert.errors import InputError
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.steps import Step


@pytest.fixture(scope="module")
def fan():
    return prepare(SMALL_MODELS["fan"]().compile(), SolverOptions(precision="float"))


def counts_and_bounds(certificate, measures):
    """At random points and in each region, a column for each measure."""
    rng = np.random.default_rng(0)
    thetas = np.vstack([certificate.problem.parameters.sample(300, rng), certificate.region_thetas()[:1000]])
    thetas = thetas.astype(np.float32).astype(np.float64)
    thetas = thetas[certificate.problem.parameters.contains(thetas, tolerance=0.0)]
    bounds = [
        certificate.tree.costs[certificate.regions_at(thetas, name), certificate.measures.index(name)]
        for name in measures
    ]
    return HostSolver(certificate.data, measures).solve(thetas).costs, np.column_stack(bounds)


@pytest.mark.parametrize("steps", [(Step.FALLING, Step.RATIO, Step.ENTER), (Step.RELEASE, Step.RESET)])
def test_steps_without_flops_are_counted_wherever_the_solver_takes_them(fan, steps):
    data = replace(fan, snapshots=1)
    measures = {step.name: {step: 1} for step in steps}
    counts, bounds = counts_and_bounds(prove(data, workers=1, extra_measures=measures), measures)
    assert counts.any(axis=0).all()
    assert (counts <= bounds).all()


def test_thorough_proof_closes_the_gap_of_the_measure_that_it_is_given(fan):
    usual, thorough = (prove(fan, gap=0.03, gap_measure="flops", thorough=each, workers=1) for each in (False, True))
    assert thorough.bound("flops") <= 1.05 * thorough.witnesses["flops"].count < usual.bound("flops")
    counts, bounds = counts_and_bounds(thorough, {"iterations": {Step.ITERATION: 1}, "nodes": {Step.NODE: 1}})
    assert (counts <= bounds).all()


def test_gap_of_an_unknown_measure_is_refused(fan):
    with pytest.raises(InputError, match="one of iterations, nodes, flops"):
        prove(fan, gap_measure="instructions")


def test_squared_slack_has_no_bound_to_tie_with():
    """The slack of a limit that is met is zero, where a heavy penalty's rounding would make its bound doubtful."""
    data = prepare(SMALL_MODELS["compressor"]().compile(), SolverOptions(precision="float"))
    certificate = prove(data, gap=0.03, thorough=True, workers=1)
    assert certificate.bound() <= 1.1 * certificate.witnesses["iterations"].count
