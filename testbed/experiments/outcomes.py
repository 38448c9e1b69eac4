"""What came of each trial, and the estimates that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from testbed.experiments.intervals import Estimate, median, proportion, rate, root_mean_square, share
from testbed.results.detections import Detection
from testbed.results.scoring import score

Columns = dict[str, list[float]]  # parts of the arrays of `Outcomes`, as JSON values


def joined(parts: Sequence[Columns]) -> Columns:
    return {name: [value for part in parts for value in part[name]] for name in parts[0]}


def trial_columns(found: Sequence[Detection], sent: Sequence[Detection], burst_samples: float) -> Columns:
    scored = score(found, sent, burst_samples)
    return {
        "sent": [scored.sent],
        "found": [scored.found],
        "wrong_users": [scored.wrong_users],
        "false_alarms": [scored.false_alarms],
        "reported_paths": [sum(len(detection.paths) for detection in found)],
        "paths": [len(scored.delay_errors_samples)],
        "delay_errors_samples": scored.delay_errors_samples.round(6).tolist(),
        "doppler_errors_hz": scored.doppler_errors_hz.round(4).tolist(),
        "angles": [len(scored.angle_errors_deg)],
        "angle_squares": [float(np.sum(scored.angle_errors_deg**2))],
    }


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Of one receiver in a case. Unless it says otherwise, an array has a value for each trial."""

    sent: np.ndarray  # users
    found: np.ndarray
    wrong_users: np.ndarray  # false detections during a burst
    false_alarms: np.ndarray  # and between bursts
    reported_paths: np.ndarray  # of all detections
    paths: np.ndarray  # the true paths of the users found
    delay_errors_samples: np.ndarray  # one for each of those paths
    doppler_errors_hz: np.ndarray
    angles: np.ndarray  # how many of those paths have an angle
    angle_squares: np.ndarray  # their errors in degrees, squared and summed
    statistic: np.ndarray  # the receiver's peak
    processor_s: np.ndarray  # for one trial, as each stream measured it

    @classmethod
    def of(cls, columns: Columns) -> Self:
        return cls(**{name: np.array(values) for name, values in columns.items()})

    @property
    def trials(self) -> int:
        return len(self.sent)

    @property
    def false(self) -> np.ndarray:
        return self.wrong_users + self.false_alarms

    @property
    def exact(self) -> np.ndarray:
        """Where every user was named once, and there was no other detection."""
        return (self.found == self.sent) & (self.false == 0)

    def identification(self) -> Estimate:
        return proportion(int(self.exact.sum()), self.trials)

    def detection(self) -> Estimate:
        """The share of the users who sent that were named."""
        return share(self.found, self.sent)

    def false_detections(self) -> Estimate:
        """For each trial. They tend to come together, which widens a Poisson count's interval."""
        count = int(self.false.sum())
        dispersion = max(1.0, float(self.false.var() / self.false.mean())) if count else 1.0
        return rate(count / dispersion, self.trials / dispersion)._replace(trials=self.trials)

    def resolution(self, within_samples: float) -> Estimate:
        """How often just the true paths were reported, each this close to its true delay."""
        astray = self._sums(np.abs(self.delay_errors_samples) > within_samples)
        resolved = self.exact & (self.reported_paths == self.paths) & (astray == 0)
        return proportion(int(resolved.sum()), self.trials)

    def median_delay_error_samples(self) -> Estimate:
        return median(np.abs(self.delay_errors_samples), int(np.count_nonzero(self.paths)))

    def median_doppler_error_hz(self) -> Estimate:
        return median(np.abs(self.doppler_errors_hz), int(np.count_nonzero(self.paths)))

    def delay_rmse_samples(self) -> Estimate:
        return root_mean_square(self._sums(self.delay_errors_samples**2), self.paths)

    def doppler_rmse_hz(self) -> Estimate:
        return root_mean_square(self._sums(self.doppler_errors_hz**2), self.paths)

    def angle_rmse_deg(self) -> Estimate:
        return root_mean_square(self.angle_squares, self.angles)

    def _sums(self, of_paths: np.ndarray) -> np.ndarray:
        """For each trial, the sum of a value that each path has."""
        return np.bincount(np.repeat(np.arange(self.trials), self.paths), of_paths, self.trials)
