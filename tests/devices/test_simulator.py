import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from captures.support.errors import InputError
from devices import (
    TYPICAL_PLUTO,
    Air,
    Faults,
    FixedChannel,
    RadioSettings,
    RayleighChannel,
    SimulatedRx,
    SimulatedTx,
    Tap,
)
from tests.devices.support import RATE_HZ, SETTINGS, burst_cycle, peak_hz, power_db, pulse, take, tone

DIRECT = FixedChannel([Tap()])


def link(waveform, channel=DIRECT, tx_faults=None, rx_faults=None, rx_settings=None, noise_db=None):
    air = Air(RATE_HZ, paced=False)
    tx = SimulatedTx(air, channel=channel, faults=tx_faults or Faults())
    tx.transmit(waveform)
    return tx, SimulatedRx(air, rx_settings, noise_db=noise_db, faults=rx_faults or Faults())


def test_an_ideal_link_repeats_the_waveform():
    waveform = np.random.default_rng(0).standard_normal(2 * 777).view(complex)
    np.testing.assert_allclose(take(link(waveform)[1], 2), np.resize(waveform, 80000), atol=1e-5)


@pytest.mark.parametrize("delay", [0.001, 0.37, 12.5, 19800.25, 250000.9])
@pytest.mark.parametrize("ppm", [0, 25])
def test_a_path_arrives_where_and_how_the_truth_says(delay, ppm):
    tap = Tap(delay, 812.0, 0.3j)
    tx, rx = link(
        burst_cycle(), lambda cycle: [tap] if cycle == 3 else [], Faults(-ppm, -ppm), Faults(ppm, ppm)
    )
    samples, arrival = take(rx, 9), rx.arrival(tx, 3, tap, point=300)
    stretch = (1 + ppm * 1e-6) / (1 - ppm * 1e-6)
    assert arrival.sample == pytest.approx(60300 * stretch + delay * (1 + ppm * 1e-6), abs=1e-6)
    assert arrival.frequency_hz == pytest.approx((812 - 4800 * ppm) / (1 + ppm * 1e-6), abs=1e-3)

    def model(shift):
        t = np.arange(len(samples)) - arrival.sample
        return (
            arrival.gain
            * pulse(300 + (t - shift) / stretch)
            * np.exp(2j * np.pi * arrival.frequency_hz / RATE_HZ * t)
        )

    expected = model(0)
    assert power_db(samples - expected) - power_db(expected) < -70
    slope = (model(1e-3) - expected) / 1e-3
    assert abs(np.vdot(slope, samples - expected).real / np.vdot(slope, slope).real) < 0.0005


def test_a_continuous_signal_keeps_its_phase_across_cycles_and_blocks():
    _, rx = link(tone(300e3), FixedChannel([Tap(0.5, 1234.5)]))
    n = np.arange(120000)
    expected = 0.5 * np.exp(2j * np.pi * (300e3 * (n - 0.5) + 1234.5 * n) / RATE_HZ)
    assert abs(take(rx, 3) - expected)[20:].max() < 2e-4


def busy_stream(seed=1, paced=False, block_samples=None):
    air = Air(RATE_HZ, seed=seed, paced=paced)
    faults = replace(TYPICAL_PLUTO, carrier_ppm=7, clock_ppm=7)
    SimulatedTx(air, channel=RayleighChannel(3, 19500, 40, 2500), faults=faults).transmit(burst_cycle())
    rx = SimulatedRx(air, faults=replace(TYPICAL_PLUTO, drop_probability=0.4), block_samples=block_samples)
    stream = np.zeros(400000, np.complex64)
    while (block := rx.read()).start < 280000:
        stream[block.start : block.stop] = block.samples
    return stream[:280000]


def test_samples_depend_on_the_seed_but_not_on_pacing_or_block_size():
    stream = busy_stream()
    assert np.array_equal(stream, busy_stream(paced=True))
    assert np.array_equal(stream, busy_stream(block_samples=997))
    assert not np.array_equal(stream, busy_stream(seed=2))


def test_a_paced_air_delivers_nothing_early():
    rx, began = SimulatedRx(Air(RATE_HZ)), time.monotonic()
    take(rx, 5)
    assert time.monotonic() - began >= 0.099


def test_dropped_blocks_leave_gaps_of_known_length():
    _, rx = link(tone(0), rx_faults=Faults(drop_probability=0.3))
    blocks = [rx.read() for _ in range(30)]
    assert all(after.gap == (after.start > before.stop) for before, after in pairwise(blocks))
    assert 3 <= sum(block.gap for block in blocks) <= 18


def test_noise_follows_its_level_and_the_gain_while_running():
    rx = SimulatedRx(Air(paced=False), noise_db=-30)
    assert power_db(take(rx, 1)) == pytest.approx(-30, abs=0.1)
    rx.noise_db = -50
    rx.configure(replace(rx.settings, gain_db=30))
    assert power_db(take(rx, 1)) == pytest.approx(10 * np.log10(rx.noise_power()), abs=0.1)
    assert 10 * np.log10(rx.noise_power()) == pytest.approx(-60, abs=0.3)


