"""The set of parameters that a certificate covers."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.errors import InputError
from mpc_cert.polyhedra import sampling
from mpc_cert.polyhedra.polytope import Polytope, at_values
from mpc_cert.problem.fields import (
    assign,
    checked_array,
    checked_indices,
    checked_names,
    checked_sets,
    count_rows,
    read_only,
)
from mpc_cert.problem.limits import check_count

_BINARY = (0.0, 1.0)
_ROUNDING = 1e-12
_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class ParameterSet:
    """lower <= theta <= upper and A theta <= b, with the parameters in `binary` at 0 or 1 only.

    `values` lists, for each other parameter, the only values that it takes, or none if it is real.
    The set must be bounded and not empty. Construction replaces an infinite limit by the extent of the set,
    drops the values outside a parameter's limits, and narrows the limits to the values that are left.
    """

    names: tuple[str, ...]
    lower: Floats
    upper: Floats
    A: Floats
    b: Floats
    binary: tuple[int, ...] = ()
    values: tuple[tuple[float, ...], ...] = ()

    def __post_init__(self) -> None:
        names = checked_names("parameter_names", self.names)
        p, m = len(names), count_rows(self.A)
        check_count("parameters", p)
        check_count("rows", m)
        assign(
            self,
            names=names,
            lower=checked_array("theta_min", self.lower, allow_infinite=True, parameters=p),
            upper=checked_array("theta_max", self.upper, allow_infinite=True, parameters=p),
            A=checked_array("A_theta", self.A, rows=m, parameters=p),
            b=checked_array("b_theta", self.b, rows=m),
            binary=checked_indices("binary_parameters", self.binary, p, "parameters"),
            values=checked_sets("parameter_values", self.values, p),
        )
        self._narrow_limits()
        if self._polytope().is_empty():
            raise InputError(
                "the parameter set is empty: no theta within its limits satisfies A_theta theta <= b_theta; "
                "check the signs of those rows"
            )
        self._close_limits()

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def finite(self) -> Mapping[int, tuple[float, ...]]:
        """The ascending values of each parameter that takes a finite set, the binary ones included, by its index."""
        binary = {i: tuple(v for v in _BINARY if self.lower[i] <= v <= self.upper[i]) for i in self.binary}
        return MappingProxyType(dict(sorted((binary | {i: v for i, v in enumerate(self.values) if v}).items())))

    @property
    def is_finite(self) -> Bools:
        """For each parameter, whether it is in `finite`."""
        return np.isin(np.arange(self.size), list(self.finite))

    @property
    def middle(self) -> Floats:
        """The middle of the box, moved onto the values."""
        return np.asarray(self.nearest((self.lower + self.upper)[None, :] / 2)[0])

    def nearest(self, thetas: Floats) -> Floats:
        """Each row of `thetas` moved into the limits and onto the values. It may still break A theta <= b."""
        return at_values(np.clip(thetas, self.lower, self.upper), self.finite)

    def contains(self, thetas: Floats, tolerance: float = _ROUNDING) -> Bools:
        """Which rows of `thetas` lie in the set, up to `tolerance` times the size of each parameter's limits."""
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper))
        margin = tolerance * reach
        inside = ((thetas >= self.lower - margin) & (thetas <= self.upper + margin)).all(axis=1)
        if finite := self.finite:
            given, thetas = thetas, at_values(thetas, finite)
            inside &= ((given >= thetas - margin) & (given <= thetas + margin)).all(axis=1)
        with np.errstate(invalid="ignore", over="ignore"):  # A point with infinities is outside already.
            inside &= (thetas @ self.A.T <= self.b + np.abs(self.A) @ margin).all(axis=1)
        return np.asarray(inside)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` uniformly distributed points of the set, one in each row.

        A set that fills little of its box is sampled by a random walk. Its points are then only close to
        uniform, and the assignments of finite-set parameters that are found get equal shares.
        """
        points = sampling.sample(self._polytope(), count, rng)
        inside = self.contains(points)
        if not inside.all():  # Rounding may push points off a flat set.
            if not inside.any():
                raise InputError("the parameter set is empty but for rounding; widen it")
            points[~inside] = rng.choice(points[inside], np.count_nonzero(~inside))
        return points

    def _polytope(self) -> Polytope:
        return Polytope(self.lower, self.upper, self.A, self.b, self.finite)

    def _narrow_limits(self) -> None:
        lower, upper, kept = self.lower.copy(), self.upper.copy(), list(self.values)
        for index, name in enumerate(self.names):
            limits = f"its limits are {lower[index]} to {upper[index]}"
            if lower[index] > upper[index] or lower[index] == np.inf or upper[index] == -np.inf:
                raise InputError(f"the parameter set is empty: {name!r} has no value, since {limits}")
            is_binary = index in self.binary
            if is_binary and kept[index]:
                raise InputError(f"{name!r} is in binary_parameters and has parameter_values too; keep one of them")
            if given := _BINARY if is_binary else kept[index]:
                # A limit that was worked out, as 2.1 / 3 is, may miss its value by rounding.
                values = tuple(
                    v for v in given if lower[index] - _ROUNDING * abs(v) <= v <= upper[index] + _ROUNDING * abs(v)
                )
                if not values:
                    kind = "is binary" if is_binary else f"takes only {described(given)}"
                    raise InputError(f"the parameter set is empty: {name!r} {kind}, but {limits}")
                lower[index], upper[index], kept[index] = values[0], values[-1], () if is_binary else values
        assign(self, lower=read_only(lower), upper=read_only(upper), values=tuple(kept))

    def _close_limits(self) -> None:
        polytope, lower, upper = self._polytope(), self.lower.copy(), self.upper.copy()
        for limits, sign, side, key in ((lower, -1, "lower", "theta_min"), (upper, 1, "upper", "theta_max")):
            for index in np.flatnonzero(np.isinf(limits)).tolist():
                if self.A[:, index].any():
                    limits[index] = polytope.extent(index, sign)
                if np.isinf(limits[index]):
                    raise InputError(
                        f"the parameter set is unbounded: {self.names[index]!r} has no {side} limit; "
                        f"give it a finite one ({key} in a problem file)"
                    )
        # The two ends of a flat direction may cross by rounding.
        assign(self, lower=read_only(np.minimum(lower, upper)), upper=read_only(upper))


def described(values: tuple[float, ...]) -> str:
    """A finite set in words, such as "-1, 0 or 1"."""
    *others, last = (f"{value:.15g}" for value in values)
    if len(values) > _MOST_NAMED:
        return f"one of {len(values):,} values from {others[0]} to {last}"
    return f"{', '.join(others)} or {last}" if others else last
