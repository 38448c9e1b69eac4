"""Sums over equal steps of time, which grow longer so that a run of any length fits the same memory."""

from collections.abc import Hashable, Sequence
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

POINTS = 600
Key = TypeVar("Key", bound=Hashable)


class StepSums(Generic[Key]):
    """Keeps `POINTS` steps from `start_s` on. Whenever they are used up, each pair of steps becomes one."""

    def __init__(self, start_s: float, step_s: float) -> None:
        self.start_s, self.step_s = start_s, step_s
        self.sums: dict[Key, NDArray[np.float64]] = {}  # [step, quantity]

    def reach(self, time_s: float) -> int:
        """The step that holds this time, after making room for it."""
        elapsed_s = max(0.0, time_s - self.start_s)
        while elapsed_s // self.step_s >= POINTS:
            self.step_s *= 2
            for sums in self.sums.values():
                sums[: POINTS // 2], sums[POINTS // 2 :] = sums[::2] + sums[1::2], 0
        return int(elapsed_s // self.step_s)

    def add(self, key: Key, time_s: float, quantities: Sequence[float]) -> None:
        step = self.reach(time_s)
        if key not in self.sums:
            self.sums[key] = np.zeros((POINTS, len(quantities)))
        sums = self.sums[key]
        for column, quantity in enumerate(quantities):  # in a third of the time of one sum of arrays
            sums[step, column] += quantity

    def add_span(self, key: Key, start_s: float, stop_s: float) -> None:
        """Add to each step the seconds of it that lie in this span."""
        last = self.reach(stop_s)
        for step in range(self.reach(start_s), last + 1):
            low_s = self.start_s + step * self.step_s
            seconds = min(stop_s, low_s + self.step_s) - max(start_s, low_s)
            self.add(key, low_s + self.step_s / 2, [max(seconds, 0.0)])
