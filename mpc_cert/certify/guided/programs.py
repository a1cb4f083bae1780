"""One sequence's quadratic program as a problem without binaries, which the kernel knows how to follow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.guard import error_at, iterates_to_measure
from mpc_cert.certify.kernel.engine import Engine
from mpc_cert.certify.slices import Slices
from mpc_cert.solver.constants import NEVER_LOCKED
from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.guided.parts import as_held, parts_of
from mpc_cert.solver.guided.solver import list_at
from mpc_cert.solver.host import HostSolver, Trace
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.steps import Step, StepCosts, by_index

_FAR = 1e3  # times a row's terms: the kernel would lose the near limit of such a range in its width
_BY_ROW = (Step.SCAN_ROW, Step.PROJECT, Step.REFINE_ROW)


@dataclass(frozen=True, eq=False)
class Program:
    """`shared` says which of the solver's rows each of `data`'s is, and `signed` maps the solver's signed rows back.

    A row whose two limits lie far apart stands twice, and is charged a scan only where it `is_first`.
    """

    data: SolverData
    shared: Ints
    signed: Ints
    is_first: Ints


def program_of(data: SolverData, sequence: int, corners: Floats) -> Program:
    """`corners` are thetas whose hull holds each one at which the solver tries this sequence."""
    parts, geometry, (widening, tolerances) = parts_of(data), data.geometry, as_held(data)
    minimiser, basis = parts.tails.plans(parts.stages, sequence)
    modes = parts.tails.mode[parts.tails.chain(sequence)]
    lower, upper = (parts.rows.limits_along(modes) * geometry.unit[:, None] + np.outer(widening, [-1, 1])).T
    is_range = upper - lower < _FAR * tolerances.size
    ranges, uppers, lowers = (
        np.flatnonzero(each) for each in (is_range, ~is_range & (upper < np.inf), ~is_range & (lower > -np.inf))
    )
    shared = np.concatenate([ranges, uppers, lowers])
    sign = np.where(np.arange(len(shared)) < len(ranges) + len(uppers), 1.0, -1.0)
    limits = np.zeros((len(shared), minimiser.shape[1]))
    limits[:, 0] = np.where(sign > 0, upper[shared], -lower[shared])
    signed = np.full(2 * len(lower), -1)
    signed[2 * shared + (sign < 0)] = 2 * np.arange(len(shared))
    signed[2 * ranges + 1] = 2 * np.arange(len(ranges)) + 1
    start = np.abs(minimiser @ np.column_stack([np.ones(len(corners)), corners - data.centre]).T).max(axis=1, initial=0)
    magnitudes = parts.stages.size[modes].ravel() if tolerances.refines else start
    size = np.abs(geometry.rows) @ magnitudes + parts.tails.carried_rounding(
        parts.stages, sequence, geometry.rows, magnitudes
    )
    tolerances = replace(
        tolerances, size=size / 2 + np.minimum(np.minimum(np.abs(lower), np.abs(upper)), tolerances.size) / 2
    )
    alone = SolverData(
        problem=data.problem,
        options=SolverOptions(solver="paper", precision=data.options.precision),
        geometry=replace(
            geometry,
            basis=basis,
            minimiser=minimiser,
            rows=geometry.rows[shared] * sign[:, None],
            upper=limits,
            width=(upper - lower)[ranges],
            lock=np.full(len(shared), NEVER_LOCKED, dtype=np.uint64),
        ),
        tolerances=replace(
            tolerances,
            **{name: getattr(tolerances, name)[shared] for name in ("size", "gain", "row", "rounding", "tie_break")},
        ),
        snapshots=1,
    )
    return Program(alone, shared, signed, np.asarray((sign > 0) | (upper[shared] == np.inf), dtype=np.int64))


def costs_in(program: Program, data: SolverData, measures: Mapping[str, StepCosts]) -> dict[str, StepCosts]:
    """What the kernel is to charge for one sequence, without the call itself."""
    converted = dict[str, StepCosts]()
    for name, given in measures.items():
        costs = by_index(data, given)
        costs |= {step: costs[step][program.shared] for step in _BY_ROW}
        converted[name] = costs | {
            Step.CALL: 0,
            Step.SCAN_ROW: costs[Step.SCAN_ROW] * program.is_first,
            Step.SCAN: costs[Step.SCAN] + data.tolerances.refines * costs[Step.SIMULATE],
            # The guided solver weighs a plan after any stall, and branch and bound after only some.
            Step.VERIFY: costs[Step.VERIFY] + costs[Step.CHOOSE] + costs[Step.INCUMBENT],
        }
    return converted


def measure_rounding(
    data: SolverData, programs: Mapping[int, Program], slices: Slices, thetas: Floats, iterations: Ints
) -> float:
    """As for branch and bound: the largest error of some iterates of these runs, as a share of its band."""
    solver, rng, thetas = HostSolver(data), np.random.default_rng(0), as_seen(data, thetas)
    chosen = iterates_to_measure(data, iterations, rng)
    largest = 0.0
    for run, which, point in zip(chosen, *slices.locate(thetas[chosen]), strict=True):
        trace = solver.trace(thetas[run], int(iterations[run]))
        if len(trace.size):
            step = int(rng.integers(len(trace.size)))
            program = programs[int(list_at(data, thetas[run])[trace.node[step] - 1])]
            engine = Engine(program.data, slices, int(which), {"iterations": {}})
            own = _in_rows_of(program, trace, np.flatnonzero(trace.node[: step + 1] == trace.node[step]))
            largest = max(largest, error_at(program.data, engine, thetas[run], point, own, len(own.size) - 1))
    return largest


def _in_rows_of(program: Program, trace: Trace, records: Ints) -> Trace:
    own = Trace(*(values[records] for values in vars(trace).values()))
    renamed = np.append(program.signed, -1)
    return replace(own, entering=renamed[own.entering], signed_rows=renamed[own.signed_rows].clip(min=0))
