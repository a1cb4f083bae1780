"""The numbers that the solver runs on and that the certifier reasons about."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from mpc_cert.arrays import Floats, Ints
from mpc_cert.problem.miqp import Problem
from mpc_cert.solver.finite import windows_of
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.precision import REAL_TYPES

_Part = TypeVar("_Part")


@dataclass(frozen=True, eq=False)
class Geometry:
    """x = origin + minimiser (1, t) + basis' u, with rows (x - origin) in [-width, 0] + upper (1, t).

    t is theta less the centre of its box. The cost is |u|^2 / 2, less each starting row's multiplier times the change
    in its level. Rows have about unit length in u. The binaries' bounds come first, in branching order, then the other
    two-sided rows; `width` covers only those. embedded/solver/active_set/problem.h describes the rest.
    """

    origin: Floats
    basis: Floats
    minimiser: Floats
    start: Ints  # signed rows: twice a row's index, plus one for its lower limit
    start_multiplier: Floats
    curvature: Floats  # added to the Hessian's diagonal, for the real variables
    curvature_centre: Floats
    curvature_loss: float  # as a share of the loss that is allowed
    rows: Floats
    upper: Floats
    width: Floats
    equalities: Floats  # over (x, t); only those with binaries, which rounding the answer may break
    unit: Floats  # what one unit of each row as the user wrote it has become
    lock: NDArray[np.uint64]
    branch_threshold: Floats
    test: Floats
    test_binary: Ints
    test_verdict: Ints
    optimal_outside: bool

    @staticmethod
    def bare(problem: Problem, n_free: int) -> "Geometry":
        """Without rows or binaries, for a solver that brings its own. Its steps go by sizes of up to `n_free`."""
        no_functions, no_indices = np.zeros((0, 1 + problem.parameters.size)), np.zeros(0, dtype=np.int64)
        return Geometry(
            origin=np.zeros(0),
            basis=np.zeros((n_free, 0)),
            minimiser=no_functions,
            start=no_indices,
            start_multiplier=no_functions,
            curvature=np.zeros(problem.size),
            curvature_centre=np.zeros(problem.size),
            curvature_loss=0.0,
            rows=np.zeros((0, problem.size)),
            upper=no_functions,
            width=np.zeros(0),
            equalities=np.zeros((0, problem.size + problem.parameters.size)),
            unit=np.zeros(0),
            lock=np.zeros(0, dtype=np.uint64),
            branch_threshold=np.zeros(0),
            test=no_functions,
            test_binary=no_indices,
            test_verdict=no_indices.reshape(0, 2),
            optimal_outside=False,
        )

    @property
    def pivot(self) -> Floats:
        """The released name of `branch_threshold`."""
        return self.branch_threshold

    @property
    def n_binaries(self) -> int:
        return len(self.branch_threshold)

    @property
    def order(self) -> tuple[int, ...]:
        """The binaries' indices in x, in branching order."""
        return tuple(int(np.flatnonzero(row)[0]) for row in self.rows[: self.n_binaries])

    @property
    def start_normals(self) -> Floats:
        return np.asarray(self.rows[self.start // 2] * (1 - 2 * (self.start % 2))[:, None])


@dataclass(frozen=True, eq=False)
class Tolerances:
    """What the solver treats as zero, and the guard that the certifier puts around each comparison."""

    guard: float
    extra_guard: float  # the part of it beyond the precision's rounding, which conditioning does not magnify
    refines: bool
    size: Floats  # a row's level is a sum of terms of about size + gain * |u|
    gain: Floats
    distance: float  # a typical |u|
    test_size: Floats
    row: Floats
    rounding: Floats
    allowed: Floats  # the violation of each row that is still right
    allowed_equality: Floats
    allowed_original: Floats  # the same for the problem's own rows and equalities
    cost_floor: float
    tie_break: Floats
    test: Floats
    zero_pivot: float
    sure_pivot: float
    zero_length: float
    cut_margin: float

    @staticmethod
    def bare(guard: float, allowed_original: Floats) -> "Tolerances":
        """For a solver that treats nothing as zero."""
        nothing: dict[str, Any] = {each.name: 0.0 if each.type is float else np.zeros(0) for each in fields(Tolerances)}
        return replace(Tolerances(**nothing), guard=guard, refines=False, allowed_original=allowed_original)


@dataclass(frozen=True, eq=False)
class SolverData:
    """A problem made ready for one solver. The same data always gives the same steps.

    `own` has the arrays that only this solver's search knows the meaning of.
    """

    problem: Problem
    options: SolverOptions
    geometry: Geometry
    tolerances: Tolerances
    snapshots: int
    own: Mapping[str, NDArray[Any]] = field(default_factory=dict, kw_only=True)

    @property
    def centre(self) -> Floats:
        return centre_of(self.problem, self.options)


def arrays_of(*parts: Any) -> dict[str, NDArray[Any]]:
    """Dataclasses of arrays, as the `own` of `SolverData` holds them."""
    return {f"{type(part).__name__}.{each.name}": getattr(part, each.name) for part in parts for each in fields(part)}


def part_of(own: Mapping[str, NDArray[Any]], kind: type[_Part]) -> _Part:
    return kind(*(own[f"{kind.__name__}.{each.name}"] for each in fields(cast(Any, kind))))


def real_type(options: SolverOptions) -> type[np.float32] | type[np.float64]:
    return REAL_TYPES[options.precision]


def as_seen(data: SolverData, thetas: Floats) -> Floats:
    """`thetas` as the solver runs on them: in its precision, and at a value if within last places of it."""
    seen = thetas.astype(real_type(data.options)).astype(np.float64)
    for index, windows in windows_of(data.problem.parameters, data.options.precision).items():
        seen[..., index] = windows.snapped(seen[..., index])
    return seen


def centre_of(problem: Problem, options: SolverOptions) -> Floats:
    """The middle of the parameter box, at a point that the solver's precision holds exactly.

    The integer solver has no tolerance to hide the rounding of theta - centre, so it takes 0 unless that is exact,
    as it is within a factor of two (Sterbenz).
    """
    parameters = problem.parameters
    middle = (parameters.lower + parameters.upper) / 2
    if not options.relaxes:
        middle = np.where(parameters.upper - parameters.lower <= 0.9 * np.abs(middle), middle, 0.0)
    return middle.astype(real_type(options)).astype(np.float64)


def radius_of(problem: Problem, options: SolverOptions) -> Floats:
    """How far each parameter can be from `centre_of`."""
    centre = centre_of(problem, options)
    return np.maximum(problem.parameters.upper - centre, centre - problem.parameters.lower)


def centred(constant: Floats, slope: Floats, centre: Floats) -> Floats:
    """constant + slope theta, as rows over (1, theta - centre)."""
    return np.column_stack([constant + slope @ centre, slope])


def stagger(count: int) -> Floats:
    """Numbers in [0, 1) that lie as far apart as they can, whichever few are compared."""
    return np.asarray(np.arange(1, count + 1) * (np.sqrt(5.0) - 1) / 2 % 1.0)
