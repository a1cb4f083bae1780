"""A slice of the parameter set as pixels, so that its size does not depend on the number of regions."""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.certify import Certificate
from mpc_cert.certify.tree import Flag
from mpc_cert.problem import ParameterSet
from mpc_cert.report.scales import Steps
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.status import Status

NO_BOUND = -1
ROUNDED_WITNESS = 1e-7  # how far past a limit that of a float solver may lie, as a share of the limit
_BLOCK = 8
_MOST_TICKS = 9
_MOST_ITERATIONS = 100_000


@dataclass(frozen=True, eq=False)
class Raster:
    """Rows run along the second of `axes`, upwards; with one axis there is one row.

    `bounds` is NO_BOUND outside the set, and where the certificate has no region.
    """

    axes: tuple[int, ...]
    through: Floats
    bounds: Ints
    infeasible: Bools


def map_axes(parameters: ParameterSet) -> list[int]:
    """The parameters worth an axis: the real ones that vary, and finite sets if that leaves fewer than two."""
    free = np.flatnonzero(parameters.lower < parameters.upper).tolist()
    real = [index for index in free if index not in parameters.finite]
    return real if len(real) >= 2 else real + [index for index in free if index in parameters.finite]


def steps_of(certificate: Certificate, measure: str = "iterations") -> Steps:
    """The range of the regions' bounds, which all slices share."""
    bound = certificate.bound(measure)
    return Steps(int(certificate.tree.costs[:, certificate.measures.index(measure)].min()), bound)


def extent_of(parameters: ParameterSet, axis: int) -> tuple[float, float]:
    """A finite set has bands of one width, numbered from 0, however its values are spaced."""
    if axis in parameters.finite:
        return -0.5, len(parameters.finite[axis]) - 0.5
    return float(parameters.lower[axis]), float(parameters.upper[axis])


def place_of(parameters: ParameterSet, axis: int, value: float) -> float:
    """Where a value lies within `extent_of`."""
    values = parameters.finite.get(axis)
    return value if values is None else float(np.abs(np.array(values) - value).argmin())


def band_ticks(values: tuple[float, ...]) -> list[tuple[float, str]]:
    """The places and labels of a finite set's values, or of some if they are many."""
    return [(place, f"{values[place]:.6g}") for place in range(0, len(values), -(-len(values) // _MOST_TICKS))]


def grid_of(parameters: ParameterSet, axes: tuple[int, ...], through: Floats, pixels: int) -> tuple[Floats, Bools]:
    """The theta at the centre of each pixel, and whether it is in the set."""
    grids = np.meshgrid(*(_centres(parameters, axis, pixels) for axis in axes))
    thetas = np.tile(through, (*np.atleast_2d(grids[0]).shape, 1))
    for axis, grid in zip(axes, grids, strict=True):
        thetas[..., axis] = grid
    inside = parameters.contains(thetas.reshape(-1, parameters.size), ROUNDED_WITNESS)
    return thetas, inside.reshape(thetas.shape[:2])


class Rasteriser:
    def __init__(self, certificate: Certificate, measure: str = "iterations") -> None:
        self._certificate, self._measure = certificate, measure
        self._solver = None if certificate.outdated else HostSolver(certificate.data, max_iterations=_MOST_ITERATIONS)

    def __call__(self, axes: tuple[int, ...], through: Floats, pixels: int) -> Raster:
        certificate, parameters = self._certificate, self._certificate.problem.parameters
        thetas, inside = grid_of(parameters, axes, through, pixels)
        regions = certificate.regions_at(thetas[inside], self._measure)
        costs = certificate.tree.costs[regions.clip(min=0), certificate.measures.index(self._measure)]
        bounds = np.full(inside.shape, NO_BOUND)
        bounds[inside] = np.where(regions < 0, NO_BOUND, costs)
        hopeless = np.zeros_like(inside)
        hopeless[inside] = (regions >= 0) & ((certificate.tree.flags[regions.clip(min=0)] & Flag.FEASIBLE) == 0)
        has_bands = bool(parameters.is_finite[list(axes)].any())
        # Without the certificate's own solver, only regions that are infeasible throughout can be marked.
        infeasible = hopeless if self._solver is None else self._infeasible(thetas, inside, hopeless, has_bands)
        return Raster(axes, through, bounds, infeasible)

    def _infeasible(self, thetas: Floats, inside: Bools, hopeless: Bools, has_bands: bool) -> Bools:
        """Solve at the corners of blocks, and within a block only if they disagree with each other or the regions."""
        rows, columns = (np.unique(np.append(np.arange(0, size, _BLOCK), size - 1)) for size in inside.shape)
        corner_rows, corner_columns = np.ix_(rows, columns)
        corners = self._verdicts(thetas[corner_rows, corner_columns], inside[corner_rows, corner_columns])
        below, left = (np.arange(size) // _BLOCK for size in inside.shape)
        above, right = (below + 1).clip(max=len(rows) - 1), (left + 1).clip(max=len(columns) - 1)
        around = np.array([corners[np.ix_(r, c)] for r in (below, above) for c in (left, right)])
        doubtful = inside & ((around != around[0]).any(axis=0) | (around[0] == Status.OUTSIDE_SET))
        doubtful |= inside & has_bands  # Neighbouring values say nothing about each other.
        doubtful |= hopeless & (around[0] != Status.INFEASIBLE)
        verdicts = np.where(doubtful, self._verdicts(thetas, doubtful), around[0])
        return np.asarray(inside & (verdicts == Status.INFEASIBLE))

    def _verdicts(self, thetas: Floats, wanted: Bools) -> Ints:
        assert self._solver is not None
        parameters = self._certificate.problem.parameters
        verdicts = np.full(wanted.shape, int(Status.OUTSIDE_SET))
        verdicts[wanted] = self._solver.solve(thetas[wanted].clip(parameters.lower, parameters.upper)).status
        return verdicts


def _centres(parameters: ParameterSet, axis: int, pixels: int) -> Floats:
    if values := parameters.finite.get(axis):
        count = min(len(values), max(pixels, _MOST_TICKS))
        return np.array(values)[(2 * np.arange(count) + 1) * len(values) // (2 * count)]
    low, high = extent_of(parameters, axis)
    return low + (np.arange(pixels) + 0.5) * (high - low) / pixels
