"""Hold a certificate against the solver itself, where it is most likely to be wrong."""

import numpy as np

from mpc_cert.solver.data import real_type
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.status import Status


def telling_points(certificate, *, regions=60, samples=500):
    """Random points, a point of every region, and points on and beside the vertices and chords of some regions."""
    rng, parameters = np.random.default_rng(1), certificate.problem.parameters
    found = [parameters.sample(samples, rng), certificate.region_thetas()[:20_000]]
    for index in rng.permutation(certificate.n_regions)[:regions]:
        region = certificate.region(index)
        vertices, _ = region.vertices()
        if len(vertices):
            first, second = (rng.choice(vertices, 24) for _ in range(2))
            spots = np.vstack([first, first + rng.random((24, 1)) * (second - first)])
            offsets = 10.0 ** rng.uniform(-16, -3, (3, len(spots), 1)) * rng.standard_normal((3, *spots.shape))
            found.append(certificate.slices.thetas(region.slice, np.vstack([spots, *(spots + offsets)])))
    thetas = np.clip(np.vstack(found), parameters.lower, parameters.upper)
    thetas = thetas.astype(real_type(certificate.data.options)).astype(float)
    return thetas[parameters.contains(thetas, tolerance=1e-13)]


def broken_bounds(certificate, thetas):
    """For each measure that some run exceeds, the first such theta with its count and its bound."""
    runs = HostSolver(certificate.data, max_iterations=certificate.bound()).solve(thetas)
    broken = {}
    if (unfinished := ~np.isin(runs.status, (Status.OPTIMAL, Status.INFEASIBLE))).any():
        broken["status"] = (thetas[unfinished][0].tolist(), Status(runs.status[unfinished][0]))
    for counts, measure in zip(runs.costs.T, certificate.measures, strict=True):
        bounds = certificate.bound_at(thetas, measure)
        if (over := np.flatnonzero(counts > bounds)).size:
            broken[measure] = (thetas[over[0]].tolist(), int(counts[over[0]]), int(bounds[over[0]]))
    return broken
