"""A certificate reads back as it was written, or is refused by name."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from mpc_cert.certify import load_certificate, prepare, prove, save_certificate
from mpc_cert.certify.storage import archive_bytes, certificate_bytes, read_archive
from mpc_cert.errors import InputError
from mpc_cert.solver import archive
from mpc_cert.solver.archive import digest_of
from mpc_cert.solver.branch_and_bound import SOLVERS
from tests.support import paper_problem


@pytest.fixture(scope="module")
def certificate():
    return prove(prepare(paper_problem(0)), workers=1, gap=0)


@pytest.fixture
def path(certificate, tmp_path):
    save_certificate(certificate, tmp_path / "pump.cert")
    return tmp_path / "pump.cert"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        entries = {entry: archive.read(entry) for entry in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for entry, content in entries.items():
            archive.writestr(entry, change(content) if entry == name else content)


def test_certificate_reads_back_from_its_file_or_its_folder(certificate, path):
    thetas = certificate.region_thetas()
    for loaded in (load_certificate(path), load_certificate(path.parent)):
        assert loaded.summary() == certificate.summary()
        assert np.array_equal(loaded.bound_at(thetas), certificate.bound_at(thetas))
        assert certificate_bytes(loaded) == path.read_bytes()


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_truncated_certificate_is_refused(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"pump\.cert.*truncated"):
        load_certificate(path)


def test_certificate_with_lowered_bounds_is_refused(path):
    def lowered(content):
        stream = io.BytesIO()
        np.save(stream, np.load(io.BytesIO(content)) - 1)
        return stream.getvalue()

    rewrite(path, "tree.costs.npy", lowered)
    with pytest.raises(InputError, match=r"pump\.cert was altered"):
        load_certificate(path)


@pytest.mark.parametrize(("change", "cause"), [({"version": 99}, "newer mpc-cert"), ({"gap": 7}, "altered")])
def test_certificate_with_another_header_is_refused(path, change, cause):
    rewrite(path, "header.json", lambda content: json.dumps(json.loads(content) | change))
    with pytest.raises(InputError, match=rf"pump\.cert.*{cause}"):
        load_certificate(path)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("tree.parent", lambda parent: parent + 1),
        ("tree.planes", lambda planes: planes[1:]),
        ("tree.costs", lambda costs: costs[:, :2]),
        ("geometry.upper", lambda upper: upper + 1),
    ],
)
def test_arrays_that_do_not_fit_together_are_refused_despite_a_valid_checksum(path, name, change):
    header, arrays = read_archive("certificate", path)
    path.write_bytes(archive_bytes("certificate", header, arrays | {name: change(arrays[name])}))
    with pytest.raises(InputError, match=r"pump\.cert cannot be used"):
        load_certificate(path)


def restate_solver(path, change):
    """Make the file what an mpc-cert with another solver would have written, and return its fingerprint."""
    header, arrays = read_archive("certificate", path)
    change(header["solver"])
    header["fingerprint"] = digest_of(header["solver"], {k: v for k, v in arrays.items() if not k.startswith("tree.")})
    path.write_bytes(archive_bytes("certificate", header, arrays))
    return header["fingerprint"]


def test_certificate_for_a_newer_solver_is_refused(path):
    restate_solver(path, lambda solver: solver.update(algorithm=99))
    with pytest.raises(InputError, match=r"pump\.cert.*a newer mpc-cert"):
        load_certificate(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda solver: solver.update(algorithm=1),
        lambda solver: solver["tolerances"].update(since_removed=1.0),
        lambda solver: solver["geometry"].clear(),
    ],
    ids=["version", "a field more", "a field less"],
)
def test_certificate_for_another_solver_opens_as_outdated(certificate, path, change):
    fingerprint = restate_solver(path, change)
    loaded = load_certificate(path)
    assert not certificate.outdated
    assert loaded.summary() == certificate.summary() | {"outdated": True, "fingerprint": fingerprint, "accuracy": None}
    assert certificate_bytes(loaded) == path.read_bytes()


def test_edit_of_the_solver_outdates_a_certificate_though_the_version_stays(certificate, path, monkeypatch):
    fingerprint = certificate.fingerprint
    monkeypatch.setattr(archive, "digest_of_source", lambda text: "edited")
    loaded = load_certificate(path)
    assert loaded.outdated
    assert loaded.fingerprint == fingerprint != archive.fingerprint_of(certificate.data)


def test_a_flipped_switch_of_the_solver_outdates_a_certificate(path, monkeypatch):
    monkeypatch.setitem(SOLVERS, "fast", replace(SOLVERS["fast"], prunes_early=False))
    assert load_certificate(path).outdated


def test_folder_with_two_certificates_is_refused_with_their_names(certificate, path):
    save_certificate(certificate, path.with_name("valve.cert"))
    with pytest.raises(InputError, match=r"pump\.cert, valve\.cert"):
        load_certificate(path.parent)
