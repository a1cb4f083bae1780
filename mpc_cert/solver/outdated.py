"""Solver data that was made for another solver than the one in this package."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from numpy.typing import NDArray

from mpc_cert.errors import InputError
from mpc_cert.solver.data import Geometry, SolverData

REMEDY = "`mpc-cert generate` certifies the stored problem again, and writes C with today's solver"


@dataclass(frozen=True, eq=False)
class OutdatedData(SolverData):
    """To be read, and never run. `geometry` and `tolerances` have the fields that were stored, and no others.

    `header` and `arrays` are kept as they were read, so that neither saving nor the fingerprint can relabel them.
    """

    header: Mapping[str, Any]
    arrays: Mapping[str, NDArray[Any]]


class StoredGeometry(SimpleNamespace):
    pivot, n_binaries, order = Geometry.pivot, Geometry.n_binaries, Geometry.order


def require_current(data: SolverData, purpose: str) -> None:
    if isinstance(data, OutdatedData):
        raise InputError(f"cannot {purpose}: the certificate is for the solver of an older mpc-cert. {REMEDY}")
