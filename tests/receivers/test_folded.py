"""Streams that a radio's filter has folded by 4, made with scipy's own filter."""

import numpy as np
import pytest
from scipy.signal import firwin, lfilter, minimum_phase

from captures import Block, InputError, Sampler
from testbed.receivers.common.plan import StreamFormat
from testbed.runtime.analyser import FrameAnalyser
from testbed.runtime.sequencer import search_blocks
from testbed.search import Search
from testbed.signals import load_profile
from tests.receivers.reference import PAPER, RATE, add_path, exact_rate, noise, path_errors, scenes
from tests.receivers.test_recordings import recording

WIDE = firwin(128, 0.5)
FILTERS = {
    "symmetric": WIDE,
    "lopsided": minimum_phase(firwin(255, 0.5)),
    "coloured": np.array([1, -0.6, 0.8, 0.5, 0.3]),
}


def folded(samples, taps=WIDE, method="csa", profile=PAPER, rate=RATE, offset_hz=0.0, **settings):
    sampler, numbers = Sampler.of_filter(taps, 4), lfilter(taps, 1, samples)[::4].astype(np.complex64)
    stream = StreamFormat(rate, offset_hz, np.iscomplexobj(samples), sampler)
    analyser = FrameAnalyser(Search(profile, (method,), **settings), stream)
    return search_blocks(analyser, [Block(numbers, 0, sampler=sampler)]).detections


@pytest.mark.parametrize("name", ["symmetric", "lopsided"])
def test_the_papers_scene(name):
    samples, truth = scenes(3, 25, 20)
    found = folded(samples, FILTERS[name])
    assert exact_rate(found, truth) >= 0.92 and np.median(path_errors(found, truth), axis=0)[0] < 0.025


@pytest.mark.parametrize("name", ["symmetric", "coloured"])
def test_false_alarms_are_those_asked_for(name):
    found = folded(noise(np.random.default_rng(1), 500_000), FILTERS[name], false_alarm_rate=200)
    assert 25 <= len(found) <= 100


def test_two_paths_a_chip_apart_are_resolved_on_a_locked_carrier():
    samples = noise(np.random.default_rng(2), 20_000, 8)
    for delay, gain in ((0, 0.7), (2, 0.7j)):
        add_path(samples, 4, 9000.6 + delay, 90e3, gain)
    (found,) = folded(samples, max_offset_hz=125e3)
    assert sorted(path.sample for path in found.paths) == pytest.approx([9000.6, 9002.6], abs=0.4)


def test_an_oversampled_stream_at_an_offset():
    samples = noise(np.random.default_rng(3), 60_000, 15, rate=6e6)
    add_path(samples, 4, 20_000.5, 400e3 + 900, rate=6e6)
    (found,) = folded(samples, rate=6e6, offset_hz=400e3)
    assert (found.sample, found.doppler_hz / 500, found.paths[0].power_db) == pytest.approx(
        (20_000.5, 1.8, 0), abs=0.3
    )


@pytest.mark.parametrize("method", ["mf", "dsa", "joint"])
def test_the_other_receivers_are_refused_by_name(method):
    with pytest.raises(InputError, match=f"{method} needs the samples"):
        folded(np.zeros(100, complex), method=method)


def satellites(test_data, index):
    """How many of the clear ones are found, and how many there are."""
    samples, form, truth = recording(test_data, index)
    rate, periods = form["sample_rate"], truth["nc_ms"]
    # The pass band is twice the output rate, around the signal.
    taps = WIDE * np.cos(2 * np.pi * form["if_hz"] / rate * np.arange(128))
    settings = {"periods": periods, "max_doppler_hz": 13e3 if index == 0 else 5e3, "offset_hz": form["if_hz"]}
    found = folded(
        samples[: round(rate / 1000 * periods)], taps, "csa", load_profile("gps-l1ca"), rate, **settings
    )
    named, clear = {int(d.user) for d in found}, {user["prn"] for user in truth["users"]}
    assert named <= clear | {user["prn"] for user in truth["weak_users"]} | set(truth["uncertain"])
    return len(named & clear), len(clear)


def test_gps_gives_nine_tenths_of_its_clear_satellites_and_no_absent_one(test_data):
    found, clear = np.sum([satellites(test_data, index) for index in range(4)], axis=0)
    assert found >= 0.9 * clear
