"""The parameter set as the kernel sees it: unit boxes, one for each value of the binary parameters."""

import itertools
from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Floats, Ints
from mpc_cert.errors import InputError
from mpc_cert.solver.data import SolverData, as_seen
from mpc_cert.solver.precision import UNIT_ROUNDOFF

MAX_REAL_PARAMETERS = 12
MAX_BINARY_PARAMETERS = 10


@dataclass(frozen=True, eq=False)
class Slices:
    """theta = origins[k] + s @ axes, for s in [-1, 1]^dimension with facets[k] @ (1, s) >= 0.

    The boxes reach a few roundings past the set, to cover all that the generated code takes to be inside it.
    A set without a free parameter gets one axis of length zero.
    """

    origins: Floats
    axes: Floats
    facets: Floats
    binary: tuple[int, ...]

    @property
    def dimension(self) -> int:
        return len(self.axes)

    def thetas(self, which: Ints | int, points: Floats) -> Floats:
        return np.asarray(self.origins[which] + points @ self.axes)

    def locate(self, thetas: Floats) -> tuple[Ints, Floats]:
        """The slice of each theta, or -1, and its coordinates there."""
        which = np.full(len(thetas), -1)
        for index, origin in enumerate(self.origins):
            which[(thetas[:, list(self.binary)] == origin[list(self.binary)]).all(axis=1)] = index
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


def slices_of(data: SolverData) -> Slices:
    parameters, margin = data.problem.parameters, box_margin(data)
    is_binary = np.isin(np.arange(parameters.size), parameters.binary)
    free = (parameters.lower < parameters.upper) & ~is_binary
    if free.sum() > MAX_REAL_PARAMETERS or is_binary.sum() > MAX_BINARY_PARAMETERS:
        raise InputError(
            f"the certifier takes at most {MAX_REAL_PARAMETERS} real and {MAX_BINARY_PARAMETERS} binary parameters, "
            f"and this problem has {free.sum()} and {is_binary.sum()}; fix some by giving them equal limits"
        )
    axes = np.diag((parameters.upper - parameters.lower) / 2 + margin)[free]
    axes = axes if free.any() else np.zeros((1, parameters.size))
    values = [[v for v in (0.0, 1.0) if parameters.lower[i] <= v <= parameters.upper[i]] for i in parameters.binary]
    assignments = list(itertools.product(*values))
    middle = (parameters.lower + parameters.upper) / 2
    # A fixed parameter has no axis to cover its rounding, so it stands where the solver receives it.
    origins = np.tile(np.where(free, middle, as_seen(data, middle)), (len(assignments), 1))
    origins[:, list(parameters.binary)] = np.array(assignments).reshape(len(assignments), -1)
    room = parameters.b + np.abs(parameters.A) @ margin - origins @ parameters.A.T
    slope = np.broadcast_to(-parameters.A @ axes.T, (*room.shape, len(axes)))
    return Slices(origins, axes, np.concatenate([room[:, :, None], slope], axis=2), parameters.binary)
