"""A tail is a mode and the tail after it. A step of the Riccati recursion turns its cost into a sum of squares."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from mpc_cert.arrays import Floats, Ints
from mpc_cert.errors import InputError
from mpc_cert.solver.guided.refusal import INSTEAD
from mpc_cert.solver.guided.stages import END, Stages


@dataclass(frozen=True, eq=False)
class Tails:
    """With each step's decisions written as gain s + root v, a tail costs (1, s)' value (1, s) + price . v + |v|^2 / 2.

    Here s are the states of its first step, and v stacks all its steps, each with the `gain`, `root` and `price` of the
    tail that starts there. `reach` bounds that step's part of v in any plan that meets the rows.
    A tail comes after its `next`.
    """

    mode: Ints
    next: Ints
    gain: Floats
    root: Floats
    price: Floats
    value: Floats
    reach: Floats

    @staticmethod
    def none(stages: Stages) -> "Tails":
        states, decisions, nothing = stages.n_states, stages.n_decisions, np.zeros(0, dtype=np.int64)
        shapes = [(decisions, states), (decisions, decisions), (decisions,), (1 + states, 1 + states), (decisions,)]
        return Tails(nothing, nothing, *(np.zeros((0, *shape)) for shape in shapes))

    def __len__(self) -> int:
        return len(self.mode)

    def extended(self, stages: Stages, modes: Ints, nexts: Ints) -> "Tails":
        """With a new tail for each of these modes and the tail that follows it."""
        first = 1 + stages.n_states
        value = np.concatenate([self.value, np.zeros((1, first, first))])
        constant = np.broadcast_to(np.eye(1, 1 + stages.width), (len(modes), 1, 1 + stages.width))
        onward = np.concatenate([constant, stages.dynamics[modes]], axis=1)
        cost = stages.cost[modes] + _transposed(onward) @ value[nexts] @ onward
        try:
            inverse_root = _transposed(np.linalg.cholesky(2 * cost[:, first:, first:]))
        except np.linalg.LinAlgError:
            raise InputError(f"rounding hides the curvature of the cost in some mode; {INSTEAD}") from None
        root: Floats = np.asarray(np.linalg.inv(inverse_root))
        gain = -2 * root @ _transposed(root) @ cost[:, first:, 1:first]
        closed = np.zeros((len(modes), 1 + stages.width, first))
        closed[:, :first], closed[:, first:, 1:] = np.eye(first), gain
        states, decisions = np.split(stages.reach[modes][:, :, None], [stages.n_states], axis=1)
        nudges = np.abs(inverse_root) @ (decisions + np.abs(gain) @ states)
        to_go = _transposed(closed) @ cost @ closed
        new = Tails(
            mode=modes,
            next=nexts,
            gain=gain,
            root=root,
            price=2 * (_transposed(root) @ cost[:, first:, :1])[:, :, 0],
            value=(to_go + _transposed(to_go)) / 2,
            reach=nudges[:, :, 0],
        )
        return Tails(*(np.concatenate([getattr(part, field.name) for part in (self, new)]) for field in fields(Tails)))

    def keeping(self, wanted: Ints) -> tuple["Tails", Ints]:
        """Only these tails and those that follow them, and the new number of each old one."""
        used = np.zeros(len(self), dtype=bool)
        while len(wanted := np.unique(wanted[wanted != END])):
            used[wanted], wanted = True, self.next[wanted]
        numbers = np.append(np.cumsum(used) - 1, END)
        parts = {field.name: getattr(self, field.name)[used] for field in fields(Tails)}
        return Tails(**parts | {"next": numbers[parts["next"]]}), numbers

    def chain(self, tail: int) -> list[int]:
        """A tail and all that follow it."""
        chain = []
        while tail != END:
            chain.append(tail)
            tail = int(self.next[tail])
        return chain

    @property
    def laws(self) -> Floats:
        """The decisions as functions of (1, s), where no row binds."""
        return np.concatenate([-self.root @ self.price[:, :, None], self.gain], axis=2)

    def plans(self, stages: Stages, sequence: int) -> tuple[Floats, Floats]:
        """All steps' entries where no row binds, over (1, theta less its centre), and the basis of their changes."""
        given, decisions = stages.first_state.shape[1], stages.n_decisions
        columns = np.eye(given + stages.n_steps * decisions)
        states, entries = stages.first_state @ columns[:given], []
        for step, tail in enumerate(self.chain(sequence)):
            nudge = columns[given + step * decisions :][:decisions] - np.outer(self.price[tail], columns[0])
            entries.append(np.vstack([states, self.gain[tail] @ states + self.root[tail] @ nudge]))
            states = stages.dynamics[self.mode[tail]] @ np.vstack([columns[0], entries[-1]])
        stacked = np.vstack(entries)
        return stacked[:, :given], np.ascontiguousarray(stacked[:, given : given + stages.n_free()].T)

    def carried_rounding(self, stages: Stages, sequence: int, rows: Floats, magnitudes: Floats) -> Floats:
        """For rows over all steps' entries, the size that their rounding follows if the entries have these magnitudes.

        Each state is rounded with the terms that it is worked out from, and the dynamics and laws carry that on.
        """
        chain, states = self.chain(sequence), stages.n_states
        rows, magnitudes = rows.reshape(len(rows), len(chain), stages.width), magnitudes.reshape(len(chain), -1)
        effect, squares = np.zeros((len(rows), states)), np.zeros(len(rows))
        for step, tail in reversed(list(enumerate(chain))):
            dynamics = stages.dynamics[self.mode[tail]]
            squares += effect**2 @ (np.abs(dynamics) @ np.append(1.0, magnitudes[step])) ** 2
            on_entries = rows[:, step] + effect @ dynamics[:, 1:]
            effect = on_entries[:, :states] + on_entries[:, states:] @ self.gain[tail]
        return np.sqrt(squares + effect**2 @ magnitudes[0, :states] ** 2)


def _transposed(matrices: ArrayLike) -> Floats:
    return np.asarray(matrices).swapaxes(1, 2)
