"""The error that a solver's tolerances allow, in the user's units, and the reason where that is too much."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem.accuracy import ACCURACY, UNIT_ROUNDOFF, Accuracy
from mpc_cert.problem.outdated import OutdatedData, require_current
from mpc_cert.problem.solver_data import SolverData
from mpc_cert.problem.tolerances import ties_at_once

_NAMED = 3  # variables of a row
_CLEAR_OF_ZERO = 4.0


@dataclass(frozen=True)
class ErrorBudget:
    """The most that the tolerances give away. Neither share is above the precision's, unless the guard is widened.

    row_share: of the spread of a row's terms, for the row with the least to spare.
    row, row_violation: that row, or None if there are no rows, and what its share comes to in its own units.
    cost_share: of the cost at stake plus `cost_floor`. `suboptimality` comes on top.
    """

    row_share: float
    row: str | None
    row_violation: float
    cost_share: float
    cost_floor: float
    suboptimality: float

    def __str__(self) -> str:
        rows = f"rows hold to {self.row_share:.1e} of their sampled spread: {self.row_violation:.2g} in {self.row}\n"
        cost = f"the cost is optimal to {self.cost_share:.1e} of ({self.cost_floor:.3g} + the cost at stake)"
        return rows * bool(self.row) + cost + f", plus {self.suboptimality:g}" * bool(self.suboptimality)


def budget_of(data: SolverData) -> ErrorBudget:
    require_current(data, "work out the error budget")
    geometry, tolerances, share = data.geometry, data.tolerances, ACCURACY[data.options.precision]
    ties = np.sort(tolerances.tie_break)[::-1][: ties_at_once(geometry)]
    loss = tolerances.cut_margin + float(ties @ ties) / 2
    cost = loss / tolerances.cost_floor + share * geometry.curvature_loss, tolerances.cost_floor
    shares = _shares(data)
    if not shares.any():
        return ErrorBudget(0.0, None, 0.0, *cost, data.options.suboptimality)
    worst = int(shares.argmax())
    row = len(geometry.pivot) + worst
    violation = float(_violations(data)[worst] / geometry.unit[row])
    return ErrorBudget(share * float(shares[worst]), _row_name(data, row), violation, *cost, data.options.suboptimality)


def budget_summary(data: SolverData) -> dict[str, Any] | None:
    """What `--json` prints. An older solver's tolerances had no budget."""
    return None if isinstance(data, OutdatedData) else asdict(budget_of(data))


def require_within_budget(data: SolverData, accuracy: Accuracy) -> None:
    """Refuse a problem whose rows this precision cannot hold, or in which it cannot see some variable."""
    binaries = len(data.geometry.pivot)
    _require_every_term_seen(data, accuracy)
    shares = _shares(data)
    if not data.tolerances.extra_guard and (shares > 1).any():
        row = binaries + int(shares.argmax())
        unit = data.geometry.unit[row]
        found, allowed = _violations(data)[row - binaries] / unit, data.tolerances.allowed[row] / unit
        cause, remedies = _big_m(data, accuracy, row) or _weights(data, accuracy, row)
        refuse(
            data, f"{_row_name(data, row)} may be off by {found:.2g} where {allowed:.2g} is right, as {cause}", remedies
        )
    _require_limits_kept(data, accuracy)


def refuse(data: SolverData, cause: str, remedies: list[str]) -> None:
    remedies = remedies + ["use --precision double"] * (data.options.precision == "float")
    raise InputError(f"{data.options.precision} cannot carry this problem: {cause}; {', or '.join(remedies)}")


def widest_weights(data: SolverData, accuracy: Accuracy, among: Floats | None = None) -> tuple[str, list[str]]:
    """The two variables whose costs lie furthest apart, as a cause and its remedies."""
    problem = data.problem
    prices = np.abs(accuracy.gradient(accuracy.thetas, accuracy.plans)).max(axis=0, initial=0.0)
    curvature = (np.abs(np.diag(problem.H)) + data.geometry.curvature) * accuracy.sizes**2 / 2
    real = np.flatnonzero((curvature > 0) & (True if among is None else among != 0))
    if not len(real):
        return "its rows are nearly dependent", ["remove or rescale those that nearly repeat others"]
    worth = prices * accuracy.sizes + curvature
    heavy, light = int(worth.argmax()), int(real[curvature[real].argmin()])
    names = problem.variable_names
    return (
        f"the weight on {names[heavy]!r} is worth {worth[heavy]:.2g} over that variable's range, and the curvature "
        f"along {names[light]!r} only {curvature[light]:.2g}",
        [f"lower the weight or penalty on {names[heavy]!r}", f"give {names[light]!r} a larger quadratic weight"],
    )


