"""Substitute the states, and turn an unrolled model into a multi-parametric MIQP."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats
from mpc_cert.model.convexify import NotConvexError, Objective, SwampedError, convexify
from mpc_cert.model.cost_terms import cost_terms
from mpc_cert.model.expressions import Origin
from mpc_cert.model.forms import ZERO, Form
from mpc_cert.model.program import Kind, Program
from mpc_cert.model.sizes import Sizes, only_relaxes, sizes_of
from mpc_cert.model.stepwise import steps_of
from mpc_cert.model.unroll import Unrolled
from mpc_cert.polyhedra.enclosure import Box
from mpc_cert.problem import FirstMove, Problem
from mpc_cert.problem.limits import check_count


@dataclass(frozen=True, eq=False)
class Condensed:
    """A problem, and what its solutions mean in terms of the model. The matrices act on (1, theta, x)."""

    problem: Problem
    trajectories: dict[str, Floats]
    cost_form: Floats

    def predict(self, theta: ArrayLike, x: ArrayLike) -> dict[str, Floats]:
        """Each variable at each step of the plan `x`."""
        return {name: rows @ _point(theta, x) for name, rows in self.trajectories.items()}

    def cost(self, theta: ArrayLike, x: ArrayLike) -> float:
        """The model's own cost of an optimal plan, with the terms in theta alone that the problem drops."""
        point = _point(theta, x)
        return float(point @ self.cost_form @ point)


def condense(unrolled: Unrolled, *, name: str, regularization: float, origin: Origin) -> Condensed:
    program = unrolled.program
    variables = [i for i, column in enumerate(program.columns) if column.kind in (Kind.REAL, Kind.BINARY)]
    if not variables:
        origin.refuse("there is nothing to decide; declare an input")
    check_count("variables", len(variables))
    first = 1 + unrolled.parameters.size
    kept = [*range(first), *variables]
    theta, x = slice(1, first), slice(first, None)

    def matrix(forms: Sequence[Form]) -> Floats:
        return np.reshape([program.expand(form)[kept] for form in forms], (len(forms), len(kept)))

    weights = np.array([weight for weight, _, _ in program.squares])
    cost = _symmetric(
        matrix([left for _, left, _ in program.squares]) * weights[:, None],
        matrix([right for _, _, right in program.squares]),
    )
    rows, equalities = _distinct(matrix(program.rows)), _distinct(matrix(program.equalities))
    if not all(np.isfinite(part).all() for part in (cost, rows, equalities)):
        origin.refuse("its predictions overflow; shorten the horizon or rescale the model")

    binary = np.array([program.columns[index].kind is Kind.BINARY for index in variables])
    vanishing = [
        (Form.of(index), Form.of(index) - 1) if is_binary else program.pinned.get(index) or (ZERO, ZERO)
        for index, is_binary in zip(variables, binary, strict=True)
    ]
    left, right = (matrix(side) for side in zip(*vanishing, strict=True))
    ranges = Box(program.lower[kept], program.upper[kept])
    real = np.append(np.zeros(first, dtype=bool), ~binary)
    pinned = np.isin(variables, list(program.pinned))
    written = np.append(np.arange(first) > 0, ~binary & ~pinned)
    sizes = sizes_of(np.vstack([rows, equalities, -equalities]), cost[real], ranges, real, written)
    terms = cost_terms(program, kept)
    roots = terms.roots(real)
    objective = Objective(
        Q=cost[x, x],
        roots=None if roots is None else roots[:, x],
        slopes=2 * np.abs(cost[x, :first]) @ np.maximum(-program.lower, program.upper)[:first],
        equalities=equalities[:, x],
        widths=sizes.width[x],
        reach=sizes.reach[x],
        binary=binary,
        pinned=pinned,
        slack=(only_relaxes(rows, equalities, cost) & real)[x],
        left=left[:, x],
        right=right[:, x],
    )
    try:
        added = convexify(objective, regularization * terms.least_change(sizes.grain, np.arange(len(kept)) >= first))
    except SwampedError as error:
        origin.refuse(
            f"its quadratic weights run from {terms.weights.min():.3g} to {terms.weights.max():.3g}, so the light ones "
            f"on {_names(program, [variables[index] for index in error.variables])} are lost in the rounding of the "
            "heavy ones; bring them closer together, or write a constraint in place of the heaviest"
        )
    except NotConvexError as error:
        along = program.columns[variables[error.variable]].name
        (unrolled.nonconvex or [origin])[0].refuse(
            f"the cost is not convex: it curves downward along {along}; "
            "write it as a sum of squares with positive weights"
        )
    away = [Form.of(index) - centre for index, centre in zip(variables, sizes.centre[x], strict=True)]
    offsets = matrix(away)
    squares = [(weight, *pair) for weight, pair in zip(added.exact, vanishing, strict=True)]
    squares += [(weight, form, form) for weight, form in zip(added.inexact, away, strict=True)]
    total = cost + _symmetric(left * added.exact[:, None], right)
    total += _symmetric(offsets * added.inexact[:, None], offsets)

    inputs = [variable for variable in unrolled.trajectories if variable.role == "input"]
    move = matrix([unrolled.trajectories[variable][0] for variable in inputs])
    problem = Problem(
        name=name,
        H=2 * total[x, x],
        f=2 * total[x, 0],
        f_theta=2 * total[x, theta],
        A=rows[:, x],
        b=0.0 - rows[:, 0],
        W=0.0 - rows[:, theta],
        A_eq=equalities[:, x],
        b_eq=0.0 - equalities[:, 0],
        W_eq=0.0 - equalities[:, theta],
        binary=tuple(np.flatnonzero(binary).tolist()),
        parameters=unrolled.parameters,
        variable_names=tuple(program.columns[index].name for index in variables),
        first_move=FirstMove(
            names=tuple(variable.name for variable in inputs),
            from_x=move[:, x],
            from_theta=move[:, theta],
            offset=move[:, 0],
            fallback=np.array([variable.fallback for variable in inputs]),
        )
        if inputs
        else None,
        notes=_notes(program, kept, np.append(np.zeros(first), added.inexact), sizes),
        costless=tuple(np.flatnonzero(~cost[x].any(axis=1) & added.inexact.any()).tolist()),
        steps=steps_of(unrolled, variables, [square for square in squares if square[0]]),
    )
    trajectories = {variable.name: matrix(forms) for variable, forms in unrolled.trajectories.items()}
    return Condensed(problem, trajectories, cost)


