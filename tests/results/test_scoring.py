import math

from testbed.results.detections import Detection, Path
from testbed.simulation import score


def row(user, *samples, doppler_hz=0.0):
    paths = tuple(Path(sample, doppler_hz, -30.0, 0.0) for sample in samples)
    return Detection(user, samples[0], samples[0] / 2e6, doppler_hz, 20.0, "mf", paths)


def test_a_miss_a_ghost_and_a_repeat_each_spoil_a_burst_and_a_false_alarm_none():
    truth = [row(user, 20000 * burst + 100) for burst in range(4) for user in "12"]
    found = [*truth[:3], *truth[4:], row("9", 40300), row("1", 60110), row("1", 70000)]
    result = score(found, truth, 510)
    assert (result.bursts, result.exact, result.sent, result.found) == (4, 1, 8, 7)
    assert (result.wrong_users, result.false_alarms) == (2, 1)
    assert (result.exact_rate, result.detection_rate, result.wrong_user_rate) == (0.25, 0.875, 0.5)


def test_each_true_path_is_matched_to_the_nearest_reported_one():
    result = score([row("1", 107.5, 100.25, doppler_hz=40)], [row("1", 100, 102, 107, doppler_hz=100)], 510)
    assert result.delay_errors_samples.tolist() == [0.25, -1.75, 0.5]
    assert result.doppler_errors_hz.tolist() == [-60] * 3


def test_back_to_back_repetitions_are_bursts_of_their_own():
    truth = [row("1", 509.99 * k) for k in range(5)]
    result = score(truth[1:], truth, 510)
    assert (result.bursts, result.exact) == (5, 4)


def test_without_truth_every_detection_is_a_false_alarm():
    result = score([row("1", 5)], [], 510)
    assert result.false_alarms == 1 and math.isnan(result.exact_rate)


def with_paths(*paths):
    """From each path's sample, power in dB and angle."""
    paths = tuple(Path(sample, 0.0, power_db, 0.0, None, angle) for sample, power_db, angle in paths)
    return Detection("1", paths[0].sample, 0.0, 0.0, 20.0, "mf", paths)


def test_an_angle_has_an_error_where_both_paths_have_one():
    truth = [with_paths((100, 0, 20.0), (106, 0, -40.0))]
    result = score([with_paths((106.1, 0, -43.0), (100.1, 0, 21.0))], truth, 510)
    assert result.angle_errors_deg.tolist() == [1, -3] and result.median_angle_error_deg == 2
    assert "2 degrees" in repr(result)
    blind = score([with_paths((100.1, 0, None))], truth, 510)
    assert (len(blind.delay_errors_samples), len(blind.angle_errors_deg)) == (2, 0)


def test_a_channel_of_many_taps_has_one_error_that_its_faint_taps_hardly_move():
    truth = [with_paths((100, 0, None), (101, 0, None), *((110 + k, -50, None) for k in range(21)))]
    assert score(truth, truth, 510).delay_errors_samples.tolist() == [0]
    (error,) = score([with_paths((100.75, 3, None))], truth, 510).delay_errors_samples
    assert abs(error - 0.25) < 0.01
