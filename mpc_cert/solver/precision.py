"""The two arithmetics that a solver may run in."""

import numpy as np

from mpc_cert.solver.options import Precision

REAL_TYPES: dict[str, type[np.float32] | type[np.float64]] = {"double": np.float64, "float": np.float32}
UNIT_ROUNDOFF = {"double": 2.0**-53, "float": 2.0**-24}
_LAST_PLACES = 8  # unit roundoffs, or four units in the last place


def last_places_of(precision: Precision) -> float:
    """The share of a number that working with it in this precision may blur."""
    return _LAST_PLACES * UNIT_ROUNDOFF[precision]
