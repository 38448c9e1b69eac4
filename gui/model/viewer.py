"""Watching one source: which span is in view, who is chosen, and the snapshot that follows from that."""

import math
import time
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gui.model.activity import activity, user_summaries
from gui.model.delay_doppler import DelayDopplerMap, map_around
from gui.model.log import Row, filtered
from gui.model.snapshot import Notice, Snapshot, Strip, Tables
from gui.model.store import DetectionStore
from gui.model.timeline import Timeline, TimelineMaker
from testbed.views.spectra import SampleSource

_BURSTS_IN_VIEW = 25
_DEFAULT_SPAN_S = 0.25
_LEAST_SPAN_SAMPLES = 64
_INTERVALS_S = {"timeline": 0.0, "delay_doppler": 0.25, "tables": 0.5, "strip": 0.5}
_CORE_SHARE = 0.015  # a slow part that would take more than this comes less often


class Viewer(ABC):
    """One thread calls its methods, except `stop`. Any thread may read `snapshot`. Times are in seconds."""

    def __init__(self, notify: Callable[[Notice], None], offset_hz: float) -> None:
        self.snapshot = Snapshot()
        self.held = False
        self._notify, self._offset_hz = notify, offset_hz
        self._store: DetectionStore | None = None  # of what is shown; None until the source is open
        self._rate_hz = 1.0
        self._stop = self._span = 0  # the view, in samples
        self._columns = 500
        self._maker = TimelineMaker()
        self._user: str | None = None
        self._user_was_chosen = False
        self._pinned: Row | None = None
        self._filter = ""
        self._stale = set(_INTERVALS_S)
        self._due: dict[str, float] = {}

    # What a radio and a file do differently

    @abstractmethod
    def stop(self) -> None:
        """Begin to end every session at once. It takes no lock."""

    @abstractmethod
    def close(self) -> None:
        """Wait for that, and release the source."""

    @abstractmethod
    def span_saver(self, path: Path, start_s: float, stop_s: float) -> Callable[[], list[str]]:
        """A job for another thread, which writes a span to a new file and returns what it could not keep."""

    @abstractmethod
    def _advance(self) -> None:
        """Take in what the sessions have found, move the view, and publish the health."""

    @abstractmethod
    def _samples(self) -> SampleSource: ...

    @abstractmethod
    def _extent(self) -> tuple[int, int]:
        """The indices that can be shown."""

    @abstractmethod
    def _strip(self, store: DetectionStore) -> Strip | None: ...

    # What the user asks for

    def hold(self, held: bool = True) -> None:
        """Pause a file, or freeze the picture of a radio that goes on receiving."""
        self.held = held
        self._pinned = self._pinned if held else None
        self._touch()

    def zoom(self, factor: float, anchor_s: float | None = None) -> None:
        """`anchor_s` stays in its place; by default, the burst under inspection or else the middle."""
        first, last = self._extent()
        span = max(_LEAST_SPAN_SAMPLES, min(round(self._span * factor), last - first))
        if self.held:
            anchor = self._focus() if anchor_s is None else anchor_s * self._rate_hz
            self._look(round(anchor + (self._stop - anchor) * span / max(1, self._span)), span)
        else:
            self._span = span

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
        self._look(stop, max(_LEAST_SPAN_SAMPLES, stop - start))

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
        here, reach = self._focus(), store.burst_samples
        if (
            self._pinned is None
            and (shown := self.snapshot.delay_doppler)
            and self._in_view(shown.detection.sample)
        ):
            here = shown.detection.sample
        row = store.log.neighbour(here + reach if forward else here - reach, forward)
        if row is None or row[0] < self._extent()[0] - reach:
            side = "later" if forward else "earlier"
            self._notify(Notice("info", f"There is no {side} detection to go to."))
        else:
            burst = store.log.between(row[0] - reach, row[0] + reach)
            self.pin(max(burst, key=lambda one: (one[1] == self._user, one[4])))

    def fit(self, log_filter: str, columns: int) -> None:
        """Which rows of the log are wanted, and how many pixels wide the timeline is drawn."""
        self._filter, self._columns = log_filter, max(16, columns)
        self._touch()

    def clear_max_hold(self) -> None:
        self._maker.clear_max_hold()
        self._touch()

    # The snapshot

    def refresh(self) -> None:
        """Bring `snapshot` up to date: the timeline each time, the slower parts when they are due."""
        self._advance()
        self._publish(held=self.held, pinned=self._pinned)
        if (store := self._store) is None:
            return
        makers = {
            "timeline": self._timeline,
            "delay_doppler": self._delay_doppler,
            "tables": self._tables,
            "strip": self._strip,
        }
        for part, make in makers.items():
            began_s, used_s = time.monotonic(), time.thread_time()
            if part in self._stale and began_s >= self._due.get(part, 0.0):
                self._stale.remove(part)
                self._publish(**{part: make(store)}, user=self._user, moving=self._moving())
                if interval_s := _INTERVALS_S[part]:
                    fair_s = (time.thread_time() - used_s) / _CORE_SHARE
                    self._due[part] = began_s + min(max(interval_s, fair_s), 3 * interval_s)

    def _publish(self, **parts: Any) -> None:
        self.snapshot = replace(self.snapshot, **parts)

    def _adopt(self, store: DetectionStore) -> None:
        """Show this store from now on."""
        self._store, self._rate_hz, self._pinned = store, store.sample_rate_hz, None
        if self._user not in store.search.profile.users:
            self._user, self._user_was_chosen = None, False
        span_s = _BURSTS_IN_VIEW * store.repeat_s if store.repeat_s else _DEFAULT_SPAN_S
        self._span = self._span or max(_LEAST_SPAN_SAMPLES, round(min(span_s, 1.0) * self._rate_hz))
        self._publish(search=store.search, delay_doppler=None, tables=Tables())
        self._touch()

    def _changed(self) -> None:
        """There is news, to be shown in due course."""
        self._stale.update(_INTERVALS_S)

    def _touch(self) -> None:
        """The user changed something, which is shown at once."""
        self._changed()
        self._due.clear()

    def _moving(self) -> bool:
        return not self.held

    def _now(self) -> int:
        """Up to where the stream has been shown."""
        return self._stop

    def _edge(self, store: DetectionStore, position: int, most_lag: int) -> int:
        """A moving view ends where the receivers are, in whole repetitions so that bursts stand still."""
        edge = store.frontier if 0 <= position - store.frontier <= most_lag else position - most_lag
        period = (store.repeat_s or 0.0) * self._rate_hz
        return round(edge // period * period) if 1 <= period <= self._span else edge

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

    def _nearest(self, sample: float, user: str | None) -> Row | None:
        if self._store is None:
            return None
        rows = [self._store.log.neighbour(sample + (-1) ** later, later, user) for later in (False, True)]
        return min(filter(None, rows), key=lambda row: abs(row[0] - sample), default=None)

    def _timeline(self, store: DetectionStore) -> Timeline:
        now = self._newest() if not self.held and self._newest() > self._extent()[0] else None
        return self._maker.make(
            self._samples(), store, self._stop - self._span, self._stop, self._columns, now
        )

    def _newest(self) -> int:
        return self._now()

    def _tables(self, store: DetectionStore) -> Tables:
        rows = filtered(store.log.rows.copy(), self._filter, store.methods)
        place = bisect_left(rows, self._pinned) if self._pinned else len(rows)
        analysed = self._stop if self.held else min(self._now(), store.frontier)
        return Tables(
            store.methods,
            user_summaries(store),
            activity(store, self._stop - self._span, analysed),
            rows,
            len(store.log.rows),
            store.log.forgotten,
            store.trends.of(self._user, store.methods) if self._user else (),
            place if place < len(rows) and rows[place] == self._pinned else None,
        )

    def _delay_doppler(self, store: DetectionStore) -> DelayDopplerMap | None:
        self._choose_if_nobody_did(store)
        if self.held:
            row = self._pinned or self._nearest(self._focus(), self._user)
        else:
            stop = self._now() - 2 * store.burst_samples
            own = [row for row in store.log.between(stop - self._span, stop, 400) if row[1] == self._user]
            strongest = max(own, key=lambda row: row[4], default=None)
            row = strongest or store.log.neighbour(stop, False, self._user)
        if row is None or row[1] not in store.search.profile.users:
            return None
        if row[0] < self._extent()[0] - store.burst_samples:
            return None
        nearby = store.around(row[0])
        return map_around(
            self._samples(), store.search, self._rate_hz, store.detection(row), nearby, self._offset_hz
        )

    def _choose_if_nobody_did(self, store: DetectionStore) -> None:
        """The strongest user in view, for as long as it is heard there."""
        rows = store.log.between(self._now() - max(self._span, self._rate_hz), self._stop, 400)
        if rows and not self._user_was_chosen and all(row[1] != self._user for row in rows):
            self._user = max(rows, key=lambda row: row[4])[1]
            self._due.pop("tables", None)
