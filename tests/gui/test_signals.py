"""Journeys to the samples themselves, and to preambles of one's own."""

import json

import numpy as np
import pytest

from testbed.signals import load_profile
from tests.results.views.support import CSA

Qt = pytest.importorskip("PyQt5.QtCore").Qt
QtWidgets = pytest.importorskip("PyQt5.QtWidgets")


def tool(parent, text):
    return next(one for one in parent.findChildren(QtWidgets.QToolButton) if one.text() == text)


def test_zooming_in_far_shows_each_sample(hands, recording, two_users):
    views = hands.window.views
    hands.analysed(recording)
    hands.click(tool(views.waterfall_panel, "I/Q"))
    hands.until(lambda: views.iq.isVisible() and len(views.iq.curves["I"].y_values))
    assert views.iq.spots.spots, "it went to a burst"
    hands.wheel(views.iq, hands.point(views.iq, sum(views.iq.view.viewRange()[0]) / 2), 30)
    hands.until(lambda: len(views.iq.dots.spots) == 3 * 16)
    first = round(views.iq.curves["I"].x_values[0] * 2e6)
    shown = views.iq.curves["I"].y_values + 1j * views.iq.curves["Q"].y_values
    assert shown == pytest.approx(two_users.samples[first : first + 16], abs=1e-4)
    assert f"Sample {first + 5:,}" in hands.tooltip(views.iq, hands.point(views.iq, (first + 5) / 2e6))
    hands.click(tool(views.waterfall_panel, "I/Q"))
    hands.until(views.waterfall.isVisible)


def test_fft_size_colour_range_and_annotations(hands, two_users, tmp_path):
    views, panel = hands.window.views, hands.window.views.waterfall_panel
    two_users.samples.tofile(tmp_path / "x.sigmf-data")
    box = {"core:sample_start": 100_000, "core:sample_count": 80_000, "core:label": "<b>beacon"}
    meta = {
        "global": {"core:datatype": "cf32_le", "core:sample_rate": 2e6, "core:version": "1.0.0"},
        "captures": [{"core:sample_start": 0, "core:frequency": 915e6}],
        "annotations": [box | {"core:freq_lower_edge": 914.4e6, "core:freq_upper_edge": 914.9e6}],
    }
    (tmp_path / "x.sigmf-meta").write_text(json.dumps(meta))
    hands.analysed(tmp_path / "x.sigmf-meta")
    plot = views.waterfall
    assert plot.annotations.bars[0][1:5] == pytest.approx((0.05, 0.09, -0.6, -0.1))
    assert "&lt;b&gt;beacon" in hands.tooltip(plot, hands.point(plot, 0.065, -0.3))
    assert "beacon" not in hands.tooltip(plot, hands.point(plot, 0.065, 0.2))

    hands.choose(views.spectrum.fft_size, "FFT 64")
    hands.until(lambda: len(views.spectrum.curve.y_values) == len(plot.picture.shades) == 64)
    hands.type(panel.low, "-10")
    hands.until(lambda: plot.picture.shades.max() == 1)
    hands.type(panel.high, "-20")
    assert "above the darkest" in hands.problem()
    hands.type(panel.low, "-200")
    hands.until(lambda: hands.snapshot.timeline.levels_db == (-200, -20))


def test_a_selected_burst_finds_its_other_occurrences(hands, tmp_path):
    rng, starts = np.random.default_rng(0), [3000, 9100, 21_000, 33_333]
    samples, unknown = (rng.normal(size=(count, 2)).view(complex)[:, 0] for count in (40_000, 400))
    for start in starts:
        samples[start : start + 400] += 10 * unknown * np.exp(2j * np.pi * rng.random())
    (samples / 100).astype(np.complex64).tofile(path := tmp_path / "x_433M_2000k.cf32")
    hands.click(hands.receiver(CSA).remover)
    hands.analysed(path)
    plot = hands.window.views.waterfall
    hands.drag(plot, hands.point(plot, 8500 / 2e6), hands.point(plot, 10_200 / 2e6), Qt.ShiftModifier)
    hands.click(tool(hands.window.views.statistic.panel, "Use selection as template"))
    hands.until(lambda: hands.tile("Who") == "User selection" and hands.snapshot.tables.logged == 4)
    assert [row[0] for row in hands.snapshot.tables.rows] == pytest.approx(starts, abs=30)


