"""The receivers in a process of their own."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from captures import Block, InputError
from testbed.pipeline import Setup
from testbed.pipeline.remote import RemoteAcquirer
from testbed.search import Search
from tests.pipeline.processes import hosts
from tests.pipeline.support import Watched
from tests.receivers.reference import PAPER, RATE, run, scenes

MF = Search(PAPER, ("mf",))
needs_proc = pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="processes are found in /proc")


def remote(search=MF, ready=None):
    return closing(RemoteAcquirer(search, RATE, ready=ready))


def test_the_findings_are_those_of_this_process_and_come_unasked():
    samples, ready = scenes(seed=1, count=12, snr_db=10, period=20_000)[0], threading.Event()
    expected = run(samples, ("mf", "csa"), max_offset_hz=50e3)
    with remote(Search(PAPER, ("mf", "csa"), max_offset_hz=50e3), ready.set) as acquirer:
        for _ in range(2):
            found = acquirer.feed(Block(samples, 0)).detections
            while not found:
                assert ready.wait(60)
                ready.clear()
                found += acquirer.collect().detections
            assert found + acquirer.finish().detections == expected
            assert len(acquirer.locks) >= 4
            acquirer.reset()
            assert acquirer.locks == {}


def test_errors_and_warnings_come_through(caplog):
    with pytest.raises(InputError, match="max-doppler"):
        remote(Search(PAPER, max_doppler_hz=5e6))
    with remote(Search(PAPER, ("dsa",), max_doppler_hz=50e3)) as acquirer:
        assert "dsa uses Doppler steps" in caplog.text
        with pytest.raises(InputError, match="NaN"):
            acquirer.feed(Block(np.full(9000, np.nan, np.complex64), 0))
            acquirer.finish()
        with pytest.raises(InputError, match="NaN"):
            acquirer.reset()


@needs_proc
def test_a_process_is_used_again_and_its_death_is_an_error():
    with remote():
        first = hosts(os.getpid())
    with remote() as acquirer:
        assert set(hosts(os.getpid())) <= set(first)
        for pid in hosts(os.getpid()):
            os.kill(pid, signal.SIGKILL)
        with pytest.raises(ChildProcessError, match="status -9"):
            acquirer.finish()


@needs_proc
def test_an_abandoned_search_does_not_go_on_working():
    heavy = Search(PAPER, ("csa",), solver="homotopy", exhaustive=True)
    with Watched(Setup("sim:", heavy, live=True)) as session:
        session.advance(0.1)
        before = set(hosts(os.getpid()))
        session.stop(abandon=True)
    session.until(lambda: set(hosts(os.getpid())) < before)
    assert session.error is None


@needs_proc
def test_the_process_ends_with_a_killed_program_and_ignores_modules_in_its_folder(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemExit")
    command = [
        sys.executable,
        "-P",
        "-m",
        "testbed",
        "run",
        "--rx",
        "sim:",
        "--live",
        "--json",
        "--method",
        "mf",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as program:
        line, started = program.stdout.readline(), hosts(program.pid)
        program.kill()
    assert line and len(started) == 1
    deadline, command_line = time.monotonic() + 30, Path(f"/proc/{started[0]}/cmdline")
    while command_line.exists() and command_line.read_bytes():
        assert time.monotonic() < deadline
        time.sleep(0.05)
