"""What each of the solver's steps costs in one binary."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from mpc_cert.arrays import Ints
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.steps import Step, index_counts
from mpc_cert.solver.tables import tables_of
from mpc_cert.timing.binary import Binary
from mpc_cert.timing.paths import Paths, Weights
from mpc_cert.timing.reading import Ranges, read_skeleton
from mpc_cert.timing.step_costs import CostAnalysis


@dataclass(frozen=True, eq=False)
class BinaryCosts:
    """Costs for a theta in the certified set, and for any theta. Outside, an answer has one more check to pass."""

    inside: dict[Step, Ints]
    anywhere: dict[Step, Ints]


def costs_in_binary(
    binary: Binary, paths: Paths, data: SolverData, weights: Mapping[str, Weights]
) -> dict[str, BinaryCosts]:
    sizes = defaultdict(int, tables_of(data, max_iterations=0).fields)  # the integer solver has no working set
    n_free, n_rows = sizes["n_free"], max(sizes["n_rows"], 1)
    ranges = Ranges(
        fields={"size": range(n_free + 1)},
        variables={"row": range(n_rows)},
        indices={"signed_row": range(2 * n_rows), "blocking": range(n_free + 1), "position": range(n_free + 1)},
    )
    solve = read_skeleton(binary.source, ranges)[binary.entry]
    analysis = CostAnalysis(paths.segments(list(weights.values())), index_counts(data), len(weights))
    both = analysis.step_costs(solve, results={"is_certified": 1}), analysis.step_costs(solve)
    return {
        measure: BinaryCosts(*({step: table[:, column] for step, table in step_costs.items()} for step_costs in both))
        for column, measure in enumerate(weights)
    }
