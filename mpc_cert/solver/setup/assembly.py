"""Put solver data together, for one choice of options."""

from mpc_cert import native
from mpc_cert.c_headers import constants_of
from mpc_cert.solver.data import Geometry, SolverData
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.setup.accuracy import Accuracy
from mpc_cert.solver.setup.conditioning import Curvature, default_curvature, origin_of
from mpc_cert.solver.setup.geometry import Reduction
from mpc_cert.solver.setup.tolerances import choose_tolerances

_MAX_SNAPSHOTS = constants_of(native.SOLVER / "search" / "branch_and_bound.h")["MPC_MAX_SNAPSHOTS"]
_SNAPSHOT_REALS = 1800  # the RAM that may go to saved factorisations, beyond the first


def assemble(
    reduction: Reduction, options: SolverOptions, accuracy: Accuracy, curvature: Curvature | None = None
) -> SolverData:
    curvature = curvature or default_curvature(accuracy)
    penalty = reduction.default_penalty(accuracy) if options.penalty is None else options.penalty
    geometry = reduction.geometry(options, penalty, origin_of(accuracy), curvature)
    tolerances = choose_tolerances(options, geometry, accuracy)
    return SolverData(reduction.problem, options, geometry, tolerances, _snapshots(geometry, options))


def _snapshots(geometry: Geometry, options: SolverOptions) -> int:
    free = len(geometry.basis)
    reals = geometry.basis.size + free * (free + 1) // 2
    fit = min(_SNAPSHOT_REALS // max(reals, 1), geometry.n_binaries, _MAX_SNAPSHOTS)
    return max(fit, 1) if solver_for(options).warm_start else 1
