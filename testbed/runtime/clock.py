"""Sample indices against the computer's clock: how much a radio has lost, and the time of day of a sample."""

import sys
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime
from operator import itemgetter

_MOST_DRIFT = 1e-3  # of the radio's clock against the computer's; a poor crystal has a tenth of this
# A radio has lost samples without saying so if all of them come this late for this long. A busy computer
# holds samples up too, but then it soon catches up or the radio overflows.
_LATE_S, _LATE_FOR_S = 0.25, 10.0
_RECENT_S = 1.0
_ANCHOR_S, _MOST_ANCHORS = 1.0, 4096


def steady_s() -> float:
    """A clock that nobody sets, and that runs on while the computer sleeps where the system has one."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


class StreamClock:
    """A sample cannot arrive before it was taken, so the promptest blocks say when index 0 was:

        zero = min(arrival - stop / rate)

    That estimate may creep upwards as fast as two clocks can drift. Samples that come late by more than
    that, after a gap, have as many missing before them. One thread feeds it, and any may ask for `utc`.
    """

    def __init__(self, sample_rate_hz: float, start_utc: datetime | None = None) -> None:
        self._rate_hz = sample_rate_hz
        self._zero_s: float | None = None
        self._stop, self._prompt_at_s = 0, 0.0
        self._recent: deque[tuple[int, float]] = deque()
        # Indices and their POSIX times. Between two of them time runs evenly, so that it never goes back.
        self._anchors = [(0.0, start_utc.timestamp())] if start_utc else []

    def missing(self, arrivals: Iterable[tuple[int, float]]) -> int:
        """How many samples were lost before these blocks, each given as its stop and when it arrived."""
        if self._zero_s is None:
            return 0
        return max(round((self._earliest_zero_s(arrivals) - self._zero_s) * self._rate_hz), 0)

    def unreported(self) -> int:
        """How many samples the radio has lost lately without a word."""
        overdue = self._recent and self._recent[-1][1] - self._prompt_at_s > _LATE_FOR_S
        return self.missing(self._recent) if overdue else 0

    def add(self, stop: int, arrived_s: float) -> None:
        zero_s = self._earliest_zero_s([(stop, arrived_s)])
        drift_s = _MOST_DRIFT * min((stop - self._stop) / self._rate_hz, _RECENT_S)
        self._zero_s = zero_s if self._zero_s is None else min(zero_s, self._zero_s + drift_s)
        self._stop = stop
        if zero_s - self._zero_s < _LATE_S:
            self._prompt_at_s = arrived_s
        self._recent.append((stop, arrived_s))
        while arrived_s - self._recent[0][1] > _RECENT_S:
            self._recent.popleft()
        if not self._anchors or stop >= self._anchors[-1][0]:
            self._anchor(stop + _ANCHOR_S * self._rate_hz, self._zero_s + time.time() - steady_s())

    def begin(self, arrivals: Iterable[tuple[int, float]]) -> None:
        """Start from the promptest of the first few blocks, since the very first is often late."""
        self._zero_s = self._earliest_zero_s(arrivals)
        self._prompt_at_s = self._zero_s

    def skip(self) -> None:
        """The indices have been moved on past a loss, so the lateness until now is accounted for."""
        if self._recent:
            self._prompt_at_s = self._recent[-1][1]
        self._recent.clear()

    def utc(self, sample: float) -> datetime | None:
        if not (anchors := self._anchors):
            return None
        place = bisect_right(anchors, sample, key=itemgetter(0))
        index, posix_s = anchors[max(place - 1, 0)]
        sample_s = 1 / self._rate_hz
        if 0 < place < len(anchors):
            sample_s = (anchors[place][1] - posix_s) / (anchors[place][0] - index)
        return datetime.fromtimestamp(posix_s + (sample - index) * sample_s, UTC)

    def _earliest_zero_s(self, arrivals: Iterable[tuple[int, float]]) -> float:
        return min(arrived_s - stop / self._rate_hz for stop, arrived_s in arrivals)

    def _anchor(self, index: float, posix_zero_s: float) -> None:
        """It lies ahead of the samples, so that a time that has been given out never changes."""
        anchors, posix_s = self._anchors, posix_zero_s + index / self._rate_hz
        if anchors:  # a computer's clock that was set back is followed at half speed
            posix_s = max(posix_s, anchors[-1][1] + (index - anchors[-1][0]) / self._rate_hz / 2)
        if len(anchors) >= _MOST_ANCHORS:
            anchors = anchors[: _MOST_ANCHORS // 2 : 2] + anchors[_MOST_ANCHORS // 2 :]
        self._anchors = [*anchors, (index, posix_s)]
