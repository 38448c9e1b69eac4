"""The stream form of csa: what it finds from one number for N samples, and that it sees nothing else."""

import numpy as np
import pytest

from captures.support.errors import InputError
from testbed.receivers.common.plan import StreamFormat
from testbed.runtime.analyser import recording_sampler
from testbed.search import Search
from testbed.signals import load_profile, profile_from_dict
from tests.receivers.reference import (
    PAPER,
    RATE,
    add_path,
    exact_rate,
    findings,
    lone_bursts,
    near_and_far,
    noise,
    path_errors,
    run,
    scenes,
    spoiled,
    two_transmitters,
)


@pytest.fixture(scope="module")
def at_20_db():
    return scenes(seed=21, count=100, snr_db=20)


@pytest.fixture(scope="module")
def at_8_db():
    return scenes(seed=22, count=100, snr_db=8)


@pytest.mark.parametrize(
    ("compression", "loud", "quiet", "chips"),
    [(4, 0.98, 0.88, 0.02), (8, 0.97, 0.7, 0.03), (16, 0.88, 0.3, 0.06)],
)
def test_names_the_exact_set(at_20_db, at_8_db, compression, loud, quiet, chips):
    found = run(at_20_db[0], "csa", compression=compression)
    assert exact_rate(found, at_20_db[1]) >= loud
    assert np.median(path_errors(found, at_20_db[1]), axis=0)[0] <= chips
    assert exact_rate(run(at_8_db[0], "csa", compression=compression), at_8_db[1]) >= quiet


def test_the_low_pass_names_users_but_is_vague_about_delay():
    samples, truth = scenes(seed=23, count=30, snr_db=20)
    errors = {}
    for sampler in ("kl", "gaussian", "bernoulli", "dft", "lowpass"):
        found = run(samples, "csa", compression=8, sampler=sampler)
        assert exact_rate(found, truth) >= 0.8, sampler
        errors[sampler] = np.median(path_errors(found, truth), axis=0)[0]
    assert errors.pop("lowpass") > 2 * max(errors.values())


def test_two_overlapping_users_20_db_apart():
    samples, truth = near_and_far(24, 60, apart=500, weaker_db=20)
    assert exact_rate(run(samples, "csa", compression=8), truth) >= 0.95


@pytest.mark.parametrize("compression", [8, 32])
def test_false_alarms_come_at_the_rate_asked_for(compression):
    samples = noise(np.random.default_rng(25), 1_500_000)
    assert 30 <= len(run(samples, "csa", compression=compression, false_alarm_rate=80)) <= 120


def test_a_lone_path_costs_only_the_energy_that_is_not_kept():
    """Half of them are found by `joint` at -10.4 dB."""
    kept = findings(np.zeros(0, complex), "csa", compression=8)[1].receivers[0].energy_kept
    samples, truth = lone_bursts(26, 150, -10.4 - 10 * np.log10(kept) + 1)
    assert len(run(samples, "csa", compression=8)) >= len(truth) / 2


@pytest.mark.parametrize("settings", [{}, {"max_offset_hz": 125e3}])
def test_it_sees_nothing_but_the_measurements(settings):
    samples = scenes(seed=27, count=16, snr_db=15)[0][: 120 * 512]
    kernels = recording_sampler(
        Search(PAPER, ("csa",), compression=8, **settings), StreamFormat(RATE)
    ).kernels
    assert kernels.shape == (512, 64)
    unseen = 30 * noise(np.random.default_rng(0), len(samples)).reshape(-1, 512).astype(complex)
    unseen -= unseen @ kernels.conj() @ np.linalg.pinv(kernels.conj())
    expected, found = (run(x, "csa", compression=8, **settings) for x in (samples, samples + unseen.ravel()))
    assert len(expected) >= 50
    for new, old in zip(
        *(sorted(each, key=lambda d: (d.user, d.sample)) for each in (found, expected)), strict=True
    ):
        assert (new.sample, new.snr_db) == pytest.approx((old.sample, old.snr_db), abs=0.05)


