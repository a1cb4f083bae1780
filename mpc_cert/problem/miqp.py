"""The multi-parametric mixed-integer quadratic program."""

import reprlib
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.problem.convexity import check_curvature, symmetric
from mpc_cert.problem.fields import (
    assign,
    checked_array,
    checked_indices,
    checked_names,
    checked_texts,
    count_rows,
    read_only,
)
from mpc_cert.problem.infinity import lifted
from mpc_cert.problem.limits import check_count
from mpc_cert.problem.parameters import ParameterSet

if TYPE_CHECKING:  # It needs SciPy, which is slow to import.
    from mpc_cert.problem.steps import Steps


@dataclass(frozen=True, eq=False)
class FirstMove:
    """The inputs of the first step: u0 = from_x @ x + from_theta @ theta + offset.

    `fallback` is the move when there is no solution.
    """

    names: tuple[str, ...]
    from_x: Floats
    from_theta: Floats
    offset: Floats
    fallback: Floats

    def __post_init__(self) -> None:
        names = checked_names("u0_names", self.names)
        assign(
            self,
            names=names,
            from_x=checked_array("u0_from_x", self.from_x, inputs=len(names), variables=None),
            from_theta=checked_array("u0_from_theta", self.from_theta, inputs=len(names), parameters=None),
            offset=checked_array("u0_offset", self.offset, inputs=len(names)),
            fallback=checked_array("u0_fallback", self.fallback, inputs=len(names)),
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise 0.5 x'Hx + (f + f_theta theta)'x over x, for each theta in `parameters`.

    The constraints are A x <= b + W theta, A_eq x = b_eq + W_eq theta and x[i] in {0, 1} for i in `binary`.
    `notes` tell the user what compilation changed, such as an inexact regularisation. The variables in
    `costless` have only such added terms in the cost, which say nothing about the size of the real costs.
    `steps` is the same problem before its states were substituted. A model gives it, and a problem file does not.

    Construction checks everything and keeps read-only copies. H must be positive definite along the
    directions that the equalities leave free while the binaries are held fixed. A row with b of 1e20 or more
    has no limit and is dropped, unless `verbatim` asks for the very rows that a certificate was stored with.
    """

    name: str
    H: Floats
    f: Floats
    f_theta: Floats
    A: Floats
    b: Floats
    W: Floats
    A_eq: Floats
    b_eq: Floats
    W_eq: Floats
    binary: tuple[int, ...]
    parameters: ParameterSet
    variable_names: tuple[str, ...]
    first_move: FirstMove | None = None
    notes: tuple[str, ...] = ()
    costless: tuple[int, ...] = ()
    verbatim: InitVar[bool] = False
    steps: "Steps | None" = field(default=None, kw_only=True, repr=False, compare=False)

    def __post_init__(self, verbatim: bool) -> None:
        n, p = count_rows(self.H), self.parameters.size
        m, m_eq = count_rows(self.A), count_rows(self.A_eq)
        check_count("variables", n)
        check_count("rows", m + m_eq)
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, not {reprlib.repr(self.name)}")
        assign(
            self,
            name=checked_texts("name", self.name)[0],
            H=symmetric(checked_array("H", self.H, rows=n, columns=n)),
            f=checked_array("f", self.f, variables=n),
            f_theta=checked_array("f_theta", self.f_theta, variables=n, parameters=p),
            A=checked_array("A", self.A, rows=m, variables=n),
            b=checked_array("b", self.b, rows=m),
            W=checked_array("W", self.W, rows=m, parameters=p),
            A_eq=checked_array("A_eq", self.A_eq, rows=m_eq, variables=n),
            b_eq=checked_array("b_eq", self.b_eq, rows=m_eq),
            W_eq=checked_array("W_eq", self.W_eq, rows=m_eq, parameters=p),
            binary=checked_indices("binary", self.binary, n, "variables"),
            variable_names=checked_texts("variable_names", self.variable_names),
            notes=checked_texts("notes", self.notes),
            costless=checked_indices("costless", self.costless, n, "variables"),
        )
        if not verbatim:
            kept = ~lifted(self.b, np.hstack([self.A, self.W]))
            assign(self, A=read_only(self.A[kept]), b=read_only(self.b[kept]), W=read_only(self.W[kept]))
        check_count("binaries", len(self.binary))
        if len(self.variable_names) != n:
            raise InputError(f"variable_names must hold {n} names, but it holds {len(self.variable_names)}")
        if move := self.first_move:
            checked_array("u0_from_x", move.from_x, inputs=len(move.names), variables=n)
            checked_array("u0_from_theta", move.from_theta, inputs=len(move.names), parameters=p)
        check_curvature(self.H, self.A_eq, self.binary, self.variable_names)

    @property
    def size(self) -> int:
        return len(self.f)
