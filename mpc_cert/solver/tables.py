"""Solver data as the fields of `mpc_problem` in embedded/solver/problem.h, in the solver's own precision."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem.miqp import FirstMove
from mpc_cert.solver.data import SolverData, centred, real_type
from mpc_cert.solver.outdated import require_current
from mpc_cert.solver.setup.accuracy import UNIT_ROUNDOFF, last_places_of
from mpc_cert.solver.setup.rows import NEVER_LOCKED
from mpc_cert.solver.setup.start import triangle_of


@dataclass(frozen=True)
class Tables:
    """Keys are field names; those of a sparse matrix are dotted, as in `rows.start`."""

    sizes: dict[str, int]
    switches: dict[str, bool]
    reals: dict[str, np.floating[Any]]
    arrays: dict[str, NDArray[Any]]


def set_margin(data: SolverData) -> Floats:
    """How far past its limits each parameter may still count as inside the set."""
    parameters = data.problem.parameters
    reach = np.maximum(np.abs(parameters.lower), np.abs(parameters.upper))
    return reach * max(1e-12, (2 + parameters.size) * UNIT_ROUNDOFF[data.options.precision])


def tables_of(data: SolverData, *, max_iterations: int) -> Tables:
    require_current(data, "run the solver")
    problem, geometry, tolerances, centre = data.problem, data.geometry, data.tolerances, data.centre
    parameters, real = problem.parameters, real_type(data.options)
    move = problem.first_move or FirstMove(
        (), np.zeros((0, problem.size)), np.zeros((0, parameters.size)), np.zeros(0), np.zeros(0)
    )
    test = geometry.test.copy()
    test[:, 0] -= tolerances.test
    facet = centred(-parameters.b - np.abs(parameters.A) @ set_margin(data), parameters.A, centre)
    allowed = np.concatenate([tolerances.allowed_original, tolerances.allowed_original[len(problem.b) :]])
    constant = np.concatenate([problem.b, problem.b_eq, -problem.b_eq]) + allowed / 2
    originals = np.vstack([problem.A, problem.A_eq, -problem.A_eq])
    leniency = 1e-12 * (parameters.lower < parameters.upper)  # a proof covers a fixed parameter at its value alone
    dense = {
        "origin": geometry.origin if geometry.origin.any() else np.zeros(0),
        "basis": geometry.basis,
        "start_multiplier": geometry.start_multiplier,
        "start_triangle": triangle_of(geometry.basis, geometry.start_normals),
        "minimiser": geometry.minimiser,
        "upper": geometry.upper,
        "width": geometry.width,
        "tolerance": tolerances.row,
        "rounding": tolerances.rounding,
        "leeway": np.maximum(tolerances.allowed - tolerances.row - tolerances.rounding, 0.0)[len(geometry.pivot) :],
        "tie_break": tolerances.tie_break,
        "pivot": geometry.pivot,
        "test": test,
        "centre": centre,
        "theta_min": parameters.lower - leniency * np.abs(parameters.lower),
        "theta_max": parameters.upper + leniency * np.abs(parameters.upper),
        "facet": facet,
        "gradient": centred(problem.f, problem.f_theta, centre),
        "original_limit": centred(constant, np.vstack([problem.W, problem.W_eq, -problem.W_eq]), centre),
        "move_offset": centred(move.offset, move.from_theta, centre),
        "fallback": move.fallback,
    }
    sparse = {
        "rows": geometry.rows,
        "hessian": np.triu(problem.H) - np.diag(np.diag(problem.H)) / 2,
        "originals": originals,
        "moves": move.from_x,
    }
    arrays: dict[str, NDArray[Any]] = {
        "literal": np.array([(1 << bit) % 2**64 for bit in range(2 * len(geometry.pivot))], dtype=np.uint64),
        "lock": geometry.lock,
        "start_member": geometry.start.astype(np.uint16),
        "test_binary": geometry.test_binary.astype(np.uint16),
        "test_verdict": geometry.test_verdict.astype(np.uint8).ravel(),
        "binary_theta": np.array(parameters.binary, dtype=np.uint16),
    }
    for name, matrix in sparse.items():
        stored = matrix != 0
        stored[:, 0] |= ~stored.any(axis=1)  # the solver reads each row's first entry unasked
        row, column = np.nonzero(stored)
        arrays[f"{name}.start"] = np.searchsorted(row, np.arange(len(matrix) + 1)).astype(np.uint32)
        terms = np.zeros(len(row), np.dtype([("value", real), ("column", np.uint32)], align=True))
        terms["value"], terms["column"] = _rounded(matrix[row, column], data), column
        arrays[f"{name}.term"] = terms
    arrays |= {name: _rounded(values, data) for name, values in dense.items()}
    return Tables(
        sizes={
            "n_x": problem.size,
            "n_free": len(geometry.basis),
            "n_theta": parameters.size,
            "n_binaries": len(geometry.pivot),
            "n_ranges": len(geometry.width),
            "n_rows": len(geometry.rows),
            "n_start": len(geometry.start),
            "n_tests": len(test),
            "n_facets": len(facet),
            "n_binary_theta": len(parameters.binary),
            "n_originals": len(originals),
            "n_moves": len(move.names),
            "n_snapshots": data.snapshots,
            "max_iterations": max_iterations,
        },
        switches={
            "warm": data.options.solver == "fast",
            "refines": tolerances.refines,
            "bounds_only": len(arrays["rows.term"]) == len(geometry.rows),
            "shifted": bool(geometry.origin.any()),
            "locks": bool((geometry.lock != NEVER_LOCKED).any()),
            "optimal_outside": geometry.optimal_outside,
        },
        reals={
            "zero_pivot": real(tolerances.zero_pivot),
            "sure_pivot": real(tolerances.sure_pivot),
            "zero_curvature": real(tolerances.zero_length**2),
            "cut_margin": real(tolerances.cut_margin),
            "suboptimality": real(data.options.suboptimality),
            "last_places": real(last_places_of(data.options.precision) / 2),
        },
        arrays=arrays,
    )


def _rounded(values: Floats, data: SolverData) -> NDArray[Any]:
    real = real_type(data.options)
    if np.abs(values).max(initial=0.0) > np.finfo(real).max:
        raise InputError(f"the problem has numbers too large for {data.options.precision}; rescale its units")
    return np.ascontiguousarray(values, dtype=real).ravel()
