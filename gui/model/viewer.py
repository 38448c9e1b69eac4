"""Viewing one source: its findings go into a store, and a snapshot of the span in view comes out."""

import time
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gui.model.activity import activity, user_summaries
from gui.model.burst_inspector import BurstInspector, BurstRequest, BurstView
from gui.model.exports import log_exporter
from gui.model.log_filter import filtered
from gui.model.navigator import INTERVALS_S, LEAST_SPAN_SAMPLES, Navigator
from gui.model.overview import Overview, Strip, strip_of
from gui.model.past import Past, losses_s, past_of
from gui.model.profile_design import profile_of_selection
from gui.model.snapshot import Notice, Snapshot, Tables, notice_of
from gui.model.timeline import Timeline, TimelineMaker
from testbed.receivers.common.plan import StreamFormat
from testbed.results.log import SAMPLE, to_detection
from testbed.results.scorecard import Scorecard, scorecard_of
from testbed.results.store import DetectionStore
from testbed.results.views.delay_doppler import DelayDopplerMap, map_around
from testbed.results.views.palette import method_title
from testbed.results.views.spectra import BlockSource
from testbed.runtime import Session, Update
from testbed.search import Search
from testbed.signals import Profile
from testbed.signals.limits import MAX_SYMBOLS

Page = Literal["monitor", "burst", "scorecard", "history"]

_BURSTS_IN_VIEW = 25
_DEFAULT_SPAN_S = 0.25
_CORE_SHARE = 0.015  # a slow part that would take more than this comes less often


@dataclass(frozen=True)
class Display:
    """How the user has set the views. None leaves a setting automatic."""

    page: Page = "monitor"
    columns: int = 500  # how many pixels wide the waterfall is
    log_filter: str = ""
    fft_size: int | None = None
    levels_db: tuple[float | None, float | None] = (None, None)  # of the waterfall's colours
    compression: float | None = None  # to try on the chosen burst
    reference: str | None = None  # of the scorecard
    event_list: str = "All events"


