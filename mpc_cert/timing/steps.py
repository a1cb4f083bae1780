"""What each of the solver's steps costs in one binary, and what that allows a run of any input to cost."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Ints
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.steps import Step, index_counts
from mpc_cert.solver.tables import tables_of
from mpc_cert.timing.binary import Binary
from mpc_cert.timing.paths import Paths, Weights
from mpc_cert.timing.reading import Ranges, read_skeleton
from mpc_cert.timing.step_costs import Pricer


@dataclass(frozen=True, eq=False)
class StepPrices:
    """Prices for a theta in the certified set, and for any theta. Outside, an answer has one more check to pass."""

    inside: dict[Step, Ints]
    anywhere: dict[Step, Ints]


def price_steps(
    binary: Binary, paths: Paths, data: SolverData, weights: Mapping[str, Weights]
) -> dict[str, StepPrices]:
    sizes = tables_of(data, max_iterations=0).sizes
    n_free, n_rows = sizes["n_free"], max(sizes["n_rows"], 1)
    ranges = Ranges(
        fields={"size": range(n_free + 1), "depth": range(sizes["n_binaries"] + 1)},
        variables={"row": range(n_rows)},
        indices={"member": range(2 * n_rows), "blocking": range(n_free + 1), "position": range(n_free + 1)},
    )
    solve = read_skeleton(binary.source, ranges)[binary.entry]
    pricer = Pricer(paths.legs(list(weights.values())), index_counts(data), len(weights))
    both = pricer.prices(solve, results={"is_certified": 1}), pricer.prices(solve)
    return {
        measure: StepPrices(*({step: table[:, column] for step, table in prices.items()} for prices in both))
        for column, measure in enumerate(weights)
    }


def any_input_bound(prices: Mapping[Step, Ints], data: SolverData, cap: int) -> int:
    """The most that a run of at most `cap` iterations can cost, whatever path it takes."""
    tables = tables_of(data, max_iterations=cap)
    n_free, n_binaries = tables.sizes["n_free"], tables.sizes["n_binaries"]
    most = {step: int(table.max(initial=0)) for step, table in prices.items()}

    removal = prices[Step.REMOVE].reshape(n_free + 1, n_free + 1).max(axis=1)
    by_size = prices[Step.DIRECTION] + (prices[Step.MOVE] + removal.clip(min=prices[Step.APPEND])).clip(
        min=prices[Step.CONFLICT]
    )
    by_size = by_size + np.arange(n_free + 1) * prices[Step.LEVERAGE]
    change = most[Step.PROJECT] + int(by_size.max())
    scan = most[Step.SCAN] + int(prices[Step.SCAN_ROW].sum()) + most[Step.REFINE] + n_free * most[Step.REFINE_ROW]
    cold_start = most[Step.COLD_START] + n_binaries * change
    refactoring = int(prices[Step.REFACTOR][:n_free].sum()) + n_free * most[Step.PROJECT]
    branching = most[Step.BRANCH] + most[Step.BACKTRACK] + most[Step.RESTORE] + refactoring
    node = most[Step.NODE] + most[Step.CHOOSE] + max(branching, most[Step.INCUMBENT])

    # A node takes an iteration or more, and a scan follows an iteration.
    nodes = min(cap, 2 ** (n_binaries + 1) - 1)
    cold_starts = 1 if tables.switches["warm"] else nodes
    call = most[Step.CALL] + most[Step.VERIFY]
    return call + cap * (most[Step.ITERATION] + change + scan) + nodes * node + cold_starts * cold_start
