"""Accuracy on the paper's signals, made by the independent reference."""

import numpy as np
import pytest

from testbed.receivers import METHODS
from tests.receivers.reference import (
    add_path,
    exact_rate,
    lone_bursts,
    near_and_far,
    noise,
    over_the_bound,
    path_errors,
    run,
    scenes,
)


@pytest.fixture(scope="module")
def at_20_db():
    return scenes(seed=1, count=300, snr_db=20)


@pytest.mark.parametrize(
    ("method", "settings", "least"),
    [
        ("csa", {"active": 4, "channels": 100}, 0.94),
        ("dsa", {"active": 4}, 0.96),
        ("mf", {"active": 4}, 0.65),
        ("joint", {"active": 4}, 0.98),
        ("csa", {}, 0.93),
        ("dsa", {}, 0.93),
        ("joint", {}, 0.98),
        ("csa", {"active": 4, "channels": 100, "sampler": "gaussian"}, 0.93),
        ("csa", {"active": 4, "channels": 100, "sampler": "bernoulli"}, 0.93),
        ("csa", {"active": 4, "channels": 100, "sampler": "dft"}, 0.85),
    ],
)
def test_names_the_exact_set(at_20_db, method, settings, least):
    samples, truth = at_20_db
    assert exact_rate(run(samples, method, **settings), truth) >= least


@pytest.mark.parametrize(("method", "published"), [("csa", 0.8), ("dsa", 0.81), ("mf", 0.26)])
def test_the_papers_rule_gives_the_papers_rate(at_20_db, method, published):
    samples, truth = at_20_db
    assert exact_rate(run(samples, method, rule="paper"), truth) == pytest.approx(published, abs=0.07)


def test_joint_at_8_db():
    samples, truth = scenes(seed=2, count=400, snr_db=8)
    assert exact_rate(run(samples, "joint"), truth) >= 0.93


def test_joint_median_errors(at_20_db):
    samples, truth = at_20_db
    chips, hertz = np.median(path_errors(run(samples, "joint"), truth), axis=0)
    assert chips <= 0.015
    assert hertz <= 45


@pytest.mark.parametrize("snr_db", [0, 20])
def test_joint_nears_the_cramer_rao_bound(snr_db):
    assert np.all(over_the_bound(snr_db, 150) < 1.3)


@pytest.mark.parametrize("method", METHODS)
def test_a_lone_transmitter_gives_one_true_line_a_burst(method):
    samples, truth = lone_bursts(4, 100, 10)
    found = run(samples, method)
    assert [d.user for d in found] == [str(t[0]) for t in truth]
    for detection, (_, sample, doppler_hz, gain) in zip(found, truth, strict=True):
        assert detection.sample == pytest.approx(sample, abs=1)
        assert detection.time_s == pytest.approx(detection.sample / 2e6)
        assert detection.doppler_hz == pytest.approx(doppler_hz, abs=500)
        assert abs(np.angle(np.exp(1j * detection.paths[0].phase_rad) / gain)) < 0.5
    on_grid_loss = 0.2 if method == "joint" else 2.5
    assert np.median([d.snr_db for d in found]) == pytest.approx(10 + 10 * np.log10(255), abs=on_grid_loss)
    assert np.median([d.paths[0].power_db for d in found]) == pytest.approx(0, abs=on_grid_loss)


@pytest.mark.parametrize("method", METHODS)
def test_a_known_set_is_always_named(method):
    samples, _ = lone_bursts(5, 1, 10)
    add_path(samples, 9, 3000.0)
    found = run(samples[2500:], method, users=("2", "9"), active="all")
    assert sorted(d.user for d in found) == ["2", "9"]
    assert max(found, key=lambda d: d.snr_db).user == "9"


@pytest.mark.parametrize("apart", [8, 500])
def test_joint_uncovers_a_user_30_db_below_another(apart):
    samples, truth = near_and_far(6, 100, apart)
    assert exact_rate(run(samples, "joint"), truth) >= 0.97


@pytest.mark.parametrize("method", METHODS)
def test_screening_loses_few_marginal_bursts(method):
    """Half a decibel costs about a tenth of the bursts on this part of the curve."""
    generator = np.random.default_rng(7)
    samples = noise(generator, 120 * 1300, -7.5 if method == "csa" else -9.5)
    for k in range(120):
        add_path(samples, k % 10, k * 1300 + 300 + 20 * generator.random(), generator.uniform(-2500, 2500))
    full = len(run(samples, method, exhaustive=True))
    assert 40 < full < 110
    assert len(run(samples, method)) >= full - 7
