"""Journeys through a long run: losses, outages, the log, the export and the history."""

import csv
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from captures import Block, CaptureWriter, open_capture
from gui.model.navigator import INTERVALS_S
from gui.model.past import past_of
from gui.model.snapshot import Snapshot
from testbed.results.detections import Findings
from testbed.results.history import History
from testbed.results.sent import Sent, SentUser
from testbed.runtime import Health
from tests.results.views.support import CSA, found


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def test_a_night_on_plutos_with_an_outage(hands, plutos, tmp_path):
    window, sidebar, page = hands.window, hands.window.sidebar, hands.window.views.history
    hands.choose(window.toolbar.source, "Pluto")
    hands.click(hands.receiver(CSA).remover)
    for section in (sidebar.radio, sidebar.recording):
        hands.click(section.more)
    for field, text in (
        (sidebar.radio.address, plutos.uris[1]),
        (sidebar.radio.frequency, "2.4G"),
        (sidebar.transmit.address, plutos.uris[0]),
        (sidebar.transmit.users, "3"),
        (hands.setting("users"), "3"),
        (sidebar.recording.settings["rotate"], "1s"),
        (sidebar.recording.log, "night"),
    ):
        hands.type(field, text)
    hands.click(sidebar.radio.settings["reconnect"])
    for button in (window.toolbar.start, window.toolbar.record, window.toolbar.transmit):
        hands.click(button)
    hands.until(lambda: (card := hands.snapshot.scorecard) and card.reference == "sent" and card.named)
    hands.until(lambda: hands.snapshot.scorecard.scores[0].score.found)

    plutos.inject("disconnect", radio=1, duration_s=600)
    hands.until(lambda: hands.tile("Source") == "Radio lost")
    assert hands.waiting("come back") and hands.tile("Who") == "\N{EN DASH}"
    plutos.inject("disconnect", radio=1, duration_s=0.01)
    hands.until(
        lambda: hands.tile("Source") == "Losing samples" and hands.reading("lost").startswith("lost about")
    )
    assert hands.reading("analysed") != "analysed 100%"
    hands.until(lambda: hands.snapshot.health.recording.parts > 1)

    hands.show_page("History")
    kinds = hands.until(lambda: page.past and [event.kind for event in page.past.events])
    assert {"radio lost", "radio back", "samples lost"} <= set(kinds)
    assert all(plot.losses.bars for plot in (page.presence, page.snr, page.offset))
    appeared = page.past.events[kinds.index("appeared")]
    hands.click_row(page.events, kinds.index("appeared"))
    companion = hands.until(lambda: window.history.companion)
    path, time_s = hands.snapshot.history.recording_at(appeared.time_s)
    shown = hands.until(lambda: companion.snapshot.tables.logged and companion.snapshot)
    assert shown.path == path and shown.timeline.start_s <= time_s <= shown.timeline.stop_s
    assert window.source.running and window.toolbar.record.isChecked()
    companion.keys.silence.trigger()
    hands.until(lambda: plutos.radios[0].silent)

    hands.click(window.toolbar.start)
    hands.until(lambda: hands.tile("Source") == "Stopped")
    assert rows_of(hands.export(tmp_path / "all.csv")) == rows_of((tmp_path / "night.csv").read_text())


def test_the_export_and_the_scorecard_hold_what_the_log_on_the_screen_has_forgotten(
    hands, monkeypatch, tmp_path
):
    monkeypatch.setattr("testbed.results.store.LIVE_ROWS", 120)
    monkeypatch.setitem(INTERVALS_S, "scorecard", 0.0)
    window = hands.window
    hands.click(hands.receiver(CSA).remover)
    hands.type(window.sidebar.scene.users, "3")
    hands.type(hands.setting("users"), "3")
    hands.click(window.toolbar.start)
    hands.until(lambda: hands.snapshot.tables.forgotten > 10)
    hands.click(window.toolbar.start)
    hands.until(lambda: hands.tile("Source") == "Stopped")
    rows = rows_of(hands.export(tmp_path / "all.csv"))
    hands.until(lambda: window.views.detections.panel.caption.text.endswith(f" of {len(rows)}"))
    times_s = [float(row["time_s"]) for row in rows]
    assert times_s[0] < 0.03 and times_s == sorted(set(times_s)) and rows[0]["utc"].endswith("Z")
    card = hands.snapshot.scorecard
    assert (card.start_s, card.scores[0].score.found) == (0, pytest.approx(len(rows), abs=1))


