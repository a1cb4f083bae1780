"""The parameter set as the kernel sees it: unit boxes, one for each assignment of the finite-set parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.errors import InputError
from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.finite import (
    MAX_BINARY_PARAMETERS,
    MAX_REAL_PARAMETERS,
    Windows,
    assignments_of,
    count_axes,
    enumerated,
)
from mpc_cert.solver.precision import UNIT_ROUNDOFF


@dataclass(frozen=True, eq=False)
class Slices:
    """theta = origins[k] + s @ axes, for s in [-1, 1]^dimension with facets[k] @ (1, s) >= 0.

    The boxes reach a few roundings past the set, to cover all that the generated code takes to be inside it.
    A set without a free parameter gets one axis of length zero.
    `finite` has the parameters whose values tell the slices apart, the `binary` ones first. The last changes fastest.
    A finite set that is not among them has an axis.
    """

    origins: Floats
    axes: Floats
    facets: Floats
    binary: tuple[int, ...]
    finite: Mapping[int, Windows]

    @property
    def dimension(self) -> int:
        return len(self.axes)

    def thetas(self, which: Ints | int, points: Floats) -> Floats:
        return np.asarray(self.origins[which] + points @ self.axes)

    def locate(self, thetas: Floats) -> tuple[Ints, Floats]:
        """The slice of each theta, or -1, and its coordinates there."""
        which = np.zeros(len(thetas), dtype=np.int64)
        for index, windows in self.finite.items():
            place = windows.locate(thetas[:, index])
            which = np.where((which < 0) | (place < 0), -1, which * len(windows.values) + place)
        lengths = self.axes.sum(axis=1)
        points = (thetas - self.origins[which]) @ (self.axes > 0).T / np.where(lengths > 0, lengths, 1.0)
        return which, points

    def pull_back(self, which: int, functions: Floats, centre: Floats) -> Floats:
        """Affine functions of (1, theta - centre) as functions of (1, s)."""
        slope = functions[:, 1:]
        return np.column_stack([functions[:, 0] + slope @ (self.origins[which] - centre), slope @ self.axes.T])


def box_margin(data: SolverData) -> Floats:
    """How far the boxes reach past each limit. It must be at least twice `set_margin`.

    Stored regions are in the coordinates that this gives, so changing it takes a new format of certificates.
    """
    parameters = data.problem.parameters
    reach = np.maximum(np.abs(parameters.lower), np.abs(parameters.upper))
    return np.asarray(2 * reach * max(1e-12, (2 + parameters.size) * UNIT_ROUNDOFF[data.options.precision]))


def is_too_wide(data: SolverData) -> bool:
    """Whether the set has too many parameters for any kernel to split it."""
    parameters = data.problem.parameters
    axes = count_axes(parameters, enumerated(parameters, data.options.precision))
    return axes > MAX_REAL_PARAMETERS or len(parameters.binary) > MAX_BINARY_PARAMETERS


def slices_of(data: SolverData) -> Slices:
    """The integer solver's whole tree is a bound for any set, so there one that is too wide stays one box."""
    parameters, margin, precision = data.problem.parameters, box_margin(data), data.options.precision
    indices = () if is_too_wide(data) and not data.options.relaxes else enumerated(parameters, precision)
    free = (parameters.lower < parameters.upper) & ~np.isin(np.arange(parameters.size), indices)
    if is_too_wide(data) and data.options.relaxes:
        raise InputError(
            f"the certifier takes at most {MAX_REAL_PARAMETERS} real and {MAX_BINARY_PARAMETERS} binary parameters, "
            f"and this problem has {free.sum()} and {len(parameters.binary)}; fix some by giving them equal limits"
        )
    axes = np.diag((parameters.upper - parameters.lower) / 2 + margin)[free]
    axes = axes if free.any() else np.zeros((1, parameters.size))
    middles = assignments_of(parameters, precision) if indices else (parameters.lower + parameters.upper)[None, :] / 2
    # Without an axis to cover its rounding, a parameter stands where the solver receives it.
    origins = np.where(free, middles, as_seen(data, middles))
    room = parameters.b + np.abs(parameters.A) @ margin - origins @ parameters.A.T
    slope = np.broadcast_to(-parameters.A @ axes.T, (*room.shape, len(axes)))
    windows = {index: Windows.around(parameters.finite[index], precision) for index in indices}
    return Slices(origins, axes, np.concatenate([room[:, :, None], slope], axis=2), parameters.binary, windows)
