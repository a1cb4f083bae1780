"""Depth-first branch and bound: `paper` is the paper's Algorithm 1 exactly, and `fast` has every switch on."""

from mpc_cert.solver.branch_and_bound.solver import BranchAndBound

SOLVERS = {
    "fast": BranchAndBound(presolves=True, warm_start=True, prunes_early=True, skips_held=True, first_value=None),
    "paper": BranchAndBound(presolves=False, warm_start=False, prunes_early=False, skips_held=False, first_value=0),
}
