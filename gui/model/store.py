"""Everything that the receivers have found in one source under one search."""

import copy
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from captures import InputError
from gui.model.log import DetectionLog, Row, to_detection
from gui.model.statistic import StatisticHistory
from gui.model.trends import POINTS, Trends
from testbed.links import LinkMeter, repeat_of
from testbed.methods import METHODS
from testbed.results import Detection, Trace
from testbed.search import Search

LIVE_ROWS = 20_000
FILE_ROWS = 400_000
_LIVE_TREND_STEP_S = 0.2


class DetectionStore:
    """`duration_s` is the length of a file, and None for a radio. One thread at a time may use it."""

    def __init__(
        self, search: Search, sample_rate_hz: float, center_hz: float | None, duration_s: float | None = None
    ) -> None:
        self.search = search
        self.sample_rate_hz = sample_rate_hz
        capacity = LIVE_ROWS if duration_s is None else FILE_ROWS
        self.log, self.truth = DetectionLog(capacity), DetectionLog(capacity)
        self.statistics: dict[str, StatisticHistory] = {}
        self.frontier = 0  # the index at which the latest trace ends
        self._unbroken_from = 0  # every sample from here up to the frontier was analysed
        self.expected: deque[Detection] = deque(maxlen=LIVE_ROWS)  # truth that lies ahead of the frontier
        self.repeat_s: float | None = None
        self.burst_samples = 1.0  # arrivals that are closer than this belong to one burst
        with suppress(
            InputError
        ):  # a rate too low for the profile: its samples can be looked at all the same
            self.burst_samples = search.profile.preamble(search.candidates[0], sample_rate_hz).duration / 2
            self.repeat_s = repeat_of(search, sample_rate_hz)
        self.count_afresh(center_hz)
        self.trends = Trends(duration_s / (POINTS - 1) if duration_s else _LIVE_TREND_STEP_S)
        self._methods = set(search.methods)

    @property
    def methods(self) -> tuple[str, ...]:
        """Those that run, and any other whose detections came with the file."""
        return tuple(method for method in METHODS if method in self._methods)

    def count_afresh(self, center_hz: float | None) -> None:
        """Start the users' counts and medians again, as when the link has been changed on purpose."""
        self.meter = LinkMeter(self.sample_rate_hz, center_hz, self.repeat_s)
        self.sent: dict[str, int] = {}  # how many bursts each user really sent, where that is known

    def add(self, detections: Iterable[Detection], traces: Iterable[Trace] = ()) -> None:
        for trace in traces:
            if trace.method == self.search.methods[0]:
                self._move_frontier(trace)
            if trace.method in self.statistics:
                self.statistics[trace.method].add(trace)
            else:
                self.statistics[trace.method] = StatisticHistory(trace)
        for detection in detections:
            if self.log.add(detection):
                self._methods.add(detection.method)
                self.meter.add(detection)
                self.trends.add(detection)

    def add_truth(self, bursts: Iterable[Detection]) -> None:
        for burst in bursts:
            if self.truth.add(burst):
                self.sent[burst.user] = self.sent.get(burst.user, 0) + 1

    def expect(self, bursts: Iterable[Detection]) -> None:
        """Truth that counts once the receivers get there, and not at all if they skip it."""
        self.expected.extend(bursts)

    def detection(self, row: Row) -> Detection:
        return to_detection(row, self.sample_rate_hz)

    def around(self, sample: float) -> list[Detection]:
        """What every method found of the burst at `sample`, and what was really sent."""
        span = sample - self.burst_samples, sample + self.burst_samples
        return [self.detection(row) for log in (self.log, self.truth) for row in log.between(*span)]

    def frozen(self) -> "DetectionStore":
        """A copy that stays as it is while this one goes on."""
        twin = copy.copy(self)
        twin.log, twin.truth, twin.sent = self.log.copy(), self.truth.copy(), dict(self.sent)
        twin.statistics, twin.meter, twin.trends = copy.deepcopy((self.statistics, self.meter, self.trends))
        return twin

    def _move_frontier(self, trace: Trace) -> None:
        if trace.start > self.frontier + trace.step:
            self._unbroken_from = trace.start
        self.frontier = trace.start + trace.step * len(trace.values)
        while self.expected and self.expected[0].sample < self.frontier:
            if (burst := self.expected.popleft()).sample >= self._unbroken_from:
                self.add_truth([burst])
