"""Guard bands, and the regions inside them, on problems whose comparisons are known by hand."""

from dataclasses import replace

import numpy as np
import pytest

from mpc_cert import write_report
from mpc_cert.certify import guard, load_certificate, prepare, prove, save_certificate
from mpc_cert.certify.tree import Flag
from mpc_cert.codegen import generate
from mpc_cert.errors import InputError
from mpc_cert.problem import make_problem
from mpc_cert.solver.archive import fingerprint_of
from mpc_cert.solver.host import HostSolver
from mpc_cert.solver.options import SolverOptions
from tests.certify.hard_cases import LINE
from tests.support import benchmark, paper_problem

# Minimise (x - theta)^2 / 2 under x <= 0: one iteration for theta < 0, and two above.
CLAMP = make_problem(H=[[1]], f_theta=[[-1]], A=[[1]], b=[0], **LINE)
# The same beside two binaries. Each of the paper's nodes starts cold, and so meets that comparison again.
REPEATED = make_problem(
    H=np.eye(3), f=[0, -0.4, -0.3], f_theta=[[-1], [0], [0]], A=[[1, 0, 0]], b=[0], binary=[1, 2], **LINE
)


def certify(problem, **options):
    return prove(prepare(problem, SolverOptions(**options)), method="partition", gap=0, workers=1)


def spans(certificate):
    """Each region's lowest and highest theta, its iterations and its flags, from left to right."""
    regions = map(certificate.region, range(certificate.n_regions))
    ends = ((certificate.slices.thetas(0, each.vertices()[0]), each) for each in regions)
    return sorted((thetas.min(), thetas.max(), each.bounds["iterations"], each.flags) for thetas, each in ends)


def switching_point(data):
    """The highest theta at which the solver itself takes the count of the left end."""
    solver, low, high = HostSolver(data), -1.0, 1.0
    for _ in range(80):
        left, here = solver.solve(np.array([[-1.0], [middle := (low + high) / 2]])).iterations
        low, high = (middle, high) if here == left else (low, middle)
    return low


def overlap_of(certificate):
    left, *_, right = spans(certificate)
    return right[0], left[1]


def test_without_a_guard_the_regions_only_touch():
    certificate = certify(CLAMP, guard=0)
    assert [iterations for _, _, iterations, _ in spans(certificate)] == [1, 2]
    assert overlap_of(certificate) == pytest.approx([switching_point(certificate.data)] * 2, abs=1e-15)


@pytest.mark.parametrize("options", [{}, {"precision": "float"}, {"guard": 1e-12}, {"guard": 1e-6}], ids=str)
def test_both_outcomes_are_followed_for_a_guard_or_so_around_where_the_solver_switches(options):
    certificate = certify(CLAMP, **options)
    (low, high), switch = overlap_of(certificate), switching_point(certificate.data)
    size = certificate.data.tolerances.size[0]
    for reach in (switch - low, high - switch):
        assert 0.5 * size <= reach / certificate.guard <= 10 * size
    inside, outside = switch - (switch - low) / 2, low - (switch - low)
    if options.get("guard") == 1e-6:  # Here the band is far wider than the margin with which points are located.
        assert certificate.bound_at([[outside], [inside]]).tolist() == [1, 2]
        assert HostSolver(certificate.data).solve(np.array([[inside]])).iterations == 1


@pytest.mark.parametrize("options", [{}, {"precision": "float"}, {"guard": 1e-6}], ids=str)
def test_a_comparison_that_comes_up_again_gets_one_thin_region_for_all_its_outcomes(options):
    certificate = certify(REPEATED, solver="paper", **options)
    switch = switching_point(certificate.data)
    left, right = HostSolver(certificate.data).solve(np.array([[-0.5], [0.5]])).iterations
    banded = [span for span in spans(certificate) if span[3] & Flag.GUARD_BAND]
    assert right - left >= 5  # one for each node, so following them one by one would take 32 paths or more
    assert certificate.n_regions <= 6
    assert min(low for low, *_ in banded) < switch < max(high for _, high, *_ in banded)
    assert max(high - low for low, high, *_ in banded) < 1000 * certificate.guard
    assert max(iterations for _, _, iterations, _ in banded) == right


def test_a_guard_covers_a_solver_whose_comparisons_are_off_by_less():
    """Rounding is imitated by moving each row's tolerance. The certificate without a guard must not survive that."""
    data = prepare(paper_problem(0), SolverOptions(guard=1e-4))
    exact = replace(data, tolerances=replace(data.tolerances, guard=0.0, extra_guard=0.0))
    rng = np.random.default_rng(0)
    errors = 0.9e-4 * data.tolerances.size * rng.choice([-1, 1], len(data.tolerances.size))
    rounding = replace(data, tolerances=replace(data.tolerances, row=data.tolerances.row + errors))
    thetas = data.problem.parameters.sample(100_000, rng)
    counts = HostSolver(rounding).solve(thetas).iterations
    guarded, unguarded = (prove(each, gap=0, workers=1).bound_at(thetas) for each in (data, exact))
    assert (counts <= guarded).all()
    assert (counts > unguarded).any()


def test_measured_rounding_is_real_and_in_proportion_to_the_guard():
    data = prepare(benchmark("two_tanks"), SolverOptions(precision="float"))
    thetas = data.problem.parameters.sample(100, np.random.default_rng(0))
    iterations = HostSolver(data).solve(thetas).iterations
    narrow = replace(data, tolerances=replace(data.tolerances, guard=data.tolerances.guard / 4))
    share = guard.measure_rounding(data, thetas, iterations)
    assert 0.02 < share < 1
    assert guard.measure_rounding(narrow, thetas, iterations) == pytest.approx(4 * share, rel=0.01)


def test_large_rounding_widens_the_proof_s_guard_and_leaves_the_solver_as_it_is(monkeypatch, tmp_path):
    plain = certify(CLAMP)
    monkeypatch.setattr(guard, "measure_rounding", lambda *_: 5.0)
    save_certificate(certify(CLAMP), tmp_path / "wide.cert")
    wide = load_certificate(tmp_path / "wide.cert")
    assert (wide.guard, wide.summary()["guard"], wide.rounding) == (8 * plain.guard, 8 * plain.guard, 5 / 8)
    assert np.ptp(overlap_of(wide)) == pytest.approx(8 * np.ptp(overlap_of(plain)), rel=0.01)
    assert wide.fingerprint == fingerprint_of(prepare(CLAMP))
    assert f"the guard, {wide.guard:.3g}." in generate(wide, tmp_path).header.read_text()
    report = write_report(tmp_path, name="problem", points=100)
    assert f"the guard, {wide.guard:.3g} of" in report.path.read_text(encoding="utf-8")
    monkeypatch.setattr(guard, "measure_rounding", lambda *_: 0.5)
    again = prove(wide.data, least_guard_factor=wide.guard_factor)
    assert (again.guard, again.rounding) == (wide.guard, 0.5 / 8)


def test_a_guard_that_was_asked_for_stays_and_a_default_one_has_a_limit(monkeypatch):
    monkeypatch.setattr(guard, "measure_rounding", lambda *_: 20.0)
    assert certify(CLAMP, precision="float", guard=1e-6).guard == 1e-6
    with pytest.raises(InputError, match=r"float cannot carry this problem: its rounding is 20 times.*--guard"):
        certify(CLAMP, precision="float")
