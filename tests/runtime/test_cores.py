"""Frames in worker processes: the same findings, and nothing left behind."""

import threading
from dataclasses import replace

import psutil
import pytest

from captures import ArrayCapture, InputError
from testbed import algorithms
from testbed.runtime import Setup
from testbed.runtime.analysers import WorkerAnalyser
from testbed.runtime.workers import WorkerPool
from testbed.search import Search
from testbed.simulation import Scene, simulate
from tests.runtime.support import LONE, PAPER, QUICK, Watched, finished


@pytest.fixture(scope="module")
def air():
    return ArrayCapture(simulate(Scene(offset_hz=20e3), 0.5).samples, 2e6)


@pytest.fixture(scope="module")
def pool():
    with WorkerPool() as pool:
        yield pool


def running():
    return set(threading.enumerate()), set(psutil.Process().children(recursive=True))


def test_this_process_and_a_worker_together_find_what_one_does(air, pool, monkeypatch):
    search = Search(PAPER, ("mf", "joint"), max_offset_hz=50e3)
    alone = finished(Setup(air, search, cores=1))
    sent, send = [], WorkerAnalyser.send
    monkeypatch.setattr(WorkerAnalyser, "send", lambda self, jobs: sent.extend(jobs) or send(self, jobs))
    both = finished(Setup(air, search, cores=2, pool=pool, wait_for_workers=True))
    assert 0 < len(sent) < len(both.seen.analysed)
    assert both.seen.detections == alone.seen.detections and len(alone.seen.detections) > 300
    assert both.health().locks == alone.health().locks != {}
    assert [index for span in both.seen.analysed for index in span] == list(range(1_000_000))


def test_a_short_file_starts_no_worker(air, monkeypatch):
    monkeypatch.setattr(WorkerPool, "borrow", None)
    session = finished(Setup(air, QUICK, duration_s=0.02, cores=8))
    assert session.error is None and session.health().analysed_samples == 40_000


def test_a_workers_refusal_and_warnings_come_through(air, pool, caplog, monkeypatch):
    setup = Setup(air, replace(QUICK, max_doppler_hz=5e6), duration_s=0.01, workers_only=True, pool=pool)
    assert isinstance(error := finished(setup).error, InputError) and "max_doppler_hz" in str(error)
    prepare = WorkerAnalyser.prepare
    monkeypatch.setattr(
        WorkerAnalyser, "prepare", lambda *given: replace(prepare(*given), warnings=("Coarse.",))
    )
    assert finished(replace(setup, search=QUICK)).error is None and caplog.messages == ["Coarse."]


def test_a_solver_that_cannot_be_copied_runs_here_and_says_so(pool, caplog):
    lock = threading.Lock()

    def solver(matrix, measurements, steps):
        with lock:
            return algorithms.omp(matrix, measurements, steps)

    search = replace(QUICK, methods=("csa",), solver=solver)
    scene = replace(LONE, snr_db=20)
    session = finished(Setup("sim:", search, scene=scene, duration_s=0.02, live=True, pool=pool))
    assert [found.user for found in session.seen.detections] == ["3", "3"]
    assert caplog.text.count("keeps to one core") == 1


def test_the_death_of_a_worker_is_an_error():
    before = running()
    with Watched(Setup("sim:", QUICK, live=True, cores=1)) as session:
        session.advance(0.01)
        (worker,) = running()[1] - before[1]
        worker.kill()
        session.finish()
    assert isinstance(session.error, ChildProcessError) and running() <= before


def test_an_endless_search_says_so_gets_a_worker_and_leaves_nothing_when_abandoned(caplog):
    def endless(matrix, measurements, steps):
        while matrix.any():  # a rehearsal, too, would never end
            if threading.current_thread().name == "analyser" and not armed:
                return algorithms.omp(matrix, measurements, steps)

    armed, before = [], running()
    with Watched(Setup("sim:", replace(QUICK, methods=("csa",), solver=endless), cores=2)) as session:
        session.advance(0.01)
        armed.append(True)
        session.until(lambda: "cannot keep up" in caplog.text and running()[1] > before[1])
        assert session.health().speed < 0.5 and session.health().waiting_samples > 0
        session.stop(abandon=True)
    assert session.error is None and running() == before
