"""Prices for the solver's steps. Iterations, nodes, flops and a core's instructions are each one table."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from mpc_cert.arrays import Ints
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.tables import tables_of


class Step(IntEnum):
    """The kinds of step in embedded/solver/steps.h, which says what each one covers and is indexed by."""

    CALL = 0
    ITERATION = 1
    NODE = 2
    COLD_START = 3
    SCAN = 4
    SCAN_ROW = 5
    PROJECT = 6
    DIRECTION = 7
    MOVE = 8
    APPEND = 9
    REMOVE = 10
    CHOOSE = 11
    BRANCH = 12
    INCUMBENT = 13
    BACKTRACK = 14
    RESTORE = 15
    REFACTOR = 16
    REFINE = 17
    REFINE_ROW = 18
    CONFLICT = 19
    VERIFY = 20
    LEVERAGE = 21


Prices = Mapping[Step, int | Ints]
"""For each kind of step one price, or one for each value of its index. A kind that is left out is free."""


def index_counts(data: SolverData) -> dict[Step, int]:
    """How many values each kind's index takes."""
    sizes, rows = len(data.geometry.basis) + 1, len(data.geometry.rows)
    by_size = (Step.DIRECTION, Step.MOVE, Step.APPEND, Step.BRANCH, Step.RESTORE, Step.REFACTOR, Step.REFINE)
    special = {
        Step.SCAN_ROW: rows,
        Step.PROJECT: rows,
        Step.REFINE_ROW: rows,
        Step.REMOVE: sizes * sizes,
    } | dict.fromkeys((*by_size, Step.CONFLICT, Step.LEVERAGE), sizes)
    return {step: special.get(step, 1) for step in Step}


def price_table(data: SolverData, measures: Mapping[str, Prices]) -> tuple[Ints, Ints]:
    """Each kind's first row, and the table with one column for each measure."""
    counts = index_counts(data)
    columns = [
        np.concatenate([np.broadcast_to(prices.get(step, 0), count) for step, count in counts.items()])
        for prices in measures.values()
    ]
    table = np.column_stack(columns).astype(np.int64)
    if (table < 0).any():
        raise ValueError("a negative price would let a longer path cost less than a shorter one")
    return np.cumsum([0, *counts.values()])[:-1], table


def standard_measures(data: SolverData) -> dict[str, Prices]:
    return {"iterations": {Step.ITERATION: 1}, "nodes": {Step.NODE: 1}, "flops": _flops(data)}


def _flops(data: SolverData) -> Prices:
    """Additions, multiplications, divisions and square roots, with each step's optional ones included."""
    tables = tables_of(data, max_iterations=0)
    count = tables.sizes
    n, free, affine = count["n_x"], count["n_free"], 2 * count["n_theta"]
    entries = np.count_nonzero(data.geometry.rows, axis=1)
    two_sided = np.arange(len(entries)) < count["n_ranges"]
    pins = tables.switches["refines"] and tables.switches["bounds_only"]
    size = np.arange(free + 1)
    primal_step = 2 * n * (free - size + 1)
    append = 4 + 3 * n + (2 * n + 1) * (free - size - 1).clip(min=0)
    rotations = (size[:, None] - 1 - size[None, :]).clip(min=0)
    n_affine = count["n_rows"] - count["n_binaries"] + count["n_tests"] + count["n_facets"] + n + count["n_moves"]
    products = len(tables.arrays["hessian.term"]) + len(tables.arrays["moves.term"])
    limits = count["n_rows"] + 2 * count["n_ranges"] + 2 * count["n_tests"]
    results = 2 * products + (3 + tables.switches["shifted"]) * n + count["n_moves"]
    scan = 2 * entries + 1 + two_sided
    return {
        Step.CALL: count["n_theta"] + affine * n_affine + limits + results,
        Step.NODE: 4,
        Step.COLD_START: affine * (n + count["n_start"]) + count["n_binaries"] * bool(count["n_start"]),
        Step.SCAN_ROW: scan,
        Step.PROJECT: 2 * entries * (free + 1),
        Step.DIRECTION: size * (size + 3) + 2 * (free - size) + 7,
        Step.MOVE: 2 * size + 7,
        Step.APPEND: primal_step + append + 2 * pins,
        Step.REMOVE: (primal_step[:, None] + rotations * (8 + 6 * n) + 3 * rotations * (rotations - 1)).ravel(),
        Step.INCUMBENT: 1,
        Step.REFACTOR: primal_step + 2 * (free - size) + append,
        Step.REFINE: 0 if pins else size * (2 * size + 2 * n + 5) + 2 * n + 1,
        Step.REFINE_ROW: 0 if pins else 2 * entries + 2,
        Step.CONFLICT: 2 * size,
        Step.LEVERAGE: size * (size + 2) + 2,
        Step.VERIFY: int(scan[count["n_binaries"] :].sum()),
    }
