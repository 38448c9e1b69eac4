"""Bands that are not white, radios that are not ideal, and signals that are not the paper's."""

import numpy as np
import pytest
from scipy import signal

from devices import TYPICAL_PLUTO
from testbed.receivers import METHODS
from testbed.signals import profile_from_dict
from testbed.simulation import Scene, simulate
from tests.receivers.reference import add_path, noise, run, spoiled


def counts(found):
    return np.array([sum(d.method == method for d in found) for method in METHODS])


def template(iq):
    return profile_from_dict({"users": {"t": {"iq": np.stack([iq.real, iq.imag], axis=1).tolist()}}})


def test_false_alarms_come_at_the_rate_asked_for():
    found = counts(run(noise(np.random.default_rng(1), 4_000_000), METHODS, false_alarm_rate=50))
    assert np.all((found > 100 / 1.7) & (found < 100 * 1.7)), found


def test_false_alarms_with_periods_summed():
    found = run(noise(np.random.default_rng(2), 4_000_000), "mf", false_alarm_rate=25, periods=2)
    assert 25 <= len(found) <= 100


def test_a_spoiled_band_raises_no_false_alarms():
    assert np.all(counts(run(spoiled(noise(np.random.default_rng(3), 6_000_000)), METHODS)) <= 1)


def test_dc_and_tones_cost_no_weak_bursts():
    samples = noise(np.random.default_rng(4), 50 * 13_000, -3)
    for k in range(50):
        add_path(samples, 5, k * 13_000 + 6000.5, 700)
    assert np.all(counts(run(spoiled(samples), METHODS)) >= 47)


def test_clipping_brings_no_ghosts():
    samples = noise(np.random.default_rng(5), 200_000, 30)
    for k in range(40):
        add_path(samples, 5, k * 5000 + 1000.3 + k / 7, 1200, np.exp(1j * k))
    clipped = samples.view(np.float32).clip(-0.3, 0.3).view(np.complex64)
    found = run(clipped, METHODS)
    assert [d.user for d in found] == ["5"] * 160


@pytest.mark.parametrize("snr_db", [40, 60])
def test_a_strong_user_through_a_radios_faults_brings_no_ghost(snr_db):
    scene = Scene(snr_db=snr_db, users=("3",), paths=1, fading=False, faults=TYPICAL_PLUTO)
    made = simulate(scene, 0.5)
    found = run(made.samples, METHODS, max_offset_hz=144e3)
    assert [d.user for d in found] == ["3"] * len(made.truth) * len(METHODS)
    assert max(len(d.paths) for d in found if d.method == "joint") == 1


@pytest.mark.parametrize("rate", [1.5e6, 2.5e6, 3.84e6, 10e6])
def test_any_sample_rate(rate):
    samples = noise(np.random.default_rng(6), round(0.004 * rate), 10, rate)
    add_path(samples, 8, 0.001 * rate + 0.3, -1400, rate=rate)
    found = run(samples, METHODS, rate=rate)
    assert [d.user for d in found] == ["8"] * 4
    for detection in found:
        chips = 0.03 if detection.method == "joint" else 0.4
        assert detection.sample == pytest.approx(0.001 * rate + 0.3, abs=chips * rate / 1e6)
        assert detection.doppler_hz == pytest.approx(-1400, abs=500)


def test_a_real_signal_at_an_intermediate_frequency():
    samples = noise(np.random.default_rng(7), 40_000, 10, 8e6)
    add_path(samples, 1, 9000.0, 2e6 + 900, rate=8e6)
    found = run(samples.real, METHODS, rate=8e6, offset_hz=2e6)
    assert [(d.user, round(d.sample), round(d.doppler_hz, -3)) for d in found] == [("1", 9000, 1000)] * 4


def test_real_noise_at_baseband_raises_no_false_alarms():
    assert run(noise(np.random.default_rng(8), 2_000_000).real, METHODS, max_doppler_hz=0) == []


def sounder(degree, per_chip, periods, snr_db=25):
    """An M-sequence back to back through three paths, 800 Hz off."""
    period = np.repeat(1.0 - 2 * signal.max_len_seq(degree)[0], per_chip)
    sent = np.tile(period, periods + 2)
    heard = sent + 0.5j * np.roll(sent, 3 * per_chip) + 0.2 * np.roll(sent, 9 * per_chip)
    heard = (heard * np.exp(2j * np.pi * 800 / 2e6 * np.arange(len(sent))))[
        len(period) - 37 : -len(period) // 2
    ]
    return period, heard + noise(np.random.default_rng(9), len(heard), snr_db)


@pytest.mark.parametrize(("degree", "per_chip"), [(6, 1), (7, 2), (9, 2)])
@pytest.mark.parametrize("method", METHODS)
def test_a_sounder_is_reported_once_a_period(method, degree, per_chip):
    period, samples = sounder(degree, per_chip, periods=70)
    found = run(samples, method, profile=template(period))
    assert [round(d.sample) for d in found] == [37 + k * len(period) for k in range(70)]
    if method == "joint":
        for detection in found:
            delays = [path.sample - detection.sample for path in detection.paths]
            assert delays[:3] == pytest.approx([0, 3 * per_chip, 9 * per_chip], abs=0.3)


