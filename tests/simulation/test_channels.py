"""Tapped channels against 3GPP TR 38.901 and against theory, and what sets a user apart."""

import numpy as np
import pytest
from scipy.special import j0

import testbed
from devices import Air, Fading, FixedChannel, SimulatedRx, SimulatedTx, Tap
from devices.sim.delay_profiles import delay_profile
from devices.sim.faults import IDEAL
from testbed.signals import load_profile
from testbed.simulation import Scene
from testbed.simulation.paths import PathDraws
from tests.simulation.reference import unexplained_db

PREAMBLE = load_profile("paper").preamble("0", 2e6)


def rms_spread(delays, powers):
    return np.sqrt(np.cov(delays, aweights=powers, ddof=0))


def by_delay(row):
    return sorted(row.paths, key=lambda path: path.sample)


@pytest.mark.parametrize(
    ("name", "taps", "longest", "k_factor_db"),
    [
        ("tdl-a", 23, 9.6586, None),
        ("tdl-b", 23, 4.7834, None),
        ("TDL-C", 24, 8.6523, None),
        ("tdl-d", 13, 12.525, 13.3),
        ("tdl-e", 14, 20.6519, 22.0),
    ],
)
def test_the_tables_have_the_standards_own_check_figures(name, taps, longest, k_factor_db):
    """The standard scaled each table to an RMS delay spread of 1, so a mistyped strong tap shows there."""
    channel = delay_profile(f"{name}:300ns")
    assert (len(channel.powers), max(channel.delays_s)) == (taps, pytest.approx(longest * 300e-9))
    tolerance = 0.007 if name == "tdl-d" else 0.0003  # that table itself gives 0.994
    assert rms_spread(channel.delays_s, channel.powers) == pytest.approx(300e-9, rel=tolerance)
    k_factor = channel.direct_share / (1 - channel.direct_share)
    assert k_factor == pytest.approx(0 if k_factor_db is None else 10 ** (k_factor_db / 10))


@pytest.mark.parametrize("name", ["tdl-a", "tdl-d"])
def test_the_samples_have_the_delay_spread_that_was_asked(name):
    """The mean power is the preamble's, convolved with the delay profile, so their variances add."""
    scene = testbed.simulate(0.6, channel=f"{name}:200us", users=3, snr_db=50, seed=1)
    powers = np.mean(abs(scene.samples.reshape(-1, 20_000)) ** 2, axis=0)
    powers = powers[:7000] - powers[7000:].mean()
    times_s = np.arange(7000) / 2e6
    variance = powers @ (times_s - powers @ times_s / powers.sum()) ** 2 / powers.sum()
    assert np.sqrt(variance - 255e-6**2 / 12) == pytest.approx(200e-6, rel=0.05)


