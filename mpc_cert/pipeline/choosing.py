"""Which solver `auto` stands for. The choice follows from the problem and the options, and never from a clock."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from mpc_cert.certify.kernel.engine import MAX_BINARIES
from mpc_cert.certify.outlook import longest_integer_solve, longest_solve, quick_iterations
from mpc_cert.errors import InputError
from mpc_cert.problem import Problem
from mpc_cert.solver.integer.wholeness import real_variables
from mpc_cert.solver.options import SEARCHES, SolverOptions

AUTO = "auto"
_FEW_BINARIES = 4  # With so little to branch on, a guide has nothing to spare.
_LONG_SEARCH = 1_000_000  # nodes of the integer solver

_Result = TypeVar("_Result")


class RefusalError(InputError):
    """One solver cannot take the problem, though another may."""


@dataclass(frozen=True)
class Choice:
    """`reason` completes "this solver, since ...". `is_second` says that another has refused the problem."""

    options: SolverOptions
    reason: str
    is_second: bool = False


@dataclass(frozen=True)
class Request:
    """The solver that was asked for, which may be `auto`. Then `options` are those for `fast`."""

    options: SolverOptions
    is_auto: bool

    @staticmethod
    def of(solver: str, options: Mapping[str, Any]) -> "Request":
        if solver not in (AUTO, *SEARCHES):
            raise InputError(f"solver must be one of {', '.join((AUTO, *SEARCHES))}, not {solver!r}")
        return Request(SolverOptions(solver="fast" if solver == AUTO else solver, **options), solver == AUTO)

    def for_proof(self, problem: Problem, *, tune: bool, method: str) -> list[Choice]:
        """The solvers to try, in order."""
        if settled := self._settled({"--tune": tune, "--method partition": method == "partition"}):
            return [settled]
        return self._integer_first(problem) or self._relaxing(problem)

    def _relaxing(self, problem: Problem) -> list[Choice]:
        if problem.steps is None:
            return self._fast_alone()
        binaries = len(problem.binary)
        if binaries <= _FEW_BINARIES:
            return self._both("fast", f"the problem has at most {_FEW_BINARIES} binaries")
        if binaries > MAX_BINARIES:
            return self._both("guided", f"fast's proof takes at most {MAX_BINARIES} binaries, and there are {binaries}")
        limit = quick_iterations(problem, self.options.precision)
        longest = longest_solve(problem, limit, self.options.suboptimality)
        if longest > limit:
            return self._both("guided", f"a trial of fast passed {limit:,} iterations, so its proof would be slow")
        unused = "; only guided turns --loss into a lower bound" * bool(self.options.loss)
        return self._both("fast", f"trials took at most {longest:,} iterations, so its proof should be quick{unused}")

    def without_proof(self, problem: Problem, *, tune: bool = False) -> list[Choice]:
        """Making a guide takes most of a proof's time, so `guided` is only the last resort."""
        if settled := self._settled({"--tune": tune}):
            return [settled]
        others = self._both("fast", "no proof is asked for, and it runs without one")
        return self._integer_first(problem) or (self._fast_alone() if problem.steps is None else others)

    def _integer_first(self, problem: Problem) -> list[Choice]:
        """Nothing, unless no variable is real and relaxations do not pay."""
        if next(real_variables(problem), None) is not None:
            return []
        try:
            nodes = longest_integer_solve(problem, _LONG_SEARCH)
        except InputError:
            return []
        if nodes > _LONG_SEARCH:
            return []
        # An iteration costs about as much as two nodes for each variable, and a solve takes one for every other.
        even = nodes // (2 * problem.size)
        if nodes > problem.size**2 and longest_solve(problem, even, self.options.suboptimality) <= even:
            return []
        reason = "every variable takes a few values, and in trials a QP at each node did not pay"
        second = Choice(self.options, "integer refuses the model", is_second=True)
        return [Choice(replace(self.options, solver="integer"), reason), second]

    def _fast_alone(self) -> list[Choice]:
        return [Choice(self.options, "guided needs a model, and this is a problem file")]

    def _settled(self, others: Mapping[str, bool]) -> Choice | None:
        if not self.is_auto:
            return Choice(self.options, "it was asked for")
        given = {f"--{name}": getattr(self.options, name) is not None for name in ("order", "first", "penalty")}
        if flag := next((flag for flag, is_given in {**given, **others}.items() if is_given), None):
            return Choice(self.options, f"{flag} is one of its options")
        return None

    def _both(self, first: str, reason: str) -> list[Choice]:
        second = "guided" if first == "fast" else "fast"
        return [
            Choice(replace(self.options, solver=first), reason),
            Choice(replace(self.options, solver=second), f"{first} refuses the model", is_second=True),
        ]


def first_that_takes(choices: Sequence[Choice], attempt: Callable[[Choice], _Result]) -> _Result:
    """The result of the first attempt that raises no `RefusalError`."""
    refusals: dict[str, str] = {}
    for choice in choices:
        try:
            return attempt(replace(choice, reason=": ".join([choice.reason, *refusals.values()])))
        except RefusalError as refusal:
            refusals[choice.options.solver] = str(refusal)
    if len(causes := set(refusals.values())) == 1:
        raise InputError(causes.pop())
    raise InputError("\n".join(["no solver takes this model", *(f"  {name}: {why}" for name, why in refusals.items())]))


@contextlib.contextmanager
def refusing() -> Iterator[None]:
    """An `InputError` in here is the solver's, and not a fault in a name, a folder or a file."""
    try:
        yield
    except InputError as error:
        raise RefusalError(str(error)) from error
