"""A problem step by step, as it was before its states were substituted."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mpc_cert.arrays import Bools, Floats, Ints

_MATRICES = ("definitions", "rows", "equalities", "left", "right")
_PARTS = ("data", "indices", "indptr")


@dataclass(frozen=True, eq=False)
class Steps:
    """The matrices act on the columns: 1, theta, and then each step's variables and next states, in that order.

    step: the step that decides each column; -1 for 1 and theta.
    variable: a column's index in x; -1 if it is no variable.
    is_state: it is its row of `definitions`, which uses only earlier columns.
    is_binary, is_logical: it is a binary, or it is 0 or 1 wherever the binaries are.
    lower, upper: for theta and the states they follow from the rows. For a variable they hold at an optimum.
    rows, equalities: each is <= 0, or = 0.
    weights, left, right, square_step: the cost is the sum of weight * left * right, each at its step.
    is_added: the square lends curvature and is no part of the model's cost. It is not negative where the rows hold.
    """

    names: NDArray[np.str_]
    step: Ints
    variable: Ints
    is_state: Bools
    is_binary: Bools
    is_logical: Bools
    lower: Floats
    upper: Floats
    definitions: csr_array
    rows: csr_array
    equalities: csr_array
    weights: Floats
    left: csr_array
    right: csr_array
    square_step: Ints
    is_added: Bools

    @property
    def horizon(self) -> int:
        """The last step that has anything in it."""
        return int(max((self.step + self.is_state).max(), self.square_step.max(initial=0)))

    def first_steps(self, forms: csr_array) -> Ints:
        """The first step at which all of a form's columns are known. A state is known one step after it is decided."""
        steps = np.zeros(forms.shape[0], dtype=np.int64)
        row, column = forms.nonzero()
        np.maximum.at(steps, row, (self.step + self.is_state)[column])
        return steps

    def expansions(self) -> Floats:
        """Each column as a function of (1, theta, x)."""
        given, variables = np.flatnonzero(self.step < 0), np.flatnonzero(self.variable >= 0)
        expansions = np.zeros((len(self.step), len(given) + len(variables)))
        expansions[np.append(given, variables), np.arange(expansions.shape[1])] = 1.0
        for state in np.flatnonzero(self.is_state):
            expansions[state] = (self.definitions[[state]] @ expansions)[0]
        return expansions

    def model_cost(self, thetas: Floats, x: Floats) -> Floats:
        """The model's full cost of each row of `x`, with the terms in theta alone that a problem drops."""
        values = self.expansions() @ np.column_stack([np.ones(len(x)), thetas, x]).T
        return np.asarray((self.weights * ~self.is_added) @ ((self.left @ values) * (self.right @ values)))

    def arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in _MATRICES:
            matrix = arrays.pop(name)
            arrays |= {f"{name}.data": matrix.data}
            arrays |= {f"{name}.{part}": getattr(matrix, part).astype(np.int64) for part in _PARTS[1:]}
        return arrays

    @staticmethod
    def from_arrays(arrays: Mapping[str, NDArray[Any]]) -> "Steps":
        values: dict[str, Any] = {name: array for name, array in arrays.items() if "." not in name}
        for name in _MATRICES:
            parts = tuple(arrays[f"{name}.{part}"] for part in _PARTS)
            values[name] = csr_array(parts, shape=(len(parts[-1]) - 1, len(arrays["step"])))
            values[name].check_format()
        return Steps(**values)
