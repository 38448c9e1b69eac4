"""The monitor and its worker, without a window."""

import csv
import threading
from functools import partial

import numpy as np
import pytest

from captures import Block, CaptureWriter
from gui.model.job_thread import JobThread
from gui.model.monitor import Monitor
from testbed.runtime import Session, Setup
from testbed.runtime.stored import extras_for, recorded_search
from testbed.search import Search
from testbed.signals import load_profile
from testbed.simulation import Scene
from tests.results.views.support import found, refresh_until

SEARCH = Search(load_profile("paper"), ("mf",))


@pytest.fixture
def monitor(pool):
    monitor = Monitor(pool)
    yield monitor
    monitor.close()


def record(path, rows):
    search = Search(SEARCH.profile, ("mf",), users=("3", "4"))
    with CaptureWriter(path, sample_rate_hz=2e6, extras=extras_for(search.profile, search, False)) as writer:
        writer.write(Block(np.zeros(20_000, np.complex64), 0))
        writer.add_records("detections", rows)
    return path


def test_a_worker_keeps_the_latest_job_of_a_key_and_survives_a_failure():
    done, errors, gate = [], [], threading.Event()
    worker = JobThread("test", errors.append)
    worker.submit(gate.wait)
    worker.submit(lambda: 1 / 0)
    for number in range(3):
        worker.submit(partial(done.append, number), key="same")
    worker.close()
    worker.submit(partial(done.append, "too late"))
    gate.set()
    assert worker.wait(60)
    assert (done, [type(error) for error in errors]) == ([2], [ZeroDivisionError])


def test_a_stuck_view_costs_no_samples_and_does_not_delay_stopping(monitor):
    monitor.open_radio(Setup("sim:", SEARCH, scene=Scene(active=0)))
    refresh_until(monitor, lambda: monitor.snapshot.timeline)
    session, gate = monitor.viewer.session, threading.Event()
    monitor.ask(lambda viewer: gate.wait())
    try:
        stuck_at = session.health().position
        refresh_until(monitor, lambda: session.health().position > stuck_at + 400_000)
        monitor.stop()
        assert session.wait(60)
        assert session.health().gaps == 0
    finally:
        gate.set()


def test_after_a_change_of_search_the_truth_covers_all_that_is_heard(monitor):
    monitor.open_radio(Setup("sim:", SEARCH, scene=Scene(users=("3",), fading=False)))
    refresh_until(monitor, lambda: monitor.snapshot.tables.users)
    for method in ("joint", "csa"):
        monitor.viewer.session.set_search(Search(SEARCH.profile, (method,), users=("3",)))
    refresh_until(
        monitor, lambda: monitor.snapshot.tables.methods == ("csa",) and monitor.snapshot.tables.users
    )
    (user,) = monitor.snapshot.tables.users
    assert user.sent >= user.links["csa"].bursts - 3  # within one frame


def test_stored_detections_are_a_preview_under_the_search_that_made_them(monitor, tmp_path, monkeypatch):
    path, gate = record(tmp_path / "x.h5", [found(5000.0).to_dict()]), threading.Event()
    start = Session.start
    monkeypatch.setattr(
        Session, "start", lambda one: threading.Thread(target=lambda: gate.wait() and start(one)).start()
    )
    try:
        monitor.open_file(path, Setup(path), partial(recorded_search, present=SEARCH))
        refresh_until(monitor, lambda: monitor.snapshot.strip and monitor.snapshot.timeline.marks)
        shown = monitor.snapshot
        assert (shown.search.users, shown.timeline.marks[0].stored) == (("3", "4"), True)
        assert (shown.tables.logged, shown.analysed_share, shown.tables.activity.searched) == (0, 0, False)
    finally:
        gate.set()
    refresh_until(monitor, lambda: monitor.snapshot.tables.activity.searched)  # the samples are all zero
    assert (monitor.snapshot.timeline.marks, monitor.snapshot.analysed_share) == ([], 1)


@pytest.mark.parametrize("change", [{"user": 3}, {"snr_db": "loud"}, {"paths": []}, {"method": "radar"}])
def test_a_senseless_stored_row_is_reported_and_the_samples_still_show(monitor, tmp_path, change):
    path = record(tmp_path / "x.h5", [found(5000.0).to_dict() | change])
    monitor.open_file(path, Setup(path), partial(recorded_search, present=SEARCH))
    refresh_until(monitor, lambda: monitor.snapshot.timeline)
    assert ["is damaged" in notice.text for notice in monitor.notices()] == [True]


def test_an_export_has_all_that_the_log_has_however_the_search_changed(monitor, tmp_path):
    log, export = tmp_path / "log.csv", tmp_path / "export.csv"
    monitor.open_radio(Setup("sim:", SEARCH, scene=Scene(users=("3",), fading=False), log=log))
    refresh_until(monitor, lambda: monitor.snapshot.tables.users)
    session, gate = monitor.viewer.session, threading.Event()
    monitor.ask(lambda viewer: gate.wait())  # nothing is collected meanwhile
    try:
        for users in (("3", "4"), ("3", "5")):
            enough = session.health().analysed_samples + 100_000
            refresh_until(monitor, lambda enough=enough: session.health().analysed_samples > enough)
            session.set_search(Search(SEARCH.profile, ("mf",), users=users))
            refresh_until(monitor, lambda users=users: session.search.users == users)
        session.close()
    finally:
        gate.set()
    refresh_until(monitor, lambda: monitor.snapshot.held)
    monitor.export(export)
    refresh_until(monitor, export.exists)
    logged, exported = (
        [row["sample"] for row in csv.DictReader(path.read_text().splitlines())] for path in (log, export)
    )
    assert exported == logged
