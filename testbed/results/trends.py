"""SNR, offset, delay spread and angle over a whole run, for each user and method, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from testbed.results.detections import Detection
from testbed.results.links import angle_of, delay_spread_samples
from testbed.results.steps import StepSums


@dataclass(frozen=True, eq=False)
class Trend:
    """Means over equal steps of time. Steps with no burst are left out."""

    method: str
    times_s: NDArray[np.float64]
    snr_db: NDArray[np.float64]
    offset_hz: NDArray[np.float64]
    delay_spread_samples: NDArray[np.float64]
    angle_deg: NDArray[np.float64]  # of the strongest path; NaN without antennas at a known spacing


class Trends:
    def __init__(self, start_s: float, step_s: float) -> None:
        # For each user and method: its bursts, and the sums of what a `Trend` holds.
        self._steps = StepSums[tuple[str, str]](start_s, step_s)

    @property
    def step_s(self) -> float:
        return self._steps.step_s

    def add(self, found: Detection) -> None:
        sums = 1, found.time_s, found.snr_db, found.doppler_hz, delay_spread_samples(found), angle_of(found)
        self._steps.add((found.user, found.method), found.time_s, sums)

    def of(self, user: str, methods: Sequence[str]) -> list[Trend]:
        trends = []
        for method in methods:
            if (sums := self._steps.sums.get((user, method))) is not None:
                rows = sums[sums[:, 0] > 0]
                trends.append(Trend(method, *(rows[:, 1:] / rows[:, :1]).T))
        return trends
