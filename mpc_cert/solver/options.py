"""The choices that decide which steps the solver takes."""

import math
from dataclasses import dataclass
from typing import Literal

from mpc_cert.errors import InputError

# Each solver's search. That is the name of its Python folder, and of its files in the solver's and the kernel's C.
SEARCHES = {"fast": "branch_and_bound", "paper": "branch_and_bound", "guided": "guided", "integer": "integer"}
ACTIVE_SET = "active_set"

Precision = Literal["double", "float"]

MAX_GUARD = 1e-3


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """How to solve.

    solver: `paper` is Algorithm 1 of the paper exactly; `fast` adds warm starts, early cuts and presolve;
        `guided` looks up the few mode sequences that can be best, and solves only those;
        `integer` is for problems in which every variable takes a few values, and solves no QP at all.
    precision: the arithmetic of the generated code.
    guard: the relative rounding that a proof allows for. None suits the precision; 0 is exact arithmetic.
    suboptimality, loss: an answer may cost (1 + loss) times the optimum plus suboptimality, for a shorter search.
        The cost is the model's full one. Only `guided` makes use of a loss.
    order: the binaries' indices in x, in the order of branching. By default they ascend.
    first: the value that a branching tries first, for all binaries or for each in `order`. By default
        `paper` tries 0 and `fast` the nearer value.
    penalty: rho in the term rho (d^2 - d), added to the cost for each binary d. It changes the relaxations
        and no integer solution. None chooses it from the problem.
    """

    solver: str = "fast"
    precision: Precision = "double"
    guard: float | None = None
    suboptimality: float = 0.0
    loss: float = 0.0
    order: tuple[int, ...] | None = None
    first: int | tuple[int, ...] | None = None
    penalty: float | None = None

    def __post_init__(self) -> None:
        if self.solver not in tuple(SEARCHES):
            raise InputError(f"solver must be {' or '.join(map(repr, SEARCHES))}, not {self.solver!r}")
        if self.precision not in ("double", "float"):
            raise InputError(f"precision must be 'double' or 'float', not {self.precision!r}")
        if self.guard is not None and not 0 <= self.guard <= MAX_GUARD:
            raise InputError(f"guard must lie between 0 and {MAX_GUARD:g}, not {self.guard}")
        if not 0 <= self.suboptimality < math.inf:
            raise InputError(f"suboptimality must be finite and not negative, not {self.suboptimality}")
        if not 0 <= self.loss < math.inf:
            raise InputError(f"loss must be finite and not negative, not {self.loss}")
        if self.penalty is not None and not math.isfinite(self.penalty):
            raise InputError(f"penalty must be finite, not {self.penalty}")
        if self.order is not None:
            object.__setattr__(self, "order", tuple(int(index) for index in self.order))
        if self.first is not None:
            values = (self.first,) if isinstance(self.first, int) else tuple(self.first)
            if any(value not in (0, 1) for value in values):
                raise InputError(f"first must be 0, 1 or a list of them, not {self.first}")
            if not isinstance(self.first, int):
                object.__setattr__(self, "first", tuple(int(value) for value in values))

    @property
    def search(self) -> str:
        return SEARCHES[self.solver]

    @property
    def relaxes(self) -> bool:
        """Whether its nodes are relaxations, which the active-set method solves."""
        return method_of(self.search) == ACTIVE_SET

    @property
    def cost_limit(self) -> str:
        """The most that an answer may cost, in words."""
        factor, extra = f"{1 + self.loss:.15g} x ", f" + {self.suboptimality:.15g}"
        return factor * bool(self.loss) + "the optimum" + extra * bool(self.suboptimality)

    def branching_order(self, binary: tuple[int, ...]) -> tuple[int, ...]:
        order = tuple(sorted(binary)) if self.order is None else self.order
        if sorted(order) != sorted(binary):
            raise InputError(f"order must list each of the binaries {sorted(binary)} once, not {list(order)}")
        if isinstance(self.first, tuple) and len(self.first) != len(order):
            raise InputError(f"first has {len(self.first)} values for {len(order)} binaries")
        return order


def method_of(search: str) -> str:
    """The folder of embedded/solver/ that has the problem, the workspace and the method under a search."""
    return search if search == SEARCHES["integer"] else ACTIVE_SET


def negative_cost(least: float) -> InputError:
    """Why a loss is refused. `least` is a lower bound on the cost, or minus infinity if none is known."""
    reason = f"may be as low as {least:.3g}" if least > -math.inf else "has terms that may be negative"
    return InputError(
        f"a loss needs a cost that is never negative, and this model's {reason}; "
        "use --suboptimality in place of --loss, or add a constant to the cost"
    )
