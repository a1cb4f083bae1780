"""Share the loss and the suboptimality out: half to the lookup tree, and the rest evenly among the steps."""

import numpy as np

from mpc_cert.certify.guided.pruning import Allowance
from mpc_cert.solver.data import SolverData, part_of
from mpc_cert.solver.guided.domain import IMPLIED
from mpc_cert.solver.guided.harm import SPENT
from mpc_cert.solver.guided.stages import Stages
from mpc_cert.solver.setup.accuracy import ACCURACY

# Sequences tie exactly where their modes meet, and no proof in floating point can tell a tie from a loss.
_TIES = ACCURACY["double"] / 100  # of the cost's floor


def allowances_of(data: SolverData) -> list[Allowance]:
    """For each step, and last for the lookup tree. A round's level is the sum of the rises of those before it."""
    stages, options = part_of(data.own, Stages), data.options
    count, rise = stages.n_steps, (1 - IMPLIED) / (stages.n_steps + 1)
    shares = np.append(np.full(count, 0.5 / count), 0.5)
    losses = np.expm1(shares * np.log1p(SPENT * options.loss))
    # Each round's allowance is raised by the losses of those after it.
    allowances = shares * (SPENT * options.suboptimality + _TIES * data.tolerances.cost_floor) / (1 + options.loss)
    if options.loss:  # A tail's share is of its own cost and the least that the steps before it can have cost.
        least = np.where(np.isfinite(stages.least_cost), stages.least_cost, 0.0)
        allowances += losses * np.append(np.cumsum(least) - least, 0.0)
    rounds_before = np.append(np.arange(count)[::-1], count)
    return [
        Allowance(IMPLIED + before * rise, rise, loss, allowance)
        for before, loss, allowance in zip(rounds_before.tolist(), losses.tolist(), allowances.tolist(), strict=True)
    ]
