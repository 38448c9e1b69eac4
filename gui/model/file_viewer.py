"""Watching a file: one session plays it, and another analyses a span, or all of it, as fast as it can."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from captures import Capture
from gui.model.exports import save_span
from gui.model.overview import COLUMNS, Overview, overview, presence
from gui.model.snapshot import Notice, Snapshot, Strip, notice_of
from gui.model.store import DetectionStore
from gui.model.stored import load_stored, search_for
from gui.model.viewer import Viewer
from testbed.pipeline import Health, RadioSettings, Session, Setup, SourceInfo, span_of
from testbed.search import Search

_MOST_LAG_S = 0.15
_SETTLING_S = 0.1  # after a seek, the session's position may be the old one for about this long
_LOADING_S = 0.015  # spent on the stored detections in each refresh
_AT_REST_S = 0.15  # a paused view is analysed once it has stood still for this long
_MOST_SAMPLES_AT_REST = 1 << 22


class FileViewer(Viewer):
    """Owns `capture`. `setup` gives the search, the reading, the speed and the loop."""

    def __init__(self, capture: Capture, setup: Setup, notify: Callable[[Notice], None]) -> None:
        super().__init__(notify, setup.offset_hz)
        assert setup.search
        info, rate_hz = capture.info, capture.require_rate()
        self._capture, self._setup = capture, replace(setup, rx=capture)
        self._first, self._last = span_of(capture, setup.start_s, setup.duration_s)
        self._position = self._first
        self._player: Session | None = None
        self._analysis: Session | None = None
        self._rested_view = (0, 0)
        self._retired: list[Session] = []
        self._sought = (0.0, 0)  # when the last seek was, and how many samples had been played by then
        self._moved_at = 0.0
        self._overview: Overview | None = None
        settings = RadioSettings(rate_hz, info.center_hz, None, info.gain_db)
        source = SourceInfo(
            capture.path.name, settings, info.sample_format, False, False, info, self._extent()
        )
        self.snapshot = Snapshot(Health("preparing"), source, capture.path, info.start_utc)
        self._start_over(setup.search)
        self._loading: Iterator[None] = self._load(detections=search_for(info, setup.search) == setup.search)
        self._look(self._first, min(self._span, self._last - self._first))
        self._play()

    def survey(self) -> None:
        """Read the overview, roughly at first. A disk may be slow, so another thread may call it."""
        for columns in (COLUMNS // 8, COLUMNS):
            self._overview = overview(self._capture, self._first, self._last, columns)
            self._stale.add("strip")
            self._due.pop("strip", None)

    def set_search(self, search: Search, auto_offset: bool) -> None:
        """What was found under the old settings is dropped."""
        self._setup = replace(self._setup, auto_offset=auto_offset)
        self._start_over(search)
        self._loading = self._load(detections=False)
        if not self.held:
            self._play()

    def analyse_again(self) -> None:
        """Pause, and go through the whole file with the present search; if that is under way, give it up."""
        if self.snapshot.progress is not None:
            self._retire_analysis()
            return
        assert self._setup.search
        self.hold()
        self.set_search(self._setup.search, self._setup.auto_offset)
        self._analyse(self._first, self._last)
        self._publish(progress=0.0)

    def set_pace(self, speed: float | None, loop: bool) -> None:
        self._setup = replace(self._setup, speed=speed, loop=loop)
        if self._player:
            self._player.set_speed(speed)
            self._player.set_loop(loop)

    def hold(self, held: bool = True) -> None:
        was_held = self.held
        super().hold(held)
        if held and not was_held and self._player:
            self._player.pause()
        elif was_held and not held:
            self._keep_position_in_view()
            if self._position >= self._last:
                self._position = self._first
                self._look(self._first, self._span)
            self._play()

    def go_to(self, time_s: float) -> None:
        """Playing goes on from there."""
        self._position = round(min(self._last - 1, max(self._first, time_s * self._rate_hz)))
        self._centre(self._position)
        if not self.held:
            self._play()

    def stop(self) -> None:
        for session in filter(None, (self._player, self._analysis)):
            session.stop(abandon=True)

    def close(self) -> None:
        for session in filter(None, (self._player, self._analysis, *self._retired)):
            session.close(abandon=True)
        self._capture.close()

    def span_saver(self, path: Path, start_s: float, stop_s: float) -> Callable[[], list[str]]:
        span = max(0, round(start_s * self._rate_hz)), round(stop_s * self._rate_hz)
        return partial(save_span, path, self._capture.path, self._setup.reading, span)

    def _start_over(self, search: Search) -> None:
        info, rate_hz = self._capture.info, self._capture.require_rate()
        store = DetectionStore(search, rate_hz, info.center_hz, info.stop / rate_hz)
        self._retire(self._player)
        self._retire_analysis()
        self._player, self._rested_view = None, (0, 0)
        self._setup = replace(self._setup, search=search)
        self._publish(failed=False)
        self._adopt(store)

    def _load(self, detections: bool) -> Iterator[None]:
        assert self._store
        for _ in load_stored(self._capture, self._store, detections):
            self._changed()
            yield

    def _play(self) -> None:
        if self._player is None or self._player.wait(0):
            self._player = Session(replace(self._setup, hold=True, workers_only=True))
            self._player.start()
        self._sought = time.monotonic(), self._player.health().samples
        self._player.seek(self._aligned(self._position))
        self._player.pause(False)

    def _analyse(self, start: int, stop: int) -> None:
        """A margin is read too, so that a burst at the edge is seen whole."""
        assert self._store
        self._retire_analysis()
        margin = round(2 * self._store.burst_samples * (3 + self._store.search.periods))
        first, last = self._aligned(start - margin), min(self._last, stop + margin)
        span = replace(self._setup, start_s=first / self._rate_hz, duration_s=(last - first) / self._rate_hz)
        apart = stop - start > _MOST_SAMPLES_AT_REST  # less is done before a process has started
        self._analysis = Session(replace(span, speed=None, loop=False, hold=False, workers_only=apart))
        self._analysis.start()

    def _aligned(self, sample: int) -> int:
        """Where to begin, at or before `sample`, so that the same repetitions are summed every time."""
        assert self._store
        periods, ahead = self._store.search.periods, max(0, sample - self._first)
        group = periods * (self._store.repeat_s or 0.0) * self._rate_hz if periods > 1 else 0.0
        return self._first + (round(ahead // group * group) if group else ahead)

    def _retire_analysis(self) -> None:
        self._retire(self._analysis)
        self._analysis = None
        self._publish(progress=None)

    def _retire(self, session: Session | None) -> None:
        self._retired = [old for old in self._retired if not old.wait(0)]
        if session:
            session.stop(abandon=True)
            self._retired.append(session)

    def _advance(self) -> None:
        deadline = time.monotonic() + _LOADING_S
        for _ in self._loading:
            if time.monotonic() > deadline:
                break
        if self._analysis:
            self._follow_analysis(self._analysis)
        if self._player:
            self._follow_player(self._player)
        health = self._player.health() if self._player else Health()
        analysing = self._analysis is not None or health.analysed_samples < health.samples
        self._publish(analysing=analysing)
        if self.held and not (analysing or self.snapshot.failed):
            self._analyse_at_rest()
        if self.held:
            self._keep_position_in_view()
        self._publish(position_s=self._position / self._rate_hz)

    def _keep_position_in_view(self) -> None:
        if self._pinned:
            self._position = max(self._first, int(self._pinned[0]))
        elif not self._in_view(self._position):
            self._position = max(self._first, self._stop - self._span)

    def _take_news(self, session: Session) -> Health:
        assert self._store
        health, news = session.health(), session.poll()
        for error in news.errors:
            self._notify(notice_of(error))
        if news.detections or news.traces:
            self._store.add(news.detections, news.traces)
            self._changed()
        if search := session.search:
            self._publish(searched=session.searched, lock_range_hz=search.max_offset_hz)
        self._publish(failed=bool(session.error))
        return health

    def _follow_analysis(self, session: Session) -> None:
        health = self._take_news(session)
        if self.snapshot.progress is not None:
            done = max(0, health.position - self._first) / (self._last - self._first)
            self._publish(progress=done, health=replace(health, state="running"))
        if health.state == "ended":
            if self.snapshot.progress is not None and not session.error:
                assert self._store
                count = len(self._store.log.rows) + self._store.log.forgotten
                self._notify(
                    Notice("info", f"Analysed the whole file: {count:,} detections. {session.searched}")
                )
            self._retire_analysis()
            self._touch()

    def _follow_player(self, player: Session) -> None:
        health = self._take_news(player)
        self._publish(health=health)
        if health.state == "ended":
            self._player = None
            self.hold()
        sought_at, samples = self._sought
        if self.held or health.samples <= samples or time.monotonic() - sought_at < _SETTLING_S:
            return
        assert self._store
        lag = round(_MOST_LAG_S * self._rate_hz)
        if health.position < self._position:  # the loop has come round
            self._position = self._stop = self._first
        self._position = max(self._position, self._edge(self._store, health.position, lag))
        if health.paused and health.position >= self._last and health.analysed_samples >= health.samples:
            self._position = self._last
            self.hold()
        self._look(max(self._stop, self._position), self._span)

    def _analyse_at_rest(self) -> None:
        view, timeline = (self._stop - self._span, self._stop), self.snapshot.timeline
        if view == self._rested_view or "timeline" in self._stale or timeline is None:
            return
        if time.monotonic() - self._moved_at > _AT_REST_S:
            self._rested_view = view
            if timeline.analysed < 0.97 and self._span <= _MOST_SAMPLES_AT_REST and not timeline.blank:
                self._analyse(*view)

    def _look(self, stop: int, span: int) -> None:
        super()._look(stop, span)
        self._moved_at = time.monotonic()

    def _samples(self) -> Capture:
        return self._capture

    def _extent(self) -> tuple[int, int]:
        return self._first, self._last

    def _moving(self) -> bool:
        return not self.held and self._position >= self._stop

    def _now(self) -> int:
        return self._stop if self.held else self._position

    def _strip(self, store: DetectionStore) -> Strip | None:
        whole = self._overview
        return Strip(whole, presence(store.log, whole), moving=False) if whole else None