@pytest.mark.parametrize("compression", [1, 1.5, 3, 7, 25, 64])
def test_any_compression(compression):
    samples = noise(np.random.default_rng(28), 9000, 25)
    add_path(samples, 4, 3000.4, 700)
    found, plan = findings(samples, "csa", compression=compression)
    assert plan.receivers[0].numbers_a_sample == pytest.approx(1 / compression)
    assert [(d.user, round(d.sample)) for d in found.detections] == [("4", 3000)]
    assert found.detections[0].paths[0].power_db == pytest.approx(0, abs=0.3)
    assert found.detections[0].snr_db == pytest.approx(25 + 24, abs=1.5)


@pytest.mark.parametrize(
    ("rate", "offset_hz", "real"), [(2e6, 200e3, False), (8e6, 0, False), (8e6, 2e6, True)]
)
@pytest.mark.parametrize("compression", [2, 16])
def test_other_rates_offsets_and_real_samples(rate, offset_hz, real, compression):
    samples = noise(np.random.default_rng(29), round(0.008 * rate), 20, rate)
    add_path(samples, 1, 0.003 * rate + 0.3, offset_hz + 900, rate=rate)
    add_path(samples, 5, 0.0031 * rate, offset_hz - 400, 0.3, rate=rate)
    settings = {"rate": rate, "offset_hz": offset_hz}
    samples = samples.real if real else samples
    found, expected = (
        run(samples, "csa", compression=compression, **settings),
        run(samples, "joint", **settings),
    )
    assert [d.user for d in found] == [d.user for d in expected] == ["1", "5"]
    for got, wanted in zip(found, expected, strict=True):
        assert got.sample == pytest.approx(wanted.sample, abs=0.1 * rate / 1e6)
        assert got.paths[0].power_db == pytest.approx(wanted.paths[0].power_db, abs=0.6)
        assert abs(np.angle(np.exp(1j * (got.paths[0].phase_rad - wanted.paths[0].phase_rad)))) < 0.2


def test_dc_and_tones_are_taken_out_of_the_measurements():
    samples = noise(np.random.default_rng(30), 30 * 13_000, 2)
    for k in range(30):
        add_path(samples, 5, k * 13_000 + 6000.5, 700)
    found = run(spoiled(samples), "csa", compression=8)
    assert [d.user for d in found] == ["5"] * len(found)
    assert len(found) >= 28


def test_it_locks_on_to_each_carrier_from_the_first_burst_that_comes():
    samples = np.append(noise(np.random.default_rng(31), 200_000, 10), two_transmitters(10, 300, count=20))
    found = run(samples, "csa", compression=8, max_offset_hz=125e3)
    assert [(d.user, round(d.doppler_hz, -3)) for d in found] == [("2", -87e3), ("7", 42e3)] * 20


def test_a_preamble_of_degree_16():
    profile = profile_from_dict({"signal": {"chip_rate_hz": 1e6}, "users": {"a": {"polynomial": 0x1100B}}})
    samples, wave = noise(np.random.default_rng(32), 150_000, -15), profile.preamble("a", RATE).samples
    samples[5000 - 12 :][: len(wave)] += wave
    (found,) = run(samples, "csa", profile=profile, compression=8, max_doppler_hz=10)
    assert found.sample == pytest.approx(5000, abs=0.3)


@pytest.mark.parametrize(
    ("settings", "form", "numbers"),
    [
        ({}, "paper", 4),
        ({"channels": 60}, "paper", 3),
        ({"compression": 8}, "stream", 1 / 8),
        ({"periods": 2}, "stream", 1 / 2),
        ({"profile": load_profile("barker13"), "rate": 3e6}, "stream", 1),
        ({"profile": load_profile("barker13"), "rate": 3e6, "solver": "omp"}, "paper", None),
    ],
)
def test_which_form_runs(settings, form, numbers):
    (info,) = findings(np.zeros(0, complex), "csa", **settings)[1].receivers
    assert info.form == form
    assert numbers is None or info.numbers_a_sample == pytest.approx(numbers)
    assert f"keeping {info.energy_kept:.0%} of the energy" in info.description
    assert info.energy_kept > 0.55 or "compression" in settings


def test_the_user_is_told_when_the_papers_form_cannot_run():
    plan = findings(np.zeros(0, complex), "csa", channels=60, periods=2)[1]
    assert plan.receivers[0].form == "stream"
    assert "does not use `channels`" in plan.warnings[0]


def test_a_recording_holds_one_set_of_measurements():
    with pytest.raises(InputError, match="one `compression`"):
        recording_sampler(Search(PAPER, ("csa:compression=4", "csa:compression=8")), StreamFormat(RATE))