def faded_tone(fading, block_samples=20_000):
    air = Air(2e3, paced=False)
    SimulatedTx(air, channel=FixedChannel([Tap(0.5, fading=fading)])).transmit(np.ones(1000))
    rx = SimulatedRx(air, noise_db=None, faults=IDEAL, block_samples=block_samples)
    return np.concatenate([rx.read().samples for _ in range(20_000 // block_samples)])[20:]


def test_a_faded_tone_has_the_classical_doppler_spectrum_and_a_rayleigh_envelope():
    tones = np.array([faded_tone(Fading.classical([np.random.default_rng(seed)], 100)) for seed in range(8)])
    spectrum = np.mean(abs(np.fft.fft(tones * np.hanning(tones.shape[1]))) ** 2, axis=0)
    frequencies_hz = np.fft.fftfreq(len(spectrum), 1 / 2e3)
    for edge_hz in (-101, -90, -50, 0, 50, 90, 101):  # the integral of 1 / (pi sqrt(100^2 - f^2))
        below = spectrum[frequencies_hz < edge_hz].sum() / spectrum.sum()
        assert below == pytest.approx(0.5 + np.arcsin(np.clip(edge_hz / 100, -1, 1)) / np.pi, abs=0.02)
    for lag in (0, 3, 8, 12, 22):
        correlation = np.mean(tones[:, 30:] * tones[:, 30 - lag : tones.shape[1] - lag].conj())
        assert correlation == pytest.approx(j0(2 * np.pi * 100 * lag / 2e3), abs=0.03)
    for power in (0.1, 1, 3):
        assert np.mean(abs(tones) ** 2 < power) == pytest.approx(1 - np.exp(-power), abs=0.015)


def test_a_line_of_sight_lies_at_seven_tenths_of_the_greatest_shift_whatever_the_block_size():
    fading = Fading.classical([np.random.default_rng(0)], 100, direct_share=0.9)
    tone = faded_tone(fading)
    line = np.mean(tone * np.exp(-2j * np.pi * 70 / 2e3 * np.arange(len(tone))))
    assert abs(line) ** 2 == pytest.approx(0.9, abs=0.02)
    assert np.allclose(faded_tone(fading, 1250), tone, atol=1e-5)


def test_the_fading_runs_on_from_burst_to_burst():
    scene = testbed.simulate(0.4, channel="tdl-b:1us", users=3, max_doppler_hz=20, snr_db=50)
    assert unexplained_db(scene) < -35
    assert np.ptp([by_delay(row)[0].sample % 20_000 for row in scene.truth]) < 1e-6
    gains = np.array(
        [[10 ** (p.power_db / 20) * np.exp(1j * p.phase_rad) for p in by_delay(row)] for row in scene.truth]
    )
    gains /= np.sqrt(np.mean(abs(gains) ** 2, axis=0))
    for lag in (1, 2, 3):
        correlation = np.mean(gains[lag:] * gains[:-lag].conj())
        assert correlation == pytest.approx(j0(2 * np.pi * 20 * 0.01 * lag), abs=0.1)
    assert max(abs(path.doppler_hz) for row in scene.truth for path in row.paths) <= 20


def test_users_and_antennas_fade_independently_at_the_mean_power_of_their_taps():
    scene = Scene(users=("3", "5"), channel=delay_profile([(0, 0), (1e-6, -6)]))
    taps = [tap for own in PathDraws(scene, PREAMBLE, 1.0, 2e6, antennas=2)(0).values() for tap in own]
    times_s = np.random.default_rng(0).uniform(0, 100, 500)
    gains = np.array([[tap.fading.as_tone(t, 0, 2)[1] for t in times_s] for tap in taps])
    gains = (
        (gains * np.array([tap.gains(2, None) for tap in taps])[:, None]).transpose(0, 2, 1).reshape(8, -1)
    )
    assert np.mean(abs(gains) ** 2, axis=1) == pytest.approx([0.4, 0.4, 0.1, 0.1] * 2, rel=0.15)
    assert abs(np.corrcoef(gains) - np.eye(8)).max() < 0.15


@pytest.mark.parametrize("channel", [[(0, 0), (3e-6, -6), (7.25e-6, -12)], "0:0, 3us:-6, 7.25us:-12dB"])
def test_taps_that_do_not_fade_are_exactly_those_given(channel):
    scene = testbed.simulate(0.02, channel=channel, users=3, fading=False, snr_db=50)
    for first, *later in (row.paths for row in scene.truth):
        apart = [(p.sample - first.sample, p.power_db - first.power_db, p.doppler_hz) for p in later]
        assert np.allclose(apart, [(6, -6, first.doppler_hz), (14.5, -12, first.doppler_hz)])
    assert len(scene.truth) == 2 and unexplained_db(scene) < -35


@pytest.mark.parametrize("model", [{"paths": 1}, {"channel": [(0, 0)]}])
def test_a_user_has_its_own_power_delay_carrier_and_clock(model):
    users = ["3", "5:power=-20,delay=-2us,offset=30k", "7:clock=100ppm,power=3"]
    scene = testbed.simulate(0.05, users=users, fading=False, max_doppler_hz=0, snr_db=50, **model)
    three, five, seven = (
        np.array(
            [(row.sample, row.doppler_hz, row.paths[0].power_db) for row in scene.truth if row.user == user]
        )
        for user in "357"
    )
    assert np.allclose(five - three, [(-4, 30e3, -20)] * 5)
    assert np.allclose(seven - three, [(-2 * burst, 0, 3) for burst in range(5)], atol=0.01)
    assert unexplained_db(scene) < -30  # the reference does not shorten the fast user's preamble


def test_a_simulated_transmitter_can_have_a_channel_too():
    with testbed.run(
        "sim:paced=0", tx="sim:channel=0:0/2us:-30,doppler_hz=30", users=3, duration_s=0.05
    ) as run:
        found = list(run)
    assert [np.ptp([path.sample for path in row.paths]) for row in run.truth] == pytest.approx([4] * 5)
    assert np.ptp([row.snr_db for row in run.truth]) > 1 and testbed.score(found, run.truth).exact == 5


def test_a_users_power_changes_nobody_else():
    plain, weak = (testbed.simulate(0.02, users=users).truth for users in ("3,5", "3,5:power=-20"))
    assert [row for row in plain if row.user == "3"] == [row for row in weak if row.user == "3"] != []


def test_one_code_can_be_sent_on_two_carriers():
    truth = testbed.simulate(0.01, users=["3", "3:offset=200k"], max_doppler_hz=0).truth
    assert sorted(row.doppler_hz for row in truth) == [0, 200e3]


def test_a_profiles_own_carrier_is_on_the_air_and_not_in_the_true_doppler_shift():
    keywords = {"profile": "glonass-l1", "users": "-2", "paths": 1, "max_doppler_hz": 100}
    scene = testbed.simulate(0.004, sample_rate_hz=4.088e6, snr_db=40, **keywords)  # too narrow for user 6
    power = abs(np.fft.fft(scene.samples)) ** 2
    turn = np.sum(power * np.exp(2j * np.pi * np.fft.fftfreq(len(power))))
    assert np.angle(turn) / (2 * np.pi) * 4.088e6 == pytest.approx(-2 * 562.5e3, abs=20e3)
    assert scene.truth and all(abs(row.doppler_hz) <= 100 for row in scene.truth)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"channel": "tdl-a"}, "tdl-a:300ns"),
        ({"channel": "tdl-f:30ns"}, "tdl-a to tdl-e"),
        ({"channel": "tdl-a:300"}, "in seconds"),
        ({"channel": []}, "pairs"),
        ({"channel": [0, -6]}, "pairs"),
        ({"channel": 3}, "pairs"),
        ({"channel": [(0, 1j)]}, "pairs"),
        ({"channel": [(-6, 1e-6)]}, "delay from 0"),
        ({"channel": [(0, np.nan)]}, "power within"),
        ({"channel": "tdl-a:30ns", "paths": 2}, "Leave out paths"),
        ({"users": "3:speed=1"}, "no setting 'speed'"),
        ({"users": "3:offset=1M"}, "half the sample rate"),
        ({"users": "3:angle=91"}, "within 90"),
        ({"users": "3:angle=20"}, "antenna_spacing"),
    ],
)
def test_a_wrong_channel_or_user_is_refused(keywords, message):
    with pytest.raises(testbed.InputError, match=message):
        testbed.simulate(0.01, **keywords)
