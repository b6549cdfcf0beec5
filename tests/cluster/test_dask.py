"""Long jobs on a real Dask cluster, whose worker processes these tests start on loopback."""

import logging
import multiprocessing
import os
import re
import signal
import socket
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from damage.fitting.cases import GAMMA, experiment
from duramen import cli, damage, io, loads, proofload, reliability, reports, synthetic
from proofload import cases
from reliability.parts import BarrettFoschi, lognormal

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
pytestmark = pytest.mark.filterwarnings("ignore::duramen.DuramenWarning")


def study(**how):
    load = loads.Wind.city("regina")
    return reliability.curves(damage.hemlock(), load, lives=10_000, seed=1, **how).to_dict()


def own_parts(**how):
    laws = [BarrettFoschi(b=b) for b in np.linspace(25, 40, 200)]
    load = loads.Simulated(lambda rng, n, t: (np.full((n, t), 8760), rng.gamma(4, 0.1, (n, t))))
    found = reliability.curves(
        laws, load, 1, strength=lognormal(40, 0.2), lives=1000, seed=1, **how
    )
    return [*found.beta(), found.duration_factor(2.5, **how).value]


def bootstrap(**how):
    pieces = proofload.simulate(cases.bivariate(), cases.TWO | cases.DAMAGE, seed=1)
    return proofload.damage_test(pieces, "B", 1500, seed=2, **how).null.tolist()


def power(**how):
    found = proofload.power(cases.bivariate(), cases.TWO, 24, 39, seed=3, **how)
    return [*found.estimates["rho"], *found.power.values()]


def chains(**how):
    model = synthetic.Model(
        noise=lambda rng, r: rng.standard_normal((r, 20)),
        summaries=lambda theta, eps: theta[0] + eps.mean(1, keepdims=True),
    )
    return synthetic.mcmc(model, [0.3], {"loc": 0}, draws=100, warmup=100, seed=4, **how).draws


@pytest.fixture
def client():
    """A cluster for each test, since Dask does not always replace a worker that was killed."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    # Even with no dashboard, the scheduler would take the fixed port 8787.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    # Forked from a server that has imported Dask already, workers start several times faster.
    start = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": start}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.mark.parametrize("job", [study, own_parts, bootstrap, power, chains])
def test_results_are_identical_even_when_a_worker_is_killed(client, job):
    executor, expected = client.get_executor(pure=False), job()
    np.testing.assert_equal(job(executor=executor), expected)
    workers, killed = list(client.run(os.getpid).values()), []

    def kill_one(done, total):
        if 0 < done < total and not killed:
            killed.append(workers[0])
            os.kill(workers[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    np.testing.assert_equal(job(executor=executor, progress=kill_one), expected)
    assert killed


def test_the_command_line_gives_the_same_bytes(client, capsys, monkeypatch):
    monkeypatch.setattr("duramen.cli.cluster._FIRST_NOTICE_SECONDS", 0)
    monkeypatch.setattr("duramen.cli.cluster._LAST_NOTICE_SECONDS", 0)
    line = "reliability --load wind:halifax --phi 1 --lives 1000 --target-beta 2 --format csv"
    assert cli.main(line.split()) == 0
    expected = capsys.readouterr().out
    with distributed.get_task_stream(client) as tasks:
        assert cli.main([*line.split(), "--scheduler", client.scheduler.address]) == 0
    out, err = capsys.readouterr()
    assert out == expected and tasks.data
    assert "8 work items on 2 workers (7 of 192 draws at 1 φ, 1 of 156 draws at 1 φ)" in err
    assert re.search(r": \d done, about \d+ s left", err)


def test_a_calibration_is_the_same_on_the_cluster(client, tmp_path):
    io.write_duration_tests(tmp_path / "tests.csv", experiment(GAMMA, ramped=30, held=30))
    line = f"calibrate {tmp_path}/tests.csv --models gamma --breakpoints 0 --seed 1 --out".split()
    assert cli.main([*line, str(tmp_path / "here")]) == 0
    with distributed.get_task_stream(client) as tasks:
        there = [str(tmp_path / "there"), "--scheduler", client.scheduler.address]
        assert cli.main([*line, *there]) == 0
    assert tasks.data
    here, there = (tmp_path / name / "draws_gamma.csv" for name in ("here", "there"))
    assert here.read_bytes() == there.read_bytes()


def losing(monkeypatch, lose):
    """Make the command call `lose` once, as soon as its work has been handed out."""
    lost = []

    def move(done, total):
        if not lost:
            lost.append(lose())

    monkeypatch.setattr("duramen.cli.progress.ProgressBar.task", lambda *_: move)
    monkeypatch.setattr("duramen.cli.cluster._POLL_SECONDS", 0.05)
    return lost


LONG = ["reliability", "--load", "residential", "--phi", "1", "--format", "csv"]


@pytest.mark.parametrize("gone", ["workers", "scheduler"])
def test_the_command_gives_up_on_a_cluster_that_is_gone(
    client, monkeypatch, capsys, tmp_path, gone
):
    cluster = client.cluster

    def lose():
        if gone == "workers":
            return cluster.scale(0)
        client.close()
        cluster.close()

    lost = losing(monkeypatch, lose)
    monkeypatch.setattr("duramen.cli.cluster._WORKER_SECONDS", 0.5)
    monkeypatch.setattr("duramen.cli.cluster._CONNECT_SECONDS", 2)
    reports.Report("Earlier").save(tmp_path)
    before = {x.name: x.read_bytes() for x in tmp_path.iterdir()}
    where = ["--scheduler", cluster.scheduler_address, "--out", str(tmp_path)]
    assert cli.main([*LONG, "--lives", "1e6", *where]) == 2
    out, err = capsys.readouterr()
    assert lost and out == "" and "Traceback" not in err
    assert err.splitlines()[-1].startswith("duramen: error: --scheduler: ")
    assert ("waiting 0.5 s" in err) if gone == "workers" else ("lost the connection" in err)
    assert {x.name: x.read_bytes() for x in tmp_path.iterdir()} == before


def test_the_command_goes_on_when_a_worker_returns(client, monkeypatch, capsys):
    def lose():
        client.cluster.scale(0)
        while client.nthreads():
            time.sleep(0.05)
        threading.Timer(0.5, client.cluster.scale, [1]).start()

    assert cli.main(LONG) == 0
    expected, lost = capsys.readouterr().out, losing(monkeypatch, lose)
    assert cli.main([*LONG, "--scheduler", client.scheduler.address]) == 0
    assert lost and capsys.readouterr().out == expected


def test_an_absent_scheduler_gets_one_line(capsys, monkeypatch):
    monkeypatch.setattr("duramen.cli.cluster._CONNECT_SECONDS", 0.3)
    # Ours, and bound without listening, so that nothing can answer.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert cli.main(["reliability", "--scheduler", address]) == 2
    assert f"no Dask scheduler answers at {address}" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "how", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_process_pool_after_threads_have_run(how):
    expected = study(threads=2)
    with ProcessPoolExecutor(2, multiprocessing.get_context(how)) as pool:
        assert study(executor=pool, threads=2) == expected