def _violations(data: SolverData) -> Floats:
    """For each row but the binaries' bounds: its tolerance, and those of the binaries that the answer rounds."""
    geometry, row, binaries = data.geometry, data.tolerances.row, len(data.geometry.pivot)
    play = row[:binaries] / geometry.unit[:binaries]
    return np.asarray(row[binaries:] + np.abs(geometry.rows[binaries:, list(geometry.order)]) @ play)


def _shares(data: SolverData) -> Floats:
    """`_violations` as shares of what is allowed. A row without variables only makes the problem infeasible."""
    binaries = len(data.geometry.pivot)
    has_variables = data.geometry.rows[binaries:].any(axis=1)
    return np.asarray(_violations(data) / np.where(has_variables, data.tolerances.allowed[binaries:], np.inf))


def _require_every_term_seen(data: SolverData, accuracy: Accuracy) -> None:
    """A term that vanishes beside the rest of its row would let the solver call a feasible node infeasible."""
    geometry, tolerances = data.geometry, data.tolerances
    seen = np.abs(geometry.rows) * np.linalg.norm(geometry.basis, axis=0)
    matters = np.abs(geometry.rows) * accuracy.sizes > tolerances.allowed[:, None]
    lost = matters & (seen > 0) & (seen < _CLEAR_OF_ZERO * tolerances.zero_length)
    for row, variable in np.argwhere(lost)[:1].tolist():
        cause, remedies = _big_m(data, accuracy, row) or _weights(data, accuracy, row)
        name = data.problem.variable_names[variable]
        refuse(data, f"{name!r} is lost in {_row_name(data, row)}, as {cause}", remedies)


def _require_limits_kept(data: SolverData, accuracy: Accuracy) -> None:
    """A limit that was added to a big M is rounded with it, and presolve cannot bring its digits back."""
    problem = data.problem
    switches = np.abs(problem.A[:, list(problem.binary)]).max(axis=1, initial=0.0)
    moves = data.tolerances.allowed_original[: len(switches)] > 0
    blur = UNIT_ROUNDOFF["double"] * np.minimum(np.abs(problem.b), switches) * moves
    for row in np.flatnonzero(2 * blur > data.tolerances.allowed_original[: len(blur)])[:1].tolist():
        name = _named(problem.variable_names, problem.A[row] * accuracy.sizes)
        raise InputError(
            f"no precision can carry this problem: the big M of {switches[row]:.3g} in {name} has rounded its limit "
            f"by up to {blur[row]:.2g}; bound that row's variables more tightly"
        )


def _big_m(data: SolverData, accuracy: Accuracy, row: int) -> tuple[str, list[str]] | None:
    geometry, problem = data.geometry, data.problem
    terms = np.abs(geometry.rows[row]) * accuracy.sizes
    binary = int(terms.argmax())
    ratio = terms[binary] * accuracy.share / data.tolerances.allowed[row]
    if binary not in problem.binary or ratio < 100:
        return None
    remedies = ["lower it", "bound the row's other variables tightly"]
    remedies += ["use --solver fast, which tightens it"] * (data.options.solver == "paper")
    coefficient = terms[binary] / geometry.unit[row]
    name = problem.variable_names[binary]
    return f"the coefficient {coefficient:.3g} of the binary {name!r} is {ratio:.1g} times the row's spread", remedies


def _weights(data: SolverData, accuracy: Accuracy, row: int) -> tuple[str, list[str]]:
    return widest_weights(data, accuracy, data.geometry.rows[row])


def _row_name(data: SolverData, row: int) -> str:
    return _named(data.problem.variable_names, data.geometry.rows[row])


def _named(names: tuple[str, ...], terms: Floats) -> str:
    used = [repr(names[index]) for index in np.flatnonzero(terms)]
    if len(used) == 1:
        return f"the bound on {used[0]}"
    more = f" and {len(used) - _NAMED} more" if len(used) > _NAMED else ""
    return f"the row of {', '.join(used[-_NAMED:])}{more}"
