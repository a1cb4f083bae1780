"""Solver data as the fields of `mpc_problem` in embedded/solver/, in the solver's own precision."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem.miqp import FirstMove, Problem
from mpc_cert.solver.constants import CAPACITIES, NEVER_LOCKED
from mpc_cert.solver.data import SolverData, centred, real_type
from mpc_cert.solver.finite import windows_of
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.outdated import require_current
from mpc_cert.solver.precision import UNIT_ROUNDOFF, last_places_of


@dataclass(frozen=True)
class Tables:
    """`fields` go by name, and those of a struct within are dotted, as in `rows.start`. Arrays are flat.

    `capacities` are the workspace's array lengths, by what follows MPC_MAX_ in their macros.
    """

    fields: dict[str, Any]
    capacities: dict[str, int]

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: value for name, value in self.fields.items() if isinstance(value, np.ndarray)}


def set_margin(data: SolverData) -> Floats:
    """How far past its limits each parameter may still count as inside the set."""
    return margin_of(data.problem, data.options)


def margin_of(problem: Problem, options: SolverOptions) -> Floats:
    parameters = problem.parameters
    reach = np.maximum(np.abs(parameters.lower), np.abs(parameters.upper))
    return reach * max(1e-12, (2 + parameters.size) * UNIT_ROUNDOFF[options.precision])


def tables_of(data: SolverData, *, max_iterations: int) -> Tables:
    require_current(data, "run the solver")
    solver = solver_for(data.options)
    given = {f"stated.{name}": value for name, value in _statement(data).items()} | {"max_iterations": max_iterations}
    if data.options.relaxes:
        given |= _for_active_set(data) | {f"search.{name}": value for name, value in solver.search_tables(data).items()}
    fields = {name: _in_precision(value, data) for name, value in (given | solver.shared_tables(data)).items()}
    capacities = {suffix: fields[size] for suffix, size in CAPACITIES.items() if size in fields}
    return Tables(fields, {suffix: max(length, 1) for suffix, length in (capacities | solver.capacities(data)).items()})


def sparse_tables(name: str, matrix: Floats, data: SolverData) -> dict[str, NDArray[Any]]:
    """The fields of an `mpc_sparse`."""
    stored = matrix != 0
    stored[:, :1] |= ~stored.any(axis=1, keepdims=True)  # the solver reads each row's first entry unasked
    row, column = np.nonzero(stored)
    terms = np.zeros(len(row), np.dtype([("value", real_type(data.options)), ("column", np.uint32)], align=True))
    terms["value"], terms["column"] = _in_precision(matrix[row, column], data), column
    return {f"{name}.start": np.searchsorted(row, np.arange(len(matrix) + 1)).astype(np.uint32), f"{name}.term": terms}


def _statement(data: SolverData) -> dict[str, Any]:
    problem, parameters, centre, allowed = (
        data.problem,
        data.problem.parameters,
        data.centre,
        data.tolerances.allowed_original,
    )
    move = problem.first_move or FirstMove(
        (), np.zeros((0, problem.size)), np.zeros((0, parameters.size)), np.zeros(0), np.zeros(0)
    )
    constant = np.concatenate([problem.b, problem.b_eq, -problem.b_eq])
    constant += np.concatenate([allowed, allowed[len(problem.b) :]]) / 2
    return {
        "n_variables": problem.size,
        "n_theta": parameters.size,
        "n_facets": len(parameters.b),
        "n_originals": len(constant),
        "n_moves": len(move.names),
        "optimal_outside": bool(data.geometry.optimal_outside),
        "centre": centre,
        **_limits_of_theta(data),
        "facet": centred(-parameters.b - np.abs(parameters.A) @ set_margin(data), parameters.A, centre),
        **sparse_tables("originals", np.vstack([problem.A, problem.A_eq, -problem.A_eq]), data),
        "original_limit": centred(constant, np.vstack([problem.W, problem.W_eq, -problem.W_eq]), centre),
        "last_places": last_places_of(data.options.precision) / 2,
        **sparse_tables("moves", move.from_x, data),
        "move_offset": centred(move.offset, move.from_theta, centre),
        "fallback": move.fallback,
    }


def _for_active_set(data: SolverData) -> dict[str, Any]:
    problem, geometry, tolerances, real = data.problem, data.geometry, data.tolerances, real_type(data.options)
    dense = {
        "origin": geometry.origin if geometry.origin.any() else np.zeros(0),
        "basis": geometry.basis,
        "start_multiplier": geometry.start_multiplier,
        "start_triangle": _triangle_of(geometry.basis, geometry.start_normals),
        "minimiser": geometry.minimiser,
        "upper": geometry.upper,
        "width": geometry.width,
        "tolerance": tolerances.row,
        "rounding": tolerances.rounding,
        "leeway": np.maximum(tolerances.allowed - tolerances.row - tolerances.rounding, 0.0)[geometry.n_binaries :],
        "tie_break": tolerances.tie_break,
        "gradient": centred(problem.f, problem.f_theta, data.centre),
    }
    rows = sparse_tables("rows", geometry.rows, data)
    return {
        "n_x": geometry.rows.shape[1],
        "n_free": len(geometry.basis),
        "n_binaries": geometry.n_binaries,
        "n_ranges": len(geometry.width),
        "n_rows": len(geometry.rows),
        "n_start": len(geometry.start),
        "prunes_early": solver_for(data.options).prunes_early,
        "refines": bool(tolerances.refines),
        "bounds_only": len(rows["rows.term"]) == len(geometry.rows),
        "shifted": bool(geometry.origin.any()),
        "locks": bool((geometry.lock != NEVER_LOCKED).any()),
        "zero_pivot": real(tolerances.zero_pivot),
        "sure_pivot": real(tolerances.sure_pivot),
        "zero_curvature": real(tolerances.zero_length**2),
        "cut_margin": real(tolerances.cut_margin),
        "suboptimality": real(data.options.suboptimality),
        "literal": np.array([(1 << bit) % 2**64 for bit in range(2 * geometry.n_binaries)], dtype=np.uint64),
        "lock": geometry.lock,
        "start_row": geometry.start.astype(np.uint16),
        **rows,
        **sparse_tables("hessian", np.triu(problem.H) - np.diag(np.diag(problem.H)) / 2, data),
        **{name: np.asarray(values, dtype=np.float64) for name, values in dense.items()},
    }


def _limits_of_theta(data: SolverData) -> dict[str, Any]:
    """The box, and the windows around the values of the finite sets."""
    parameters = data.problem.parameters
    leniency = 1e-12 * (parameters.lower < parameters.upper)  # a proof covers a fixed parameter at its value alone
    lower = parameters.lower - leniency * np.abs(parameters.lower)
    upper = parameters.upper + leniency * np.abs(parameters.upper)
    finite, rows = windows_of(parameters, data.options.precision), [np.zeros((0, 3))]
    for index, windows in finite.items():
        lower[index], upper[index] = windows.low[0], windows.high[-1]
        rows.append(np.column_stack([windows.low, windows.high, windows.values - data.centre[index]]))
    return {
        "theta_min": lower,
        "theta_max": upper,
        "n_finite": len(finite),
        "finite_theta": np.array(list(finite), dtype=np.uint16),
        "window_start": np.cumsum([len(each) for each in rows], dtype=np.uint32),
        "window": np.vstack(rows),
    }


def _triangle_of(basis: Floats, normals: Floats) -> Floats:
    """The factor of the starting rows as embedded/solver/linalg/triangle.h packs it."""
    if not len(normals):
        return np.zeros(0)
    factor = basis[: len(normals)] @ normals.T
    np.fill_diagonal(factor, 1 / np.diag(factor))
    return np.asarray(factor.T[np.tril_indices(len(normals))])


def _in_precision(value: Any, data: SolverData) -> Any:
    """An array flat, and real numbers in the solver's precision."""
    if not isinstance(value, np.ndarray | float):
        return value
    real = real_type(data.options)
    if np.asarray(value).dtype.kind != "f":
        return np.ravel(value)
    if np.abs(value).max(initial=0.0) > np.finfo(real).max:
        raise InputError(f"the problem has numbers too large for {data.options.precision}; rescale its units")
    return real(value) if isinstance(value, float) else value.astype(real).ravel()
