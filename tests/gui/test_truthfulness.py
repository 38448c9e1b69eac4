"""Journeys in which the window must say how much it knows, and whose settings are in force."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from captures import Block, CaptureWriter
from gui.model.recent import HeldSamples
from gui.model.snapshot import Notice
from testbed.receivers.common.plan import StreamFormat
from testbed.results.views.delay_doppler import map_around
from testbed.runtime.analysers import WorkerAnalyser
from testbed.runtime.stored import extras_for
from testbed.search import Search
from testbed.signals import load_profile
from tests.results.views.support import CSA, found

Qt = pytest.importorskip("PyQt5.QtCore").Qt
QTest = pytest.importorskip("PyQt5.QtTest").QTest
PAPER = load_profile("paper")


@pytest.fixture
def stall(monkeypatch):
    """Call it with a sample index: from there on the receivers deliver nothing, until `stall.gate` is set."""
    receive, gate = WorkerAnalyser.receive, threading.Event()

    def from_sample(index):
        def slow(analyser):
            results = receive(analyser)
            if results[0].findings.traces[0].start >= index:
                gate.wait(60)
            return results

        monkeypatch.setattr(WorkerAnalyser, "receive", slow)

    from_sample.gate = gate
    yield from_sample
    gate.set()


def test_a_file_is_not_called_analysed_or_empty_before_it_is(hands, two_users, stall, tmp_path):
    window, samples = hands.window, two_users.samples.copy()
    samples[:100_000] = samples[5_000:15_000].tolist() * 10  # noise alone
    search = Search(PAPER, ("mf",))
    with CaptureWriter(
        path := tmp_path / "x.h5", sample_rate_hz=2e6, extras=extras_for(PAPER, search, False)
    ) as writer:
        writer.write(Block(samples, 0))
        writer.add_records(
            "detections", [found(two_users.truth[-1].sample).to_dict()]
        )  # it skipped the others
    stall(1)
    hands.drop(path)
    hands.until(lambda: 0 < window.toolbar.progress.value() < 25 and hands.snapshot.strip)
    share = f"{window.toolbar.progress.value()}%"
    hands.until(
        lambda: (
            (hands.tile("Source"), hands.reading("analysed")) == (f"Analysing {share}", f"analysed {share}")
        )
    )
    assert hands.tile("Signal") != "Not found"
    assert window.views.users.panel.hint.text().startswith("Analysing")
    overview, waterfall = window.transport.overview, window.views.waterfall
    hands.until(lambda: "Not analysed" not in hands.tooltip(overview, hands.point(overview, 0.01)))
    assert "Not analysed" in hands.tooltip(overview, hands.point(overview, 0.15))
    assert [spot.hollow for spot in waterfall.spots.spots] == [True]
    assert not window.views.statistic.spots.spots

    stall.gate.set()
    hands.analysed()
    hands.until(lambda: hands.tile("Signal") == "Present" and hands.snapshot.tables.logged == 30)
    hands.until(
        lambda: not overview.unanalysed.any() and not any(spot.hollow for spot in waterfall.spots.spots)
    )


def test_the_tiles_stop_vouching_for_a_radio_whose_receivers_deliver_nothing(
    hands, stall, monkeypatch, tmp_path
):
    window = hands.window
    monkeypatch.setattr("gui.panels.tiles._STALE_S", 0.5)
    hands.click(hands.receiver(CSA).remover)
    stall(60_000)
    hands.click(window.toolbar.start)
    hands.until(lambda: hands.tile("Signal") == "Not analysed" and hands.snapshot.tables.logged)
    assert {hands.tile(title) for title in ("Who", "Link", "Receivers")} == {"\N{EN DASH}"}

    hands.click(window.toolbar.record)
    hands.until(lambda: hands.reading("recording").endswith("left"))
    hands.click(window.toolbar.record)
    hands.until(lambda: "lacks those detections" in hands.remark())
    stall.gate.set()


def test_one_receivers_refusal_leaves_the_others_running(hands, recording):
    hands.analysed(recording)
    hands.add_receiver("C-SA", channels="4000")
    hands.analysed()
    refused = hands.receiver("csa:channels=4000")
    assert refused.numbers.text == "refused"
    assert "C-SA P=4000 is left out. P must be at most 562" in hands.remark()
    hands.until(lambda: (hands.snapshot.tables.methods, hands.snapshot.tables.logged) == (("mf", CSA), 72))

    hands.type(hands.setting("max_doppler_hz"), "900M")
    hands.until(lambda: hands.tile("Source") == "Not analysed" and "Max Doppler" in hands.problem())
    assert "Searched for" not in hands.window.views.users.panel.hint.text()
    assert not hands.snapshot.tables.logged


def test_a_recordings_settings_stay_with_it(hands, recording, two_users, tmp_path):
    window, search = hands.window, Search(PAPER, ("mf",), users=("3",), max_offset_hz=144e3)
    with CaptureWriter(
        path := tmp_path / "pluto.h5", sample_rate_hz=2e6, extras=extras_for(PAPER, search, True)
    ) as writer:
        writer.write(Block(two_users.samples[:40_000], 0))
    hands.type(hands.setting("false_alarm_rate"), "0.1")
    mine = window.source.search
    for leave in (lambda: hands.drop(recording), lambda: hands.choose(window.toolbar.source, "Pluto")):
        hands.drop(path)
        hands.until(lambda: hands.setting("max_offset_hz").text() == "144 kHz")
        leave()
        hands.until(lambda: window.source.search == mine and not hands.setting("max_offset_hz").text())
    hands.click(window.sidebar.radio.address)
    hands.choose(window.toolbar.source, "Simulated")
    hands.drop(path)
    hands.until(lambda: window.source.search == search)
    window.close()
    remembered = window.preferences.sections["search"]
    assert (remembered["Lock range"], remembered["False alarms"], window.preferences.methods) == (
        "",
        "0.1",
        ["mf", CSA],
    )


def test_the_map_reaches_a_satellite_at_the_edge_of_its_range():
    satellite = replace(found(9000.0, "5", doppler_hz=9500.0), time_s=9000 / 4e6)
    shown = map_around(
        HeldSamples(), Search(load_profile("gps-l1ca")), StreamFormat(4e6), satellite, [satellite]
    )
    assert np.ptp(shown.doppler_hz) / 4 < 9500 - shown.doppler_hz[0] < 3 * np.ptp(shown.doppler_hz) / 4


def test_a_small_screen_keeps_transmit_and_a_whole_address_in_reach(hands):
    window = hands.window
    window.resize(683, 384)  # 1366 x 768 at a scale factor of 2
    hands.choose(window.toolbar.source, "Pluto")
    hands.type(field := window.sidebar.radio.address, "ip:192.168.2.1:30431")
    assert (window.width(), window.height()) == (683, 384)
    assert window.toolbar.rect().contains(window.toolbar.transmit.geometry())
    assert field.fontMetrics().horizontalAdvance(field.text()) + 12 < field.width()


def test_shortcuts_work_from_within_the_filter(hands, recording):
    hands.analysed(recording)
    hands.type(field := hands.window.views.detections.filter, "3", enter=False)
    hands.until(hands.window.keys.export_csv.isEnabled)
    QTest.keyClick(field, Qt.Key_E, Qt.ControlModifier)
    assert hands.dialog().windowTitle() == "Export the detections"


def test_a_warning_and_a_recordings_notice_do_not_push_each_other_away(hands, recording):
    for notice in (
        Notice("info", "Recorded.", capture=recording),
        Notice("warning", "Slow."),
        Notice("info", "Saved."),
    ):
        hands.window.tell(notice)
    assert hands.remark().split() == ["Recorded.", "Slow.", "Saved."]
    hands.click(hands.window.remark.opener)
    hands.until(lambda: hands.snapshot.path == recording)
