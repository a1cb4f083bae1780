"""Hybrid MPC in C for microcontrollers, with a proved worst-case bound."""

from importlib import import_module
from typing import TYPE_CHECKING

from mpc_cert import _moved

if TYPE_CHECKING:
    from mpc_cert.certify import Certificate as Certificate
    from mpc_cert.certify import load_certificate as load_certificate
    from mpc_cert.errors import MpcCertError as MpcCertError
    from mpc_cert.export import export_fmu as export_fmu
    from mpc_cert.hil import build_firmware as build_firmware
    from mpc_cert.hil import run_hil as run_hil
    from mpc_cert.model import Condensed as Condensed
    from mpc_cert.model import Model as Model
    from mpc_cert.model import Plant as Plant
    from mpc_cert.model import Transition as Transition
    from mpc_cert.model import add_mld as add_mld
    from mpc_cert.model import all_of as all_of
    from mpc_cert.model import any_of as any_of
    from mpc_cert.model import at_most_one as at_most_one
    from mpc_cert.model import between as between
    from mpc_cert.model import casadi_function as casadi_function
    from mpc_cert.model import exactly_one as exactly_one
    from mpc_cert.model import from_qp as from_qp
    from mpc_cert.model import iff as iff
    from mpc_cert.model import implies as implies
    from mpc_cert.model import load_model as load_model
    from mpc_cert.model import load_source as load_source
    from mpc_cert.model import not_ as not_
    from mpc_cert.model import riccati as riccati
    from mpc_cert.pipeline import Answer as Answer
    from mpc_cert.pipeline import Build as Build
    from mpc_cert.pipeline import build as build
    from mpc_cert.pipeline import casadi_controller as casadi_controller
    from mpc_cert.pipeline import certify_problem as certify_problem
    from mpc_cert.pipeline import check_code as check_code
    from mpc_cert.pipeline import compile_problem as compile_problem
    from mpc_cert.pipeline import generate_code as generate_code
    from mpc_cert.pipeline import load_controller as load_controller
    from mpc_cert.pipeline import simulate_loop as simulate_loop
    from mpc_cert.pipeline import solve as solve
    from mpc_cert.pipeline import solve_many as solve_many
    from mpc_cert.pipeline import write_report as write_report
    from mpc_cert.problem import Problem as Problem
    from mpc_cert.problem import load_problem as load_problem
    from mpc_cert.problem import make_problem as make_problem
    from mpc_cert.report import plot_bounds as plot_bounds
    from mpc_cert.report import plot_counts as plot_counts
    from mpc_cert.report import plot_tree as plot_tree
    from mpc_cert.simulate import Trajectory as Trajectory
    from mpc_cert.simulate import plot_trajectory as plot_trajectory
    from mpc_cert.timing import time_code as time_code

# The public names of each module. It is imported on first use, so that a command loads only what it needs.
_NAMES = {
    "model": (
        "Condensed Model Plant Transition add_mld all_of any_of at_most_one between casadi_function "
        "exactly_one from_qp iff implies load_model load_source not_ riccati"
    ),
    "pipeline": (
        "Answer Build build casadi_controller certify_problem check_code compile_problem generate_code "
        "load_controller simulate_loop solve solve_many write_report"
    ),
    "certify": "Certificate load_certificate",
    "problem": "Problem load_problem make_problem",
    "errors": "MpcCertError",
    "report": "plot_bounds plot_counts plot_tree",
    "export": "export_fmu",
    "hil": "build_firmware run_hil",
    "simulate": "Trajectory plot_trajectory",
    "timing": "time_code",
}
_HOMES = {name: f"{__name__}.{module}" for module, names in _NAMES.items() for name in names.split()}

__all__ = list(_HOMES)
_moved.install()


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
