"""SNR and carrier offset over time, for each user and method, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.results.detections import Detection

POINTS = 600


@dataclass(frozen=True, eq=False)
class Trend:
    """Means over equal steps of time. Steps with no burst are left out."""

    method: str
    times_s: NDArray[np.float64]
    snr_db: NDArray[np.float64]
    offset_hz: NDArray[np.float64]


class Trends:
    """Keeps the last `POINTS` steps of `step_s`."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        # For each user and method, a ring of rows: step number, bursts, and the sums of time, SNR and offset.
        self._rings: dict[tuple[str, str], NDArray[np.float64]] = {}

    def add(self, detection: Detection) -> None:
        key, step = (detection.user, detection.method), detection.time_s // self._step_s
        if key not in self._rings:
            self._rings[key] = np.zeros((POINTS, 5))
        row = self._rings[key][int(step) % POINTS]
        if row[0] != step:
            row[:] = step, 0, 0, 0, 0
        row[1:] += 1, detection.time_s, detection.snr_db, detection.doppler_hz

    def of(self, user: str, methods: Sequence[str]) -> list[Trend]:
        trends = []
        for method in methods:
            if (ring := self._rings.get((user, method))) is not None:
                rows = ring[ring[:, 1] > 0]
                rows = rows[rows[:, 0] > rows[:, 0].max() - POINTS]
                rows = rows[np.argsort(rows[:, 0])]
                trends.append(Trend(method, *(rows[:, 2:] / rows[:, 1:2]).T))
        return trends
