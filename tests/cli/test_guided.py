"""The commands with the guided solver: what they print, and how a proof stops, resumes and is reused."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mpc_cert
from mpc_cert.certify.schedule.journal import Journal
from mpc_cert.certify.storage import certificate_bytes, read_archive
from mpc_cert.solver.guided.solver import leaves_at, list_at

pytestmark = pytest.mark.usefixtures("quick_controllers")

MODEL = Path(__file__).parents[2] / "examples" / "hybrid_mld" / "pendulum_wall.py"
OPTIONS = {"horizon": 3, "solver": "guided", "loss": 0.01, "suboptimality": 0.02}
FLAGS = [word for name, value in OPTIONS.items() for word in (f"--{name}", value)]
CERTIFY = ("certify", MODEL, "-o", "c.cert", "--workers", 1, *FLAGS)
PROMISE = "a cost of at most 1.01 x the optimum + 0.02"


def content_of(certificate):
    return certificate_bytes(replace(certificate, seconds=0.0))


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    path = tmp_path_factory.mktemp("guided") / "c.cert"
    assert mpc_cert.certify_problem(MODEL, path, workers=2, **OPTIONS).proved
    return path


def test_a_rebuild_reuses_the_proof_and_says_what_it_promises(run, proof):
    Path("out").mkdir()
    shutil.copy(proof, "out/wall.cert")
    done = run("build", MODEL, "-o", "out", "--name", "wall", "--time-limit", 0, "--points", 200, *FLAGS)
    assert done.status == 0
    assert all(text in done.out for text in ("guided, since it was asked for", "mode sequences", PROMISE, "passed"))


def test_the_summary_describes_the_guide(run, proof):
    shutil.copy(proof, "c.cert")
    summary, data = run(*CERTIFY, "--json").json, mpc_cert.load_certificate(proof).data
    assert (summary["solver"], summary["guarantee"], summary["loss"]) == ("guided", "proved", 0.01)
    assert PROMISE in summary["promise"]
    guide, thetas = summary["guide"], data.problem.parameters.sample(300, np.random.default_rng(0))
    lists = [list_at(data, theta) for theta in thetas]
    assert len(set(leaves_at(data, thetas))) <= guide["leaves"] <= 2 ** guide["depth"]
    assert max(map(len, lists)) <= guide["longest_list"] <= guide["sequences"]
    assert 1 < len(set(np.concatenate(lists))) <= guide["sequences"] <= 2**3


@pytest.mark.parametrize("change", [("--loss", 0.02), ("--horizon", 2), ("--solver", "fast"), ("--gap", 0.5), ()])
def test_a_proof_is_not_reused_after_a_change(run, proof, change):
    shutil.copy(proof, "c.cert")
    source = MODEL.read_text()
    Path("model.py").write_text(source if change else source.replace("minimize(", "minimize(2 * ", 1))
    done = run("certify", "model.py", *CERTIFY[2:], *change, "--time-limit", 0, "--json")
    assert (done.status, done.json["proved"]) == (1, False)
    assert Path("c.cert").read_bytes() == proof.read_bytes()


def test_an_unfinished_proof_claims_nothing_and_says_how_to_go_on(run):
    done = run(*CERTIFY, "--time-limit", 0, "--json")
    claims = [done.json[key] for key in ("proved", "guarantee", "promise", "guide")]
    assert (done.status, claims) == (1, [False, "none", None, None])
    assert [done.json[measure]["bound"] for measure in ("iterations", "nodes", "flops")] == [None] * 3
    assert "Run the same command to resume" in done.err
    done = run("build", MODEL, "-o", "out", *FLAGS, "--time-limit", 0)
    assert (done.status, "NOT PROVED" in done.out, "promise" in done.out) == (1, True, False)
    for words in (["generate", "c.cert", "-o", "c"], ["solve", "c.cert", "--theta=0,0"], ["time", "out"],
                  ["report", "out"], ["time", "c.cert"], ["report", "c.cert"]):  # fmt: skip
        refused = run(*words)
        assert (refused.status > 0, "again to resume" in refused.err) == (True, True), words


def test_a_proof_resumes_after_ctrl_c_to_the_same_certificate(run, proof, monkeypatch):
    jobs, done = [], []

    def attend(journal):
        jobs.append(len(journal._results))
        if jobs[-1] == 4 and not done:
            raise KeyboardInterrupt

    monkeypatch.setattr(Journal, "_attend", attend)
    done.append(stopped := run(*CERTIFY, "--json"))
    assert (stopped.status, stopped.json["proved"], "same command resumes" in stopped.err) == (130, False, True)
    assert len(read_archive("checkpoint", Path("c.cert.checkpoint"))[1]["lengths"]) == 4
    jobs.clear()
    assert run(*CERTIFY).status == 0
    assert min(jobs) >= 4
    assert content_of(mpc_cert.load_certificate("c.cert")) == content_of(mpc_cert.load_certificate(proof))
    assert not Path("c.cert.checkpoint").exists()


def test_a_cluster_gives_the_same_certificate(run, proof, tmp_path):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    # Over TCP the jobs are pickled as for another machine, and no process has to start.
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp://", **settings) as cluster:
        assert run(*CERTIFY, "--scheduler", cluster.scheduler_address).status == 0
    assert content_of(mpc_cert.load_certificate("c.cert")) == content_of(mpc_cert.load_certificate(proof))


def test_solve_uses_the_solver_of_a_certificate(run, proof):
    witness = mpc_cert.load_certificate(proof).witnesses["iterations"]
    theta = "--theta=" + ",".join(map(repr, witness.theta))
    answer = run("solve", proof.parent, theta, "--json").json
    assert (answer["solver"], answer["loss"], answer["iterations"]) == ("guided", 0.01, witness.count)
    for flag, value in (("--solver", "fast"), ("--loss", 0.5), ("--horizon", 4)):
        refused = run("solve", proof, theta, flag, value)
        assert (refused.status, f"leave {flag} out" in refused.err) == (2, True)


def test_fast_accepts_a_loss_and_gives_none_away(run):
    summary = run("certify", MODEL, "-o", "c.cert", "--horizon", 2, "--loss", 0.5, "--json").json
    assert (summary["solver"], summary["loss"], summary["guide"]) == ("fast", 0.5, None)
    assert "at the optimal cost" in summary["promise"]
