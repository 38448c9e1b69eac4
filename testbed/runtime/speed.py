"""How fast the receivers go while they have work waiting. It decides on more workers, and on a warning."""

import time
from collections import deque

from testbed.runtime.search_run import SearchRun

_MEMORY_S = 4.0  # a longer one is steadier, and slower to show a change of load


class SpeedMeter:
    """Call `look` every so often. Time spent on compiling, or held up by the caller, does not count."""

    def __init__(self, run: SearchRun) -> None:
        self._run = run
        self._behind: deque[tuple[float, int]] = deque()  # times, and the samples analysed by then
        self._waits = self._analysed = 0
        self._now = self._moved_at = time.monotonic()

    def look(self, held_up: bool) -> None:
        run, self._now = self._run, time.monotonic()
        excused, waits, analysed = held_up or run.compiling, run.waits, run.analysed_samples
        if excused or waits != self._waits or waits % 2:  # they have waited for the source
            self._behind.clear()
        if excused or analysed != self._analysed or not run.under_way:
            self._moved_at = self._now
        self._waits, self._analysed = waits, analysed
        self._behind.append((self._now, analysed))
        while self._now - self._behind[0][0] > _MEMORY_S:
            self._behind.popleft()

    def at_most_hz(self, least_s: float) -> float | None:
        """Samples a second, if the receivers have been behind, or at work on one frame, for `least_s`."""
        assert self._run.plan
        (since, analysed), bounds = self._behind[0], []
        unfinished = self._run.plan.framing.core * self._run.ready_analysers  # each may be nearly done
        if self._now - since >= least_s:
            bounds.append((self._analysed - analysed + unfinished) / (self._now - since))
        if self._now - self._moved_at >= least_s:
            bounds.append(unfinished / (self._now - self._moved_at))
        return min(bounds, default=None)
