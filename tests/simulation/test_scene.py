from collections import Counter

import numpy as np
import pytest

from captures import InputError
from testbed.signals import load_profile
from testbed.simulation import TYPICAL_PLUTO, Faults, Scene, simulate
from testbed.simulation.paths import PathDraws
from tests.simulation.reference import energy_db, rendered

PAPER = load_profile("paper")


def test_the_default_draws_are_the_papers():
    preamble = PAPER.preamble("0", 2e6)
    draws = list(map(PathDraws(Scene(), preamble, 1.0, 2e6), range(600)))
    taps = np.array([[tap for own in draw.values() for tap in own] for draw in draws])
    delays, dopplers, gains = np.vectorize(lambda t: (t.delay_samples, t.doppler_hz, t.gain))(taps)

    assert {len(draw) for draw in draws} == {4} and taps.shape == (600, 8)
    assert all(200 < times < 280 for times in Counter(user for draw in draws for user in draw).values())
    assert np.quantile(delays.min(axis=1), [0, 0.5, 1]) == pytest.approx([0, 255, 510], abs=25)
    assert 7.5 < np.ptp(delays, axis=1).max() <= 8
    assert np.quantile(dopplers, [0, 0.25, 1]) == pytest.approx([-2500, -1250, 2500], abs=100)
    assert np.mean(np.abs(gains) ** 2) == pytest.approx(1 / 8, rel=0.05)
    assert np.mean(np.abs(gains) ** 4) == pytest.approx(2 / 64, rel=0.1)


def test_the_truth_explains_the_samples():
    air = simulate(Scene(snr_db=70, offset_hz=-40e3, faults=Faults()), 0.05)
    residue = air.samples - rendered(air.truth, PAPER, 2e6, len(air.samples))
    assert len(air.truth) == 20
    assert energy_db(residue) < energy_db(air.samples) - 40


@pytest.mark.parametrize(("snr_db", "rate_hz"), [(0, 2e6), (20, 3e6), (45, 2e6)])
def test_snr_is_the_energy_per_chip_over_n0(snr_db, rate_hz):
    air = simulate(Scene(snr_db=snr_db, fading=False), 0.02, rate_hz)
    noise_db = 10 * np.log10(np.var(air.samples[round(0.002 * rate_hz) : round(0.009 * rate_hz)]))
    power_db = 10 * np.log10(sum(10 ** (path.power_db / 10) for row in air.truth[:4] for path in row.paths))
    assert power_db + 10 * np.log10(rate_hz / 1e6) - noise_db == pytest.approx(snr_db, abs=0.2)
    assert air.truth[0].snr_db == pytest.approx(snr_db + 10 * np.log10(255 / 8), abs=0.05)


def test_no_snr_clips_and_one_beyond_the_converter_is_reported(caplog):
    for snr_db in (-30, 30, 100):
        air = simulate(Scene(snr_db=snr_db, active=1, paths=1, faults=TYPICAL_PLUTO), 0.3)
        assert np.abs(air.samples.view(np.float32)).max() < 0.7
    assert caplog.text.count("limits the scene's SNR") == 1


def test_the_seed_decides_the_samples():
    first, again, other = (simulate(Scene(seed=seed), 0.02) for seed in (1, 1, 2))
    assert np.array_equal(first.samples, again.samples) and first.truth == again.truth
    assert not np.array_equal(first.samples, other.samples) and first.truth != other.truth


def test_users_can_be_fixed_or_absent():
    assert Counter(row.user for row in simulate(Scene(users=("1", "7")), 0.03).truth) == {"1": 3, "7": 3}
    assert simulate(Scene(active=0), 0.02).truth == []


def test_a_burst_cut_off_by_the_end_is_not_in_the_truth():
    assert len(simulate(Scene(), 0.0101).truth) == 4


def test_preambles_sent_back_to_back_keep_their_paths():
    truth = simulate(Scene(load_profile("gps-l1ca"), users=("5",)), 0.005).truth
    assert np.diff([row.sample for row in truth]) == pytest.approx([4000] * 3)


@pytest.mark.parametrize(
    "wrong", [{"users": ("x",)}, {"active": 11}, {"paths": 0}, {"snr_db": np.nan}, {"offset_hz": 2e6}]
)
def test_an_impossible_scene_is_refused(wrong):
    with pytest.raises(InputError):
        simulate(Scene(**wrong), 0.01)
