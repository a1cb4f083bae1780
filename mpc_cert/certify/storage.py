"""Certificates and checkpoints on disk: a ZIP archive of one JSON header and NumPy arrays, with no pickle."""

import io
import json
import os
import zipfile
import zlib
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from mpc_cert.certify.certificate import Certificate, Witness
from mpc_cert.certify.tree import Kind, Tree
from mpc_cert.errors import InputError
from mpc_cert.output import write_file
from mpc_cert.solver.archive import Arrays, digest_of, pack, unpack

FORMAT_VERSION = 1
SUFFIX = ".cert"
MAX_BYTES = 2 << 30
_HEADER = "header.json"


def archive_bytes(kind: str, header: dict[str, Any], arrays: Arrays) -> bytes:
    header = {"format": f"mpc-cert {kind}", "version": FORMAT_VERSION, **header}
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        # An explicit ZipInfo has a fixed date, so equal content gives equal bytes.
        text = json.dumps({**header, "digest": digest_of(header, arrays)})
        archive.writestr(zipfile.ZipInfo(_HEADER), text, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            # Doubles hardly shrink, and deflating them would take longer than certifying.
            entry.compress_type = zipfile.ZIP_STORED if array.dtype.kind == "f" else zipfile.ZIP_DEFLATED
            content = io.BytesIO()
            np.lib.format.write_array(content, np.ascontiguousarray(array), allow_pickle=False)
            archive.writestr(entry, content.getbuffer(), compresslevel=1)
    return stream.getvalue()


def read_archive(kind: str, path: Path) -> tuple[dict[str, Any], Arrays]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path} holds more than the {MAX_BYTES >> 30} GB that a {kind} may")
            header = json.loads(archive.read(_HEADER))
            if header["format"] != f"mpc-cert {kind}":
                raise InputError(f"{path} is not a {kind}")
            if header["version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} is a {kind} of format version {header['version']}, from a newer mpc-cert; "
                    f"this one reads up to version {FORMAT_VERSION}, so upgrade it"
                )
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
                if name != _HEADER
            }
            if header.pop("digest") != digest_of(header, arrays):
                raise InputError(f"the {kind} {path} was altered: its content does not match its checksum")
            return header, arrays
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read the {kind} {path}: {error.strerror}") from error
    except _DAMAGE as error:
        raise InputError(f"{path} is not a {kind}, or it is truncated or altered ({error})") from error


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
    RuntimeError,
    MemoryError,
)


def tree_arrays(tree: Tree) -> Arrays:
    return {f"tree.{field.name}": getattr(tree, field.name) for field in fields(Tree)}


def tree_from(arrays: Arrays) -> Tree:
    """C walks these arrays, so check that they fit together."""
    types = (np.int32, np.uint8, np.float64, np.float64, np.float64, np.int64, np.uint8)
    tree = Tree(*(arrays[f"tree.{f.name}"].astype(t, copy=False) for f, t in zip(fields(Tree), types, strict=True)))
    (nodes,), (_, dimension) = tree.kind.shape, tree.points.shape
    planes, conditions, regions = (np.count_nonzero(tree.kind == k) for k in (Kind.PLANE, Kind.CONDITION, Kind.REGION))
    terms = dimension + 1
    shapes = (tree.parent.shape, tree.planes.shape, tree.conditions.shape, tree.flags.shape, len(tree.costs))
    expected: object = ((nodes,), (planes, terms), (conditions, terms, terms), (regions,), regions)
    if shapes != expected or len(tree.points) != regions or (tree.parent >= np.arange(nodes)).any():
        raise ValueError("its regions do not form a tree")
    return tree


def certificate_bytes(certificate: Certificate) -> bytes:
    solver, arrays = pack(certificate.data)
    header = {
        "fingerprint": certificate.fingerprint,
        "solver": solver,
        "witnesses": [{"measure": name, **asdict(witness)} for name, witness in certificate.witnesses.items()],
        "method": certificate.method,
        "gap": certificate.gap,
        "sampled": certificate.sampled,
        "rounding": certificate.rounding,
        "share": certificate.share,
        "seconds": certificate.seconds,
        "guard_factor": certificate.guard_factor,
        "solver_reason": certificate.solver_reason,
    }
    return archive_bytes("certificate", header, arrays | tree_arrays(certificate.tree))


def save_certificate(certificate: Certificate, path: str | os.PathLike[str]) -> None:
    write_file(path, certificate_bytes(certificate))


def find_certificate(folder: Path) -> Path:
    found = sorted(folder.glob(f"*{SUFFIX}"))
    if not found and any(folder.glob("*.checkpoint")):
        raise InputError(f"{folder} holds no certificate, only an unfinished proof; run the same build again to resume")
    if len(found) != 1:
        names = ", ".join(path.name for path in found)
        raise InputError(
            f"{folder} holds several certificates ({names}); name the one to use"
            if found
            else f"{folder} holds no certificate (*{SUFFIX})"
        )
    return found[0]


def load_certificate(path: str | os.PathLike[str]) -> Certificate:
    """Read a certificate file, or the one in a folder of generated code. This runs no code from the file.

    One for the solver of an older mpc-cert opens too, and is `outdated`.
    """
    file = find_certificate(Path(path)) if Path(path).is_dir() else Path(path)
    header, arrays = read_archive("certificate", file)
    try:
        certificate = Certificate(
            data=unpack(header["solver"], arrays),
            tree=tree_from(arrays),
            witnesses={w["measure"]: Witness(w["count"], tuple(w["theta"])) for w in header["witnesses"]},
            method=header["method"],
            gap=header["gap"],
            sampled=header["sampled"],
            rounding=header["rounding"],
            share=header["share"],
            seconds=header["seconds"],
            guard_factor=header.get("guard_factor", 1.0),  # older files have it in the tolerances
            solver_reason=header.get("solver_reason"),
        )
        tree, slices = certificate.tree, certificate.slices
        shapes = (tree.points.shape[1], len(tree.roots), tree.costs.shape[1:])
        if shapes != (slices.dimension, len(slices.origins), (len(certificate.witnesses),)):
            raise ValueError("its regions are for another problem")
        if certificate.fingerprint != header["fingerprint"]:
            raise ValueError("its fingerprint is for another problem")
    except _DAMAGE as error:
        raise InputError(f"the certificate {file} cannot be used: {error}") from error
    return certificate
