"""Several antennas searched together: who is there, how often noise is reported, and from what angle."""

import numpy as np
import pytest
from scipy.stats import gamma

from captures import InputError
from testbed.algorithms.thresholds import diversity_threshold
from testbed.search import Search
from testbed.signals import load_profile
from tests.receivers.reference import PAPER, add_path, exact_rate, faded_antennas, findings, noise, run

METHODS = ["mf", "joint", "csa:compression=8"]


def from_angles(angles_deg, antennas=4, snr_db=10, spacing=0.5, doppler_hz=700, seed=0):
    generator, wave = np.random.default_rng(seed), np.zeros(4000, complex)
    add_path(wave, 3, 1500.3, doppler_hz)
    steering = np.exp(2j * np.pi * spacing * np.outer(np.arange(antennas), np.sin(np.radians(angles_deg))))
    samples = np.kron(steering, wave)
    return samples + noise(generator, samples.size, snr_db).reshape(samples.shape)


@pytest.mark.parametrize("antennas", [2, 4, 16])
def test_the_threshold_is_that_of_the_gamma_distribution(antennas):
    mean = diversity_threshold(23, [1 / antennas] * antennas)
    assert gamma.logsf(mean * antennas, antennas) == pytest.approx(-23, abs=0.15)


def test_a_second_antenna_buys_back_what_compression_costs():
    samples, truth = faded_antennas(1, 30, 8, 2)
    one, two = (exact_rate(run(rows, "csa:compression=16"), truth) for rows in (samples[0], samples))
    assert two >= 0.7 and two > one + 0.2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "mixing", [[[1, 0], [0, 2]], [[1, 0], [0, 0]], [[1, 0], [0.9j, 0.4]]], ids=["noisier", "dead", "shared"]
)
def test_false_alarms_are_those_asked_for(method, mixing):
    samples = np.array(mixing) @ noise(np.random.default_rng(2), 600_000).reshape(2, -1)
    assert 20 <= len(run(samples, method, false_alarm_rate=300)) <= 90


@pytest.mark.parametrize("method", METHODS)
def test_each_path_has_its_gains_and_its_angle(method):
    levels, angles = np.array([1, 30, 0, 0.1]), [-50, 0, 20]
    found = run(from_angles(angles, snr_db=20) * levels[:, None], method, antenna_spacing=0.5)
    assert [d.paths[0].angle_deg for d in found] == pytest.approx(angles, abs=0.7)
    assert np.abs(found[0].paths[0].gains) == pytest.approx(levels, rel=0.1)
    assert type(found[0]).from_dict(found[0].to_dict()) == found[0]


def test_the_angle_is_near_its_cramer_rao_bound():
    angles = np.random.default_rng(3).uniform(-60, 60, 60)
    errors = [d.paths[0].angle_deg for d in run(from_angles(angles), "joint", antenna_spacing=0.5)] - angles
    bounds = np.degrees(np.sqrt(6 / (2550 * 4 * 15)) / (np.pi * np.cos(np.radians(angles))))
    assert np.sqrt(np.mean((errors / bounds) ** 2)) < 1.3


@pytest.mark.parametrize("method", METHODS)
def test_the_lock_hears_all_antennas(method):
    samples = from_angles([30] * 3, 3, doppler_hz=80e3) * np.array([[0], [1], [1]])
    found = run(samples, method, max_offset_hz=125e3)
    assert [d.doppler_hz for d in found] == pytest.approx([80e3] * 3, abs=400)


def test_periods_are_summed_on_all_antennas():
    profile = load_profile("gps-l1ca")
    code = profile.preamble("7", 2.046e6)
    wave = np.roll(np.tile(code.samples[code.lead : -code.lead], 10), 500)
    samples = np.outer([1, 1j, -1], wave) + noise(np.random.default_rng(4), 3 * len(wave), -21).reshape(3, -1)
    settings = {"users": "5,7", "periods": 10, "max_doppler_hz": 500, "antenna_spacing": 0.5}
    (found,) = run(samples, "joint", rate=2.046e6, profile=profile, **settings)
    assert (found.user, round(found.sample)) == ("7", 500) and found.paths[0].angle_deg == pytest.approx(
        30, abs=4
    )


def test_a_receiver_of_ones_own_gets_a_row_for_each_antenna():
    def detect(stretch):
        preamble = stretch.preambles["3"]
        y = sum(
            abs(np.correlate(x, preamble.samples, "valid")) ** 2
            for x in stretch.adjoint(stretch.measurements)
        )
        if y.max() > 36 * np.median(y):
            yield "3", y.argmax() + preamble.lead, 0.0

    loaded = Search.typed(PAPER, methods=detect).loaded
    found = run(from_angles([25, -10]), "detect():compression=4", loaded=loaded, antenna_spacing=0.5)
    assert [d.paths[0].angle_deg for d in found] == pytest.approx([25, -10], abs=1)


def test_a_receiver_written_for_one_antenna_is_told_of_the_rows():
    def detect(stretch):
        np.correlate(stretch.measurements, stretch.preambles["3"].samples)

    with pytest.raises(InputError, match=r"raised ValueError.*a row for each antenna"):
        run(from_angles([0]), "detect()", loaded=Search.typed(PAPER, methods=detect).loaded)


@pytest.mark.parametrize("method", ["dsa", "csa:channels=80", "csa:compression=8,solver=omp"])
def test_what_takes_one_antenna_is_refused_by_name(method):
    with pytest.raises(InputError, match=f"{method} cannot search 4 antennas"):
        run(from_angles([0]), method)


def test_a_wide_spacing_is_said_to_be_ambiguous():
    (warning,) = findings(from_angles([0]), "mf", antenna_spacing=1)[1].warnings
    assert "ambiguous" in warning and "+-30.0 degrees" in warning
