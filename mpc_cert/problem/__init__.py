"""The multi-parametric MIQP, its parameter set, and their files."""

from mpc_cert.problem.io.document import make_problem, problem_from_dict, problem_to_dict
from mpc_cert.problem.io.files import PROBLEM_SUFFIXES, load_problem, save_problem
from mpc_cert.problem.io.theta_table import ThetaTable, read_theta_csv
from mpc_cert.problem.io.theta_text import parse_theta
from mpc_cert.problem.miqp import FirstMove, Problem
from mpc_cert.problem.parameters import ParameterSet

__all__ = [
    "PROBLEM_SUFFIXES",
    "FirstMove",
    "ParameterSet",
    "Problem",
    "ThetaTable",
    "load_problem",
    "make_problem",
    "parse_theta",
    "problem_from_dict",
    "problem_to_dict",
    "read_theta_csv",
    "save_problem",
]