def test_a_recording_is_scored_against_what_it_says_was_sent(hands, two_users, tmp_path):
    samples, views = two_users.samples.copy(), hands.window.views
    samples[200_000:260_000] = np.tile(samples[5_000:15_000], 6)  # three bursts never arrive
    extras = {"sent": [Sent("a Pluto", -30, (SentUser("3", 0.01),)).to_dict()]}
    with CaptureWriter(path := tmp_path / "air.h5", sample_rate_hz=2e6, extras=extras) as writer:
        writer.write(Block(samples, 0))
    hands.analysed(path)
    assert [(row["User"], row["Sent"]) for row in hands.cells(views.users)] == [("3", "yes"), ("5", "never")]
    assert hands.window.tiles.readouts["Who"][1].text == "never sent: 5"
    hands.show_page("Scorecard")
    table = views.scorecard.table
    row = hands.until(
        lambda: hands.cells(table) and hands.cells(table)[0]["Found"] == "17" and hands.cells(table)[0]
    )
    assert (row["Missed"], row["False"], views.scorecard.references.currentText()) == (
        "3",
        "17",
        "what was sent",
    )
    hands.until(lambda: hands.window.tiles.readouts["Receivers"][1].text == "found: ● 85.0%, ▲ 85.0%")


def test_a_gap_is_marked_in_every_plot_over_time_and_an_event_leads_there(hands, recording):
    window, views = hands.window, hands.window.views
    hands.analysed(recording)
    views.tabs.setCurrentIndex(2)
    for plot in (views.waterfall, views.statistic, window.transport.overview, views.trends.snr):
        (bar,) = hands.until(lambda plot=plot: plot.losses.bars)
        assert bar.right - bar.left == pytest.approx(0.02, abs=1e-3)
        assert (bar.left + bar.right) / 2 == pytest.approx(0.11, abs=0.011)
    hands.press(window.keys.zoom_in)
    hands.press(window.keys.zoom_in)
    hands.show_page("History")
    hands.choose(views.history.lists, "Losses")
    hands.until(
        lambda: (
            [row["What happened"] for row in hands.cells(views.history.events)]
            == ["20 ms of signal was lost."]
        )
    )
    hands.click_row(views.history.events, 0)
    hands.until(
        lambda: (
            views.page == "monitor"
            and np.mean(views.statistic.view.viewRange()[0]) == pytest.approx(0.1, abs=1e-3)
        )
    )


def test_a_day_of_events_is_drawn_in_a_bounded_number_of_strokes(hands):
    dusk, page = datetime(2025, 1, 1, 18, 7, tzinfo=UTC), hands.window.views.history
    history = History(2e6, utc=lambda sample: dusk + timedelta(seconds=sample / 2e6))
    for minute in range(1440):
        start = minute * 120_000_000
        heard = [found(start + 2e6 * second, str(minute % 7)) for second in (1, 2)]
        history.add(Findings(heard, analysed=[range(start, start + 118_000_000)]))
        history.add_loss(start + 118_000_000, start + 120_000_000)
    snapshot = Snapshot(Health("running", samples=1), history=history)
    hands.window.close()  # so that it draws no snapshot of its own
    page.draw(replace(snapshot, past=past_of(history, "All events")))
    assert page.events_panel.caption.text == "3,000 of 4,320"
    assert len(page.presence.lanes.bars) < 7 * 300 and len(page.presence.losses.bars) <= 600
    assert all(text.endswith(":00:00") for _, text in page.coverage.drawing("").x_ticks)


def test_a_recording_keeps_only_what_lies_around_the_detections(hands):
    window, recording = hands.window, hands.window.sidebar.recording
    hands.click(hands.receiver(CSA).remover)
    hands.click(recording.more)
    for field in (window.sidebar.scene.users, hands.setting("users")):
        hands.type(field, "3")
    hands.type(recording.settings["rotate"], "soon")
    assert "Rotate" in hands.problem()
    hands.type(recording.settings["rotate"], "")
    hands.type(recording.settings["around_s"], "1ms")
    hands.click(window.toolbar.start)
    hands.click(window.toolbar.record)
    path = hands.until(
        lambda: (status := hands.snapshot.health.recording) and status.duration_s and status
    ).path
    hands.click(window.toolbar.start)
    hands.until(lambda: "Recorded" in hands.remark())
    with open_capture(path) as capture:
        assert 0 < capture.info.samples < 0.6 * capture.info.stop and len(capture.info.segments) > 1