def test_a_profile_is_designed_saved_and_sent(hands, tmp_path):
    window = hands.window
    hands.click(hands.receiver(CSA).remover)
    hands.type(window.sidebar.scene.active, "0")
    hands.choose(window.sidebar.search.profiles, "Design one")
    editor = hands.dialog()
    hands.type(editor.users, "30")
    assert "only 16" in editor.message.text() and not editor.transmit_button.isEnabled()
    hands.choose(editor.family, "Gold")
    hands.choose(editor.sizes, "7")
    hands.type(editor.users, "3")
    hands.type(editor.chip_rate, "500k")
    assert editor.auto.curve.x_values[[0, -1]].tolist() == [-126, 126]
    assert -18 < editor.cross.curve.y_values.max() < -10
    hands.click(editor.save_button)
    hands.name_file(tmp_path / "gold.toml")
    hands.until(lambda: "gold.toml" in hands.remark())
    saved = load_profile(tmp_path / "gold.toml")
    assert (saved, saved.signal.sample_rate_hz, len(saved.users)) == (editor.profile, 1e6, 3)
    assert window.monitor.viewer is None

    hands.click(editor.transmit_button)
    hands.until(lambda: hands.tile("Who") == "User 0" and "TRANSMITTING" in window.toolbar.transmit.text())
    assert (hands.snapshot.search.profile, hands.reading("rate")) == (saved, "1 MS/s")


def test_the_editor_keys_sync_words_on_carriers_of_their_own_and_opens_as_it_was_left(hands, tmp_path):
    hands.window.keys.design.trigger()
    editor = hands.dialog()
    hands.choose(editor.family, "Sync words")
    assert "Type a sync word" in editor.message.text() and not editor.users.isVisible()
    hands.type(editor.words, "AAAA 2DD4, AAAA 930B")
    hands.choose(editor.modulation, "FSK")
    hands.type(editor.deviation, "300k")
    hands.type(editor.offsets, "-500k, 500k, 0")
    assert "one for each of the 2" in editor.message.text()
    hands.type(editor.offsets, "-500k, 500k")
    profile = editor.profile
    assert (profile.signal.modulation, profile.signal.deviation_hz) == ("fsk", 300e3)
    assert [(user.length, user.offset_hz) for user in profile.users.values()] == [(32, -500e3), (32, 500e3)]
    hands.click(next(one for one in editor.findChildren(QtWidgets.QPushButton) if "figure" in one.text()))
    hands.name_file(tmp_path / "words.svg")
    hands.until(lambda: "words.csv" in hands.remark())
    assert "Cross-correlation" in (tmp_path / "words.csv").read_text()
    editor.reject()
    hands.window.keys.design.trigger()
    assert (hands.dialog().words.text(), hands.dialog().profile) == ("AAAA 2DD4, AAAA 930B", profile)


def test_the_built_in_profile_that_fits_a_file_is_one_click_away(hands, tmp_path):
    rng, wifi = np.random.default_rng(1), load_profile("wifi").preamble("wifi", 20e6).samples
    samples = rng.normal(size=(30_000, 2)).view(complex)[:, 0]
    for start in (4000, 12_000, 20_000):
        samples[start : start + len(wifi)] += 10 * wifi
    (samples / 100).astype(np.complex64).tofile(path := tmp_path / "x_2412M_20000k.cf32")
    hands.type(hands.setting("users"), "3")
    hands.drop(path)
    advice = hands.window.advice
    hands.until(lambda: advice.isVisible() and advice.opener.text() == "Use wifi")
    assert "False alarms" not in advice.message.text()
    hands.click(advice.opener)
    hands.until(lambda: hands.tile("Who") == "User wifi" and hands.snapshot.tables.logged == 3)


def test_a_wifi_selection_finds_nothing_inside_packets(hands, test_data, tmp_path):
    name = "dot11n_6.5mbps.dat"
    starts = np.array(json.loads((test_data / "packets/expected.json").read_text())[name]["starts"])
    np.fromfile(test_data / "packets" / name, "<i2", 2 * 60_000).tofile(
        path := tmp_path / "x_2412M_20000k.cs16"
    )
    hands.click(hands.receiver(CSA).remover)
    hands.type(hands.setting("users"), "3")
    hands.analysed(path)
    hands.window.views.waterfall.view.selected.emit((starts[4] - 160) / 20e6, (starts[4] + 160) / 20e6)
    hands.press(hands.window.keys.template)
    hands.until(lambda: hands.tile("Who") == "User selection")
    hands.analysed()
    apart = [np.abs(starts - 160 - row[0]).min() for row in hands.snapshot.tables.rows]
    assert len(apart) > 12 and max(apart) < 9
