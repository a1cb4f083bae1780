"""Measure the solver's real rounding against the bands that the certifier allows for it."""

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.certify.kernel.engine import Engine
from mpc_cert.certify.slices import slices_of
from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.host import HostSolver, Trace
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.measures import standard_measures
from mpc_cert.solver.setup.budget import refuse
from mpc_cert.solver.setup.tolerances import WIDEST_ROUNDING

_ITERATES = {"double": 60, "float": 400}  # double has a margin of 10 and more, and float has little
_SAFETY = 1.5


def measure_rounding(data: SolverData, thetas: Floats, iterations: Ints) -> float:
    """The largest error in a row's level or a multiplier, as a share of its band, over iterates of these runs.

    Some are taken at a scan, and some before a step, which may follow a removal.
    """
    solver, slices, rng = HostSolver(data), slices_of(data), np.random.default_rng(0)
    thetas = as_seen(data, thetas)
    chosen = iterates_to_measure(data, iterations, rng)
    which, points = slices.locate(thetas[chosen])
    largest = 0.0
    for piece in np.unique(which):
        engine = Engine(data, slices, int(piece), standard_measures(data))
        for run, point in zip(chosen[which == piece], points[which == piece], strict=True):
            trace = solver.trace(thetas[run], int(iterations[run]))
            if len(trace.size):
                share = error_at(data, engine, thetas[run], point, trace, int(rng.integers(len(trace.size))))
                largest = max(largest, share)
    return largest


def iterates_to_measure(data: SolverData, iterations: Ints, rng: np.random.Generator) -> Ints:
    """The run to take each from."""
    return rng.choice(len(iterations), _ITERATES[data.options.precision], p=iterations / iterations.sum())


def error_at(data: SolverData, engine: Engine, theta: Floats, point: Floats, trace: Trace, step: int) -> float:
    """The largest error of one iterate, as a share of its band. `point` is theta in the engine's coordinates."""
    geometry, binaries = data.geometry, data.geometry.n_binaries
    held, multipliers = trace.signed_rows[step, : trace.size[step]], trace.multipliers[step, : trace.size[step]]
    rows = held // 2
    seen = geometry.rows @ trace.x[step] - geometry.upper @ np.append(1.0, theta - data.centre)
    # The solver holds a fixed binary by the limit that pushed it, and the kernel by the one that equals its value.
    at_zero = seen[rows] < -geometry.width[rows.clip(max=binaries - 1)] / 2 if binaries else False
    signed_rows = np.where(rows < binaries, 2 * rows + at_zero, held)
    seen[rows] = np.where(signed_rows == held, multipliers, -multipliers)
    past_force = float(_forces_of(data, theta, trace)[_ancestors(data, trace, step)].max())
    exact, bands = engine.bands(
        signed_rows,
        point,
        entering=int(trace.entering[step]),
        entering_multiplier=float(trace.entering_multiplier[step]),
        past_force=past_force,
    )
    return float((np.abs(seen - exact)[bands > 0] / bands[bands > 0]).max(initial=0.0))


def _forces_of(data: SolverData, theta: Floats, trace: Trace) -> Floats:
    """For each iterate, the sum of the multipliers' changes since the cold start, which its rounding grows with."""
    geometry, gain = data.geometry, np.repeat(data.tolerances.gain, 2)
    if not len(gain):
        return np.zeros(len(trace.size))
    at_start = np.zeros(len(gain))
    at_start[geometry.start] = geometry.start_multiplier @ np.append(1.0, theta - data.centre)
    held = np.arange(trace.signed_rows.shape[1]) < trace.size[:, None]
    changes = np.abs(trace.multipliers - at_start[trace.signed_rows]) - np.abs(at_start[trace.signed_rows])
    pulls = np.abs(trace.entering_multiplier) * gain[trace.entering]
    return np.asarray((held * gain[trace.signed_rows] * changes).sum(axis=1) + gain @ np.abs(at_start) + pulls)


def _ancestors(data: SolverData, trace: Trace, step: int) -> Ints:
    """The iterates that one was built on, and itself: those of its node, and of the nodes above if it starts warm."""
    depth, node = trace.depth[: step + 1], trace.node[: step + 1]
    on_branch = node == node[-1]
    for above in range(depth[-1] if solver_for(data.options).warm_start else 0):
        on_branch |= node == node[depth == above][-1]
    return np.flatnonzero(on_branch)


def guard_factor_for(data: SolverData, thetas: Floats, iterations: Ints, least: float) -> tuple[float, float | None]:
    """By how much a proof widens a default guard, `least` or more, and the measured rounding as a share of that guard.

    The solver and its tolerances stay as they are.
    """
    if data.tolerances.guard == 0:
        return 1.0, None
    return widened_guard(data, measure_rounding(data, thetas, iterations), least)


def widened_guard(data: SolverData, share: float, least: float) -> tuple[float, float]:
    """`guard_factor_for`, once the rounding has been measured as `share` of the guard."""
    if data.options.guard is not None or _SAFETY * share <= least:
        return least, share / least
    factor = float(2.0 ** np.ceil(np.log2(_SAFETY * share)))
    if factor > WIDEST_ROUNDING[data.options.precision]:
        cause = f"its rounding is {share:.0f} times what its data lead one to expect, so some rows are nearly dependent"
        refuse(data, cause, ["rescale or remove them", "set --guard"])
    return factor, share / factor
