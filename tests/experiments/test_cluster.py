"""A real dask scheduler with two worker processes, all on loopback."""

import socket
import subprocess
import sys

import pytest

import testbed
from testbed.experiments import cluster as cluster_module
from testbed.experiments.cluster import open_workers
from testbed.experiments.studies import roc, run_studies
from testbed.experiments.studies.design import Design
from testbed.experiments.studies.paper import Line
from tests.cli.harness import cli
from tests.experiments.support import quiet

distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")


@pytest.fixture
def scheduler():
    """The scheduler, and the processes of its workers."""
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--no-nanny"]
        command += [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--nthreads",
            "1",
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            local.wait_for_workers(2, timeout=120)
            yield local, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_one_seed_gives_the_same_numbers_on_a_cluster_that_loses_a_worker(
    tmp_path, scheduler, undrawn, monkeypatch
):
    undrawn()
    monkeypatch.setattr(roc, "_LINES", (Line.of("mf"), Line.of("csa", 80)))
    (local, processes), design = scheduler, Design(trials=3, seed=7, snrs_db=(-4.0, 0.0))

    def kill_midway(stage, done, total):
        if done == 2:
            processes[0].kill()

    with open_workers(scheduler=local.scheduler_address) as workers:
        run_studies(["roc"], design, tmp_path / "there", workers, kill_midway)
    assert processes[0].poll() is not None
    with open_workers(1) as workers:
        run_studies(["roc"], design, tmp_path / "here", workers, quiet)
    assert (tmp_path / "there/roc.csv").read_text() == (tmp_path / "here/roc.csv").read_text()

    def delays(**where):
        methods = ["mf", lambda stretch: [("3", abs(stretch.measurements).argmax(), 0)]]
        rows = testbed.compare(methods, 20, trials=3, users=3, repeat_s=0.002, **where).rows
        return [row["delay_rmse_samples"] for row in rows]

    assert delays(scheduler=local) == delays(workers=1)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        assert address in cli(f"experiment roc --out {tmp_path} --scheduler {address}", status=2).err


def test_without_dask_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[cluster]" in cli(f"experiment roc --out {tmp_path} --scheduler tcp://127.0.0.1:1", status=2).err
