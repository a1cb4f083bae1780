"""What happened in a closed loop."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mpc_cert.arrays import Bools, Floats, Ints
from mpc_cert.output import csv_text
from mpc_cert.problem import Problem
from mpc_cert.problem.parameters import described
from mpc_cert.solver.status import Status

if TYPE_CHECKING:
    from mpc_cert.model import Plant


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One row for each step, with columns in the order of `plant`'s names. `states` has the final state too.

    `bound` is the certified one, or None without a certificate. `local_bounds` are those of the regions passed
    through, and NaN where there is none. `stopped` says why the loop ended early, if it did.
    """

    problem: Problem
    plant: "Plant"
    states: Floats
    inputs: Floats
    parameters: Floats
    modes: Floats
    thetas: Floats
    status: Ints
    has_solution: Bools
    iterations: Ints
    nodes: Ints
    inside: Bools
    bound: int | None
    local_bounds: Floats
    stopped: str | None

    def __len__(self) -> int:
        return len(self.status)

    @property
    def times(self) -> Floats:
        """For each row of `states`; in steps if the model has no sampling time."""
        return np.arange(len(self.states), dtype=np.float64) * (self.plant.sampling_time or 1.0)

    @property
    def violations(self) -> Ints:
        """The steps that refute the certificate."""
        capped = (self.status == Status.BOUND_REACHED) & ~np.isnan(self.local_bounds)
        return np.flatnonzero(capped | (self.iterations > self.local_bounds))

    @property
    def warnings(self) -> list[str]:
        def when(steps: Ints) -> str:
            return f"at step {steps[0]}" + (f" ({len(steps)} steps in all)" if len(steps) > 1 else "")

        warnings = []
        if len(outside := np.flatnonzero(~self.inside)):
            kind = "parameter" if self.bound is None else "certified"
            warnings.append(f"the loop is outside the {kind} set {when(outside)}: {self._excess(outside[0])}")
        if len(infeasible := np.flatnonzero(self.status == Status.INFEASIBLE)):
            warnings.append(f"the problem is infeasible {when(infeasible)}, so the fallback was applied")
        if len(lost := np.flatnonzero(~self.has_solution & (self.status != Status.INFEASIBLE))):
            warnings.append(f"the solver found no solution {when(lost)}, so the fallback was applied")
        if len(capped := np.flatnonzero(self.status == Status.BOUND_REACHED)):
            warnings.append(f"the solver ran out of iterations {when(capped)}")
        if len(self.violations):
            warnings.append(f"the certificate is violated {when(self.violations)}; run `mpc-cert check`")
        return warnings + ([self.stopped] if self.stopped else [])

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = self.plant.state_names
        return {
            "name": self.problem.name,
            "steps": len(self),
            "initial_state": dict(zip(names, self.states[0].tolist(), strict=True)),
            "final_state": dict(zip(names, self.states[-1].tolist(), strict=True)),
            "iterations": {"bound": self.bound, "most": int(self.iterations.max(initial=0))},
            "outside": np.flatnonzero(~self.inside).tolist(),
            "infeasible": np.flatnonzero(self.status == Status.INFEASIBLE).tolist(),
            "violations": self.violations.tolist(),
            "warnings": self.warnings,
        }

    def csv(self) -> str:
        """One row for each step, and a last one with the final state."""
        plant = self.plant
        signals = [*plant.state_names, *plant.parameter_names, *plant.input_names]
        modes = [f"mode {name}" for name in plant.mode_names]
        header = ["step", "time", *signals, *modes, "status", "iterations", "nodes", "bound", "inside"]
        rows: list[list[object]] = []
        for k, (time, state) in enumerate(zip(self.times, self.states, strict=True)):
            row = [k, float(f"{time:.12g}"), *state]
            if k < len(self):
                modes_now = zip(plant.mode_labels, self.modes[k], strict=True)
                row += [*self.parameters[k], *self.inputs[k]]
                row += [None if np.isnan(mode) else labels[int(mode)] for labels, mode in modes_now]
                bound = None if np.isnan(self.local_bounds[k]) else int(self.local_bounds[k])
                row += [Status(self.status[k]).name.lower(), self.iterations[k], self.nodes[k], bound, self.inside[k]]
            rows.append(row + [None] * (len(header) - len(row)))
        return csv_text(header, rows)

    def _excess(self, step: int) -> str:
        limits, theta = self.problem.parameters, self.thetas[step]
        nearest = limits.nearest(theta[None, :])
        excess = np.abs(theta - nearest[0])
        i = int((excess / np.maximum(limits.upper - limits.lower, excess).clip(min=1e-300)).argmax())
        if not excess.any() or (i in limits.finite and not limits.contains(nearest)[0]):
            return "it breaks an assumption on the parameters"
        if i in limits.finite:
            return f"{limits.names[i]} is {theta[i]:.15g}, and the set has only {described(limits.finite[i])}"
        return f"{limits.names[i]} is {theta[i]:.6g}, {excess[i]:.2g} past its limit of {nearest[0, i]:.6g}"
