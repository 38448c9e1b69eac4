"""Journeys that begin on the simulated scene."""

import csv

import pytest

import testbed
from captures import open_capture
from tests.results.views.support import CSA


def start(hands, users="3"):
    hands.type(hands.window.sidebar.scene.users, users)
    hands.type(hands.setting("users"), "3, 7")  # a light search, which a busy machine keeps up with
    hands.click(hands.window.toolbar.start)
    hands.until(lambda: hands.tile("Who") == f"User {users}")


def lanes(hands):
    return [name.text.partition("  ")[0] for name in hands.window.views.statistic.names.texts[::-1]]


def users_in_table(hands):
    return {row["User"] for row in hands.cells(hands.window.views.users)}


def test_the_first_screen_answers_the_five_questions(hands):
    window = hands.window
    hands.until(lambda: "Press Start" in window.views.waterfall_panel.hint.text())
    hands.click(window.toolbar.start)
    hands.until(lambda: hands.tile("Receivers").startswith("Agree on") and window.views.map.delay_doppler)
    hands.until(lambda: hands.tile("Who") == "10 users" and len(users_in_table(hands)) == 10)
    assert (hands.tile("Source"), hands.tile("Signal")) == ("Receiving", "Present")
    assert 30 < float(hands.tile("Link").split()[2]) < 42
    assert "24 dB higher" in window.sidebar.scene.snr.toolTip() and hands.tile("Link").startswith("Burst SNR")
    assert "truth" in {path.method for path in window.views.map.delay_doppler.paths}
    assert lanes(hands) == ["● MF", "▲ C-SA N=8"]
    assert (hands.reading("rate"), hands.reading("lost")) == ("2 MS/s", "lost 0")
    hands.until(lambda: not any(panel.hint.isVisible() for panel in window.views.panels.values()))
    assert window.minimumSizeHint().width() <= 1366
    assert window.minimumSizeHint().height() <= 700


def test_record_reopen_seek_and_analyse_again(hands, tmp_path):
    window, keys = hands.window, hands.window.keys
    start(hands)
    hands.until(lambda: hands.snapshot.health.position > 1e6)
    hands.type(window.sidebar.recording.pre_roll, "400ms")
    hands.type(window.toolbar.notes, "on the roof")
    hands.click(window.toolbar.record)
    hands.until(lambda: hands.reading("recording").endswith("left") and "MB" in window.toolbar.record.text())
    hands.press(keys.record)
    hands.until(lambda: "Recorded" in hands.remark())
    (path,) = tmp_path.glob("capture-*.h5")
    with open_capture(path) as capture:
        info = capture.info
    assert (info.notes, len(info.segments)) == ("on the roof", 1)
    assert info.samples > 0.4 * 2e6

    hands.click(window.remark.opener)
    hands.until(lambda: window.toolbar.source.currentText() == "File" and hands.snapshot.strip)
    hands.click(window.transport.loop)
    hands.until(lambda: hands.snapshot.position_s > 0)
    overview = window.transport.overview
    hands.click_plot(overview, hands.point(overview, 0.35))
    hands.until(lambda: hands.snapshot.position_s > 0.34)

    hands.click(window.transport.loop)
    hands.add_receiver("Joint")
    for method in ("mf", CSA):
        hands.click(hands.receiver(method).remover)
    hands.analysed()
    expected = testbed.acquire(path, method="joint", users=[3, 7])
    hands.until(lambda: hands.snapshot.tables.logged == len(expected) > 30)
    hands.click(window.views.detections.panel.findChildren(type(window.toolbar.start))[-1])
    hands.name_file(tmp_path / "found.csv")
    hands.until(lambda: "Saved" in hands.remark())
    with (tmp_path / "found.csv").open() as file:
        rows = [(row["user"], row["method"], float(row["sample"])) for row in csv.DictReader(file)]
    assert rows == [(found.user, "joint", pytest.approx(found.sample, abs=0.5)) for found in expected]


def test_changes_apply_while_running(hands):
    window, sidebar = hands.window, hands.window.sidebar
    start(hands)
    viewer = window.monitor.viewer
    hands.type(sidebar.scene.users, "7")
    hands.type(sidebar.scene.offset, "1.5k")
    hands.until(lambda: hands.tile("Who") == "User 7")
    hands.click(hands.receiver(CSA).remover)
    hands.until(lambda: lanes(hands) == ["● MF"] and hands.snapshot.timeline.searched)
    threshold = hands.snapshot.timeline.curves[0].threshold
    hands.type(hands.setting("false_alarm_rate"), "1e-6")
    hands.until(lambda: (hands.snapshot.timeline.curves[0].threshold or 0) > threshold)
    hands.type(sidebar.radio.frequency, "915 MHz")
    hands.until(lambda: window.views.spectrum.view.viewRange()[0] == pytest.approx([914, 916]))
    hands.type(sidebar.radio.gain, "73")
    hands.until(lambda: "CLIPPING" in hands.reading("level"))
    assert window.monitor.viewer is viewer

    hands.type(sidebar.radio.rate, "3M")
    hands.type(sidebar.radio.gain, "35")
    hands.until(lambda: hands.reading("rate") == "3 MS/s" and hands.tile("Who") == "User 7")
    hands.until(lambda: hands.snapshot.source.settings.gain_db == 35)


