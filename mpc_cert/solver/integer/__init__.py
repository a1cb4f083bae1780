"""The solver for problems in which every variable takes a few values. docs/integer.md describes it."""

from mpc_cert.solver.integer.solver import Integer

SOLVERS = {"integer": Integer(presolves=False, warm_start=False, prunes_early=False, first_value=None)}
