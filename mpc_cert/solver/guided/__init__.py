"""The solver `guided`: it looks up the few sequences of modes that can be best, and solves only those."""

from mpc_cert.solver.guided.solver import Guided

SOLVERS = {"guided": Guided(presolves=False, warm_start=False, prunes_early=False, first_value=None, by_steps=True)}
