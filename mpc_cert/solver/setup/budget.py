"""The error that a solver's tolerances allow, in the user's units, and the reason where that is too much."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.interface import loss_taken, solver_for
from mpc_cert.solver.outdated import OutdatedData, require_current
from mpc_cert.solver.precision import UNIT_ROUNDOFF
from mpc_cert.solver.setup.accuracy import ACCURACY, Accuracy
from mpc_cert.solver.setup.tolerances import ties_at_once

_NAMED = 3  # variables of a row
_CLEAR_OF_ZERO = 4.0
_BIG = 100.0  # times the spread of its row


@dataclass(frozen=True)
class ErrorBudget:
    """The most that the tolerances give away. Neither share is above the precision's, unless the guard is widened.

    row_share: of the spread of a row's terms, for the row with the least to spare.
    row, row_violation: that row, or None if there are no rows, and what its share comes to in its own units.
    cost_share: of the cost at stake plus `cost_floor`. `suboptimality` comes on top, and so does `loss` times the
        optimum. That is 0 for a solver that makes no use of a loss.
    """

    row_share: float
    row: str | None
    row_violation: float
    cost_share: float
    cost_floor: float
    suboptimality: float
    loss: float = 0.0

    def __str__(self) -> str:
        if self.row is None and not self.cost_floor:
            return "rows and cost hold to rounding"
        rows = f"rows hold to {self.row_share:.1e} of their sampled spread: {self.row_violation:.2g} in {self.row}\n"
        cost = f"the cost is optimal to {self.cost_share:.1e} of ({self.cost_floor:.3g} + the cost at stake)"
        cost += f", plus {self.suboptimality:g}" * bool(self.suboptimality)
        return rows * bool(self.row) + cost + f", plus {100 * self.loss:g}% of the optimum" * bool(self.loss)


@dataclass(frozen=True, eq=False)
class _Row:
    """A row or an equality in the user's units: how far it may be `off`, and how far is `allowed`."""

    terms: Floats
    off: float
    allowed: float


def budget_of(data: SolverData) -> ErrorBudget:
    require_current(data, "work out the error budget")
    if not data.options.relaxes:
        return ErrorBudget(0.0, None, 0.0, 0.0, 0.0, 0.0)
    geometry, tolerances, share = data.geometry, data.tolerances, ACCURACY[data.options.precision]
    ties = np.sort(tolerances.tie_break)[::-1][: ties_at_once(geometry)]
    loss = tolerances.cut_margin + float(ties @ ties) / 2
    cost_share = loss / tolerances.cost_floor + share * geometry.curvature_loss
    options = data.options
    cost = cost_share, tolerances.cost_floor, options.suboptimality, loss_taken(options)
    if (row := _tightest_row(data)) is None:
        return ErrorBudget(0.0, None, 0.0, *cost)
    return ErrorBudget(share * row.off / row.allowed, _named(data, row.terms), row.off, *cost)


def budget_summary(data: SolverData) -> dict[str, Any] | None:
    """What `--json` prints. An older solver's tolerances had no budget."""
    return None if isinstance(data, OutdatedData) else asdict(budget_of(data))


def require_within_budget(data: SolverData, accuracy: Accuracy) -> None:
    """Refuse a problem whose rows this precision cannot hold, or in which it cannot see some variable."""
    _require_every_term_seen(data, accuracy)
    require_rows_held(data, accuracy)


def require_rows_held(data: SolverData, accuracy: Accuracy) -> None:
    row = _tightest_row(data)
    if row is not None and row.off > row.allowed and not data.tolerances.extra_guard:
        cause, remedies = _cause(data, accuracy, row.terms, row.allowed)
        fault = f"{_named(data, row.terms)} may be off by {row.off:.2g} where {row.allowed:.2g} is right"
        refuse(data, f"{fault}, as {cause}", remedies)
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
    heavy_name, light_name = problem.variable_names[heavy], problem.variable_names[light]
    remedies = [f"lower the weight or penalty on {heavy_name!r}"]
    if not accuracy.tightens[heavy] and curvature[heavy] > worth[heavy] / 100:
        remedies.append("make that penalty linear alone (linear_penalty)")
    # A name with a dot belongs to the encoding, and the user cannot weight it.
    remedies.append(f"give {'the inputs' if '.' in light_name else repr(light_name)} a larger quadratic weight")
    return (
        f"the weight on {heavy_name!r} is worth {worth[heavy]:.2g} over that variable's range, and the curvature "
        f"along {light_name!r} only {curvature[light]:.2g}",
        remedies,
    )


