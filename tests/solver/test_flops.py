"""The flops that each kind of step is charged, against those that the generated C really does in it."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from mpc_cert.certify import prepare
from mpc_cert.codegen import generate
from mpc_cert.native import SOLVER
from mpc_cert.problem import make_problem
from mpc_cert.solver.data import real_type
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.measures import standard_measures
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.steps import Step
from tests.certify.hard_cases import priced, stalling
from tests.codegen.guided import guided
from tests.codegen.programs import CAP, prepared, random_problem, run, samples, switched_problem
from tests.integer.problems import chopper_data
from tests.support import benchmark

pytestmark = pytest.mark.needs_tool("g++")

# Some of the work in these steps' blocks goes by another step's index, so that step pays for it.
SHARED = {
    Step.DIRECTION: [Step.PROJECT, Step.FALLING, Step.RATIO, Step.LEVERAGE],
    Step.CALL: [Step.NODE, Step.RESTORE, Step.RELEASE],
    Step.COLD_START: [Step.ENTER],
}
GROUPS = [[step, *SHARED.get(step, [])] for step in Step if not any(step in others for others in SHARED.values())]
GROUPS.append([Step.LEVERAGE])
CASES = {
    "rows, tests and locks": lambda: prepared("pendulum_wall"),
    "refining, and factoring again": lambda: replace(prepared("two_tanks", "small", "float"), snapshots=1),
    "small rates": lambda: prepared("pwa_rotation", "medium", "float"),
    "cold starts": lambda: prepare(benchmark("pendulum_wall"), SolverOptions(solver="paper")),
    "starting rows": lambda: prepare(priced(1e3), SolverOptions(solver="paper")),
    "pinned bounds": lambda: prepare(
        make_problem(
            H=np.eye(3), f=[1e5, 0, -0.3], f_theta=[[0], [1], [1]], binary=[0, 1, 2], theta_min=[-1], theta_max=[1]
        )
    ),
    "equalities and many strips": lambda: prepare(random_problem(n=29, rows=12, binaries=5, equalities=2)),
    "a facet, a move and an origin": lambda: prepare(
        switched_problem(f=[-2e3, 4], b=[-1e3, 1e3, -995], u0_from_x=[[1, 0]], A_theta=[[1]], b_theta=[19])
    ),
    "a stall": stalling,
    "a guide with cases": lambda: guided().data,
    "a guide that refines": lambda: guided("two_tanks").data,
    "finite sets": chopper_data,
}


@pytest.fixture(scope="module")
def flops_of(tmp_path_factory):
    @cache
    def counted_and_charged(case):
        """A row for each point, and a column for each kind of step."""
        data, folder = CASES[case](), tmp_path_factory.mktemp("flops")
        generated, precision, thetas = (
            generate(data, folder, name="c", cap=CAP),
            data.options.precision,
            samples(data, 300),
        )
        generated.header.write_text(
            generated.header.read_text().replace(f"typedef {precision} c_real", "typedef Counted c_real")
        )
        generated.source.write_text(
            re.sub(r"/\* step: (.*) \*/", r"Account account(\1);", generated.source.read_text())
        )
        thetas.astype(real_type(data.options)).tofile(folder / "thetas")
        driver = Path(__file__).with_name("count_flops.cpp")
        run("g++", f"-DREAL={precision}", "-iquote.", f"-iquote{SOLVER}", driver, "-o", "count", cwd=folder)
        counted = np.loadtxt(run(folder / "count", folder / "thetas").splitlines(), dtype=int)
        measures = standard_measures(data)
        by_kind = {step.name: {step: measures["flops"][step]} for step in Step}
        charged = HostSolver(data, {"iterations": measures["iterations"], **by_kind}).solve(thetas).costs
        assert np.array_equal(counted[:, 0], charged[:, 0])
        return counted[:, 1:], charged[:, 1:]

    return counted_and_charged


@pytest.mark.parametrize("case", CASES)
def test_no_kind_of_step_does_more_flops_than_it_is_charged_and_the_sum_is_close(flops_of, case):
    counted, charged = flops_of(case)
    assert [group[0].name for group in GROUPS if ((counted - charged)[:, group].sum(axis=1) > 0).any()] == []
    assert charged.sum() <= 1.1 * counted.sum() + 20 * len(counted)


def test_the_cases_reach_every_kind_of_step_that_is_charged(flops_of):
    counted = sum(flops_of(case)[0].sum(axis=0) for case in CASES)
    for data in (prepared("two_tanks", "small", "float"), guided("two_tanks").data):
        flops = standard_measures(data)["flops"]
        assert [step.name for step in Step if np.any(flops[step]) and not counted[step]] == []
