"""What each release wrote. Never regenerate these files: users have ones like them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mpc_cert
from mpc_cert import reference
from mpc_cert.certify import OutdatedCertificateWarning, load_certificate, prove, save_certificate
from mpc_cert.check import check
from mpc_cert.cli import main
from mpc_cert.codegen import footprint, generate, open_generated
from mpc_cert.codegen.folder import planned_files
from mpc_cert.errors import InputError

pytestmark = pytest.mark.usefixtures("quick_controllers")

VERSION_1 = Path(__file__).parent / "stored" / "version_1.cert"
FINGERPRINT_1 = "b002ff0a7c0abbfcfbba2de217035cf6d77206209003f45bbad4aae0819f6fbc"


@pytest.fixture
def old():
    return load_certificate(VERSION_1)


@pytest.fixture
def old_folder(tmp_path):
    """The C and the certificate, as `generate` of version 1 left them."""
    for suffix in (".h", ".c", ".cert"):
        shutil.copy(VERSION_1.with_suffix(suffix), tmp_path / f"pendulum_wall{suffix}")
    return tmp_path


def with_options(certificate, **options):
    return replace(certificate, data=replace(certificate.data, options=replace(certificate.data.options, **options)))


def test_version_1_opens_whole():
    certificate = load_certificate(VERSION_1)
    assert certificate.proved
    assert (certificate.bound(), certificate.witnesses["iterations"].count, certificate.bound("nodes")) == (19, 19, 3)
    assert certificate.problem.parameters.names == ("angle", "rate")
    assert certificate.problem.first_move.names == ("torque",)
    assert certificate.witnesses["iterations"].theta == pytest.approx((0.091, 0.42), abs=0.01)
    assert certificate.bound_at([[0.0, 0.0], certificate.witnesses["iterations"].theta]).tolist() == [4, 19]


def test_version_1_keeps_its_regions_data_and_fingerprint(old):
    parameters, summary = old.problem.parameters, old.summary()
    grid = np.stack(np.meshgrid(*np.linspace(parameters.lower, parameters.upper, 41).T), axis=-1).reshape(-1, 2)
    assert old.bound_at(grid, "flops").sum() == 5_923_245
    assert old.slices.axes.tolist() == [[0.20000000000040002, 0.0], [0.0, 1.500000000003]]
    assert (old.data.geometry.order, old.data.geometry.rows.shape) == ((1, 4, 7), (22, 9))
    assert (summary["fingerprint"], summary["guard"], summary["outdated"]) == (FINGERPRINT_1, 2.0**-48, True)
    assert "older mpc-cert" in repr(old)


def test_saving_version_1_again_does_not_relabel_it(old, tmp_path):
    save_certificate(old, tmp_path / "again.cert")
    again = load_certificate(tmp_path / "again.cert")
    assert (again.outdated, again.fingerprint) == (True, FINGERPRINT_1)


def test_version_1_is_certified_again_for_the_code_that_is_generated_from_it(old, tmp_path):
    with pytest.warns(OutdatedCertificateWarning, match="certified again.*was 19 iterations"):
        generate(old, tmp_path)
    _, new = open_generated(tmp_path)
    assert not new.outdated
    assert (new.data.options, new.gap, new.method) == (old.data.options, 0.0, "partition")
    result = check(tmp_path, points=3000)
    assert (result.failures, result.warnings) == ([], [])


def test_stored_options_method_and_gap_are_those_of_the_new_proof(old, tmp_path):
    old = replace(with_options(old, solver="paper", first=1, suboptimality=0.01), method="bound", gap=0.5)
    built = mpc_cert.generate_code(old, tmp_path)
    new = load_certificate(tmp_path)
    assert (new.data.options, new.gap, new.method) == (old.data.options, 0.5, "bound")
    assert built.renewed_from is old
    assert built.generated.macro("MAX_ITERATIONS") == str(new.bound()) != str(old.bound())


def test_stored_penalty_that_is_refused_today_gives_way_by_name(old, tmp_path):
    built = mpc_cert.generate_code(with_options(old, penalty=-1e9), tmp_path)
    assert built.proved
    assert "in place of -1000000000.0" in built.summary()["warnings"][0]


def test_generating_in_place_says_so_and_keeps_the_old_certificate(old_folder, capsys):
    assert main(["generate", str(old_folder), "-o", str(old_folder), "--json"]) == 0
    out, err = capsys.readouterr()
    summary = json.loads(out)
    assert (summary["proved"], summary["outdated"], summary["renewed_from"]) == (True, False, FINGERPRINT_1)
    assert summary["fingerprint"] == open_generated(old_folder)[1].fingerprint != FINGERPRINT_1
    assert "certified again" in err
    kept = old_folder / "pendulum_wall.cert.b002ff0a.old"
    assert kept.read_bytes() == VERSION_1.read_bytes()
    for source, renews in ((kept, True), (old_folder, False)):
        assert main(["generate", str(source), "-o", str(old_folder)]) == 0
        assert ("certified again" in capsys.readouterr().out) == renews


@pytest.mark.parametrize(
    "write",
    [
        lambda old, folder: generate(old, folder, cap=50),
        lambda old, folder: generate(old.data, folder, cap=50),
        lambda old, folder: mpc_cert.generate_code(old, folder, unproved_cap=50).generated,
    ],
)
def test_capped_code_from_version_1_has_the_new_solver_and_no_proof(old, old_folder, write):
    generated = write(old, old_folder)
    assert generated.macro("PROVED") == "0"
    assert generated.macro("FINGERPRINT") != FINGERPRINT_1
    assert [path.name for path in old_folder.glob("*.cert*")] == ["pendulum_wall.cert.b002ff0a.old"]


def test_build_does_not_take_up_a_proof_that_version_1_left_unchecked(old, tmp_path):
    shutil.copy(VERSION_1, tmp_path / "pendulum_wall.unchecked")
    built = mpc_cert.build(old.problem, tmp_path, gap=0, penalty=0.0, points=200, workers=1)
    assert built.proved
    assert not built.certificate.outdated


def test_old_folder_runs_and_passes_the_checks_that_can_be_made(old, old_folder):
    assert mpc_cert.load_controller(old_folder)(old.witnesses["iterations"].theta).iterations == 19
    result = check(old_folder, points=1000)
    assert (result.failures, result.worst_found, result.fingerprint) == ([], 19, FINGERPRINT_1)
    assert "older mpc-cert" in str(result)


def test_check_of_an_old_folder_finds_a_wrong_bound(old, old_folder):
    old.tree.costs[old.regions_at(np.zeros((1, 2))), 0] -= 1
    save_certificate(old, old_folder / "pendulum_wall.cert")
    assert any("iterations exceed" in failure for failure in check(old_folder, points=1000).failures)


def test_report_on_an_old_folder_has_nothing_from_the_new_solver(old_folder):
    page = mpc_cert.write_report(old_folder, points=500).path.read_text(encoding="utf-8")
    assert all(text in page for text in ("Proved and checked", "older mpc-cert", FINGERPRINT_1))
    assert not any(text in page for text in ("The search at the witness", "kB RAM"))


@pytest.mark.parametrize("plot", ["plot_counts", "plot_tree"])
def test_plots_that_run_the_solver_certify_again(old, plot):
    with pytest.warns(OutdatedCertificateWarning):
        getattr(mpc_cert, plot)(old)


def test_proof_from_old_data_is_a_new_one(old):
    assert not prove(old.data, workers=1).outdated


def test_nothing_else_runs_the_new_solver_on_old_data(old, tmp_path):
    for use in (
        lambda: planned_files(old, tmp_path),
        lambda: footprint(old.data),
        lambda: reference.solve(old.data, [0, 0]),
        lambda: reference.certify(old.data),
    ):
        with pytest.raises(InputError, match=r"older mpc-cert.*mpc-cert generate"):
            use()


@pytest.mark.needs_tool("arm-none-eabi-gcc")
def test_timing_an_old_folder_says_what_to_do(old_folder):
    with pytest.raises(InputError, match=r"older mpc-cert.*mpc-cert generate"):
        mpc_cert.time_code(old_folder)


def test_version_2_opens_whole_and_its_code_passes_the_checks_that_can_be_made(tmp_path):
    for suffix in (".h", ".c", ".cert"):
        shutil.copy(VERSION_1.with_name(f"version_2{suffix}"), tmp_path / f"pendulum_wall{suffix}")
    certificate = load_certificate(tmp_path)
    assert (certificate.outdated, certificate.bound(), certificate.bound("nodes")) == (True, 19, 3)
    assert (certificate.guard, certificate.data.geometry.pivot.shape) == (2.0**-48, (3,))
    assert check(tmp_path, points=2000).failures == []


@pytest.mark.parametrize(
    ("name", "bounds"), [("3", (19, 3)), ("4", (19, 3)), ("4_guided", (15, 4)), ("5", (19, 3)), ("5_guided", (15, 4))]
)
def test_versions_3_to_5_open_whole(name, bounds):
    certificate = load_certificate(VERSION_1.with_name(f"version_{name}.cert"))
    assert (certificate.outdated, certificate.bound(), certificate.bound("nodes")) == (True, *bounds)


@pytest.mark.parametrize(("name", "bounds"), [("6", (19, 3)), ("6_guided", (15, 4)), ("6_integer", (63, 63))])
def test_version_6_opens_whole_and_is_todays(tmp_path, name, bounds):
    certificate = load_certificate(VERSION_1.with_name(f"version_{name}.cert"))
    assert (certificate.outdated, certificate.bound(), certificate.bound("nodes")) == (False, *bounds)
    generate(certificate, tmp_path)
    assert check(tmp_path, points=1000).failures == []


def test_a_guide_for_an_older_solver_is_made_again_from_its_stored_steps():
    old = load_certificate(VERSION_1.with_name("version_4_guided.cert"))
    assert (old.outdated, old.summary()["solver"], old.bound_at([[0.0, 0.0]]).shape) == (True, "guided", (1,))
    new = prove(old.data, workers=1)
    assert (new.outdated, new.proved, new.data.options) == (False, True, old.data.options)
