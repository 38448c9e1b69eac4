"""What has been asked for and has not happened shows, and can be taken back."""

import threading
import time
from dataclasses import replace

import pytest

from devices import SimulatedTx
from testbed.runtime import RadioSettings, Record, Sender, Setup, Transmit, searches, transmitters
from testbed.runtime.analysers import LocalAnalyser
from testbed.runtime.scheduler import Scheduler
from tests.runtime.support import LONE, QUICK, Watched

SEND = (Transmit("sim:", (Sender("3"),)),)
OTHER = replace(QUICK, max_doppler_hz=3e3)
CALLING_OFF = {
    "switch off": lambda session: session.set_transmit([replace(SEND[0], on=False)]),
    "cancel": lambda session: session.cancel("transmit"),
    "stop": lambda session: session.stop(),
}


def waiting(session):
    return [one.kind for one in session.health().pending]


@pytest.fixture
def sent(monkeypatch):
    monkeypatch.setattr(SimulatedTx, "transmit", lambda _, waveform: calls.append(waveform))
    calls = []
    return calls


@pytest.fixture
def ready(monkeypatch):
    """Receivers are prepared only while it is set, and always in this process."""
    ready, prepare, add = threading.Event(), LocalAnalyser.prepare, Scheduler._add_analyser
    monkeypatch.setattr(LocalAnalyser, "prepare", lambda *given: ready.wait(120) and prepare(*given))
    monkeypatch.setattr(Scheduler, "_add_analyser", lambda self, in_worker: add(self, False))
    yield ready
    ready.set()


@pytest.mark.parametrize("how", CALLING_OFF)
def test_a_transmission_that_waits_for_the_receivers_shows_and_can_be_called_off(ready, sent, how):
    with Watched(Setup("sim:", QUICK, transmit=SEND, cores=1, duration_s=0.02)) as session:
        session.until(lambda: waiting(session) == ["transmit", "search"])
        CALLING_OFF[how](session)
        assert "transmit" not in waiting(session)
        ready.set()
        session.finish()
    assert not sent and session.error is None and waiting(session) == []


@pytest.mark.parametrize("how", CALLING_OFF)
def test_a_transmission_can_be_called_off_while_its_radio_opens(sent, how, monkeypatch):
    opening, opened, open_tx = threading.Event(), threading.Event(), transmitters.open_tx

    def slowly(*given, **named):
        opening.set()
        return opened.wait(120) and open_tx(*given, **named)

    monkeypatch.setattr(transmitters, "open_tx", slowly)
    with Watched(Setup("sim:")) as session:
        session.set_transmit(SEND)
        assert opening.wait(120) and waiting(session) == ["transmit"]
        CALLING_OFF[how](session)
        opened.set()
        session.until(lambda: session.health().transmitters)
    assert not sent


def test_a_new_search_shows_until_it_is_in_force_and_can_be_cancelled(ready, tmp_path):
    ready.set()
    with Watched(Setup("sim:", QUICK, scene=LONE, cores=1)) as session:
        session.until(lambda: session.seen.detections)
        ready.clear()
        session.set_search(OTHER)
        session.until(lambda: any("goes on" in one.text for one in session.health().pending))
        session.cancel("search")
        ready.set()
        session.until(lambda: not waiting(session))
        assert session.search == QUICK
        session.set_search(OTHER)
        session.until(lambda: not waiting(session))
        assert session.search == OTHER and session.history.counts["search changed"] == 1


def test_a_recording_that_has_not_begun_can_be_cancelled(ready, tmp_path):
    with Watched(Setup("sim:", QUICK, scene=LONE, cores=1, duration_s=0.1)) as session:
        session.start_recording(Record(tmp_path / "x.h5"))
        assert "recording" in waiting(session)
        session.cancel("recording")
        ready.set()
        session.finish()
    assert session.health().recording is None and session.seen.detections


@pytest.fixture
def heavy(ready, monkeypatch):
    """A live session whose search never finishes a frame."""

    def for_ever(self, jobs):
        with self._working():
            while True:
                time.sleep(0.01)

    ready.set()
    monkeypatch.setattr(LocalAnalyser, "analyse", for_ever)
    monkeypatch.setattr(searches, "_HEAVY_LAG_S", 0.05)
    with Watched(Setup("sim:", QUICK, scene=LONE, cores=1, live=True)) as session:
        session.advance(0.15)
        yield session


def test_a_stop_does_not_wait_for_a_heavy_search(heavy):
    heavy.stop()
    assert waiting(heavy) == ["stop"]
    heavy.finish()
    assert heavy.health().waiting_samples > 0


def test_a_heavy_search_gives_up_its_core_as_soon_as_another_is_asked_for(heavy, ready):
    (busy,) = heavy._pipeline.scheduler._threads
    ready.clear()
    heavy.set_search(OTHER)
    heavy.until(lambda: any("nothing is searched" in one.text for one in heavy.health().pending))
    heavy.until(lambda: not busy.is_alive())
    ready.set()
    heavy.stop(abandon=True)


def test_silence_does_not_wait_behind_a_slow_change(emulator, monkeypatch, tmp_path):
    radio, begun, done = f"pluto:{emulator.uris[0]}", threading.Event(), threading.Event()
    monkeypatch.setattr(Record, "check", lambda _: begun.set() or done.wait(120))
    setup = Setup(radio, radio=RadioSettings(2e6, 915e6), transmit=(replace(SEND[0], device=radio),))
    with Watched(setup) as session:
        session.start_recording(Record(tmp_path / "x.h5"))
        assert begun.wait(120) and emulator.radios[0].transmitting
        session.set_transmit([])
        session.until(lambda: emulator.radios[0].silent)
        assert waiting(session) == ["recording"]
        done.set()
