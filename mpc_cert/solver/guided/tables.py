"""The fields of `mpc_search_tables` in embedded/solver/search/guided.h."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc_cert import native
from mpc_cert.arrays import Floats, Ints
from mpc_cert.c_headers import constants_of
from mpc_cert.errors import InputError
from mpc_cert.solver.data import SolverData, part_of, real_type
from mpc_cert.solver.guided.guide import depth_of
from mpc_cert.solver.guided.parts import Parts, as_held, caps_of, parts_of
from mpc_cert.solver.guided.stages import END, Stages

_SMALLER = "shorten the horizon, or allow more --loss"
_MOST_ROWS = constants_of(native.SOLVER / "config.h")["MPC_MAX_ROWS"]
_ROOM = constants_of(native.SOLVER / "search" / "guided.h")
_MOST_STEPS, _WIDEST_STRIP = _ROOM["MPC_MAX_STEPS"], _ROOM["MPC_MAX_STRIP"]


def capacities(data: SolverData) -> dict[str, int]:
    """The basis vectors are long, so their strip is the one that takes the fewest passes over them."""
    stages = part_of(data.own, Stages)
    strip = min(range(1, _WIDEST_STRIP + 1), key=lambda width: sum(divmod(stages.n_steps * stages.width, width)))
    return {"STEPS": stages.n_steps, "STRIP": strip}


def require_room(data: SolverData) -> None:
    """Refuse a model that the C cannot index, before any time goes into its guide."""
    sizes = {"steps": part_of(data.own, Stages).n_steps, "rows": len(data.geometry.rows)}
    for (kind, size), most in zip(sizes.items(), (_MOST_STEPS, _MOST_ROWS), strict=True):
        if size > most:
            raise InputError(f"the guided solver takes {most:,} {kind}, and needs {size:,} here; shorten the horizon")


def search_tables(data: SolverData) -> dict[str, Any]:
    _require_walkable(parts_of(data))
    tables = _tables(data)
    for name, table in tables.items():
        if np.size(table) > (most := np.iinfo(np.int32).max):  # the C works out positions in that type
            raise InputError(f"the guide's table `{name}` has more than {most:,} entries; {_SMALLER}")
    return tables


def _require_walkable(parts: Parts) -> None:
    """The C follows these indices unchecked, and they may come from a file."""
    stages, tails, guide = parts.stages, parts.tails, parts.guide
    ranges: list[tuple[Ints, int, Ints | int]] = [
        (guide.lists, 0, len(tails)),
        (guide.list_start, 0, len(guide.lists) + 1),
        (guide.children, -len(guide.lengths), len(guide.planes)),
        (tails.mode, 0, len(stages.origin)),
        (tails.next, END, np.arange(len(tails))),
    ]
    loops = (guide.children >= 0) & (guide.children <= np.arange(len(guide.children))[:, None])
    if loops.any() or any(((indices < low) | (indices >= end)).any() for indices, low, end in ranges):
        raise InputError("the guide's tables do not fit together; certify the model again")


def _tables(data: SolverData) -> dict[str, Any]:
    parts = parts_of(data)
    stages, rows, tails, guide = parts.stages, parts.rows, parts.tails, parts.guide
    return {
        "n_steps": stages.n_steps,
        "n_states": stages.n_states,
        "n_decisions": stages.n_decisions,
        "first_state": stages.first_state,
        "first_row": rows.first.astype(np.uint32),
        "first_variable": stages.first_variable.astype(np.uint32),
        **_tree("guide", guide.planes, guide.children, guide.roots),
        "list_start": guide.list_start.astype(np.uint32),
        "list": _short(guide.lists),
        "tail_mode": _short(tails.mode),
        "tail_next": _short(tails.next.clip(min=0)),
        "tail_cap": _short(caps_of(data)),
        "law": np.concatenate([tails.laws, tails.root], axis=2),
        "dynamics": stages.dynamics,
        "cost": compared_costs(stages),
        "limit_start": (2 * rows.limit_start[:-1]).astype(np.uint32),
        "limit": _limits(data, parts),
        "widening": (as_held(data)[0] - rows.slack * data.geometry.unit).clip(min=0),
        **_tree("cases", stages.case_planes, stages.case_children, stages.case_roots),
        "case_root": _nodes(stages.case_roots, len(stages.case_planes)),
        "variable_start": stages.variable_start.astype(np.uint32),
        "variable": stages.variables,
        "variable_limit": _finite(stages.variable_limits, data),
    }


def _tree(name: str, planes: Floats, children: Ints, roots: Ints) -> dict[str, Any]:
    return {
        f"{name}.n_planes": len(planes),
        f"{name}.n_levels": depth_of(children, roots),
        f"{name}.plane": planes,
        f"{name}.child": _nodes(children, len(planes)),
    }


def _nodes(codes: Ints, n_planes: int) -> NDArray[np.uint16]:
    return _short(np.where(codes < 0, n_planes - 1 - codes, codes))


def _short(indices: Ints) -> NDArray[np.uint16]:
    if indices.max(initial=0) > (most := np.iinfo(np.uint16).max):
        raise InputError(f"the guide has more than {most:,} tails, modes, or planes and leaves; {_SMALLER}")
    return indices.astype(np.uint16)


def compared_costs(stages: Stages) -> Floats:
    """Less terms that every sequence pays alike, which would only cost digits: those in states that no plan moves."""
    costs, mode_step = stages.cost.copy(), stages.step[stages.origin]
    is_given = np.arange(1 + stages.width) <= stages.n_states
    for step in np.unique(mode_step).tolist():
        modes = np.flatnonzero(mode_step == step)
        costs[modes] -= np.outer(is_given, is_given) * costs[modes[costs[modes, 0, 0].argmin()]]
        dynamics = stages.dynamics[modes]
        is_moved = (dynamics != dynamics[0]).any(axis=(0, 2)) | dynamics[0][:, ~is_given].any(axis=1)
        is_given[1 : 1 + stages.n_states] = ~is_moved
    return costs


def _limits(data: SolverData, parts: Parts) -> Floats:
    rows = parts.rows
    counts, first = np.diff(rows.limit_start), rows.first[parts.stages.step[parts.stages.origin]]
    row = np.arange(len(rows.limits)) + np.repeat(first - rows.limit_start[:-1], counts)
    limits = rows.limits * data.geometry.unit[row, None] + np.outer(data.tolerances.row[row], [-1, 1])
    return _finite(limits, data)


def _finite(limits: Floats, data: SolverData) -> Floats:
    largest = float(np.finfo(real_type(data.options)).max)
    return np.asarray(limits.clip(-largest, largest))
