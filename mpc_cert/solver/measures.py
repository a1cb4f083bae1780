"""The measures that every certificate bounds, and what the active-set method's own steps cost in them."""

import math
from collections.abc import Mapping

import numpy as np

from mpc_cert import native
from mpc_cert.arrays import Ints
from mpc_cert.c_headers import constants_of
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.steps import Step, StepCosts
from mpc_cert.solver.tables import Tables, tables_of

STANDARD_MEASURES = ("iterations", "nodes", "flops")


def standard_measures(data: SolverData) -> dict[str, StepCosts]:
    """In the order of the columns ITERATIONS, NODES and FLOPS."""
    solver = solver_for(data.options)
    tables, own = tables_of(data, max_iterations=0), solver.search_flops(data)
    shared = _flops(data, tables) if data.options.relaxes else {Step.CALL: _stated_flops(tables)}
    flops = {step: shared.get(step, 0) + own.get(step, 0) for step in Step}
    return dict(zip(STANDARD_MEASURES, (*solver.counted_steps(data), flops), strict=True))


def most_for_any_input(step_costs: Mapping[Step, Ints], data: SolverData, cap: int) -> int:
    """The most that a run of at most `cap` iterations can cost, whatever path it takes."""
    if not data.options.relaxes:
        return solver_for(data.options).most_for_search(step_costs, data, cap=cap, cold_start=0)
    n_free, n_binaries = len(data.geometry.basis), data.geometry.n_binaries
    most = {step: int(table.max(initial=0)) for step, table in step_costs.items()}

    removal = step_costs[Step.REMOVE].reshape(n_free + 1, n_free + 1).max(axis=1)
    move = step_costs[Step.MOVE] + np.maximum(removal, step_costs[Step.APPEND])
    candidate = step_costs[Step.FALLING] + step_costs[Step.RATIO] + step_costs[Step.LEVERAGE]
    ratio_test = step_costs[Step.DIRECTION] + np.arange(n_free + 1) * candidate
    change = most[Step.PROJECT] + int((ratio_test + np.maximum(move, step_costs[Step.CONFLICT])).max())
    scan = most[Step.SCAN] + int(step_costs[Step.SCAN_ROW].sum()) + most[Step.REFINE] + n_free * most[Step.REFINE_ROW]
    cold_start = most[Step.COLD_START] + n_binaries * (most[Step.ENTER] + change)
    search = solver_for(data.options).most_for_search(step_costs, data, cap=cap, cold_start=cold_start)
    # Each scan follows an iteration.
    return (
        most[Step.CALL] + most[Step.VERIFY] + cap * (most[Step.ITERATION] + change + scan + most[Step.ENTER]) + search
    )


def _stated_flops(tables: Tables) -> int:
    """Of reading theta, and of working out the first move."""
    fields = tables.fields
    n_theta, n_moves = fields["stated.n_theta"], fields["stated.n_moves"]
    moves = 2 * len(fields["stated.moves.term"]) + n_moves
    return int(n_theta + 2 * n_theta * (fields["stated.n_facets"] + n_moves) + moves)


def _flops(data: SolverData, tables: Tables) -> StepCosts:
    """Additions, multiplications, divisions and square roots as the C writes them, with a step's optional ones."""
    fields, strip = tables.fields, tables.capacities.get("STRIP")
    n, free, binaries, affine = fields["n_x"], fields["n_free"], fields["n_binaries"], 2 * fields["stated.n_theta"]
    entries = np.count_nonzero(data.geometry.rows, axis=1).clip(min=1)  # the tables give an empty row one entry
    pins = fields["refines"] and fields["bounds_only"]
    size = np.arange(free + 1)
    primal_step = n * (2 * (free - size) + 1) * (size < free)
    passes = sum(divmod(n, strip)) if strip else _strips(n, n)
    append = 4 + 3 * n + (2 * n + passes) * (free - size - 1).clip(min=0)
    rotations = (size[:, None] - 1 - size[None, :]).clip(min=0)
    loaded, variables = len(data.geometry.upper), fields["stated.n_variables"]  # a search may bring limits of its own
    n_affine = loaded - binaries + variables
    limits = loaded + 2 * (len(data.geometry.width) - binaries)
    results = 2 * len(fields["hessian.term"]) + (3 + fields["shifted"]) * variables
    scan = 2 * entries + 1 + (np.arange(len(entries)) < fields["n_ranges"])
    return {
        Step.CALL: _stated_flops(tables) + affine * n_affine + limits + results,
        Step.COLD_START: affine * (len(data.geometry.minimiser) + fields["n_start"]) + binaries,
        Step.SCAN_ROW: scan,
        Step.PROJECT: (2 * entries - 1) * free + entries * (_strips(free, n) + 2),  # with the row's excess
        Step.DIRECTION: size * (size + 5) + 2 * (free - size) + 7,
        Step.MOVE: 2 * size + 7,
        Step.APPEND: primal_step + append + 2 * pins,
        Step.REMOVE: (primal_step[:, None] + rotations * (8 + 6 * n) + 3 * rotations * (rotations - 1)).ravel(),
        Step.INCUMBENT: 2,
        Step.REFACTOR: primal_step + 2 * (free - size) + append,
        Step.REFINE: 0 if pins else (size * (2 * size + 2 * n + 4) + n + 1) * (size > 0),
        Step.REFINE_ROW: 0 if pins else 2 * entries + 4,
        Step.CONFLICT: 2 * size,
        Step.LEVERAGE: size * (size + 2) + 3,
        Step.VERIFY: int(scan[binaries:].sum()),
    }


def _strips(length: int, n_x: int) -> int:
    """How many strips linalg/basis.h cuts a vector into. Each works out the factors of its pass again."""
    widths = constants_of(native.SOLVER / "linalg" / "basis.h")
    widest = widths["WIDEST_ALONE"] if n_x <= widths["WIDEST_ALONE"] else widths["WIDEST_OF_SEVERAL"]
    return sum(divmod(length, length // math.ceil(length / widest))) if length else 0
