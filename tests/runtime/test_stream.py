"""What must not matter: gain, the cut into blocks. What must: gaps and retunes."""

import numpy as np
import pytest

from captures.block import Block, Tuning
from captures.support.errors import InputError
from testbed.receivers import METHODS
from testbed.receivers.common.plan import StreamFormat
from testbed.runtime.analyser import FrameAnalyser
from testbed.runtime.sequencer import Sequencer, search_blocks
from testbed.search import Search
from tests.receivers.reference import PAPER, RATE, add_path, noise, run, scenes, two_transmitters


def feed(blocks, methods=METHODS, **settings):
    analyser = FrameAnalyser(Search(PAPER, methods, **settings), StreamFormat(RATE))
    sequencer = Sequencer(analyser.plan)
    for block in blocks:
        sequencer.feed(block)
    sequencer.finish()
    return sequencer.work_through(analyser).detections, sequencer.locks


@pytest.fixture(scope="module")
def stream():
    samples, _ = scenes(seed=1, count=40, snr_db=10)
    return samples, run(samples, METHODS, max_offset_hz=50e3)


@pytest.mark.parametrize("size", [997, 52_001, 10**6])
def test_blocks_do_not_matter(stream, size):
    samples, expected = stream
    assert len(expected) > 400
    assert run(samples, METHODS, size=size, max_offset_hz=50e3) == expected
    assert [d.sample for d in expected] == sorted(d.sample for d in expected)


@pytest.mark.parametrize("gain", [1e-12, 3e-3, 7e9])
def test_gain_does_not_matter(stream, gain):
    samples, expected = stream
    found = run(samples * gain, METHODS, max_offset_hz=50e3)

    def by_name(detections):
        return sorted(detections, key=lambda d: (d.method, d.user, d.sample))

    for new, old in zip(by_name(found), by_name(expected), strict=True):
        assert (new.user, new.method) == (old.user, old.method)
        assert new.sample == pytest.approx(old.sample, abs=0.02)
        assert new.paths[0].power_db == pytest.approx(old.paths[0].power_db + 20 * np.log10(gain), abs=0.1)


@pytest.mark.parametrize("where", [51_700.0, 51_991.5, 51_999.99, 52_000.0, 52_008.3])
def test_a_burst_on_the_edge_of_a_frame_is_reported_once(where):
    samples = noise(np.random.default_rng(1), 60_000, 15)
    add_path(samples, 3, where)
    add_path(samples, 3, where - 3, gain=0.7)
    assert sorted(d.method for d in run(samples, METHODS)) == sorted(METHODS)


@pytest.mark.parametrize("lost", [0, 1000])
def test_a_gap_never_joins_the_samples_on_either_side(lost):
    samples = noise(np.random.default_rng(2), 12_000, 10)
    for when in (2000, 5750, 9000):
        add_path(samples, 3, when)
    assert len(feed([Block(samples[:6000], 0), Block(samples[6000:], 6000)])[0]) == 3 * len(METHODS)
    found, _ = feed([Block(samples[:6000], 0), Block(samples[6000:], 6000 + lost, gap=True)])
    assert [round(d.sample) for d in found] == [2000] * 4 + [9000 + lost] * 4


def test_indices_beyond_32_bits():
    samples = noise(np.random.default_rng(3), 4000, 20)
    add_path(samples, 1, 1000.25)
    (found,), _ = feed([Block(samples, 10**11)], ("joint",))
    assert found.sample - 10**11 == pytest.approx(1000.25, abs=0.02)


@pytest.mark.parametrize("length", [534, 540, 3000])
def test_a_noiseless_burst_that_fills_the_file(length):
    samples = np.zeros(length, np.complex64)
    add_path(samples, 6, 12.0, 1000)
    found = run(samples, METHODS)
    assert [(d.user, round(d.sample), round(d.doppler_hz, -1)) for d in found] == [("6", 12, 1000)] * 4


@pytest.mark.parametrize("samples", [np.zeros(70_000), np.ones(70_000), np.ones(3), np.zeros(0)])
def test_nothing_in_silence_or_dc(samples):
    assert run(samples.astype(np.complex64), METHODS, max_offset_hz=100e3) == []


