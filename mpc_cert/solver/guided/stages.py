"""The modes of all steps as arrays of one shape. Steps with fewer states or decisions are padded."""

from dataclasses import dataclass

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.solver.guided.graph import Junction
from mpc_cert.solver.guided.layout import Columns, Layout
from mpc_cert.solver.guided.modes import Cases, Mode

END = -1  # the junction after the last step, and the tail after the last mode
_UNBOUNDED = 1e6  # sizes: where a decision that nothing bounds is taken to end, for pricing a residual


@dataclass(frozen=True, eq=False)
class Stages:
    """A function of a step acts on (1, states, decisions), each less its centre. A padded decision costs its square.

    By junction: its `step`, and the box from `lower` to `upper` that holds its states.
    By mode: the junctions that it leads from and to, its `dynamics` and `cost`, where its rows start, and for each
        entry its `centre`, its `size` in optimal plans and its `reach` in any.
    By row: the function in `rows`, which is not positive; its `slack` in the proof; the violation that is
        `allowed`; the model's row that it is; and the `costly_move` of its limit, if it is a bound or soft.
    By step: `least_cost`, and the index in x at which its variables start.
    `case_roots`, `case_planes` and `case_children` are trees that tell a mode's cases apart; a negative child -1 - k is
    the k-th case. Its rows of `variables` give the step's part of x, and `variable_limits` are those of `Case`.
    """

    step: Ints
    lower: Floats
    upper: Floats
    origin: Ints
    successor: Ints
    dynamics: Floats
    cost: Floats
    centre: Floats
    size: Floats
    reach: Floats
    row_start: Ints
    rows: Floats
    slack: Floats
    allowed: Floats
    sources: Ints
    costly_move: Floats
    least_cost: Floats
    first_variable: Ints
    first_state: Floats  # over (1, theta less its centre)
    case_roots: Ints
    case_planes: Floats
    case_children: Ints
    variable_start: Ints
    variables: Floats
    variable_limits: Floats
    deciding_steps: Ints  # one entry: the steps up to the last that has a decision

    @property
    def n_steps(self) -> int:
        return len(self.least_cost)

    @property
    def n_states(self) -> int:
        return int(self.dynamics.shape[1])

    @property
    def width(self) -> int:
        return int(self.dynamics.shape[2]) - 1

    @property
    def n_decisions(self) -> int:
        return self.width - self.n_states

    def n_free(self, step: int = 0) -> int:
        """The decisions of a tail that starts at this step."""
        return max(int(self.deciding_steps[0]) - step, 0) * self.n_decisions

    def rows_of(self, mode: int) -> slice:
        return slice(self.row_start[mode], self.row_start[mode + 1])


