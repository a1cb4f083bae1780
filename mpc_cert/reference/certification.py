"""Algorithm 2: branch and bound for a whole set of parameters at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mpc_cert.arrays import Floats
from mpc_cert.errors import InputError
from mpc_cert.reference.branching import Child, Fixings, branch, is_integer, solve_child, solve_root
from mpc_cert.reference.domains import Polytope
from mpc_cert.reference.relaxation import Fixed, Piece
from mpc_cert.solver.data import SolverData, centred
from mpc_cert.solver.outdated import require_current


@dataclass(frozen=True, eq=False)
class Region:
    """Where planes @ (1, theta) >= 0, the solver takes at most `iterations` and visits no nodes but `visited`."""

    planes: Floats
    vertices: Floats
    iterations: int
    visited: tuple[Fixings, ...]


@dataclass(frozen=True, eq=False)
class _State:
    domain: Polytope
    iterations: int = 0
    stack: tuple[Child[Polytope], ...] = ()
    incumbents: tuple[Floats, ...] = ()
    visited: tuple[Fixings, ...] = (frozenset(),)


def certify(data: SolverData) -> list[Region]:
    """Partition the set. It allows for no rounding and loses the thinnest regions, so it is a test and no proof."""
    require_current(data, "partition the set")
    whole = _State(_parameter_set(data))
    states = [new for fixed, piece in solve_root(data, whole.domain) for new in _update(data, whole, fixed, piece)]
    regions = []
    while states:
        state = states.pop()
        if not state.stack:
            regions.append(_region(data, state))
            continue
        child, rest = state.stack[-1], replace(state, stack=state.stack[:-1])
        # An incumbent here may be one that the solver cut, so its suboptimality gives no licence to cut more.
        pieces = list(solve_child(data, child, state.domain, state.incumbents, data.tolerances.cut_margin))
        started = replace(rest, visited=(*state.visited, child.fixings(data)))
        states += [new for piece in pieces for new in _update(data, started, child.fixed, piece)] or [rest]
    return regions


def _update(data: SolverData, state: _State, fixed: Fixed, piece: Piece[Polytope]) -> Iterator[_State]:
    """The paper's updateTree."""
    state = replace(state, domain=piece.domain, iterations=state.iterations + piece.iterations)
    if piece.outcome != "solved":
        yield state
    elif is_integer(data, fixed, piece):
        yield replace(state, incumbents=(*state.incumbents, piece.cost))
    else:
        for part, children in branch(data, fixed, piece, len(state.incumbents)):
            yield replace(state, domain=part, stack=(*state.stack, *children))


def _parameter_set(data: SolverData) -> Polytope:
    parameters = data.problem.parameters
    box = np.eye(parameters.size)
    slope = np.vstack([box, -box, -parameters.A])
    planes = centred(np.concatenate([-parameters.lower, parameters.upper, parameters.b]), slope, data.centre)
    whole = Polytope.of(planes[slope.any(axis=1)]) if parameters.size and not parameters.binary else None
    if whole is None:
        raise InputError("the reference needs a parameter set with an interior and no binary parameters")
    return whole


def _region(data: SolverData, state: _State) -> Region:
    planes, vertices = state.domain.planes, state.domain.vertices[:, 1:] + data.centre
    return Region(centred(planes[:, 0], planes[:, 1:], -data.centre), vertices, state.iterations, state.visited)
