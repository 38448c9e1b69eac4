"""Viewing one source: which span is in view, who is chosen, and the snapshot that follows from that."""

import math
import time
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from gui.model.activity import activity, first_disagreement, user_summaries
from gui.model.burst_inspector import BurstInspector, BurstRequest, BurstView
from gui.model.delay_doppler import DelayDopplerMap, map_around
from gui.model.log import SAMPLE, Row, filtered, to_detection
from gui.model.overview import Overview, Strip, strip_of
from gui.model.profile_design import profile_of_selection
from gui.model.scorecard import Scorecard, Scorer, references_of
from gui.model.snapshot import Notice, Snapshot, Tables, notice_of
from gui.model.store import DetectionStore
from gui.model.timeline import IQ_SAMPLES, Timeline, TimelineMaker
from testbed.pipeline import Session, Update, stream_format
from testbed.search import Search
from testbed.signals import Profile
from testbed.signals.limits import MAX_SYMBOLS
from testbed.stream.plan import StreamFormat
from testbed.views.palette import TRUTH, method_title
from testbed.views.spectra import SampleSource

Page = Literal["monitor", "burst", "scorecard"]

_BURSTS_IN_VIEW = 25
_DEFAULT_SPAN_S = 0.25
_LEAST_SPAN_SAMPLES = 16
_INTERVALS_S = {"timeline": 0.0, "delay_doppler": 0.25, "tables": 0.5, "strip": 0.5, "scorecard": 0.5}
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


class Viewer(ABC):
    """One thread calls its methods, except `stop`. Any thread may read `snapshot`. Times are in seconds."""

    def __init__(self, notify: Callable[[Notice], None], inspector: BurstInspector, offset_hz: float) -> None:
        self.snapshot = Snapshot()
        self.held = False
        self._notify, self._inspector, self._offset_hz = notify, inspector, offset_hz
        self._store: DetectionStore | None = None  # of what is shown; None until the source is open
        self._in_force: Search | None = None  # the store's search, with the source's defaults filled in
        self._stream = StreamFormat(1.0)
        self._rate_hz = 1.0
        self._stop = self._span = self._span_before_iq = 0  # the view, in samples
        self._display = Display()
        self._maker = TimelineMaker()
        self._scorer: Scorer | None = None
        self._user: str | None = None
        self._user_was_chosen = False
        self._pinned: Row | None = None
        self._inspected: Row | None = None  # the pinned detection, or else one that stands for the view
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
    def _whole(self) -> Overview | None: ...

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
        here, reach = self._burst_in_hand(), store.burst_samples
        row = store.neighbour(here + reach if forward else here - reach, forward)
        if row is None or row[0] < self._extent()[0] - reach:
            yet = " yet" * (forward and self.snapshot.analysing)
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

    def set_display(self, display: Display) -> None:
        self._display = display
        self._touch()

    def template_of(self, start_s: float, stop_s: float) -> Profile:
        start, stop = round(start_s * self._rate_hz), round(stop_s * self._rate_hz)
        samples = self._samples().read(start, min(MAX_SYMBOLS + 1, stop - start))
        return profile_of_selection(samples, self._rate_hz, self._stream.offset_hz)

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
        }
        for part, make in makers.items():
            began_s, used_s = time.monotonic(), time.thread_time()
            if part in self._stale and began_s >= self._due.get(part, 0.0):
                self._stale.remove(part)
                self._publish(**{part: make(store)}, user=self._user, moving=self._moving())
                if interval_s := _INTERVALS_S[part]:
                    fair_s = (time.thread_time() - used_s) / _CORE_SHARE
                    self._due[part] = began_s + min(max(interval_s, fair_s), 3 * interval_s)
        if self._display.page == "burst":
            self._publish(burst=self._burst(store))
        elif self._display.page == "scorecard" and self._scorer and self._scorer.behind:
            self._publish(scorecard=self._scorecard(store))

    def _take(self, session: Session, update: Update, store: DetectionStore) -> None:
        """The only way in which findings reach a store."""
        for error in update.errors:
            self._notify(notice_of(error))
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

    def _publish(self, **parts: Any) -> None:
        self.snapshot = replace(self.snapshot, **parts)

    def _adopt(self, store: DetectionStore) -> None:
        """Show this store from now on."""
        self._store, self._rate_hz = store, store.sample_rate_hz
        self._pinned = self._inspected = None
        info = self.snapshot.source.capture if self.snapshot.source else None
        self._stream = stream_format(info, self._rate_hz, self._offset_hz)
        self._inspector.forget()
        if self._user not in store.search.profile.users:
            self._user, self._user_was_chosen = None, False
        span_s = _BURSTS_IN_VIEW * store.repeat_s if store.repeat_s else _DEFAULT_SPAN_S
        self._span = self._span or max(_LEAST_SPAN_SAMPLES, round(min(span_s, 1.0) * self._rate_hz))
        if store.plan is None:
            self._publish(plan=None, descriptions=(), advice=())
        self._publish(
            search=store.search, delay_doppler=None, tables=Tables(), burst=BurstView(), scorecard=None
        )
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

    def _timeline(self, store: DetectionStore) -> Timeline:
        now = self._newest() if not self.held and self._newest() > self._extent()[0] else None
        view, display = range(self._stop - self._span, self._stop), self._display
        return self._maker.make(
            self._samples(), store, view, display.columns, now, display.fft_size, display.levels_db
        )

    def _newest(self) -> int:
        return self._now()

    def _tables(self, store: DetectionStore) -> Tables:
        rows = filtered(store.log.rows.copy(), self._display.log_filter, store.methods)
        first = bisect_left(rows, self._pinned[0], key=SAMPLE) if self._pinned else len(rows)
        places = range(first, min(len(rows), first + 64))  # many rows can share one sample
        stop = self._stop if self.held or self.snapshot.path else min(self._stop, store.frontier)
        return Tables(
            store.methods,
            user_summaries(store),
            activity(store, self._stop - self._span, stop),
            rows,
            len(store.log.rows),
            store.log.forgotten,
            store.trends.of(self._user, store.methods) if self._user else (),
            next((place for place in places if rows[place] == self._pinned), None),
            store.counted_from / self._rate_hz,
        )

    def _strip(self, store: DetectionStore) -> Strip | None:
        whole = self._whole()
        return strip_of(store, whole, moving=not (self.held or self.snapshot.path)) if whole else None

    def _scorecard(self, store: DetectionStore) -> Scorecard | None:
        if self._display.page != "scorecard":
            return None
        references = references_of(store)
        reference = next(one for one in (self._display.reference, *references) if one and one in references)
        if self._scorer is None or self._scorer.subject != (store, reference, store.counted_from):
            self._scorer = Scorer(store, reference)
        return self._scorer.advance()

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
        usable = (
            row and row[1] in store.search.profile.users and row[0] >= self._extent()[0] - store.burst_samples
        )
        self._inspected = row = row if usable else None
        if row is None:
            return None
        nearby = map(to_detection, store.around(row[0]))
        return map_around(
            self._samples(), store.search, self._rate_hz, to_detection(row), nearby, self._stream.offset_hz
        )

    def _choose_if_nobody_did(self, store: DetectionStore) -> None:
        """The strongest user in view, for as long as it is heard there."""
        rows = store.log.between(self._now() - max(self._span, self._rate_hz), self._stop, 400)
        if rows and not self._user_was_chosen and all(row[1] != self._user for row in rows):
            self._user = max(rows, key=lambda row: row[4])[1]
            self._due.pop("tables", None)
