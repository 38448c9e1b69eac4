import numpy as np
import pytest

from captures import ArrayCapture
from testbed.receivers.common.plan import StreamFormat
from testbed.results.links import LinkMeter, repeat_of
from testbed.results.views.delay_doppler import map_around
from testbed.search import Search
from tests.receivers.reference import PAPER, RATE, add_path, noise, run, scenes
from tests.results.views.support import found


def links_of(samples, **settings):
    meter = LinkMeter(RATE, 2.4e9, repeat_of(Search(PAPER), RATE))
    for detection in run(samples, "joint", **settings):
        meter.add(detection)
    return meter.links()


def test_a_link_with_an_echo_and_a_fast_clock():
    samples = noise(np.random.default_rng(1), 20 * 20_000, 15)
    for k in set(range(20)) - {7}:
        when = 1000 + k * 20_000 / (1 + 20e-6)
        add_path(samples, 3, when, 48e3)
        add_path(samples, 3, when + 6, 48e3, 0.5j)
    (link,) = links_of(samples, max_offset_hz=100e3)
    assert (link.user, link.bursts) == ("3", 19)
    assert link.snr_db == pytest.approx(15 + 24.07, abs=0.3)
    assert (link.offset_ppm, link.clock_ppm) == pytest.approx((20, 20), abs=0.1)
    assert link.delay_spread_s == pytest.approx(3e-6 * np.sqrt(0.8 * 0.2), rel=0.02)
    assert link.delays_s == pytest.approx([0, 3e-6])
    assert link.powers_db == pytest.approx([0, -6], abs=0.2)


def test_bursts_without_a_rhythm_give_no_clock():
    links = links_of(scenes(2, 25, 20, period=20_000)[0])
    assert len(links) == 10
    assert [link.clock_ppm for link in links] == [None] * 10


def test_the_map_peaks_at_the_path():
    samples = np.zeros(3000, np.complex64)
    add_path(samples, 5, 1203, 71_500, 0.1)
    seen = found(1200.0, "5", doppler_hz=70e3)
    surface = map_around(
        ArrayCapture(samples, RATE), Search(PAPER), StreamFormat(RATE), seen, [seen, found(1200.0, "3")]
    )
    assert [path.delay_s for path in surface.paths] == [0, 3 / RATE]
    row, column = np.unravel_index(surface.power_db.argmax(), surface.power_db.shape)
    assert surface.delays_s[column] == 3 / RATE
    assert surface.doppler_hz[row] == pytest.approx(71_500, abs=150)
    assert surface.power_db.max() == pytest.approx(-20, abs=0.1)


def test_medians_look_back_over_the_last_2000_bursts():
    meter = LinkMeter(RATE)
    for count in range(1, 4102):
        meter.add(found(20_000.0 * count, snr_db=count))
        if count in (3, 2001, 4000, 4001, 4101):
            (link,) = meter.links()
            assert (link.bursts, link.snr_db) == (count, (max(1, count - 1999) + count) / 2)
