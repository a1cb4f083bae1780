"""The parameter set of a model: the declared ranges, cut by the user's assumptions."""

import math

import numpy as np

from mpc_cert.model.declarations import BINARY, Declarations
from mpc_cert.model.encoder import Encoder
from mpc_cert.model.forms import ONE, Form
from mpc_cert.model.formulas import require
from mpc_cert.model.program import Kind
from mpc_cert.model.stage import Stage
from mpc_cert.problem import ParameterSet


def add_parameters(declared: Declarations, encoder: Encoder) -> tuple[ParameterSet, dict[int, Form]]:
    """Give an empty program its theta. Also returns the forms of states and parameters at step 0."""
    program, theta = encoder.program, declared.theta()
    symbols = {variable.key: Form.number(variable.first) for variable in declared.with_role("previous")}
    for v in theta:
        assert v.initial is not None
        index = program.add(v.name, Kind.PARAMETER, *v.initial, origin=v.origin, values=v.initial_values)
        symbols[v.key] = Form.of(index)
    for assumption in declared.assumptions:
        with assumption.origin.blamed():
            require(encoder, Stage(declared, encoder, symbols).formula(assumption.node))
        if len(program.columns) > len(theta) + 1:
            assumption.origin.refuse("the parameter set must be a polyhedron: affine inequalities, all_of")
        program.assumptions += [*program.rows, *program.equalities, *(-row for row in program.equalities)]
        program.rows, program.equalities = [], []
        if program.relaxation().is_empty():
            assumption.origin.refuse("no parameter satisfies it together with the ranges declared before")

    for index, variable in enumerate(theta, start=1):
        program.lower[index] = -program.highest_by_rows(-Form.of(index))
        program.upper[index] = program.highest_by_rows(Form.of(index))
        for side, bound in (("lower", program.lower[index]), ("upper", program.upper[index])):
            if math.isinf(bound):
                remedy = {"state": f"{side}= or initial=(low, high)", "parameter": f"{side}="}
                variable.origin.refuse(
                    f"a certificate covers a bounded set, but this has no {side} bound; "
                    f"give {remedy.get(variable.role, 'one to the variable itself')}, or use Model.assume"
                )
    cuts = [program.expand(row) for row in program.assumptions if len(row.columns) > 1]
    rows = np.reshape(cuts, (len(cuts), len(theta) + 1))
    parameters = ParameterSet(
        names=tuple(variable.name for variable in theta),
        lower=program.lower[1:] + 0.0,
        upper=program.upper[1:] + 0.0,
        A=rows[:, 1:],
        b=0.0 - rows[:, ONE],
        binary=tuple(index for index, variable in enumerate(theta) if variable.initial_values == BINARY),
        values=tuple(() if variable.initial_values == BINARY else variable.initial_values for variable in theta),
    )
    return parameters, symbols
