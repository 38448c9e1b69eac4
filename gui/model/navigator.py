"""Which span of a source is in view, and which user and burst are chosen."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from gui.model.activity import first_disagreement
from gui.model.snapshot import Notice
from gui.model.timeline import IQ_SAMPLES
from testbed.results.log import Row
from testbed.results.store import DetectionStore
from testbed.results.views.palette import TRUTH

LEAST_SPAN_SAMPLES = 16
# The parts of a snapshot, and how often each is made anew while results keep coming.
INTERVALS_S = {
    "timeline": 0.0,
    "delay_doppler": 0.25,
    "tables": 0.5,
    "strip": 0.5,
    "scorecard": 0.5,
    "past": 1.0,
}


class Navigator(ABC):
    """What the user asks for changes only the view, and marks parts of the snapshot as out of date."""

    def __init__(self, notify: Callable[[Notice], None]) -> None:
        self._notify = notify
        self.held = False
        self._store: DetectionStore | None = None  # of what is shown; None until the source is open
        self._rate_hz = 1.0
        self._stop = self._span = self._span_before_iq = 0  # the view, in samples
        self._user: str | None = None
        self._user_was_chosen = False
        self._pinned: Row | None = None
        self._inspected: Row | None = None  # the pinned detection, or else one that stands for the view
        self._stale = set(INTERVALS_S)
        self._due: dict[str, float] = {}

    @abstractmethod
    def _extent(self) -> tuple[int, int]:
        """The indices that can be shown."""

    def hold(self, held: bool = True) -> None:
        """Pause a file, or freeze the picture of a radio that goes on receiving."""
        self.held = held
        self._pinned = self._pinned if held else None
        self._touch()

    def zoom(self, factor: float, anchor_s: float | None = None) -> None:
        """`anchor_s` stays in its place; by default, the burst under inspection or else the middle."""
        first, last = self._extent()
        span = max(LEAST_SPAN_SAMPLES, min(round(self._span * factor), last - first))
        if self.held:
            anchor = self._focus() if anchor_s is None else anchor_s * self._rate_hz
            self._look(round(anchor + (self._stop - anchor) * span / max(1, self._span)), span)
        else:
            self._span = span

    def toggle_iq(self) -> None:
        """Zoom in on the chosen burst until its samples can be drawn one by one, or back out."""
        if self._span <= IQ_SAMPLES:
            self.zoom(max(self._span_before_iq, 4 * IQ_SAMPLES) / max(1, self._span))
        elif store := self._store:
            self._span_before_iq, row = self._span, self._inspected
            self.hold()
            shown = row and self._in_view(row[0])
            middle = row[0] + store.burst_samples if row and shown else self._focus()
            self._span = min(IQ_SAMPLES, max(256, round(3 * store.burst_samples)))
            self._centre(min(middle, row[0] + 0.4 * self._span) if row and shown else middle)
            self._pinned = row if shown else None

    def pan(self, seconds: float) -> None:
        self.hold()
        self._look(self._stop + round(seconds * self._rate_hz), self._span)

    def page(self, share: float) -> None:
        """Move by this share of the view."""
        self.go_to((self._stop + (share - 0.5) * self._span) / self._rate_hz)

    def show_span(self, start_s: float = -math.inf, stop_s: float = math.inf) -> None:
        self.hold()
        first, last = self._extent()
        start, stop = round(max(first, start_s * self._rate_hz)), round(min(last, stop_s * self._rate_hz))
        self._look(stop, max(LEAST_SPAN_SAMPLES, stop - start))

    def go_to(self, time_s: float) -> None:
        self.hold()
        self._centre(time_s * self._rate_hz)

    def choose(self, user: str) -> None:
        self._user, self._user_was_chosen = user, True
        pinned, self._pinned = self._pinned, None
        if pinned and (row := self._nearest(pinned[0], user)) and self._in_view(row[0]):
            self._pinned = row
        self._touch()

    def pin(self, row: Row) -> None:
        """Hold the view on one detection, and inspect it."""
        self.hold()
        if not self._stop - 0.95 * self._span < row[0] < self._stop - 0.05 * self._span:
            self._centre(row[0])
        self._pinned, self._user, self._user_was_chosen = row, row[1], True

    def step(self, forward: bool) -> None:
        """Go to the next or the previous burst; within it, to the chosen user if that took part."""
        self.hold()
        if (store := self._store) is None:
            return
        here, reach = self._burst_in_hand(), store.burst_samples
        row = store.neighbour(here + reach if forward else here - reach, forward)
        if row is None or row[0] < self._extent()[0] - reach:
            yet = " yet" * (forward and not store.complete)
            self._notify(
                Notice("info", f"There is no {'later' if forward else 'earlier'} detection to go to{yet}.")
            )
        else:
            burst = [one for one in store.around(row[0]) if one[2] != TRUTH]
            self.pin(max(burst, key=lambda one: (one[1] == self._user, one[4])))

    def go_to_disagreement(self) -> None:
        """The next burst in which the receivers named different users; after the last one, the first."""
        self.hold()
        if store := self._store:
            starts = self._burst_in_hand() + store.burst_samples, self._extent()[0]
            if row := next(filter(None, (first_disagreement(store, start) for start in starts)), None):
                self.pin(row)
            elif len(store.methods) < 2:
                self._notify(Notice("info", "Only one receiver is running. Add another to compare."))
            else:
                self._notify(Notice("info", "The receivers name the same users in every burst at hand."))

    def _changed(self) -> None:
        """There is news, to be shown in due course."""
        self._stale.update(INTERVALS_S)

    def _touch(self) -> None:
        """The user changed something, which is shown at once."""
        self._changed()
        self._due.clear()

    def _whole_periods(self, store: DetectionStore, sample: int) -> int:
        """A moving view ends on a whole number of repetitions, so that the bursts stand still."""
        period = (store.repeat_s or 0.0) * self._rate_hz
        return round(sample // period * period) if 1 <= period <= self._span else sample

    def _look(self, stop: int, span: int) -> None:
        first, last = self._extent()
        self._stop, self._span = min(last, max(first + span, stop)), span
        if self._pinned and not self._in_view(self._pinned[0]):
            self._pinned = None
        self._changed()

    def _centre(self, sample: float) -> None:
        first, last = self._extent()
        self._look(round(min(last, max(first, sample)) + self._span / 2), self._span)

    def _in_view(self, sample: float) -> bool:
        return self._stop - self._span <= sample <= self._stop

    def _focus(self) -> float:
        return self._pinned[0] if self._pinned else self._stop - self._span / 2

    def _burst_in_hand(self) -> float:
        row = self._pinned or self._inspected
        return row[0] if row and self._in_view(row[0]) else self._focus()

    def _nearest(self, sample: float, user: str | None) -> Row | None:
        if self._store is None:
            return None
        rows = [self._store.neighbour(sample + (-1) ** later, later, user) for later in (False, True)]
        return min(filter(None, rows), key=lambda row: abs(row[0] - sample), default=None)
