"""The one store of results: all that one search has found in one source, and which spans it has analysed.

Only the receivers add to it. The window's tiles, tables and exports and every figure of a report are read
from it, so they agree, and moving the view, which is all that playing a file does, cannot change them.
"""

import copy
import math
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise, starmap
from operator import attrgetter
from typing import TYPE_CHECKING

from captures import InputError
from captures.support.spans import append_span, spans_within
from testbed.receivers.common.plan import Plan
from testbed.results.archive import RowArchive
from testbed.results.detections import Detection, Findings
from testbed.results.links import LinkMeter, longest_preamble, repeat_of
from testbed.results.log import DetectionLog, Row, last_arrival
from testbed.results.sendings import Sendings
from testbed.results.statistic import FILE_CELLS, LIVE_CELLS, StatisticHistory
from testbed.results.steps import POINTS
from testbed.results.trends import Trends
from testbed.search import Search

if TYPE_CHECKING:
    from testbed.results.scorecard import Scorer

LIVE_ROWS = 20_000
FILE_ROWS = 400_000
_FIRST_TREND_STEP_S = 0.2  # of a radio
_START, _STOP = attrgetter("start"), attrgetter("stop")


class DetectionStore:
    """It covers a file from the index `start` up to `stop`, or with no `stop` a radio.

    A file's `truth` is read as far as the receivers have come, and `cuts` are the indices at which its
    samples break off. Detections that leave the log go to the `archive`. One thread at a time may use it.
    """

    def __init__(
        self,
        search: Search,
        sample_rate_hz: float,
        center_hz: float | None,
        start: int = 0,
        stop: int | None = None,
        truth: Iterable[Detection] = (),
        cuts: Sequence[int] = (),
        archive: RowArchive | None = None,
    ) -> None:
        self._cuts, self._candidates = cuts, set(search.candidates)
        self.search, self.sample_rate_hz = search, sample_rate_hz
        self.plan: Plan | None = None  # known once the receivers are ready
        capacity, self._cells = (LIVE_ROWS, LIVE_CELLS) if stop is None else (FILE_ROWS, FILE_CELLS)
        self.log, self.truth = DetectionLog(capacity, archive), DetectionLog(capacity)
        # A recording's own detections are shown beyond the frontier, and never counted.
        self.stored = DetectionLog(capacity)
        self.statistics: dict[str, StatisticHistory] = {}
        self.sendings = Sendings(sample_rate_hz)
        self.analysed: list[range] = []
        self.frontier = start  # the receivers have analysed or skipped everything before this index
        self.complete = False  # nothing more will come
        self.expected: deque[Detection] = deque(maxlen=LIVE_ROWS)  # truth that lies beyond the frontier
        self._unread_truth = iter(truth)
        self.repeat_s: float | None = None
        self.burst_samples = 1.0  # arrivals that are closer than this belong to one burst
        with suppress(InputError):  # at a rate too low for the profile, the samples can still be looked at
            self.burst_samples = longest_preamble(search, sample_rate_hz) / 2
            self.repeat_s = repeat_of(search, sample_rate_hz)
        step_s = (stop - start) / sample_rate_hz / (POINTS - 1) if stop else _FIRST_TREND_STEP_S
        self.trends = Trends(start / sample_rate_hz, step_s or _FIRST_TREND_STEP_S)
        self.count_afresh(center_hz)

    @property
    def methods(self) -> tuple[str, ...]:
        """Those that run: a receiver that refused the search is not among them."""
        return tuple(one.method for one in self.plan.receivers) if self.plan else self.search.methods

    def count_afresh(self, center_hz: float | None) -> None:
        """Start the counts, medians and scores again, as when the link has been changed on purpose."""
        self.counted_from = self.frontier
        self.meter = LinkMeter(self.sample_rate_hz, center_hz, self.repeat_s)
        self.sent: Counter[str] = Counter()  # how many bursts each user really sent, where that is known
        self.processor_s: dict[str, float] = {}
        self.scorers: dict[str, Scorer] = {}  # by their reference

    def add(self, findings: Findings) -> None:
        for trace in findings.traces:
            if trace.method in self.statistics:
                self.statistics[trace.method].add(trace)
            else:
                self.statistics[trace.method] = StatisticHistory(trace, self._cells)
        for detection in findings.detections:
            self.log.add(detection)
            self.meter.add(detection)
            self.trends.add(detection)
        for method, seconds in findings.processor_s.items():
            self.processor_s[method] = self.processor_s.get(method, 0.0) + seconds
        for span in findings.analysed:
            append_span(self.analysed, span)
            self.frontier = span.stop
        self.expect(())

    def expect(self, truth: Iterable[Detection]) -> None:
        """Truth counts once the receivers have analysed its time, and not at all if they skip it."""
        self.expected.extend(truth)
        while True:
            if not self.expected:
                self.expected.extend(islice(self._unread_truth, 1))
            if not self.expected or self.expected[0].sample >= self.frontier:
                return
            burst = self.expected.popleft()
            if self.analysed_samples(int(burst.sample), int(burst.sample) + 1):
                self.truth.add(burst)
                self.sent[burst.user] += 1

    def analysed_samples(self, start: float, stop: float) -> int:
        """How many of those from `start` up to `stop` the receivers have searched."""
        return sum(map(len, spans_within(self._analysed_near(start, stop), int(start), stop)))

    def stretches(self, start: float, stop: float) -> Iterator[range]:
        """The whole of each gapless stretch of analysed samples that reaches between these two."""
        for span in self._analysed_near(start, stop):
            cuts = self._cuts[bisect_right(self._cuts, span.start) : bisect_right(self._cuts, span.stop - 1)]
            yield from starmap(range, pairwise([span.start, *cuts, span.stop]))

    def _analysed_near(self, start: float, stop: float) -> list[range]:
        first = bisect_right(self.analysed, start, key=_STOP)
        return self.analysed[first : bisect_right(self.analysed, stop, key=_START)]

    def can_be_scored(self, row: Row) -> bool:
        """Whether its user was searched for, and no gap, skip or end cuts its burst."""
        start, stop = math.floor(row[0]), math.ceil(last_arrival(row) + 2 * self.burst_samples)
        return (
            row[1] in self._candidates
            and self.analysed_samples(start, stop) == stop - start
            and bisect_right(self._cuts, start) == bisect_right(self._cuts, stop - 1)
        )

    def preview(self, start: float, stop: float, most: int | None = None) -> list[Row]:
        """The recording's own detections in the part of this span that the receivers have yet to reach."""
        return self.stored.between(max(start, self.frontier), max(stop, self.frontier), most)

    def around(self, sample: float) -> list[Row]:
        """What every method found of the burst at `sample`, and what was really sent."""
        span = sample - self.burst_samples, sample + self.burst_samples
        return [*self.log.between(*span), *self.preview(*span), *self.truth.between(*span)]

    def neighbour(self, sample: float, forward: bool, user: str | None = None) -> Row | None:
        """The nearest detection after `sample`, or before it; of `user`, if one is given."""
        found = self.log.neighbour(sample, forward, user)
        stored = self.stored.neighbour(max(sample, self.frontier) if forward else sample, forward, user)
        if stored and stored[0] >= self.frontier and not (forward and found):
            return stored
        return found

    def frozen(self) -> "DetectionStore":
        """A copy that stays as it is while this one goes on."""
        twin = copy.copy(self)
        twin.log, twin.truth, twin.analysed = self.log.copy(), self.truth.copy(), self.analysed.copy()
        twin.sent, twin.processor_s, twin.complete = self.sent.copy(), self.processor_s.copy(), True
        twin.statistics, twin.meter, twin.trends = copy.deepcopy((self.statistics, self.meter, self.trends))
        twin.sendings = copy.deepcopy(self.sendings)
        twin.scorers = {reference: scorer.following(twin) for reference, scorer in self.scorers.items()}
        return twin
