"""Journeys with a radio that compresses, and with several antennas."""

import numpy as np
import pytest
from scipy import signal

from tests.cli.harness import cli
from tests.results.views.support import CSA


def test_a_radio_compresses_and_its_folded_band_is_shown_as_such(hands):
    window, views = hands.window, hands.window.views
    hands.click(window.sidebar.radio.more)
    for field in (window.sidebar.scene.users, hands.setting("users")):
        hands.type(field, "3")
    hands.type(window.sidebar.radio.compression, "4")
    hands.click(window.toolbar.start)
    hands.until(lambda: hands.tile("Who") == "User 3" and hands.receiver("csa").numbers.text == "4:1")
    assert hands.reading("rate") == "2 MS/s, compression 4:1" and "MF needs every sample" in hands.remark()
    assert views.spectrum.view.viewRange()[0] == pytest.approx([-0.25, 0.25])
    assert views.waterfall.picture.place.height() == pytest.approx(0.5)
    hands.press(window.keys.play)
    hands.show_page("Inside one burst")
    zones = hands.until(lambda: views.burst.picture).folding.zones
    assert views.burst.folding.isVisible() and not views.burst.slider.isEnabled()
    assert [zone.shift_hz for zone in zones] == [1e6, 5e5, 0, -5e5, -1e6]
    assert sum(zone.share for zone in zones) == pytest.approx(1) and 0.1 < zones[1].share < zones[2].share


def test_another_undersamplers_file_has_its_own_levels_and_the_map_reads_the_paths_power(
    hands, two_users, tmp_path
):
    window, taps = hands.window, signal.firwin(32, 0.5)
    np.savetxt(tmp_path / "taps.txt", taps)
    sent = two_users.samples[:80_000] + 0.01 * np.exp(2j * np.pi * 0.15 * np.arange(80_000))  # at 300 kHz
    folded = signal.lfilter(taps, 1, sent)[::4].astype(np.complex64)
    folded.tofile(tmp_path / "folded.cf32")
    hands.drop(tmp_path / "folded.cf32")
    form = hands.dialog()
    form.fields["radio_compression"].setText("4")
    form.fields["radio_filter"].setText(str(tmp_path / "taps.txt"))
    hands.type(form.fields["sample_rate_hz"], "2M")
    hands.until(lambda: window.sidebar.file.facts["Samples"].text == "folded 4:1")
    hands.analysed()
    timeline, shown = hands.snapshot.timeline, hands.until(lambda: hands.snapshot.delay_doppler)
    assert timeline.frequencies_hz[timeline.spectrum_db.argmax()] == pytest.approx(-200e3, abs=1e3)
    assert timeline.spectrum_db.max() == pytest.approx(-40, abs=1.5)
    assert hands.snapshot.health.level_db == pytest.approx(10 * np.log10(np.mean(abs(folded) ** 2)), abs=1)
    assert shown.power_db.max() == pytest.approx(shown.detection.paths[0].power_db, abs=1.5)


def test_the_map_of_a_compressed_capture_reads_the_paths_power(hands, tmp_path):
    cli("simulate iq.h5 --user 3 --no-fading --paths 1 --duration 0.02")
    cli("compress iq.h5 small.h5 --compression 8")
    hands.analysed(tmp_path / "small.h5")
    shown = hands.until(lambda: hands.snapshot.delay_doppler)
    assert shown.power_db.max() == pytest.approx(shown.detection.paths[0].power_db, abs=1)


def test_antennas_have_a_level_each_and_users_an_angle_over_time(hands):
    window, sidebar, views = hands.window, hands.window.sidebar, hands.window.views
    hands.click(hands.receiver(CSA).remover)
    hands.click(sidebar.radio.more)
    hands.type(sidebar.radio.settings["antennas"], "3")
    assert hands.setting("antenna_spacing").isVisible()
    hands.type(hands.setting("antenna_spacing"), "0.5")
    hands.type(sidebar.scene.users, "3:angle=20, 5:angle=-35")
    hands.type(hands.setting("users"), "3, 5")
    hands.click(window.toolbar.start)
    views.tabs.setCurrentIndex(2)
    hands.until(lambda: len(views.trends.angle.curves) == 2 and views.trends.angle.isVisible())
    angles = [float(row["Angle (°)"]) for row in hands.cells(views.users)]
    assert angles == pytest.approx([20, -35], abs=3)
    assert [np.nanmedian(one.y_values) for one in views.trends.angle.curves] == pytest.approx(angles, abs=5)
    assert (
        len(hands.reading("level").split(",")) == 3 and "first antenna" in views.spectrum.panel.caption.text
    )
