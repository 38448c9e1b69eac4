"""SNR, carrier offset, delay spread and angle over a whole run, by user and method, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.results.detections import Detection
from testbed.results.links import angle_of, delay_spread_samples

POINTS = 600


@dataclass(frozen=True, eq=False)
class Trend:
    """Means over equal steps of time. Steps with no burst are left out."""

    method: str
    times_s: NDArray[np.float64]
    snr_db: NDArray[np.float64]
    offset_hz: NDArray[np.float64]
    delay_spread_samples: NDArray[np.float64]
    angle_deg: NDArray[np.float64]  # of the strongest path; NaN where there is none


class Trends:
    """Keeps `POINTS` steps from `start_s` on. Whenever they are used up, each pair of steps becomes one."""

    def __init__(self, start_s: float, step_s: float) -> None:
        self._start_s, self.step_s = start_s, step_s
        # For each user and method, a row for each step: its bursts, and the sums of what a `Trend` holds.
        self._sums: dict[tuple[str, str], NDArray[np.float64]] = {}

    def add(self, found: Detection) -> None:
        elapsed_s = max(0.0, found.time_s - self._start_s)
        while elapsed_s // self.step_s >= POINTS:
            self.step_s *= 2
            for sums in self._sums.values():
                sums[: POINTS // 2], sums[POINTS // 2 :] = sums[::2] + sums[1::2], 0
        if (key := (found.user, found.method)) not in self._sums:
            self._sums[key] = np.zeros((POINTS, 6))
        row = self._sums[key][int(elapsed_s // self.step_s)]
        row += 1, found.time_s, found.snr_db, found.doppler_hz, delay_spread_samples(found), angle_of(found)

    def of(self, user: str, methods: Sequence[str]) -> list[Trend]:
        trends = []
        for method in methods:
            if (sums := self._sums.get((user, method))) is not None:
                rows = sums[sums[:, 0] > 0]
                trends.append(Trend(method, *(rows[:, 1:] / rows[:, :1]).T))
        return trends
