from functools import cache
from pathlib import Path

import pytest

from mpc_cert import load_model
from mpc_cert.certify import prepare, prove
from mpc_cert.solver.options import SolverOptions


@pytest.fixture(scope="session")
def model_path():
    return Path(__file__).parents[2] / "examples" / "hybrid_mld" / "satellite.py"


@pytest.fixture(scope="session")
def satellite(model_path):
    """`satellite(precision)` is a certificate."""
    problem = load_model(model_path).compile(2)
    return cache(lambda precision: prove(prepare(problem, SolverOptions(precision=precision)), workers=1))