def test_a_refused_value_is_explained_and_the_stream_goes_on(hands):
    sidebar = hands.window.sidebar
    start(hands)
    hands.click(sidebar.search.more)
    for field, text, words in (
        (hands.setting("channels"), "0", "P must be a whole number from 4 up"),
        (sidebar.radio.frequency, "fast", "Frequency: 'fast' is not a number"),
        (sidebar.radio.gain, "500", "out of range"),
        (sidebar.scene.users, "<b>nobody", "no user '<b>nobody'"),
        (hands.setting("max_doppler_hz"), "900M", "Max Doppler"),
    ):
        before = field.text()
        hands.type(field, text)
        hands.until(lambda words=words: words in hands.problem())
        hands.type(field, before)
    position = hands.snapshot.health.position
    hands.until(lambda: hands.snapshot.health.position > position and hands.tile("Source") == "Receiving")
    assert hands.snapshot.search.max_doppler_hz is None


def test_freeze_step_back_and_save_what_was_frozen(hands, tmp_path):
    window, keys = hands.window, hands.window.keys
    start(hands)
    hands.until(lambda: hands.snapshot.tables.logged > 60)
    hands.press(keys.play)
    hands.until(lambda: hands.tile("Source") == "Frozen")
    frozen, received = hands.snapshot.timeline.stop_s, hands.snapshot.health.position
    hands.until(lambda: hands.snapshot.health.position > received + 200_000)
    assert hands.snapshot.timeline.stop_s == frozen

    hands.press(keys.next if hands.snapshot.delay_doppler.detection.time_s < 0.05 else keys.previous)
    later = hands.until(lambda: hands.snapshot.pinned)
    hands.click(window.transport.previous)
    hands.until(lambda: window.views.map.delay_doppler.detection.sample < later[0] - 19_000)
    assert window.views.map.delay_doppler.detection.sample == pytest.approx(later[0] - 20_000, abs=600)

    hands.press(keys.markers)
    hands.press(keys.save_span)
    start_s, stop_s = window.navigation.selection
    hands.name_file(tmp_path / "frozen.h5")
    hands.until(lambda: "Saved" in hands.remark())
    with open_capture(tmp_path / "frozen.h5") as capture:
        assert capture.info.samples == pytest.approx((stop_s - start_s) * 2e6, abs=1)
        assert capture.info.center_hz == 2.4e9
        assert capture.info.analysed[0].start == 0
        assert {row["user"] for row in capture.records("detections")} == {"3"}
    hands.press(keys.play)
    hands.until(lambda: hands.snapshot.moving and hands.snapshot.timeline.stop_s > frozen)


def test_the_simulated_transmitter_is_heard_and_escape_silences_it_and_keeps_the_counts(hands):
    window = hands.window
    hands.type(window.sidebar.scene.active, "0")
    hands.type(window.sidebar.transmit.users, "2, 8:delay=2ms,offset=1k")
    hands.click(window.toolbar.start)
    hands.until(lambda: hands.tile("Signal") == "Not found")
    assert "transmitter is on" in window.views.users.panel.hint.text()
    hands.press(window.keys.transmit)
    hands.until(lambda: users_in_table(hands) == {"2", "8"})
    assert window.toolbar.transmit.text().startswith("TRANSMITTING user 2, 8")
    assert window.windowTitle().startswith("TRANSMITTING")
    hands.click_row(window.views.users, 1)
    hands.until(lambda: window.views.map.panel.caption.text.startswith("user 8"))
    for tab, view in ((1, window.views.profile), (2, window.views.trends)):
        window.views.tabs.setCurrentIndex(tab)
        hands.until(lambda view=view: view.panel.caption.text.startswith("user 8"))
    assert window.views.trends.offset.spots.spots[0].y == pytest.approx(1.0, abs=0.3)
    counts = {row["User"]: int(row["● MF bursts"]) for row in hands.cells(window.views.users)}
    hands.press(window.keys.silence)
    hands.until(lambda: window.toolbar.transmit.text() == "Transmit: off" and not window.on_air.isVisible())
    assert not any(status.on for status in hands.snapshot.health.transmitters)
    hands.press(window.keys.silence)
    tables = hands.snapshot.tables
    hands.until(lambda: hands.snapshot.tables is not tables)
    assert all(one.links["mf"].bursts >= counts[one.user] for one in hands.snapshot.tables.users)
    assert len(hands.snapshot.tables.users) == 2
