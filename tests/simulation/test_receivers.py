"""A scene as several antennas hear it, and as a radio that filters and decimates does."""

import numpy as np
import pytest
from scipy.signal import lfilter

import testbed
from devices import Air, RadioFilter, RadioSettings, open_rx, open_tx
from tests.simulation.reference import unexplained_db

LOPSIDED = (0.1, 0.5, 0.3, -0.2, 0.1, 0.05, -0.1)


def heard(rx, settings, *transmitters, blocks=3):
    """[antenna, number], with a tone from each transmitter."""
    air = Air(paced=False)
    for tx in transmitters:
        open_tx(tx, air=air).transmit(np.ones(1000))
    receiver = open_rx(rx, settings, air=air)
    return np.concatenate([receiver.read().measurements for _ in range(blocks)], axis=1)


@pytest.mark.parametrize("model", [{}, {"channel": "tdl-c:100ns", "max_doppler_hz": 10}])
@pytest.mark.parametrize("spacing", [None, 0.4])
def test_the_true_gains_explain_every_antenna(model, spacing):
    scene = testbed.simulate(0.02, antennas=3, antenna_spacing=spacing, snr_db=50, **model)
    assert scene.samples.shape == (3, 40_000)
    assert max(unexplained_db(scene, antenna) for antenna in range(3)) < -35
    assert np.array_equal(scene.samples[0], testbed.simulate(0.02, snr_db=50, **model).samples)
    for path in (path for row in scene.truth for path in row.paths):
        gains = np.array(path.gains)
        assert 10 * np.log10(np.mean(abs(gains) ** 2)) == pytest.approx(path.power_db)
        if spacing is None:
            assert path.angle_deg is None and np.ptp(abs(gains)) > 0
        else:
            turn = np.exp(2j * np.pi * spacing * np.sin(np.radians(path.angle_deg)))
            assert gains == pytest.approx(gains[0] * turn ** np.arange(3))


def test_angles_are_random_within_60_degrees_or_a_users_own():
    truth = testbed.simulate(0.1, antennas=2, antenna_spacing=0.5, users=[3, "5:angle=-75"], paths=8).truth
    three, five = ([p.angle_deg for row in truth if row.user == user for p in row.paths] for user in "35")
    assert -60 <= min(three) < -50 and 50 < max(three) <= 60 and set(five) == {-75}


def test_antennas_with_no_spacing_have_independent_noise_and_fading():
    scene = testbed.simulate(0.2, antennas=4, paths=8)
    gains = np.array([path.gains for row in scene.truth for path in row.paths]).T
    assert abs(np.corrcoef(gains) - np.eye(4)).max() < 0.12
    assert np.var(gains, axis=1) == pytest.approx([np.var(gains)] * 4, rel=0.15)
    assert abs(np.corrcoef(scene.samples[:, 2000:19_000]) - np.eye(4)).max() < 0.03


@pytest.mark.parametrize(
    ("antennas", "rows"), [(4, 4), ("4", 4), ("0,1", 2), ([0, 2, 5], 3), ("all", 2), (1, 1), ("3,", 1)]
)
def test_a_lone_number_of_antennas_is_a_count(antennas, rows):
    scene = testbed.simulate(0.001, antennas=antennas)
    assert (scene.antennas, scene.samples.shape) == (rows, (rows, 2000) if rows > 1 else (2000,))


def test_each_antenna_can_have_its_own_gain_phase_and_noise():
    three, faults = RadioSettings(antennas=(0, 1, 2)), "antenna_gain_db=0/-6/-300,antenna_phase_deg=0/40"
    tone = heard(f"sim:{faults},noise_db=-90", three, "sim:")[:, 100:].mean(axis=1)
    assert tone == pytest.approx([0.1, 0.05 * np.exp(1j * np.radians(40)), 0], abs=3e-4)
    noise_db = 10 * np.log10(np.var(heard("sim:antenna_noise_db=0/6,antenna_gain_db=0/0/3", three), axis=1))
    assert noise_db == pytest.approx([-45, -39, -42], abs=0.1)


@pytest.mark.parametrize("compression", [3, 4])
def test_the_radio_filters_and_folds_the_noise_and_an_interferer(compression):
    folding = RadioSettings(compression=compression, filter=RadioFilter("own", LOPSIDED), antennas=(0, 1))
    folded = heard("sim:bits=0,dc=0.01", folding, "sim:offset_hz=170k")
    wide = heard("sim:bits=0,dc=0.01", RadioSettings(antennas=(0, 1)), "sim:offset_hz=170k", blocks=4)
    expected = lfilter(LOPSIDED, 1, wide)[:, ::compression]
    assert np.allclose(folded, expected[:, : folded.shape[1]], atol=1e-6)


def test_a_folded_scene_is_the_filtered_scene_with_its_rounding_afterwards():
    wide = testbed.simulate(0.03)
    scene = testbed.simulate(0.03, radio_compression=4, radio_filter=LOPSIDED)
    assert (scene.sample_rate_hz, scene.radio_compression, scene.radio_filter.taps) == (2e6, 4, LOPSIDED)
    assert [row.sample for row in scene.truth] == [row.sample for row in wide.truth]
    assert np.allclose(scene.samples, lfilter(LOPSIDED, 1, wide.samples)[::4], atol=2 / 2048)
    assert np.array_equal(scene.samples * 2048, np.round(scene.samples * 2048))


def test_taps_that_would_clip_are_scaled_and_the_scene_says_so(caplog):
    scene = testbed.simulate(0.01, radio_compression=4, radio_filter=[16384] * 4)
    assert scene.radio_filter.taps == (0.25,) * 4 and "divides its taps" in caplog.text


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"antennas": 0}, "how many"),
        ({"antennas": "1,1"}, "different channels"),
        ({"antennas": 2.5}, "how many"),
        ({"antennas": 65}, "64"),
        ({"antenna_spacing": 0.5}, "several antennas"),
        ({"antennas": 2, "antenna_spacing": -1}, "antenna_spacing"),
        ({"radio_filter": "kl"}, "needs a compression"),
    ],
)
def test_a_wrong_receiver_is_refused(keywords, message):
    with pytest.raises(testbed.InputError, match=message):
        testbed.simulate(0.01, **keywords)