def _tightest_row(data: SolverData) -> _Row | None:
    """A row may be off by its tolerance, and by those of its binaries, which the answer rounds."""
    geometry, tolerances, binaries = data.geometry, data.tolerances, data.geometry.n_binaries
    own, rows = tolerances.row / geometry.unit, solver_for(data.options).stated_rows(data)
    terms = np.vstack([rows[binaries:], geometry.equalities[:, : data.problem.size]])
    off = np.abs(terms[:, list(geometry.order)]) @ own[:binaries]
    off[: len(own) - binaries] += own[binaries:]
    allowed = np.append((tolerances.allowed / geometry.unit)[binaries:], tolerances.allowed_equality)
    # A row without variables only makes the problem infeasible.
    found = (_Row(*each) for each in zip(terms, off.tolist(), allowed.tolist(), strict=True) if each[0].any())
    return max(found, key=lambda row: row.off / row.allowed, default=None)


def _require_every_term_seen(data: SolverData, accuracy: Accuracy) -> None:
    """A term that vanishes beside the rest of its row would let the solver call a feasible node infeasible."""
    geometry, tolerances = data.geometry, data.tolerances
    seen = np.abs(geometry.rows) * np.linalg.norm(geometry.basis, axis=0)
    matters = np.abs(geometry.rows) * accuracy.sizes > tolerances.allowed[:, None]
    lost = matters & (seen > 0) & (seen < _CLEAR_OF_ZERO * tolerances.zero_length)
    for row, variable in np.argwhere(lost)[:1].tolist():
        terms, name = geometry.rows[row] / geometry.unit[row], data.problem.variable_names[variable]
        cause, remedies = _cause(data, accuracy, terms, tolerances.allowed[row] / geometry.unit[row])
        refuse(data, f"{name!r} is lost in {_named(data, terms)}, as {cause}", remedies)


def _require_limits_kept(data: SolverData, accuracy: Accuracy) -> None:
    """A limit that was added to a big M is rounded with it, and presolve cannot bring its digits back."""
    problem = data.problem
    switches = np.abs(problem.A[:, list(problem.binary)]).max(axis=1, initial=0.0)
    blur = UNIT_ROUNDOFF["double"] * np.minimum(np.abs(problem.b), switches)
    for row in np.flatnonzero(2 * blur > data.tolerances.allowed_original[: len(blur)])[:1].tolist():
        name = _named(data, problem.A[row])
        raise InputError(
            f"no precision can carry this problem: the big M of {switches[row]:.3g} in {name} has rounded its limit "
            f"by up to {blur[row]:.2g}; bound that row's variables more tightly"
        )


def _cause(data: SolverData, accuracy: Accuracy, terms: Floats, allowed: float) -> tuple[str, list[str]]:
    """What is to blame in a row, and the remedies: its big M, or else the weights."""
    largest = int((np.abs(terms) * accuracy.sizes).argmax())
    coefficient, name = abs(terms[largest]), data.problem.variable_names[largest]
    ratio = coefficient * accuracy.share / allowed
    if largest not in data.problem.binary or ratio < _BIG:
        return widest_weights(data, accuracy, terms)
    remedies = ["lower it", "bound the row's other variables tightly"]
    remedies += ["use --solver fast, which tightens it"] * (not solver_for(data.options).presolves)
    return f"the coefficient {coefficient:.3g} of the binary {name!r} is {ratio:.1g} times the row's spread", remedies


def _named(data: SolverData, terms: Floats) -> str:
    used = [repr(data.problem.variable_names[index]) for index in np.flatnonzero(terms)]
    if len(used) == 1:
        return f"the bound on {used[0]}"
    more = f" and {len(used) - _NAMED} more" if len(used) > _NAMED else ""
    return f"the row of {', '.join(used[-_NAMED:])}{more}"
