"""An unrolled model as plain arrays, for a solver that takes it one step at a time."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from mpc_cert.model.declarations import BINARY
from mpc_cert.model.forms import ZERO, Form
from mpc_cert.model.program import Kind
from mpc_cert.model.unroll import Unrolled
from mpc_cert.problem.steps import Steps


def steps_of(unrolled: Unrolled, variables: list[int], added: list[tuple[float, Form, Form]]) -> Steps:
    """`variables` are the columns that make up x, and `added` the squares that make its cost strictly convex."""
    program, count = unrolled.program, len(unrolled.program.columns)
    column_ends, square_ends = zip(*unrolled.ends, strict=True)

    def matrix(forms: Sequence[Form]) -> csr_array:
        columns = np.array([column for form in forms for column in form.terms], dtype=np.int64)
        values = np.array([value for form in forms for value in form.terms.values()], dtype=np.float64)
        return csr_array((values, columns, np.cumsum([0, *(len(form.terms) for form in forms)])), (len(forms), count))

    step = np.searchsorted(column_ends, np.arange(count), side="right")
    step[: 1 + unrolled.parameters.size] = -1
    variable = np.full(count, -1)
    variable[variables] = np.arange(len(variables))
    squares = [*program.squares, *added]
    is_added = np.arange(len(squares)) >= len(program.squares)
    steps = Steps(
        names=np.array([column.name for column in program.columns]),
        step=step,
        variable=variable,
        is_state=np.array([column.kind is Kind.STATE for column in program.columns]),
        is_binary=np.array([column.kind is Kind.BINARY for column in program.columns]),
        is_logical=np.array([column.values == BINARY for column in program.columns]),
        lower=program.lower,
        upper=program.upper,
        definitions=matrix([column.definition or ZERO for column in program.columns]),
        rows=matrix(program.rows),
        equalities=matrix(program.equalities),
        weights=np.array([weight for weight, _, _ in squares], dtype=np.float64),
        left=matrix([left for _, left, _ in squares]),
        right=matrix([right for _, _, right in squares]),
        square_step=np.searchsorted(square_ends, np.arange(len(squares)), side="right"),
        is_added=is_added,
    )
    steps.square_step[is_added] = np.maximum(steps.first_steps(steps.left), steps.first_steps(steps.right))[is_added]
    return steps
