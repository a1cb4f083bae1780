"""The kernel's polytopes, on the cuts that break adjacency: through vertices, repeated, and leaving no volume."""

import numpy as np
import pytest
from scipy.optimize import linprog

from mpc_cert.certify import prepare
from mpc_cert.certify.kernel.engine import Engine, Task, vertices_of
from mpc_cert.certify.slices import slices_of
from mpc_cert.errors import ProofError
from mpc_cert.solver.measures import standard_measures
from tests.support import paper_problem


def degenerate_planes(rng, dimension, kind):
    """Small whole numbers make many planes meet in each vertex. The origin stays inside."""
    normals = rng.integers(-1, 2, (10, dimension))
    planes = np.column_stack([rng.integers(kind != "cone", 3, 10) * (kind != "cone"), normals]).astype(float)
    if kind == "cone":
        planes[:, 1] = 1.0
    elif kind == "repeated":
        planes = np.vstack([planes, planes / 3, planes[:5] + planes[5:]])
    elif kind == "perturbed":
        planes = np.vstack([planes, planes + 1e-15 * rng.standard_normal(planes.shape)])
    elif kind == "thin":
        slab = np.append(1e-13, rng.choice([-1, 1], dimension))
        planes = np.vstack([slab, np.append(slab[0], -slab[1:]), planes])
    return planes


@pytest.mark.parametrize("kind", ["whole", "cone", "repeated", "perturbed", "thin"])
@pytest.mark.parametrize("dimension", [4, 5, 6])
def test_vertices_reach_as_far_as_a_linear_program_and_no_further(dimension, kind):
    rng = np.random.default_rng(dimension)
    for _ in range(6):
        planes = degenerate_planes(rng, dimension, kind)
        vertices, facets = vertices_of(planes)
        sides = np.column_stack([np.ones(2 * dimension), np.kron(np.eye(dimension), [[1], [-1]])])
        every = np.vstack([planes, sides[::-1]])
        room = every[:, 0] + vertices @ every[:, 1:].T
        assert room.min() >= -1e-12
        assert np.abs(np.take_along_axis(room, facets, axis=1)).max() <= 1e-12
        for direction in rng.standard_normal((8, dimension)):
            least = linprog(direction, A_ub=-planes[:, 1:], b_ub=planes[:, 0], bounds=(-1, 1)).fun
            assert (vertices @ direction).min() == pytest.approx(least, abs=1e-7)


def test_planes_that_exclude_each_other_leave_no_vertex():
    assert len(vertices_of(np.array([[-0.5, 1, 1, 0, 0], [0.4, -1, -1, 0, 0]]))[0]) == 0


@pytest.mark.parametrize("may_add", [False, True])
@pytest.mark.parametrize("clip", [1, 2, 7, 40])
def test_geometric_test_that_fails_ends_the_run_and_empties_no_region(clip, may_add):
    data = prepare(paper_problem(0))
    slices = slices_of(data)
    engine, task = (
        Engine(data, slices, 0, standard_measures(data)),
        Task.whole(0, slices.facets[0], exact_dominance=False),
    )
    before = engine.run(task, may_add=may_add)
    with pytest.raises(ProofError, match="no bound was proved"):
        engine.run(task, may_add=may_add, failing_clip=clip)
    assert np.array_equal(engine.run(task, may_add=may_add).costs, before.costs)