def test_a_new_channel_takes_over_at_a_whole_cycle():
    tx, rx = link(burst_cycle(39700))
    first = take(rx, 1)  # ends in the middle of the second burst
    tx.channel = FixedChannel([Tap(gain=0.5)])
    samples = np.concatenate([first, take(rx, 3)])
    gains = [tx.taps(cycle)[0].gain for cycle in range(4)]
    assert gains == [1, 1, 0.5, 0.5]
    np.testing.assert_allclose(samples[: 4 * 39700], np.kron(gains, burst_cycle(39700)), atol=1e-5)


def test_the_truth_holds_for_a_transmitter_that_starts_late():
    tx, rx = link(tone(0, amplitude=0))
    silence = take(rx, 2)
    tx.transmit(burst_cycle())
    samples, arrival = np.concatenate([silence, take(rx, 2)]), rx.arrival(tx, 2, Tap(), point=300)
    assert rx.cycle_at(tx, arrival.sample) == 2
    assert samples[round(arrival.sample)] == pytest.approx(pulse(300), abs=1e-4)


def test_mistuning_shifts_the_signal_and_then_loses_it():
    _, rx = link(tone(100e3))
    for tuned_hz, heard_hz in ((50e3, 50e3), (-600e3, 700e3), (-1.2e6, None), (30e6, None)):
        rx.configure(replace(SETTINGS, center_hz=2.4e9 + tuned_hz))
        samples = take(rx, 2)[40000:]
        if heard_hz is None:
            assert power_db(samples) < -80
        else:
            assert (peak_hz(samples), power_db(samples)) == pytest.approx((heard_hz, -6.02), abs=0.05)


@pytest.mark.parametrize(("rate_hz", "level_db"), [(5e6, -6.02), (1e6, -6.02), (0.5e6, None)])
def test_a_receiver_at_another_rate_resamples_without_aliasing(rate_hz, level_db):
    _, rx = link(tone(300e3), rx_settings=RadioSettings(rate_hz))
    samples = take(rx, 2)[1000:]
    if level_db is None:
        assert power_db(samples) < -80
    else:
        expected = 0.5 * np.exp(2j * np.pi * 300e3 / rate_hz * (1000 + np.arange(len(samples))))
        assert power_db(samples - expected) < level_db - 60


def test_the_default_receiver_has_twelve_bits_and_clips():
    air = Air(paced=False)
    SimulatedTx(air).transmit(tone(100e3))
    levels = take(SimulatedRx(air, replace(SETTINGS, gain_db=70)), 1).view(np.float32) * 2048
    assert np.array_equal(levels, np.rint(levels))
    assert (levels.min(), levels.max()) == (-2048, 2047)


@pytest.mark.parametrize("end", ["tx_faults", "rx_faults"])
def test_each_fault_has_its_stated_size(end):
    def heard(**faults):
        return take(link(tone(100e3), **{end: Faults(**faults)})[1], 5)

    assert heard(dc=0.01j).mean() == pytest.approx(0.01j, abs=1e-5)
    assert peak_hz(heard(offset_hz=5e3)) == (105e3 if end == "tx_faults" else 95e3)
    skewed = heard(iq_gain_db=0.5, iq_phase_deg=3)
    spectrum, ratio = abs(np.fft.fft(skewed)), 10 ** (0.5 / 20) * np.exp(1j * np.radians(3))
    assert spectrum[-10000] / spectrum[10000] == pytest.approx(abs(1 - ratio) / abs(1 + ratio), rel=0.01)
    wander = np.angle(heard(phase_noise_deg=2) / tone(100e3, 200000))
    assert np.degrees(wander.std()) == pytest.approx(2, rel=0.1)


def test_rayleigh_taps_have_the_stated_statistics():
    channel = RayleighChannel(2, 10, 8, 2500, gain=0.2, seed=4)
    taps = [tap for cycle in range(2000) for tap in channel(cycle)]
    powers = np.array([abs(tap.gain) ** 2 for tap in taps])
    assert (powers.mean(), powers.std()) == pytest.approx((0.02, 0.02), rel=0.08)
    assert all(10 <= tap.delay_samples <= 18 and abs(tap.doppler_hz) <= 2500 for tap in taps)
    assert channel(7) == channel(7) != replace(channel, seed=5)(7)


@pytest.mark.parametrize(
    "make",
    [lambda: Tap(-1), lambda: Tap(0, np.nan), lambda: Faults(bits=1), lambda: Air(0), lambda: Air(seed=-1)],
)
def test_impossible_values_are_refused(make):
    with pytest.raises(InputError):
        make()
