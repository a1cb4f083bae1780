"""Make and prove a guide, and see that the solver's precision can follow it."""

from dataclasses import replace

import numpy as np

from mpc_cert.certify.guided.allowances import allowances_of
from mpc_cert.certify.guided.backward import needed_tails
from mpc_cert.certify.guided.lookup import lookup_tree
from mpc_cert.certify.guided.pruning import Pruning, Standing
from mpc_cert.certify.schedule.journal import Journal
from mpc_cert.certify.slices import slices_of
from mpc_cert.solver.data import SolverData, part_of
from mpc_cert.solver.guided.assembly import with_guide
from mpc_cert.solver.guided.parts import has_guide
from mpc_cert.solver.guided.stages import Stages
from mpc_cert.solver.guided.trials import require_right_answers

_TAILS_SHARE = 0.5  # of the time, roughly


def guided_data(data: SolverData, journal: Journal, *, reaching: float = 1.0) -> SolverData:
    """`data` with a guide, unless it has one."""
    if has_guide(data):
        return data
    stages, slices, allowances = part_of(data.own, Stages), slices_of(data), allowances_of(data)
    cells = [(slices.pull_back(k, stages.first_state, data.centre), facets) for k, facets in enumerate(slices.facets)]
    tails, needed = needed_tails(stages, cells, allowances, journal, reaching=_TAILS_SHARE * reaching)
    jobs = [
        Pruning(stages, tails, 0, to_states, allowances[-1], planes, own, np.full(len(own), Standing.RIVAL), 0, 0)
        for (to_states, planes), own in zip(cells, needed, strict=True)
    ]
    guide = lookup_tree(data, slices, jobs, journal, reaching=reaching)
    tails, numbers = tails.keeping(guide.lists)
    data = with_guide(data, tails, replace(guide, lists=numbers[guide.lists]))
    require_right_answers(data)
    return data
