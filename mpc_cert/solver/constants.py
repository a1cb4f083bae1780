"""The numbers that Python shares with the solver's C, which defines them."""

from mpc_cert import native
from mpc_cert.c_headers import constants_of

_SOLVER, _STEPS = constants_of(native.SOLVER / "constants.h"), constants_of(native.SOLVER / "steps.h")

UNFIXED, NO_VALUE = _SOLVER["MPC_UNFIXED"], _SOLVER["MPC_NO_VALUE"]
LITERAL_BINARIES = _SOLVER["MPC_LITERAL_BINARIES"]
NEVER_LOCKED = 4**LITERAL_BINARIES - 1  # a lock that asks for both values of each binary

# The first columns of every table of costs.
ITERATIONS, NODES, FLOPS = (_STEPS[f"MEASURE_{name}"] for name in ("ITERATIONS", "NODES", "FLOPS"))

# The field of mpc_problem behind each array length, by what follows MPC_MAX_ in its macro. Each method has some.
CAPACITIES = {
    "X": "n_x",
    "PARAMETERS": "stated.n_theta",
    "INPUTS": "stated.n_moves",
    "FREE": "n_free",
    "BINARIES": "n_binaries",
    "RANGES": "n_ranges",
    "ROWS": "n_rows",
    "LEVELS": "n_levels",
    "AXES": "n_axes",
}
