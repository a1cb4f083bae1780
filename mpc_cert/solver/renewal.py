"""Solver data for today's solver, in place of that in an outdated certificate."""

from dataclasses import replace

from mpc_cert.errors import InputError
from mpc_cert.problem.io.document import problem_from_dict
from mpc_cert.solver.data import SolverData
from mpc_cert.solver.interface import prepare
from mpc_cert.solver.outdated import OutdatedData


def current_data(data: SolverData) -> SolverData:
    """`data`, or if it is outdated, its problem and options made ready for today's solver."""
    if not isinstance(data, OutdatedData):
        return data
    problem = problem_from_dict(data.header["problem"])  # as a problem file is read today, with 1e20 as no limit
    problem = replace(problem, steps=data.problem.steps)
    try:
        return prepare(problem, data.options)
    except InputError:
        pass  # The stored penalty may be the older solver's own choice, and it changes no answer.
    try:
        return prepare(problem, replace(data.options, penalty=None))
    except InputError as error:
        raise InputError(
            f"the certificate is for the solver of an older mpc-cert, and today's refuses its problem: {error}"
        ) from error
