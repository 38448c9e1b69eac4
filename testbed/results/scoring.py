"""How well one method's detections agree with the truth."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.results.detections import Detection, Path

MOST_ERRORS = 100_000  # that a running score keeps for its medians
# A channel with more taps than this stands for a spread of delays, whose taps no receiver tells apart. The
# 3GPP models have 9 to 24.
_MOST_SEPARATE_PATHS = 8


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """A burst is the set of users who arrive within one preamble's length. Errors are reported minus true."""

    bursts: int
    exact: int  # bursts in which every user was named once, and nobody else
    sent: int  # users, summed over bursts
    found: int
    wrong_users: int  # detections that overlap a burst, but name an absent user or repeat one
    false_alarms: int  # detections that overlap no burst
    delay_errors_samples: NDArray[np.float64]  # one for each true path of each user found
    doppler_errors_hz: NDArray[np.float64]
    angle_errors_deg: NDArray[np.float64] = field(
        default_factory=lambda: np.empty(0)
    )  # where both have angles

    def __repr__(self) -> str:
        angle = f" and {self.median_angle_error_deg:.3g} degrees" if len(self.angle_errors_deg) else ""
        return (
            f"Score(exact set in {self.exact} of {self.bursts} bursts, "
            f"found {self.found} of {self.sent} users, {self.false} false, median errors "
            f"{self.median_delay_error_samples:.3g} samples and {self.median_doppler_error_hz:.3g} Hz{angle})"
        )

    @property
    def missed(self) -> int:
        return self.sent - self.found

    @property
    def false(self) -> int:
        """Detections of what was not sent, during a burst or between bursts."""
        return self.wrong_users + self.false_alarms

    @property
    def median_delay_error_samples(self) -> float:
        return _median_size(self.delay_errors_samples)

    @property
    def median_doppler_error_hz(self) -> float:
        return _median_size(self.doppler_errors_hz)

    @property
    def median_angle_error_deg(self) -> float:
        return _median_size(self.angle_errors_deg)

    @property
    def exact_rate(self) -> float:
        return self.exact / self.bursts if self.bursts else math.nan

    @property
    def detection_rate(self) -> float:
        return self.found / self.sent if self.sent else math.nan

    @property
    def wrong_user_rate(self) -> float:
        """Wrong users for each burst."""
        return self.wrong_users / self.bursts if self.bursts else math.nan


def running_score(earlier: Score, later: Score) -> Score:
    """That of two stretches of time together, with the latest `MOST_ERRORS` of their errors."""
    total: dict[str, Any] = {}
    for name, before in vars(earlier).items():
        after = getattr(later, name)
        total[name] = before + after if isinstance(before, int) else np.append(before, after)[-MOST_ERRORS:]
    return Score(**total)


def _median_size(errors: NDArray[np.float64]) -> float:
    return float(np.median(np.abs(errors))) if len(errors) else math.nan


def score(detections: Iterable[Detection], truth: Iterable[Detection], burst_samples: float) -> Score:
    """Score the detections of one method. `burst_samples` is the preamble's duration.

    A user is found by a detection of that name within half a preamble. Each of its true paths is matched
    to the reported one nearest in delay. Where it has too many to be told apart, it has one error instead:
    that of the mean over its paths, weighted by power.
    """
    rows = sorted(truth, key=lambda row: row.sample)
    found, extra = _pair(detections, rows, burst_samples / 2)
    burst_of = _burst_numbers(rows, burst_samples)
    spoilt = {burst_of[index] for index in range(len(rows)) if index not in found}

    times, wrong_users = [row.sample for row in rows], 0
    for detection in extra:
        index = _nearest(times, detection.sample, 1.5 * burst_samples)
        if index is not None:
            spoilt.add(burst_of[index])
            wrong_users += 1

    errors = [error for index in sorted(found) for error in _path_errors(found[index], rows[index])]
    delay_errors, doppler_errors, angle_errors = np.array(errors, float).reshape(-1, 3).T
    bursts = len(set(burst_of))
    return Score(
        bursts=bursts,
        exact=bursts - len(spoilt),
        sent=len(rows),
        found=len(found),
        wrong_users=wrong_users,
        false_alarms=len(extra) - wrong_users,
        delay_errors_samples=delay_errors,
        doppler_errors_hz=doppler_errors,
        angle_errors_deg=angle_errors[~np.isnan(angle_errors)],
    )


def _pair(
    detections: Iterable[Detection], rows: Sequence[Detection], reach: float
) -> tuple[dict[int, Detection], list[Detection]]:
    """The detection for each true row that has one, by the row's index, and the detections left over."""
    indices: dict[str, list[int]] = defaultdict(list)
    for index, row in enumerate(rows):
        indices[row.user].append(index)
    times = {user: [rows[index].sample for index in own] for user, own in indices.items()}
    found: dict[int, Detection] = {}
    extra = []
    for detection in sorted(detections, key=lambda row: -row.snr_db):
        place = _nearest(times.get(detection.user, []), detection.sample, reach)
        if place is None or indices[detection.user][place] in found:
            extra.append(detection)
        else:
            found[indices[detection.user][place]] = detection
    return found, extra


def _burst_numbers(rows: Sequence[Detection], burst_samples: float) -> list[int]:
    """A user who comes again begins a new burst, so back-to-back repetitions count one each."""
    numbers, number, begun, present = [], -1, -math.inf, set[str]()
    for row in rows:
        if row.sample - begun >= burst_samples or row.user in present:
            number, begun, present = number + 1, row.sample, set()
        present.add(row.user)
        numbers.append(number)
    return numbers


def _nearest(times: Sequence[float], time: float, reach: float) -> int | None:
    after = bisect_left(times, time)
    close = [i for i in (after - 1, after) if 0 <= i < len(times) and abs(times[i] - time) <= reach]
    return min(close, key=lambda i: abs(times[i] - time), default=None)


def _path_errors(detection: Detection, row: Detection) -> list[NDArray[np.float64]]:
    """In delay, Doppler shift and angle, which is NaN where either has none."""
    reported, true = _places(detection.paths), _places(row.paths)
    if len(true) > _MOST_SEPARATE_PATHS:
        return [_shares(detection.paths) @ reported - _shares(row.paths) @ true]
    return [min(reported - place, key=lambda error: (abs(error[0]), abs(error[1]))) for place in true]


def _places(paths: Sequence[Path]) -> NDArray[np.float64]:
    return np.array([(path.sample, path.doppler_hz, path.angle_deg) for path in paths], float)


def _shares(paths: Sequence[Path]) -> NDArray[np.float64]:
    powers = 10 ** (np.array([path.power_db for path in paths]) / 10)
    return powers / powers.sum()
