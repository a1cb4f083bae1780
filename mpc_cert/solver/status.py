"""How a solve ended."""

from enum import IntEnum

from mpc_cert import native
from mpc_cert.c_headers import declarations_of

_DECLARED = declarations_of(native.SOLVER / "result.h", lengths={"MPC_N_X": 1, "MPC_MAX_INPUTS": 1})
_CODES = _DECLARED.typeof("mpc_status").relements


class Status(IntEnum):
    """The generated C's status codes. embedded/solver/result.h says what each means."""

    UNSOLVED = _CODES["MPC_UNSOLVED"]
    OPTIMAL = _CODES["MPC_OPTIMAL"]
    INFEASIBLE = _CODES["MPC_INFEASIBLE"]
    BOUND_REACHED = _CODES["MPC_BOUND_REACHED"]
    BAD_INPUT = _CODES["MPC_BAD_INPUT"]
    OUTSIDE_SET = _CODES["MPC_OUTSIDE_SET"]
    UNVERIFIED = _CODES["MPC_UNVERIFIED"]