def _notes(program: Program, kept: list[int], inexact: Floats, sizes: Sizes) -> tuple[str, ...]:
    """At the true optimum the added squares are worth at most `loss`, so no plan is worse by more."""
    if not inexact.any():
        return ()
    loss, flat = 0.0, np.flatnonzero(inexact).tolist()
    for entry in flat:
        offset, reach = Form.of(kept[entry]) - sizes.centre[entry], sizes.reach[entry]
        if not sizes.bounded[entry]:
            reach = max(program.highest_by_rows(offset), program.highest_by_rows(-offset))
        loss += inexact[entry] * reach**2
    effect = f"{1.005 * loss:.3g}" if loss < math.inf else "the value of those squares at the true optimum"
    return (
        f"The cost has no curvature along {_names(program, [kept[entry] for entry in flat])}, so squares with weights "
        f"up to {inexact.max():.3g} were added. A plan's cost exceeds the optimum by at most {effect}. "
        "A quadratic weight of your own avoids this.",
    )


def _names(program: Program, columns: list[int]) -> str:
    return ", ".join(dict.fromkeys(program.columns[index].name.partition("[")[0] for index in columns))


def _point(theta: ArrayLike, x: ArrayLike) -> Floats:
    return np.concatenate([[1.0], np.ravel(theta), np.ravel(x)])


def _symmetric(left: Floats, right: Floats) -> Floats:
    product = left.T @ right
    return (product + product.T) / 2


def _distinct(rows: Floats) -> Floats:
    _, firsts = np.unique(rows, axis=0, return_index=True)
    rows = rows[np.sort(firsts)]
    return np.asarray(rows[rows.any(axis=1)])
