"""Journeys on a slow machine: what has been asked for shows until it happens, and can be taken back."""

import pytest

from gui.model.radio_viewer import RadioViewer
from testbed.runtime.analysers import WorkerAnalyser
from tests.results.views.support import CSA


def start(hands):
    hands.click(hands.receiver(CSA).remover)
    hands.type(hands.setting("users"), "3")
    hands.type(hands.window.sidebar.scene.users, "3")
    hands.click(hands.window.toolbar.start)
    hands.until(lambda: hands.tile("Source") == "Receiving")


@pytest.mark.parametrize(
    ("slow", "way_out"),
    [((RadioViewer, "close"), "Esc"), ((WorkerAnalyser, "prepare"), "Esc"), ((RadioViewer, "close"), "Stop")],
)
def test_a_transmission_that_is_still_waiting_shows_and_never_begins_once_cancelled(
    hands, plutos, hold_up, monkeypatch, slow, way_out
):
    window, begun = hands.window, []
    monkeypatch.setattr("testbed.runtime.transmitters.open_tx", lambda *radio, **_: begun.append(radio))
    start(hands)
    gate = hold_up(*slow)
    hands.click(window.toolbar.start)
    hands.choose(window.toolbar.source, "Pluto")
    hands.type(window.sidebar.radio.address, plutos.uris[0])
    hands.type(window.sidebar.radio.frequency, "2.4G")
    hands.type(hands.setting("max_offset_hz"), "0")
    hands.choose(window.sidebar.search.profiles, "Design one")
    hands.type((editor := hands.dialog()).users, "1")
    hands.click(editor.transmit_button)
    assert hands.waiting("Waiting to transmit").isVisible()
    hands.until(lambda: window.toolbar.transmit.text() == "Transmit: switching on…")

    hands.press(window.keys.silence if way_out == "Esc" else window.keys.start)
    hands.until(lambda: window.toolbar.transmit.text() == "Transmit: off")
    assert not any("transmit" in text for text in window.banners.waiting)
    gate.set()
    if way_out == "Esc":
        hands.until(lambda: hands.snapshot.search and hands.snapshot.search.profile.name == "custom")
        hands.until(lambda: hands.snapshot.health.samples)
    else:
        hands.until(lambda: window.monitor.viewer is None)
    assert (begun, plutos.radios[0].transmitting) == ([], False)


def test_a_search_that_is_slow_to_prepare_shows_and_is_taken_back(hands, hold_up):
    start(hands)
    search, gate = hands.snapshot.search, hold_up(WorkerAnalyser, "prepare")
    hands.type(hands.setting("max_doppler_hz"), "100k")
    hands.click(hands.waiting("Preparing the new search").closer)
    assert hands.setting("max_doppler_hz").text() == ""
    gate.set()
    hands.until(lambda: not hands.snapshot.health.pending and not hands.window.banners.waiting)
    assert (hands.snapshot.search, hands.window.source.search.max_doppler_hz) == (search, None)


def test_a_stop_does_not_wait_for_receivers_that_are_stuck_even_while_recording(hands, hold_up):
    start(hands)
    hands.click(hands.window.toolbar.record)
    hands.until(lambda: hands.reading("recording").endswith("left"))
    gate = hold_up(WorkerAnalyser, "receive")
    hands.click(hands.window.toolbar.start)
    hands.until(lambda: hands.tile("Source") == "Stopped" and "Recorded" in hands.remark())
    assert not gate.is_set()
