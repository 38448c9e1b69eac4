"""Journeys through files: ours, other people's, and broken ones."""

import numpy as np
import pytest

from captures import open_capture
from testbed.cli import main
from tests.results.views.support import CSA

Qt = pytest.importorskip("PyQt5.QtCore").Qt


def play_to_the_end(hands, detections=72):
    hands.until(lambda: hands.tile("Source") == "Paused" and hands.snapshot.tables.logged >= detections)


def span_in_view(hands):
    return hands.window.views.statistic.view.viewRange()[0]


def test_a_foreign_raw_file_brings_up_the_form(hands, two_users, tmp_path):
    (two_users.samples.view(np.float32) * 32767).astype("<i2").tofile(tmp_path / "borrowed.dat")
    hands.open(tmp_path / "borrowed.dat")
    form = hands.dialog()
    hands.type(form.fields["sample_rate_hz"], "2M")
    assert "does not say what type" in form.message.text()
    hands.choose(form.format, "cs16")
    hands.type(form.fields["sample_rate_hz"], "2M")
    play_to_the_end(hands, 80)
    hands.until(lambda: hands.tile("Who") == "Users 3, 5")
    assert hands.window.sidebar.file.facts["Rate"].text == "2 MS/s"
    assert not hands.problem()


def test_the_form_joins_buffers_and_takes_a_full_scale(hands, two_users, tmp_path):
    np.save(tmp_path / "buffers.npy", 2048 * two_users.samples.reshape(4, -1))
    hands.open(tmp_path / "buffers.npy")
    form = hands.dialog()
    form.fields["row"].setText("all")
    form.fields["full_scale"].setText("2048")
    hands.type(form.fields["sample_rate_hz"], "2M")
    play_to_the_end(hands, 80)
    hands.until(lambda: hands.tile("Who") == "Users 3, 5")
    assert hands.snapshot.source.capture.full_scale == 2048 and not hands.problem()


def test_a_broken_file_is_explained_and_the_next_one_opens(hands, recording, tmp_path):
    broken = {
        "cut.h5": recording.read_bytes()[:900],
        "empty.h5": b"",
        "g001_868M_2048k.cf32": np.full(99_999, np.nan, "c8").data,
    }
    for name, contents in broken.items():
        (tmp_path / name).write_bytes(contents)
        hands.open(tmp_path / name)
        hands.until(lambda name=name: name in hands.problem())
    hands.drop(recording)
    hands.until(lambda: hands.tile("Who") == "Users 3, 5")
    assert not hands.problem()


def test_a_file_too_slow_for_the_profile_can_still_be_looked_at(hands, two_users, tmp_path):
    two_users.samples.tofile(tmp_path / "g001_433M_250k.cf32")
    hands.drop(tmp_path / "g001_433M_250k.cf32")
    hands.until(lambda: "Check Rate and Profile" in hands.problem() and hands.snapshot.strip)
    assert not hands.snapshot.timeline.blank


def test_a_dropped_file_shows_its_gap_and_its_notes_and_becomes_recent(hands, recording):
    window = hands.window
    hands.drop(recording)
    play_to_the_end(hands)
    assert window.sidebar.file.notes.toPlainText() == "<b>roof</b> & yard"
    hands.until(lambda: hands.reading("lost") == "lost 10.0% in 1 gap" and hands.snapshot.strip)
    overview = window.transport.overview
    assert "A gap" in hands.tooltip(overview, hands.point(overview, 0.11))
    assert "A gap" not in hands.tooltip(overview, hands.point(overview, 0.05))
    window.keys.recent.aboutToShow.emit()
    assert [action.text() for action in window.keys.recent.actions()] == [str(recording)]


def test_after_looping_and_seeking_the_export_is_what_acquire_prints(hands, recording, tmp_path, capsys):
    hands.press(hands.window.keys.open)
    hands.name_file(recording)
    play_to_the_end(hands)
    hands.choose(hands.window.transport.speed, "2")
    hands.press(hands.window.keys.loop)
    hands.press(hands.window.keys.play)
    for _ in range(2):
        hands.until(lambda: 0.05 < hands.snapshot.position_s < 0.2)
        hands.until(lambda: hands.snapshot.position_s < 0.05)
    hands.press(hands.window.keys.play)
    hands.click_plot(overview := hands.window.transport.overview, hands.point(overview, 0.15))
    main(["acquire", str(recording), "--method", "mf", "--method", CSA, "--csv"])
    assert hands.export(tmp_path / "found.csv") == capsys.readouterr().out
    rows = hands.cells(hands.window.views.users)
    assert [(row["User"], row["● MF bursts"], row["▲ N=8 bursts"]) for row in rows] == [
        ("3", "18", "18"),
        ("5", "18", "18"),
    ]


