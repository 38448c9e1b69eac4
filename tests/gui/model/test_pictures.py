"""Spectra, waterfalls, overviews and the statistic's history."""

import numpy as np
import pytest

from captures import ArrayCapture, Block, CaptureWriter, open_capture
from gui.model.overview import overview, overview_of_blocks
from gui.model.recent import RecentSamples
from testbed.results.detections import Trace
from testbed.results.statistic import StatisticHistory
from testbed.results.views.spectra import frequencies_hz, spectrum, waterfall


def tone(cycles_a_sample, count, amplitude=1.0):
    return (amplitude * np.exp(2j * np.pi * cycles_a_sample * np.arange(count))).astype(np.complex64)


class Endless:
    """A source of any length, which counts what is read."""

    samples_read = 0

    def read(self, start, count):
        self.samples_read += count
        return np.ones(count, np.complex64)


@pytest.mark.parametrize("count", [2_000, 600_000])
def test_a_tone_shows_at_its_frequency_and_level(count):
    power_db = spectrum(ArrayCapture(tone(-0.125, count, 0.1), 2e6), 0, count)
    peak = np.nanargmax(power_db)
    assert frequencies_hz(len(power_db), 2e6)[peak] == -250e3
    assert power_db[peak] == pytest.approx(-20, abs=0.01)


@pytest.mark.parametrize(("start", "stop"), [(0, 100_000), (48_000, 52_000)])
def test_a_burst_shows_at_its_time_and_all_else_is_blank(start, stop):
    samples = np.zeros(100_000, np.complex64)
    samples[49_500:50_500] = tone(0.25, 1000)
    picture = waterfall(ArrayCapture(samples, 2e6), start, stop, 300)
    lit = np.flatnonzero(picture.shades(-60, 0).any(axis=1))
    times = picture.start + picture.step * np.array([lit[0], lit[-1] + 1])
    assert times == pytest.approx([49_500, 50_500], abs=max(picture.step, 80))
    assert np.nanargmax(picture.power_db[lit[len(lit) // 2]]) == 96


@pytest.mark.parametrize("shift", [-70_000, -9_000, 0, 1, 9_000, 49_990, 70_000])
def test_reusing_an_earlier_waterfall_changes_nothing(shift):
    source = ArrayCapture(np.random.default_rng(1).standard_normal(400_000, np.float32).view("c8"), 2e6)
    earlier, span = waterfall(source, 75_000, 125_000, 200), (75_000 + shift, 125_000 + shift)
    reused, fresh = waterfall(source, *span, 200, earlier), waterfall(source, *span, 200)
    assert reused.start == fresh.start
    np.testing.assert_allclose(reused.power_db, fresh.power_db, atol=1e-3)


def test_a_span_of_a_terabyte_reads_only_a_few_megabytes():
    source = Endless()
    waterfall(source, 0, 250 * 10**9, 200)
    spectrum(source, 0, 250 * 10**9)
    assert source.samples_read < 2_500_000


def test_an_overview_marks_levels_and_gaps_of_any_width(tmp_path):
    with CaptureWriter(tmp_path / "x.h5", sample_rate_hz=2e6) as writer:
        writer.write(Block(tone(0.1, 10_000, 0.1), 0))
        writer.write(Block(tone(0.1, 10_050, 0.5), 20_000, gap=True))
        writer.write(Block(tone(0.1, 9_950, 0.5), 30_050, gap=True))
    with open_capture(tmp_path / "x.h5") as capture:
        whole = overview(capture, 0, 40_000)
    assert np.flatnonzero(whole.gaps).tolist() == [*range(100, 200), 300]
    assert whole.level_db[[0, 150, 399]] == pytest.approx([-20, np.nan, -6.02], abs=0.01, nan_ok=True)


def test_recent_samples_are_bounded_and_read_like_a_file():
    recent = RecentSamples(3000)
    for start in (0, 1000, 2000, 4000):
        recent.add(Block(np.full(1000, start / 1e4, np.complex64), start, gap=start == 4000))
    held = recent.snapshot()
    assert held.read(500, 5000)[::1000].real == pytest.approx([0, 0.1, 0.2, 0, 0.4])
    whole = overview_of_blocks(held, 1000)
    assert np.flatnonzero(whole.gaps).tolist() == np.flatnonzero(np.isnan(whole.level_db)).tolist()
    assert whole.gaps.mean() == 0.25


@pytest.mark.parametrize("span", [20_000, 2_000_000, 400_000_000])
def test_the_statistic_keeps_a_peak_at_any_zoom(span):
    values = np.full(100, 2.0, np.float32)
    values[40] = 2000
    history = StatisticHistory(Trace("mf", 10**9, 500, values, threshold=20.0))
    peak = 10**9 + 40.5 * 500
    samples, over_db = history.curve(int(peak - span / 2), int(peak + span / 2), 400)
    assert len(samples) <= 402
    assert np.nanmax(over_db) == pytest.approx(20)
    assert samples[over_db == np.nanmax(over_db)].mean() == pytest.approx(peak, abs=max(300, span / 200))
    assert np.isnan(over_db[0]) == (span > 40_000)
