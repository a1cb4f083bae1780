"""Solver data as plain text and arrays, for storing and for fingerprints."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, fields, replace
from types import SimpleNamespace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from mpc_cert.problem.io.document import problem_from_dict, problem_to_dict
from mpc_cert.problem.steps import Steps
from mpc_cert.solver.data import Geometry, SolverData, Tolerances
from mpc_cert.solver.interface import solver_for
from mpc_cert.solver.options import SolverOptions
from mpc_cert.solver.outdated import OutdatedData, StoredGeometry
from mpc_cert.solver.source import digest_of_source, emitted_text

# Raise this with any change to the solver, to the tables that it is given, or to what a proof must allow for.
ALGORITHM_VERSION = 6

_STORED_AS = {"branch_threshold": "pivot"}  # other fields are stored under their own names
_GROUPS = ("geometry.", "tolerances.", "own.", "steps.")

Arrays = dict[str, NDArray[Any]]


def pack(data: SolverData) -> tuple[dict[str, Any], Arrays]:
    """What fits in JSON, and the arrays."""
    if isinstance(data, OutdatedData):
        return dict(data.header), dict(data.arrays)
    header: dict[str, Any] = {
        "algorithm": ALGORITHM_VERSION,
        "source": digest_of_source(emitted_text(data.options.search)),
        "switches": asdict(solver_for(data.options)),
        "problem": problem_to_dict(data.problem),
        "options": asdict(data.options),
        "snapshots": data.snapshots,
    }
    arrays: Arrays = {}
    for group, part in (("geometry", data.geometry), ("tolerances", data.tolerances)):
        values = {_STORED_AS.get(field.name, field.name): getattr(part, field.name) for field in fields(part)}
        header[group] = {name: value for name, value in values.items() if not isinstance(value, np.ndarray)}
        arrays |= {f"{group}.{name}": value for name, value in values.items() if isinstance(value, np.ndarray)}
    arrays |= {f"own.{name}": array for name, array in data.own.items()}
    if solver_for(data.options).by_steps and data.problem.steps is not None:  # so that a later solver can start over
        arrays |= {f"steps.{name}": array for name, array in data.problem.steps.arrays().items()}
    return header, arrays


def unpack(header: Mapping[str, Any], arrays: Arrays) -> SolverData:
    """`OutdatedData`, unless today's solver would pack the very same again."""
    if header["algorithm"] > ALGORITHM_VERSION:
        raise ValueError("it is for the solver of a newer mpc-cert; upgrade this one, or certify the problem again")
    arrays = {name: array for name, array in arrays.items() if name.startswith(_GROUPS)}

    def values(group: str) -> dict[str, Any]:
        stored = {name.removeprefix(f"{group}."): a for name, a in arrays.items() if name.startswith(f"{group}.")}
        today = {old: new for new, old in _STORED_AS.items()}
        return {today.get(name, name): value for name, value in {**header.get(group, {}), **stored}.items()}

    problem, options = problem_from_dict(header["problem"], verbatim=True), SolverOptions(**header["options"])
    if steps := values("steps"):
        problem = replace(problem, steps=Steps.from_arrays(steps), verbatim=True)
    geometry, tolerances, snapshots = values("geometry"), values("tolerances"), header["snapshots"]
    with suppress(TypeError):  # Another solver may have had other fields.
        data = SolverData(
            problem, options, Geometry(**geometry), Tolerances(**tolerances), snapshots, own=values("own")
        )
        if fingerprint_of(data) == digest_of(header, arrays):
            return data
    stored = cast(Geometry, StoredGeometry(**geometry)), cast(Tolerances, SimpleNamespace(**tolerances))
    return OutdatedData(problem, options, *stored, snapshots, header, arrays)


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
