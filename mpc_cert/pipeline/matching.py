"""Whether generated code comes from a model."""

import contextlib
import math
import re
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mpc_cert.codegen import Generated
from mpc_cert.errors import InputError
from mpc_cert.pipeline.sources import compile_problem
from mpc_cert.problem import ParameterSet, Problem

if TYPE_CHECKING:
    from mpc_cert.model import Model


def horizon_built_with(model: "Model", horizon: int | None, generated: Generated, problem: Problem) -> int | None:
    """The horizon, the given one if any, over which the model compiles to the code's problem; or a refusal."""
    for candidate in _likely_horizons(model, problem) if horizon is None else [horizon]:
        with contextlib.suppress(*([InputError] if horizon is None else [])):  # A guess may not suit the model.
            if _alike(*map(_without_slack_bounds, (compile_problem(model, horizon=candidate), problem))):
                return candidate
    raise InputError(f"{mismatch(model, generated)}, or give the --horizon that it was built with")


def mismatch(model: "Model", generated: Generated) -> str:
    return f"{generated.source} was not built from the model {model.name!r} as it is now; build it again"


def _likely_horizons(model: "Model", problem: Problem) -> list[int | None]:
    """The model's own, and those that the steps in the variables' names point to."""
    steps = [int(found[1]) for name in problem.variable_names if (found := re.search(r"\[(\d+)\][^\[]*$", name))]
    last = max(steps, default=0)
    return list(dict.fromkeys([model.horizon, last + 1, max(last, 1)]))


def _without_slack_bounds(problem: Problem) -> Problem:
    """Code from an older mpc-cert has the row s >= 0 for every slack, even where the optimum keeps to it anyway."""
    is_slack = np.array([name.startswith("slack.") for name in problem.variable_names])
    is_bound = (np.count_nonzero(problem.A, axis=1) == 1) & (problem.A @ is_slack < 0) & (problem.b == 0)
    kept = ~is_bound | problem.W.any(axis=1)
    return replace(problem, A=problem.A[kept], b=problem.b[kept], W=problem.W[kept])


def _alike(one: Any, other: Any) -> bool:
    """Equal but for the rounding that compiling on another machine may bring, and for names and notes."""
    if isinstance(one, np.ndarray):
        scale = np.abs(one).max(initial=0.0)
        return one.shape == other.shape and np.allclose(one, other, rtol=1e-8, atol=1e-12 * scale)
    if isinstance(one, ParameterSet) and any(one.values) and not any(other.values) and one.size == other.size:
        with contextlib.suppress(InputError):  # Code that covers what lies between the values serves the model too.
            other = replace(other, values=one.values)
    if isinstance(one, tuple) and isinstance(other, tuple) and len(one) == len(other):
        return all(map(_alike, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-12)
    if hasattr(one, "__dataclass_fields__") and type(one) is type(other):
        compared = (field.name for field in fields(one) if field.name not in ("name", "notes", "costless", "steps"))
        return all(_alike(getattr(one, field), getattr(other, field)) for field in compared)
    return bool(one == other)
