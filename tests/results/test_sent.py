"""The schedule that stands in for the truth on real air."""

import numpy as np
import pytest

from testbed.results.detections import Detection, Path
from testbed.results.scoring import score
from testbed.results.sent import Sent, SentUser, fitted_schedule


def heard(user, sample, snr_db=20, doppler_hz=700.0):
    return Detection(user, sample, 0, doppler_hz, snr_db, "mf", (Path(sample, doppler_hz, 0, 0),))


def sending(*users):
    return Sent("a radio", -30, tuple(SentUser(user, 0.01) for user in users))


def test_a_schedule_follows_the_clock_through_misses_and_false_alarms():
    rng, period = np.random.default_rng(0), 20_000 * (1 + 90e-6)
    real = [heard("3", 5000 + n * period + rng.normal(0, 0.1)) for n in range(0, 8000, 4)]
    detections = real + [heard("3", sample, 13) for sample in rng.uniform(0, 8000 * period, 100)]
    result = score(real, fitted_schedule(detections, [sending("3")], (0, round(8000 * period)), 2e6), 510)
    assert (result.sent, result.found) == (8000, 2000)
    assert np.std(result.delay_errors_samples) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("second", ["5", "3"])
def test_each_transmitter_has_its_own_clock_even_if_both_send_one_user(second):
    found = [heard("3", 5000 + n * 20_001.0) for n in range(50)]
    found += [heard(second, 12_000 + n * 19_999.0, 18) for n in range(0, 50, 2)]
    rows = fitted_schedule(found, [sending("3"), sending(second), sending("7")], (0, 1_000_000), 2e6)
    result = score(found, rows, 510)
    assert (result.sent, result.found, result.false) == (150, 75, 0)
    assert result.median_delay_error_samples < 1e-6
