"""What applies at each step, as docs/modelling.md has it. The compiler has its own reading, which this one checks."""

import itertools
from dataclasses import dataclass

import numpy as np

from mpc_cert.model.declarations import Declarations, Statement, Variable


@dataclass(frozen=True, eq=False)
class Timetable:
    declared: Declarations
    horizon: int

    def constraints(self, step: int) -> list[Statement]:
        return [rule for rule in self.declared.constraints if self._applies(rule, step, is_constraint=True)]

    def costs(self, step: int) -> list[Statement]:
        return [term for term in self.declared.costs if self._applies(term, step, is_constraint=False)]

    def is_held(self, variable: Variable, step: int) -> bool:
        """Whether a decision must keep its value of the step before."""
        blocks, last = self.declared.blocks.get(variable.key), self.declared.binary_horizon
        if variable.role == "input" and variable.values and last and step >= last:
            return True
        return blocks is not None and step not in itertools.accumulate(blocks.lengths[:-1], initial=0)

    def _applies(self, statement: Statement, step: int, *, is_constraint: bool) -> bool:
        roles = {variable.role for variable in self.declared.variables_in(statement.node)}
        decides, steps = bool(roles & {"input", "auxiliary"}), statement.steps
        if steps is None:
            ahead = is_constraint and not decides and bool(roles & {"state", "previous"})
            return step > 0 if ahead else step < self.horizon
        chosen = np.arange(self.horizon + 1)[steps if isinstance(steps, slice) else np.array(steps, dtype=int, ndmin=1)]
        return step in chosen and not (decides and step == self.horizon)
