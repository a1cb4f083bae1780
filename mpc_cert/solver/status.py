"""How a solve ended."""

from enum import IntEnum


class Status(IntEnum):
    """The generated C's status codes."""

    UNSOLVED = 0
    OPTIMAL = 1
    INFEASIBLE = 2
    BOUND_REACHED = 3
    BAD_INPUT = 4
    OUTSIDE_SET = 5
    UNVERIFIED = 6