def test_inspect_filter_zoom_and_step(hands, recording, two_users):
    window, views = hands.window, hands.window.views
    hands.drop(recording)
    play_to_the_end(hands)
    hands.type(views.detections.filter, "5 c-sa")
    hands.until(lambda: len(hands.cells(views.detections)) == 18)
    hands.click_row(views.detections, 4)
    sent = [burst for burst in two_users.truth if burst.user == "5"]
    hands.until(lambda: views.map.delay_doppler.detection.sample == pytest.approx(sent[4].sample, abs=1))
    assert views.map.delay_doppler.detection.user == "5"

    plot, pointer = views.waterfall, hands.point(views.waterfall, sent[4].time_s)
    for _ in range(2):
        width_s = np.ptp(span_in_view(hands))
        hands.wheel(plot, pointer, 4)
        hands.until(lambda width_s=width_s: np.ptp(span_in_view(hands)) < width_s / 2)
    assert hands.point(plot, sent[4].time_s).x() == pytest.approx(pointer.x(), abs=8)

    hands.press(window.keys.next)
    hands.until(lambda: views.map.delay_doppler.detection.sample == pytest.approx(sent[5].sample, abs=1))
    spot, mark = next(
        pair for pair in zip(plot.spots.spots, plot.marks, strict=True) if pair[1].row[1] == "3"
    )
    place = hands.point(plot, spot.x, spot.y)
    place.setY(place.y() + spot.below_pixels)
    assert "User 3" in hands.tooltip(plot, place)
    hands.click_plot(plot, place)
    hands.until(lambda: views.map.delay_doppler.detection.sample == mark.row[0])

    hands.type(views.detections.filter, ">90")
    hands.until(lambda: "passes the filter" in views.detections.panel.hint.text())


def test_select_a_span_then_zoom_to_it_and_save_it(hands, recording, tmp_path):
    window, plot = hands.window, hands.window.views.statistic
    hands.drop(recording)
    play_to_the_end(hands)
    hands.drag(plot, hands.point(plot, 0.03), hands.point(plot, 0.08), Qt.ShiftModifier)
    start_s, stop_s = window.navigation.selection
    assert (start_s, stop_s) == pytest.approx((0.03, 0.08), abs=1e-3)
    assert f"{(stop_s - start_s) * 1e3:.5g} ms" in window.views.span_text.text
    hands.press(window.keys.zoom_span)
    hands.until(lambda: span_in_view(hands) == pytest.approx([start_s, stop_s], abs=1e-5))

    hands.press(window.keys.save_span)
    hands.name_file(tmp_path / "part.sigmf-meta")
    hands.until(lambda: "Saved" in hands.remark())
    with open_capture(recording) as whole, open_capture(tmp_path / "part.sigmf-meta") as part:
        count = round(stop_s * 2e6) - round(start_s * 2e6)
        assert part.info.samples == count
        assert np.array_equal(part.read(0, count), whole.read(round(start_s * 2e6), count))

    before = recording.read_bytes()
    hands.press(window.keys.save_span)
    hands.name_file(recording)
    hands.until(lambda: "already exists" in hands.problem())
    assert recording.read_bytes() == before


def test_a_paused_file_is_analysed_again_after_a_change(hands, recording):
    hands.drop(recording)
    play_to_the_end(hands)
    hands.type(hands.setting("users"), "5")
    hands.until(lambda: hands.tile("Who") == "User 5" and hands.snapshot.tables.logged == 36)
    hands.until(lambda: hands.tile("Source") == "Paused")


def test_a_template_names_its_user_in_plain_text(hands, recording, tmp_path):
    preamble = hands.window.source.search.profile.preamble("3", 2e6)
    np.save(tmp_path / "<i>mine.npy", preamble.samples.astype(np.complex64))
    hands.drop(recording)
    play_to_the_end(hands)
    hands.click(hands.receiver(CSA).remover)
    hands.choose(hands.window.sidebar.search.profiles, "From a file")
    hands.name_file(tmp_path / "<i>mine.npy")
    hands.until(lambda: hands.tile("Who") == "User <i>mine")
    table = hands.window.views.users
    assert "&lt;i&gt;mine" in hands.until(lambda: table.model().index(0, 0).data(Qt.ToolTipRole))
