"""However a run ends, it does end, the transmitter is silent, and the user is told the true cause."""

import ctypes.util
import os
import signal
import subprocess
import sys
import textwrap

import psutil
import pytest

import testbed
from captures import StorageError
from devices.emulator import Emulator
from testbed.runtime import Record, Setup, recording, troubles, workers
from tests.runtime.support import LONE, QUICK, Watched

LIVE = Setup("sim:", QUICK, scene=LONE, live=True, cores=1)
posix = pytest.mark.skipif(not hasattr(os, "waitid"), reason="this system has no such signals")


def told(session):
    return " ".join(troubles(session.health(), session.source))


def test_what_an_early_end_leaves_is_not_blamed_on_the_load(gate, tmp_path, monkeypatch):
    def full(*_):
        raise StorageError("The disk is full.")

    with Watched(Setup(**vars(LIVE) | {"record": Record(tmp_path / "x.h5")})) as session:
        session.advance(0.1)
        monkeypatch.setattr(recording.Recording, "write", full)
        session.finish()
    assert isinstance(session.error, StorageError) and session.health().skipped_samples == 0
    assert "was not analysed" in told(session) and "too heavy" not in told(session)


@posix
def test_a_worker_that_stays_suspended_ends_the_run_and_is_named(monkeypatch, caplog):
    monkeypatch.setattr(workers, "MAX_SUSPENDED_S", 0.6)
    monkeypatch.setattr("testbed.runtime.scheduler.MAX_LAG_S", 0.3)
    before = set(psutil.Process().children())
    with Watched(LIVE) as session:
        session.advance(0.01)
        (worker,) = set(psutil.Process().children()) - before
        worker.suspend()
        session.advance(0.1)
        worker.resume()  # a short pause does no harm
        session.advance(0.6)
        assert session.error is None
        worker.suspend()
        session.finish()
    assert "suspended" in str(session.error) and not worker.is_running()
    assert session.health().skipped_samples and "too heavy" not in told(session)


def script(text, *arguments):
    command = [sys.executable, "-c", textwrap.dedent(text), *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


@posix
@pytest.mark.skipif(not ctypes.util.find_library("iio"), reason="libiio is not installed")
def test_a_forked_child_leaves_the_run_alone_and_sigterm_silences_it():
    text = """
        import os, sys, time, testbed
        radio = sys.argv[1]
        settings = dict(users=3, candidates=3, method="mf", frequency_hz=915e6, max_offset_hz=0)
        with testbed.run(radio, tx=radio, **settings) as live:
            if not (child := os.fork()):
                sys.exit(7)
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
            time.sleep(60)
    """
    with Emulator([0]) as emulator, script(text, f"pluto:{emulator.uris[0]}") as process:
        try:
            assert process.stdout.readline() == "7\n" and emulator.radios[0].transmitting
            process.terminate()
            assert process.wait(30) == -signal.SIGTERM and emulator.radios[0].silent
        finally:
            process.kill()


@posix
def test_a_forked_child_that_outlives_the_run_leaves_its_recording_whole(tmp_path):
    text = """
        import os, sys, numpy, captures
        gone, going = os.pipe()
        samples = numpy.full(300_000, 0.5, numpy.complex64)
        with captures.CaptureWriter(sys.argv[1], sample_rate_hz=1e5, sample_format="cs16") as writer:
            writer.write(captures.Block(samples, 0))
            if not os.fork():
                os.close(going)
                os.read(gone, 1)
                writer.close = lambda: None  # in a run, only the recorder's thread would call it
                sys.exit()
            writer.write(captures.Block(samples, 400_000, gap=True))
        os.close(going)
        os.wait()
    """
    with script(text, tmp_path / "x.h5") as process:
        assert process.wait(120) == 0
    with testbed.open(tmp_path / "x.h5") as capture:
        assert capture.segments == [range(300_000), range(400_000, 700_000)] and capture.read(699_999) == 0.5