def test_nan_is_refused_by_its_index():
    samples = noise(np.random.default_rng(4), 100_000)
    samples[61_234] = np.nan
    with pytest.raises(InputError, match="61234"):
        run(samples, "mf", max_offset_hz=1e4)


@pytest.mark.parametrize(("snr_db", "apart"), [(5, 0), (5, 300), (-4, 7000)])
def test_lock_finds_each_users_own_carrier_from_the_first_burst(snr_db, apart):
    found, locks = feed([Block(two_transmitters(snr_db, apart), 0)], max_offset_hz=125e3)
    assert locks == pytest.approx({"2": -87e3, "7": 42e3}, abs=400)
    assert len(found) == 2 * 30 * len(METHODS)
    assert all(d.doppler_hz == pytest.approx(locks[d.user], abs=1100) for d in found)


def test_locks_show_while_frames_are_still_waiting():
    analyser = FrameAnalyser(Search(PAPER, max_offset_hz=125e3), StreamFormat(RATE))
    sequencer = Sequencer(analyser.plan)
    sequencer.feed(Block(two_transmitters(5, 0), 0))
    assert sequencer.work_through(analyser).detections
    assert set(sequencer.locks) == {"2", "7"}


@pytest.mark.parametrize("method", METHODS)
def test_a_plain_wide_doppler_search(method):
    samples = two_transmitters(5, 7000, count=2)
    found = run(samples, method, users=("2", "7"), max_doppler_hz=90e3)
    assert [(d.user, round(d.doppler_hz, -3)) for d in found] == [("2", -87e3), ("7", 42e3)] * 2


def test_lock_follows_drift_a_jump_and_a_retune():
    samples = noise(np.random.default_rng(6), 90 * 20_000, 5)
    offsets = [30e3 + 200 * k for k in range(40)] + [None] * 20 + [-60e3] * 15 + [100e3] * 15
    for k, offset_hz in enumerate(offsets):
        if offset_hz:
            add_path(samples, 4, k * 20_000 + 5000, offset_hz)
    cut = 75 * 20_000
    blocks = [Block(samples[:cut], 0), Block(samples[cut:], cut, gap=True, tuning=Tuning(1e9))]
    found, locks = feed(blocks, ("csa",), max_offset_hz=125e3)
    assert len(found) >= 69
    assert all(d.doppler_hz == pytest.approx(offsets[int(d.sample // 20_000)], abs=600) for d in found)
    assert locks == pytest.approx({"4": 100e3}, abs=200)


def test_traces_cross_the_threshold_at_bursts_only():
    samples = noise(np.random.default_rng(7), 150_000, 0)
    add_path(samples, 0, 80_000)
    analyser = FrameAnalyser(Search(PAPER, METHODS), StreamFormat(RATE))
    traces = search_blocks(analyser, [Block(samples, 0)]).traces
    for method in METHODS:
        own = [trace for trace in traces if trace.method == method]
        crossings = [t.start + t.step * k for t in own for k in np.flatnonzero(t.values > t.threshold)]
        assert crossings
        assert all(abs(crossing - 80_000) < 1100 for crossing in crossings)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"methods": ("csaa",)}, "`method`"),
        ({"users": ("11",)}, "no user '11'"),
        ({"active": 11}, "`active`"),
        ({"channels": 0}, "`channels`"),
        ({"channels": 600, "methods": ("csa",)}, "`channels`"),
        ({"false_alarm_rate": 0}, "`false_alarm_rate`"),
        ({"false_alarm_rate": float("nan")}, "`false_alarm_rate`"),
        ({"max_doppler_hz": 1e12}, "`max_doppler_hz`"),
        ({"max_offset_hz": 1.5e6}, "`max_offset_hz`"),
        ({"periods": 2, "methods": ("dsa",)}, "`method=joint`"),
        ({"max_doppler_hz": 9e5, "methods": ("dsa",)}, "`method=joint`"),
    ],
)
def test_an_impossible_search_names_its_setting(settings, named):
    with pytest.raises(InputError, match=named):
        FrameAnalyser(Search(PAPER, **settings), StreamFormat(RATE))
