"""From a model's steps to its modes and tails, against the model worked out by hand and the condensed problem."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from mpc_cert import Model
from mpc_cert.certify import prepare
from mpc_cert.errors import InputError
from mpc_cert.solver.data import arrays_of, part_of
from mpc_cert.solver.guided.parts import parts_of
from mpc_cert.solver.guided.stages import Stages
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.status import Status
from tests.codegen.guided import cart, guided


def unguided(model, **options):
    return prepare(model.compile(), SolverOptions(solver="guided", **options))


def modes_by_step(model):
    stages = part_of(unguided(model).own, Stages)
    return np.bincount(stages.step[stages.origin]).tolist()


def integrator(horizon=2, **bounds):
    model = Model("integrator", horizon=horizon)
    level, flow = model.state("level", initial=(-1, 1)), model.input("flow", **bounds)
    model.next(level, level + flow)
    model.minimize(level**2 + flow**2)
    return model, level, flow


def test_a_sign_that_changes_nothing_makes_no_mode():
    # Of the four values of brake and direction, the two with the brake off are one mode.
    assert modes_by_step(cart()) == [3, 3, 3, 1]


def test_a_mode_appears_at_the_first_step_that_can_reach_it():
    model = Model("climb", horizon=4)
    height, rate = model.state("height", -10, 10, initial=(0, 1)), model.input("rate", -1, 1)
    model.next(height, height + rate - ca.if_else(height >= 2.5, 1, 0))
    model.minimize((height - 5) ** 2 + rate**2)
    assert modes_by_step(model) == [1, 1, 2, 2, 1]


def test_a_dwell_time_leaves_out_the_modes_that_break_it():
    model, _, flow = integrator(3, lower=-1, upper=1)
    pump = model.input("pump", binary=True)
    model.constrain(flow <= pump)
    free = modes_by_step(model)
    model.dwell(pump, on=2)
    stages = part_of(unguided(model).own, Stages)
    assert set(np.bincount(stages.origin)[stages.step == 1].tolist()) == {1, 2}
    assert free[1] <= 2


def test_each_tail_costs_what_the_model_does():
    data = guided().data
    stages, tails, guide = parts_of(data).stages, parts_of(data).tails, parts_of(data).guide
    rng = np.random.default_rng(0)
    for sequence in np.unique(guide.lists):
        chain, point, v = tails.chain(sequence), np.append(1, rng.normal(size=2)), rng.normal(size=stages.n_free())
        minimiser, basis = tails.plans(stages, sequence)
        price = tails.price[chain].ravel()[: len(v)]
        entries = (minimiser @ point + (v + price) @ basis).reshape(stages.n_steps, -1)
        steps = np.column_stack([np.ones(len(entries)), entries])
        stepwise = np.einsum("ki,kij,kj", steps, stages.cost[tails.mode[chain]], steps)
        first = np.append(1, stages.first_state @ point)
        assert first @ tails.value[sequence] @ first + price @ v + v @ v / 2 == pytest.approx(stepwise)


def test_an_answer_keeps_its_inputs_bounds_exactly():
    data = guided().data
    runs = HostSolver(data).solve(data.problem.parameters.sample(3000, np.random.default_rng(0)))
    pushes = runs.x[runs.status == Status.OPTIMAL][:, [n.startswith("push") for n in data.problem.variable_names]]
    assert np.abs(pushes).max() == 0.5


def test_a_state_that_nothing_bounds_is_refused_by_name():
    with pytest.raises(InputError, match=r"nothing bounds 'level\[1\]'.*--solver fast"):
        unguided(integrator()[0])


def test_a_problem_without_steps_is_refused():
    with pytest.raises(InputError, match="problem file has no steps"):
        prepare(replace(cart().compile(), steps=None), SolverOptions(solver="guided"))


def test_too_many_values_of_a_steps_binaries_are_refused(monkeypatch):
    monkeypatch.setattr("mpc_cert.solver.guided.modes.MAX_ASSIGNMENTS", 2)
    with pytest.raises(InputError, match="binaries of step 0 give more than 2"):
        unguided(cart())


@pytest.mark.parametrize(("table", "entry"), [("lists", 10_000), ("children", 0), ("children", -10_000)])
def test_a_guide_that_points_outside_its_tables_never_reaches_the_c(table, entry):
    data = guided().data
    guide = parts_of(data).guide
    forged = replace(guide, **{table: np.full_like(getattr(guide, table), entry)})
    with pytest.raises(InputError, match="do not fit together"):
        HostSolver(replace(data, own={**data.own, **arrays_of(forged)}))