@pytest.mark.parametrize("method", METHODS)
def test_a_template_of_two_periods_is_found_all_along_a_sounder(method):
    period, samples = sounder(7, 2, periods=120)
    starts = np.array([d.sample for d in run(samples, method, profile=template(np.tile(period, 2)))])
    assert (starts - 37) / len(period) == pytest.approx(np.rint((starts - 37) / len(period)), abs=0.004)
    assert len(starts) >= 45
    assert np.diff(starts).max() < 4.1 * len(period)


@pytest.mark.parametrize("method", METHODS)
def test_a_very_short_preamble_raises_no_false_alarms_at_the_ends(method):
    profile = profile_from_dict({"signal": {"chip_rate_hz": 1e6}, "users": {"a": {"polynomial": 0xB}}})
    wave, generator = profile.preamble("a", 2e6).samples, np.random.default_rng(13)
    for _ in range(15):
        samples = noise(generator, 1000, 15)
        samples[400:][: len(wave)] += wave
        (found,) = run(samples, method, profile=profile)
        assert found.sample == pytest.approx(412, abs=1)


@pytest.mark.parametrize("method", ["mf", "joint"])
def test_summing_periods_finds_a_sounder_below_the_noise(method):
    period, samples = sounder(7, 2, periods=64, snr_db=-14)
    assert len(run(samples, method, profile=template(period))) < 8
    found = run(samples, method, profile=template(period), periods=16)
    assert [d.sample for d in found] == pytest.approx([37 + 16 * k * len(period) for k in range(4)], abs=1)


def test_summing_periods_with_a_carrier_offset():
    samples = noise(np.random.default_rng(10), 16 * 20_000, -13)
    for k in range(16):
        add_path(samples, 4, k * 20_000 + 7000, 21e3)
    found = run(samples, "joint", periods=8, max_offset_hz=30e3)
    assert [(d.user, round(d.sample, -1), round(d.doppler_hz, -3)) for d in found] == [
        ("4", 7000, 21e3),
        ("4", 167_000, 21e3),
    ]


def test_summing_periods_uncovers_a_weak_burst_under_a_strong_one():
    samples = noise(np.random.default_rng(14), 4 * 20_000, 35)
    for k in range(4):
        add_path(samples, 2, k * 20_000 + 7000.3, 900)
        add_path(samples, 7, k * 20_000 + 7100.6, -400, 10**-1.25)
    assert sorted(d.user for d in run(samples, "joint", periods=4)) == ["2", "7"]


def oqpsk(symbols):
    """IEEE 802.15.4 at 2.4 GHz, two samples a chip."""
    first = np.array([int(bit) for bit in "11011001110000110101001000101110"])
    table = [np.roll(first, 4 * k) for k in range(8)]
    table += [row ^ (np.arange(32) % 2) for row in table]
    chips = 2.0 * np.concatenate([table[symbol] for symbol in symbols]) - 1
    half_sine = np.sin(np.pi * np.arange(4) / 4)
    return np.pad(np.kron(chips[::2], half_sine), (0, 2)) + 1j * np.pad(
        np.kron(chips[1::2], half_sine), (2, 0)
    )


@pytest.mark.parametrize("header", [[0] * 8, [0] * 8 + [7, 10]])
@pytest.mark.parametrize("method", METHODS)
def test_a_periodic_preamble_before_a_payload_is_reported_once(method, header):
    generator = np.random.default_rng(11)
    samples = noise(generator, 20 * 30_000, 25)
    for k in range(20):
        packet = oqpsk([0] * 8 + [7, 10] + generator.integers(16, size=254).tolist())
        samples[k * 30_000 + 5000 :][: len(packet)] += packet * np.exp(
            2j * np.pi * 3e-3 * np.arange(len(packet))
        )
    found = run(samples, method, rate=4e6, profile=template(oqpsk(header)), max_doppler_hz=40e3)
    assert [round(d.sample) for d in found] == [k * 30_000 + 5000 for k in range(20)]


@pytest.mark.parametrize("method", ["mf", "joint"])
def test_preambles_of_different_lengths(method):
    users = {"short": {"polynomial": 0x43}, "long": {"polynomial": 0x409}}
    profile = profile_from_dict({"signal": {"chip_rate_hz": 1e6}, "users": users})
    samples = noise(np.random.default_rng(12), 30_000, 10)
    for user, start in (("short", 4000), ("long", 15_000)):
        wave = profile.preamble(user, 2e6).samples
        samples[start - 12 :][: len(wave)] += wave
    found = run(samples, method, profile=profile)
    assert [(d.user, round(d.sample)) for d in found] == [("short", 4000), ("long", 15_000)]
