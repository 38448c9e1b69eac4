"""Confidence intervals, against scipy's and against known distributions."""

import numpy as np
import pytest
from scipy import stats

from testbed.experiments import intervals


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (7, 10), (300, 300), (1, 1)])
def test_proportions_have_wilsons_interval(successes, trials):
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert intervals.proportion(successes, trials)[1:3] == pytest.approx(expected, abs=1e-12)


def test_a_rate_is_bounded_where_its_count_would_be_a_surprise():
    found = intervals.rate(5, 2.0)
    assert found.value == 2.5
    assert stats.poisson.sf(4, 2 * found.low) == pytest.approx(0.025)
    assert stats.poisson.cdf(5, 2 * found.high) == pytest.approx(0.025)


def test_run_times_have_students_interval_on_their_logarithms():
    times = [1.0, 1.3, 0.9, 1.1]
    expected = stats.ttest_1samp(np.log(times), 0).confidence_interval()
    assert np.log(intervals.geometric_mean(times)[1:3]) == pytest.approx(expected)


def test_errors_repeated_within_a_trial_do_not_narrow_the_interval():
    squares = np.random.default_rng(1).normal(0, 3, 800) ** 2
    found = intervals.root_mean_square(8 * squares, np.full(800, 8))
    assert found.low < 3 < found.high
    assert found.high - found.low == pytest.approx(2 * 1.96 * 3 / np.sqrt(2 * 800), rel=0.2)


def test_the_detection_curve_of_two_gaussians():
    rng, false_alarms = np.random.default_rng(2), np.array([0.01, 0.1, 0.3])
    curve = intervals.detection_curve(rng.normal(1.5, 1, 1000), rng.normal(0, 1, 4000), false_alarms)
    for point, expected in zip(curve, stats.norm.sf(stats.norm.isf(false_alarms) - 1.5), strict=True):
        assert point.low < expected < point.high < point.low + 0.12


def test_chances_that_succeed_together_count_as_one():
    together = intervals.share(np.tile([4, 0], 50), np.full(100, 4))
    assert together == pytest.approx(intervals.proportion(50, 100))
    apart = intervals.share(np.random.default_rng(0).binomial(4, 0.5, 1000), np.full(1000, 4))
    assert apart.high - apart.low == pytest.approx(2 * 1.96 * 0.5 / 4000**0.5, rel=0.1)
