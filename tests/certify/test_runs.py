"""The result of a run depends neither on who did the work nor on where it was interrupted."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from mpc_cert.certify import prepare, prove, run
from mpc_cert.certify.schedule import driver
from mpc_cert.certify.schedule.state import RunState
from mpc_cert.certify.storage import certificate_bytes
from mpc_cert.codegen import generate
from mpc_cert.errors import InputError, MpcCertError, ProofError, ToolError
from tests.support import paper_problem

METHODS = ("partition", "bound")


def content_of(certificate):
    return certificate_bytes(replace(certificate, seconds=0.0))


@pytest.fixture(scope="module")
def data():
    return prepare(paper_problem(0, binaries=8))


@pytest.fixture(scope="module")
def undisturbed(data):
    return {method: content_of(prove(data, method=method, gap=0, workers=1)) for method in METHODS}


@pytest.fixture
def after_jobs(monkeypatch):
    """Arrange for something to happen once, as a run takes in the result that follows so many others."""

    def arrange(count, action):
        taking = RunState.taking

        def watched(state, *arguments):
            if state.jobs_done == count:
                monkeypatch.setattr(RunState, "taking", taking)
                action()
            return taking(state, *arguments)

        monkeypatch.setattr(RunState, "taking", watched)

    return arrange


@pytest.fixture
def out_of_time(data, after_jobs, monkeypatch):
    """Run until the clock jumps past the time limit, so that the machine's speed does not matter."""

    def stopped(**settings):
        clock = SimpleNamespace(now=0.0)
        with monkeypatch.context() as patch:
            patch.setattr(driver, "time", fake := SimpleNamespace(perf_counter=lambda: clock.now))
            patch.setattr(run, "time", fake)
            after_jobs(1, lambda: setattr(clock, "now", 61.0))
            return prove(data, gap=0, workers=1, time_limit=60, **settings)

    return stopped


@pytest.mark.parametrize("method", METHODS)
def test_two_workers_give_the_certificate_of_one(data, undisturbed, method):
    assert content_of(prove(data, method=method, gap=0, workers=2)) == undisturbed[method]


@pytest.mark.parametrize("method", METHODS)
def test_run_resumed_after_its_time_limit_gives_the_same_certificate(data, undisturbed, out_of_time, method, tmp_path):
    checkpoint = tmp_path / "run.checkpoint"
    assert not out_of_time(method=method, checkpoint=checkpoint).proved
    resumed = prove(data, method=method, gap=0, workers=2, checkpoint=checkpoint)
    assert resumed.seconds > 61
    assert content_of(resumed) == undisturbed[method]
    assert not checkpoint.exists()


@pytest.mark.parametrize("method", METHODS)
def test_run_resumed_after_ctrl_c_gives_the_same_certificate(data, undisturbed, after_jobs, method, tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    checkpoint = tmp_path / "run.checkpoint"
    after_jobs(2, interrupt)
    with pytest.raises(KeyboardInterrupt):
        prove(data, method=method, gap=0, workers=2, checkpoint=checkpoint)
    assert checkpoint.exists()
    assert content_of(prove(data, method=method, gap=0, workers=1, checkpoint=checkpoint)) == undisturbed[method]


def test_checkpoint_of_another_run_is_not_resumed(data, undisturbed, out_of_time, tmp_path):
    checkpoint = tmp_path / "run.checkpoint"
    out_of_time(method="bound", checkpoint=checkpoint)
    assert content_of(prove(data, method="partition", gap=0, checkpoint=checkpoint)) == undisturbed["partition"]


def test_checkpoint_of_another_kernel_is_not_resumed(data, out_of_time, monkeypatch, tmp_path):
    out_of_time(checkpoint=tmp_path / "run.checkpoint")
    monkeypatch.setattr(run, "kernel_version", lambda: "another")
    fresh = prove(data, gap=0, time_limit=0, checkpoint=tmp_path / "run.checkpoint")
    assert fresh.n_regions == 0


def test_run_out_of_time_abandons_the_jobs_under_way(out_of_time, monkeypatch):
    jobs, run_job = [], driver.run_job
    monkeypatch.setattr(driver, "run_job", lambda *arguments: jobs.append(arguments) or run_job(*arguments))
    out_of_time()
    with pytest.raises(ProofError, match="abandoned"):
        run_job(*jobs[0])


def test_resumed_run_gets_further_however_short_its_time_limit(data, tmp_path):
    settings = {"gap": 0, "time_limit": 1e-9, "checkpoint": tmp_path / "run.checkpoint"}
    first, second, third = (prove(data, **settings).n_regions for _ in range(3))
    assert first < second < third


def test_damaged_checkpoint_is_refused_by_name(data, tmp_path):
    (checkpoint := tmp_path / "run.checkpoint").write_bytes(b"PK")
    with pytest.raises(InputError, match=r"run\.checkpoint.*truncated"):
        prove(data, checkpoint=checkpoint)


def test_unfinished_run_claims_no_bound_and_yields_no_code(out_of_time, tmp_path):
    partial = out_of_time(method="partition")
    summary = partial.summary()
    assert (summary["proved"], summary["iterations"]["bound"]) == (False, None)
    assert 0 < summary["share"] < 1
    assert summary["iterations"]["witness"] >= summary["sampled"] > 0
    assert "resume" in summary["warnings"][0]
    with pytest.raises(ProofError, match="no bound"):
        partial.bound()
    with pytest.raises(MpcCertError, match="proved"):
        generate(partial, tmp_path)
    assert not any(tmp_path.iterdir())


def test_cluster_that_loses_a_worker_gives_the_same_certificate(data, undisturbed, after_jobs, tmp_path):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        victim = cluster.workers[0].process.process._process
        after_jobs(1, victim.kill)
        certificate = prove(data, method="partition", gap=0, scheduler=cluster.scheduler_address)
        assert not victim.is_alive()
    assert content_of(certificate) == undisturbed["partition"]


def test_scheduler_address_that_makes_no_sense_is_refused(data):
    pytest.importorskip("distributed")
    with pytest.raises(ToolError, match="cannot reach the Dask scheduler"):
        prove(data, scheduler="nonsense://")
