"""Journeys with emulated Plutos, through the real driver."""

import pytest

from captures import open_capture
from tests.results.views.support import CSA


def receive(hands, plutos, frequency="2.4GHz"):
    window = hands.window
    hands.choose(window.toolbar.source, "Pluto")
    hands.click(hands.receiver(CSA).remover)
    hands.type(window.sidebar.radio.address, plutos.uris[1])
    hands.type(window.sidebar.radio.frequency, frequency)
    hands.type(window.sidebar.transmit.address, plutos.uris[0])
    hands.type(window.sidebar.transmit.users, "3")
    hands.type(hands.setting("users"), "3, 7")
    assert window.monitor.viewer is None
    hands.click(window.toolbar.start)
    hands.until(lambda: hands.tile("Source") == "Receiving")


def transmit_and_record(hands):
    hands.click(hands.window.toolbar.transmit)
    hands.until(lambda: "TRANSMITTING" in hands.window.toolbar.transmit.text())
    hands.click(hands.window.toolbar.record)
    hands.until(lambda: hands.reading("recording").endswith("left"))
    return hands.snapshot.health.recording


def test_one_pluto_hears_the_other(hands, plutos):
    window, sender = hands.window, plutos.radios[0]
    receive(hands, plutos, frequency="")
    hands.click(window.toolbar.transmit)
    assert "Frequency: a real transmitter needs one" in hands.problem()
    hands.until(lambda: not window.toolbar.transmit.isChecked())
    assert not sender.transmitting

    hands.type(window.sidebar.radio.frequency, "2.4GHz")
    hands.click(window.toolbar.transmit)
    hands.until(lambda: hands.tile("Who") == "User 3" and hands.reading("lock") == "locked on user 3")
    (row,) = hands.until(lambda: hands.cells(window.views.users))
    assert float(row["Offset (kHz)"]) == pytest.approx(-72, abs=1)
    assert sender.transmitting

    plutos.inject("overflow", radio=1)
    hands.until(lambda: "gap" in hands.reading("lost"))
    hands.click(window.toolbar.transmit)
    hands.until(lambda: sender.silent and window.toolbar.transmit.text() == "Transmit: off")


def test_a_radio_that_dies(hands, plutos):
    window = hands.window
    receive(hands, plutos)
    recording = transmit_and_record(hands)
    plutos.inject("disconnect", radio=1, duration_s=600)
    assert plutos.uris[1] in hands.until(hands.problem)
    hands.until(lambda: hands.tile("Source") == "Failed" and window.toolbar.start.text() == "Start")
    hands.until(lambda: not (window.toolbar.transmit.isChecked() or window.toolbar.record.isChecked()))
    assert plutos.radios[0].silent
    with open_capture(recording.path) as capture:
        assert capture.info.samples >= recording.duration_s * 2e6 - 1
        assert not capture.info.warnings

    hands.choose(window.toolbar.source, "Simulated")
    hands.until(lambda: hands.tile("Source") == "Receiving" and not hands.problem())


def test_closing_while_recording_and_transmitting(hands, plutos):
    receive(hands, plutos)
    recording = transmit_and_record(hands)
    assert plutos.radios[0].transmitting
    hands.press(hands.window.keys.quit)
    assert not hands.window.isVisible()
    hands.until(lambda: plutos.radios[0].silent)
    hands.window.monitor.close()
    with open_capture(recording.path) as capture:
        assert capture.info.samples >= recording.duration_s * 2e6 - 1
        assert not capture.info.warnings


def test_a_stop_that_was_not_confirmed_stays_on_screen_whatever_else_fails(hands, plutos, tmp_path):
    window = hands.window
    receive(hands, plutos)
    transmit_and_record(hands)
    for radio in (0, 1):
        plutos.inject("disconnect", radio=radio, duration_s=600)
    hands.until(lambda: window.alarm.isVisible() and hands.tile("Source") == "Failed")
    hands.until(lambda: window.toolbar.transmit.text() == "Transmit: MAY STILL BE ON")

    hands.drop(tmp_path / "missing.h5")
    hands.until(lambda: "missing.h5" in hands.problem())
    hands.choose(window.toolbar.source, "Simulated")
    hands.until(lambda: hands.tile("Source") == "Receiving")
    assert window.alarm.isVisible()
    assert (
        "Could not confirm" in window.alarm.message.text() and plutos.uris[0] in window.alarm.message.text()
    )
    button = window.toolbar.transmit.grab().toImage()
    assert button.pixelColor(4, button.height() // 2).name() == "#c62f28"
    hands.click(window.alarm.closer)
    assert (window.alarm.isVisible(), window.toolbar.transmit.text()) == (False, "Transmit: MAY STILL BE ON")
