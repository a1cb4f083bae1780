"""The set of parameters that a certificate covers."""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats
from mpc_cert.errors import InputError
from mpc_cert.polyhedra import sampling
from mpc_cert.polyhedra.polytope import Polytope
from mpc_cert.problem.fields import (
    assign,
    checked_array,
    checked_indices,
    checked_names,
    count_rows,
    read_only,
)
from mpc_cert.problem.limits import check_count


@dataclass(frozen=True, eq=False)
class ParameterSet:
    """lower <= theta <= upper and A theta <= b, with the parameters in `binary` at 0 or 1 only.

    The set must be bounded and not empty. Construction replaces an infinite limit by the extent of the set,
    and narrows the limits of a binary parameter to the values that it can take.
    """

    names: tuple[str, ...]
    lower: Floats
    upper: Floats
    A: Floats
    b: Floats
    binary: tuple[int, ...] = ()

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

    def contains(self, thetas: Floats, tolerance: float = 1e-12) -> Bools:
        """Which rows of `thetas` lie in the set, up to `tolerance` times the size of each limit."""
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper))
        margin = tolerance * reach
        inside = ((thetas >= self.lower - margin) & (thetas <= self.upper + margin)).all(axis=1)
        with np.errstate(invalid="ignore", over="ignore"):  # A point with infinities is outside already.
            inside &= (thetas @ self.A.T <= self.b + np.abs(self.A) @ margin).all(axis=1)
        inside &= np.isin(thetas[:, list(self.binary)], (0.0, 1.0)).all(axis=1)
        return np.asarray(inside)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` uniformly distributed points of the set, one in each row.

        A set that fills little of its box is sampled by a random walk. Its points are then only close to
        uniform, and the assignments of binary parameters that are found get equal shares.
        """
        points = sampling.sample(self._polytope(), count, rng)
        inside = self.contains(points)
        if not inside.all():  # Rounding may push points off a flat set.
            if not inside.any():
                raise InputError("the parameter set is empty but for rounding; widen it")
            points[~inside] = rng.choice(points[inside], np.count_nonzero(~inside))
        return points

    def _polytope(self) -> Polytope:
        return Polytope(self.lower, self.upper, self.A, self.b, np.isin(np.arange(self.size), self.binary))

    def _narrow_limits(self) -> None:
        lower, upper = self.lower.copy(), self.upper.copy()
        for index, name in enumerate(self.names):
            limits = f"its limits are {lower[index]} to {upper[index]}"
            if lower[index] > upper[index] or lower[index] == np.inf or upper[index] == -np.inf:
                raise InputError(f"the parameter set is empty: {name!r} has no value, since {limits}")
            if index in self.binary:
                values = [value for value in (0.0, 1.0) if lower[index] <= value <= upper[index]]
                if not values:
                    raise InputError(f"the parameter set is empty: {name!r} is binary, but {limits}")
                lower[index], upper[index] = values[0], values[-1]
        assign(self, lower=read_only(lower), upper=read_only(upper))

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