def stages_of(junctions: list[Junction], columns: Columns, n_theta: int) -> Stages:
    steps = columns.steps
    modes = [(index, junction, mode) for index, junction in enumerate(junctions) for mode in junction.modes]
    n_states = max(1, *(len(junction.layout.states) for junction in junctions))
    n_decisions = max([1, *(len(mode.decisions) for _, _, mode in modes)])
    terms = 1 + n_states + n_decisions
    numbers = {(junction.layout.step, junction.discrete): index for index, junction in enumerate(junctions)}
    dynamics, cost = np.zeros((len(modes), n_states, terms)), np.zeros((len(modes), terms, terms))
    centre, size, reach = np.zeros((3, len(modes), terms - 1))
    least_cost, rows, cases = np.full(steps.horizon + 1, np.inf), [np.zeros((0, terms))], _CaseTrees(terms)
    for index, (_, junction, mode) in enumerate(modes):
        layout, box = junction.layout, junction.box
        slots = np.append(np.arange(1 + len(layout.states)), 1 + n_states + np.arange(len(mode.decisions)))
        padding, unused = np.eye(terms)[slots], np.arange(1 + n_states + len(mode.decisions), terms)
        dynamics[index, : len(mode.dynamics)] = mode.dynamics @ padding
        cost[index] = padding.T @ mode.cost @ padding
        cost[index, unused, unused] = 1.0
        entries = np.append(layout.states, mode.decisions)
        centre[index, slots[1:] - 1], size[index, slots[1:] - 1] = columns.centre[entries], columns.size[entries]
        reach[index, slots[1:] - 1] = np.append(np.maximum(-box.lower, box.upper), _reach(mode, columns))
        least_cost[layout.step] = min(least_cost[layout.step], mode.least_cost)
        rows.append(mode.domain.rows @ padding)
        cases.roots.append(cases.add(mode.cases, padding))
    lower, upper = np.zeros((2, len(junctions), n_states))
    for index, junction in enumerate(junctions):
        lower[index, : len(junction.box.lower)], upper[index, : len(junction.box.upper)] = (
            junction.box.lower,
            junction.box.upper,
        )
    first_state, real = np.zeros((n_states, 1 + n_theta)), junctions[0].layout.states
    first_state[np.arange(len(real)), real] = 1.0
    costly = np.concatenate([np.zeros(0), *(_costly_moves(mode, at.layout, columns) for _, at, mode in modes)])
    slack = np.concatenate([np.zeros(0), *(mode.domain.slack for _, _, mode in modes)])
    is_bound = np.concatenate([np.zeros(0, dtype=bool), *(_bounds(mode, at.layout) for _, at, mode in modes)])
    return Stages(
        step=_ints([junction.layout.step for junction in junctions]),
        lower=lower,
        upper=upper,
        origin=_ints([origin for origin, _, _ in modes]),
        successor=_ints([numbers.get((at.layout.step + 1, mode.successor), END) for _, at, mode in modes]),
        dynamics=dynamics,
        cost=cost,
        centre=centre,
        size=size,
        reach=reach,
        row_start=np.cumsum([len(each) for each in rows]),
        rows=np.vstack(rows),
        # An answer keeps its bounds, so it never earns what the proof's plans gain by passing them.
        slack=np.where(is_bound, np.minimum(slack, costly / (8 * n_decisions * len(least_cost))), slack),
        allowed=np.concatenate([np.zeros(0), *(mode.domain.allowed for _, _, mode in modes)]),
        sources=np.concatenate([_ints([]), *(mode.domain.sources for _, _, mode in modes)]),
        costly_move=costly,
        least_cost=least_cost,
        first_variable=np.searchsorted(steps.step[steps.variable >= 0], np.arange(steps.horizon + 2)),
        first_state=first_state,
        case_roots=_ints(cases.roots),
        case_planes=np.reshape(cases.planes, (-1, terms)),
        case_children=_ints(cases.children).reshape(-1, 2),
        variable_start=np.cumsum([len(each) for each in cases.variables])[:-1],
        variables=np.vstack(cases.variables),
        variable_limits=np.vstack(cases.limits),
        deciding_steps=_ints([1 + max([0, *(at.layout.step for _, at, mode in modes if len(mode.decisions))])]),
    )


def _bounds(mode: Mode, layout: Layout) -> Bools:
    """The rows that bound an entry, or a variable that an equality has removed."""
    is_stated = np.isin(mode.domain.sources, layout.sources[layout.is_bound])
    return np.asarray(is_stated | (np.count_nonzero(mode.domain.rows[:, 1:], axis=1) == 1))


def _costly_moves(mode: Mode, layout: Layout, columns: Columns) -> Floats:
    """A row is soft if a decision that no state reads can make up for it. Passing it then saves that one's price.

    A decision bears the prices of all the variables that move with it.
    """
    first, prices = 1 + len(layout.states), 1 / columns.costly_move[np.union1d(layout.binaries, layout.reals)]
    borne = np.max([prices @ np.abs(case.variables[:, first:]) for case in mode.all_cases], axis=0)
    pays = _bounds(mode, layout)[:, None] | ~mode.dynamics[:, first:].any(axis=0)
    moves = (pays * np.abs(mode.domain.rows[:, first:]) / borne).max(axis=1, initial=0.0)
    return np.where(moves > 0, moves, np.inf)


def _reach(mode: Mode, columns: Columns) -> Floats:
    box = mode.domain.box_of(np.eye(len(mode.cost))[len(mode.cost) - len(mode.decisions) :])
    reach = np.maximum(-box.lower, box.upper)
    return np.where(np.isfinite(reach), reach, _UNBOUNDED * columns.size[mode.decisions])


class _CaseTrees:
    def __init__(self, terms: int) -> None:
        self.roots: list[int] = []
        self.planes: list[Floats] = []
        self.children: list[int] = []
        self.variables, self.limits = [np.zeros((0, terms))], [np.zeros((0, 3))]

    def add(self, cases: Cases, padding: Floats) -> int:
        if not isinstance(cases, tuple):
            self.variables.append(cases.variables @ padding)
            self.limits.append(cases.limits)
            return 1 - len(self.variables)
        plane, *sides = cases
        self.children += [self.add(side, padding) for side in sides]
        self.planes.append(plane @ padding)
        return len(self.planes) - 1


def _ints(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int64)