class Viewer(Navigator):
    """One thread calls its methods, except `stop`. Any thread may read `snapshot`. Times are in seconds."""

    def __init__(self, notify: Callable[[Notice], None], inspector: BurstInspector) -> None:
        super().__init__(notify)
        self.snapshot = Snapshot()
        self._inspector = inspector
        self._in_force: Search | None = None  # the store's search, with the source's defaults filled in
        self._stream = StreamFormat(1.0)
        self._display = Display()
        self._maker = TimelineMaker()
        self._methods_used: set[str] = set()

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
    def _samples(self) -> BlockSource: ...

    @abstractmethod
    def _gaps(self) -> list[tuple[int, int]]:
        """Where each one among those samples starts and stops."""

    @abstractmethod
    def _whole(self) -> Overview | None: ...

    # What the user asks for

    def set_display(self, display: Display) -> None:
        self._display = display
        self._touch()

    def template_of(self, start_s: float, stop_s: float) -> Profile:
        start, stop = round(start_s * self._rate_hz), round(stop_s * self._rate_hz)
        samples = self._samples().read(start, min(MAX_SYMBOLS + 1, stop - start))
        return profile_of_selection(samples, self._rate_hz, self._stream.offset_hz)

    def exporter(self, path: Path) -> Callable[[], Notice]:
        """A job for another thread, which writes every detection so far that passes the filter."""
        store = self._receiving()
        assert store, "only an open source has detections"
        chosen = partial(filtered, text=self._display.log_filter, methods=self._methods_used)
        utc = None if self.snapshot.path else self.snapshot.utc  # a file's export is what `acquire` prints
        return log_exporter(path, store.log, chosen, self.snapshot.analysed_share, self._stream.antennas, utc)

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
            "scorecard": self._scorecard,
            "past": self._past,
        }
        for part, make in makers.items():
            began_s, used_s = time.monotonic(), time.thread_time()
            if part in self._stale and began_s >= self._due.get(part, 0.0):
                self._stale.remove(part)
                self._publish(**{part: make(store)}, user=self._user, moving=self._moving())
                if interval_s := INTERVALS_S[part]:
                    fair_s = (time.thread_time() - used_s) / _CORE_SHARE
                    self._due[part] = began_s + min(max(interval_s, fair_s), 3 * interval_s)
        if self._display.page == "burst":
            self._publish(burst=self._burst(store))
        if store.plan and any(scorer.behind for scorer in store.scorers.values()):
            self._publish(scorecard=self._scorecard(store))

    def _take(self, session: Session, update: Update, store: DetectionStore) -> None:
        """The only way in which findings reach a store."""
        for error in update.errors:
            self._notify(notice_of(error))
        self._stream = session.stream_format or self._stream
        if session.history and session.history is not self.snapshot.history:
            self._publish(history=session.history)
        if update.events:
            self._stale.add("past")
        if update.plan and store.plan is None:
            store.plan, self._in_force = update.plan, update.search
            self._publish(plan=update.plan, descriptions=tuple(session.descriptions()))
            for method, reason in update.plan.refused.items():
                self._notify(Notice("warning", f"{method_title(method)} is left out. {reason}"))
        store.expect(update.truth)
        if update.analysed or update.detections or update.traces:
            store.add(update)
            self._publish(advice=tuple(session.advice()))
            if store is self._store:
                self._changed()
            elif store.plan:  # while the picture is frozen, the scores must still see every row
                scorecard_of(store)

    def _publish(self, **parts: Any) -> None:
        self.snapshot = replace(self.snapshot, **parts)

    def _adopt(self, store: DetectionStore) -> None:
        """Show this store from now on."""
        self._store, self._rate_hz = store, store.sample_rate_hz
        self._methods_used |= set(store.search.methods)
        self._pinned = self._inspected = None
        self._inspector.forget()
        if self._user not in store.search.profile.users:
            self._user, self._user_was_chosen = None, False
        span_s = _BURSTS_IN_VIEW * store.repeat_s if store.repeat_s else _DEFAULT_SPAN_S
        self._span = self._span or max(LEAST_SPAN_SAMPLES, round(min(span_s, 1.0) * self._rate_hz))
        if store.plan is None:
            self._publish(plan=None, descriptions=(), advice=())
        self._publish(
            search=store.search, delay_doppler=None, tables=Tables(), burst=BurstView(), scorecard=None
        )
        self._touch()

    def _receiving(self) -> DetectionStore | None:
        """The store that findings go to, which a frozen picture does not show."""
        return self._store

    def _moving(self) -> bool:
        return not self.held

    def _now(self) -> int:
        """Up to where the stream has been shown."""
        return self._stop

    def _timeline(self, store: DetectionStore) -> Timeline:
        now = self._newest() if not self.held and self._newest() > self._extent()[0] else None
        view, display = range(self._stop - self._span, self._stop), self._display
        return self._maker.make(
            self._samples(),
            self._stream.sampler,
            store,
            view,
            self._gaps(),
            display.columns,
            now,
            display.fft_size,
            display.levels_db,
        )

    def _newest(self) -> int:
        return self._now()

    def _tables(self, store: DetectionStore) -> Tables:
        rows = list(filtered(store.log.rows, self._display.log_filter, store.methods))
        first = bisect_left(rows, self._pinned[0], key=SAMPLE) if self._pinned else len(rows)
        places = range(first, min(len(rows), first + 64))  # many rows can share one sample
        stop = self._stop if self.held or self.snapshot.path else min(self._stop, store.frontier)
        users, history = user_summaries(store), self.snapshot.history
        best = [
            (one.user, trend)
            for one in users
            if one.best
            for trend in store.trends.of(one.user, [one.best.method])
        ]
        return Tables(
            store.methods,
            users,
            activity(store, self._stop - self._span, stop),
            rows,
            len(store.log.rows),
            store.log.forgotten,
            store.trends.of(self._user, store.methods) if self._user else (),
            [(user, trend) for user, trend in best if np.isfinite(trend.angle_deg).any()],
            losses_s(history.chronicle()) if history and self.snapshot.health.gaps else (),
            next((place for place in places if rows[place] == self._pinned), None),
            store.counted_from / self._rate_hz,
            self.snapshot.analysed_share,
        )

    def _strip(self, store: DetectionStore) -> Strip | None:
        whole = self._whole()
        return strip_of(store, whole, moving=not (self.held or self.snapshot.path)) if whole else None

    def _scorecard(self, store: DetectionStore) -> Scorecard | None:
        return scorecard_of(store, self._display.reference) if store.plan else None

    def _past(self, _: DetectionStore) -> Past | None:
        history, display = self.snapshot.history, self._display
        return past_of(history, display.event_list) if history and display.page == "history" else None

    def _burst(self, store: DetectionStore) -> BurstView:
        row = self._pinned or self._inspected
        if row is None or store.plan is None or self._in_force is None:
            return BurstView()
        search = replace(self._in_force, methods=store.methods)
        request = BurstRequest(search, self._stream, row, store.around(row[0]), self._display.compression)
        return self._inspector.view(request, self._samples(), moving=not self.held)

    def _delay_doppler(self, store: DetectionStore) -> DelayDopplerMap | None:
        self._choose_if_nobody_did(store)
        if self.held:
            row = self._pinned or self._nearest(self._focus(), self._user)
        else:
            stop = self._now() - 2 * store.burst_samples
            own = [row for row in store.log.between(stop - self._span, stop, 400) if row[1] == self._user]
            row = max(own, key=lambda row: row[4], default=None) or store.neighbour(stop, False, self._user)
            if self.snapshot.path:  # a loop that has just begun again has no burst behind it
                row = row or self._nearest(stop, self._user)
        usable = (
            row and row[1] in store.search.profile.users and row[0] >= self._extent()[0] - store.burst_samples
        )
        self._inspected = row = row if usable else None
        if row is None:
            return None
        nearby = map(to_detection, store.around(row[0]))
        return map_around(self._samples(), store.search, self._stream, to_detection(row), nearby)

    def _choose_if_nobody_did(self, store: DetectionStore) -> None:
        """The strongest user in view, for as long as it is heard there."""
        rows = store.log.between(self._now() - max(self._span, self._rate_hz), self._stop, 400)
        if rows and not self._user_was_chosen and all(row[1] != self._user for row in rows):
            self._user = max(rows, key=lambda row: row[4])[1]
            self._due.pop("tables", None)
