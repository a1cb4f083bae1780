"""Solver data as plain text and arrays, for storing and for fingerprints."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpc_cert.problem.document import problem_from_dict, problem_to_dict
from mpc_cert.problem.options import SolverOptions
from mpc_cert.problem.solver_data import Geometry, SolverData, Tolerances

# Raise this with any change to embedded/solver/ that makes the same data take different steps.
ALGORITHM_VERSION = 1

Arrays = dict[str, NDArray[Any]]


def pack(data: SolverData) -> tuple[dict[str, Any], Arrays]:
    """What fits in JSON, and the arrays."""
    header: dict[str, Any] = {
        "algorithm": ALGORITHM_VERSION,
        "problem": problem_to_dict(data.problem),
        "options": asdict(data.options),
        "snapshots": data.snapshots,
    }
    arrays: Arrays = {}
    for group, part in (("geometry", data.geometry), ("tolerances", data.tolerances)):
        values = {field.name: getattr(part, field.name) for field in fields(part)}
        header[group] = {name: value for name, value in values.items() if not isinstance(value, np.ndarray)}
        arrays |= {f"{group}.{name}": value for name, value in values.items() if isinstance(value, np.ndarray)}
    return header, arrays


def unpack(header: Mapping[str, Any], arrays: Arrays) -> SolverData:
    def values(group: str) -> dict[str, Any]:
        stored = {name.removeprefix(f"{group}."): a for name, a in arrays.items() if name.startswith(f"{group}.")}
        return {**header[group], **stored}

    return SolverData(
        problem=problem_from_dict(header["problem"], verbatim=True),
        options=SolverOptions(**header["options"]),
        geometry=Geometry(**values("geometry")),
        tolerances=Tolerances(**values("tolerances")),
        snapshots=header["snapshots"],
    )


def digest_of(header: Mapping[str, Any], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        little_endian = np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<"))
        digest.update(f"{name} {little_endian.dtype.str} {array.shape}".encode())
        digest.update(little_endian.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def fingerprint_of(data: SolverData) -> str:
    """A hash of everything that decides which steps the solver takes."""
    return digest_of(*pack(data))
