"""Viewing a file. It is analysed once, in the background, and playing it only moves the view."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

from captures import CaptureReader, Segment
from captures.support.spans import spans_within
from gui.model.burst_inspector import BurstInspector
from gui.model.exports import save_span
from gui.model.overview import COLUMNS, Overview, overview
from gui.model.snapshot import Notice, Snapshot
from gui.model.stored import annotations_of, checked_rows
from gui.model.viewer import Viewer
from testbed.results.archive import RowArchive
from testbed.results.detections import Detection
from testbed.results.store import DetectionStore
from testbed.runtime import Health, RadioSettings, Session, Setup, SourceInfo, span_of, stream_format
from testbed.runtime.health import Meter
from testbed.runtime.stored import recorded_search, stored_sendings
from testbed.search import Search

_STORED_ROWS_A_REFRESH = 500  # about 10 ms of reading
_LEVEL_SAMPLES = 1 << 15
_LONGEST_STEP_S = 0.25  # a hold-up, such as a dialog, does not make the playing jump


class FileViewer(Viewer):
    """Owns `capture`. `setup` gives the search, the reading and the span."""

    def __init__(
        self,
        capture: CaptureReader,
        setup: Setup,
        notify: Callable[[Notice], None],
        inspector: BurstInspector,
    ) -> None:
        super().__init__(notify, inspector)
        assert setup.search
        info, rate_hz = capture.info, capture.require_rate()
        self._capture, self._speed, self._loop = capture, 1.0, False
        self._setup = replace(setup, rx=capture)
        self._first, self._last = span_of(capture, setup.start_s, setup.duration_s)
        stored = (range(segment.start, segment.stop) for segment in info.segments)
        self._stored_samples = sum(map(len, spans_within(stored, self._first, self._last)))
        self._position, self._played_at = float(self._first), time.monotonic()
        self.closed = False
        self._detections: Iterator[Detection] = iter(())  # the stored ones that are still to be read
        self._session: Session | None = None
        self._retired: list[Session] = []
        self._overview: Overview | None = None
        self._maker.annotations = annotations_of(info, rate_hz)
        settings = RadioSettings(rate_hz, info.center_hz, None, info.gain_db)
        source = SourceInfo(
            capture.path.name, settings, info.sample_format, False, capture=info, span=self._extent()
        )
        self._between_segments = [(before.stop, after.start) for before, after in pairwise(info.segments)]
        source = replace(source, sampler=info.sampler, antennas=info.antennas)
        self._stream = stream_format(info, rate_hz, setup.offset_hz)
        self._losses = _losses(info.segments)
        self._level = -1, Health()  # at which index it was measured, and the result
        self.snapshot = Snapshot(Health("preparing"), source, capture.path)
        self.set_search(setup.search)
        if recorded_search(info, setup.search) == setup.search:
            self._detections = checked_rows(capture, "detections")
        self._look(self._first, min(self._span, self._last - self._first))

    def survey(self) -> None:
        """Read the overview, roughly at first. A disk may be slow, so another thread may call it."""
        for columns in (COLUMNS // 8, COLUMNS):
            self._overview = overview(self._capture, self._first, self._last, columns)
            self._stale.add("strip")
            self._due.pop("strip", None)

    def set_search(self, search: Search) -> None:
        """Drop what was found under the old settings, and analyse the file from its start."""
        self._retire_session()
        self._setup = replace(self._setup, search=search)
        info, rate_hz = self._capture.info, self._capture.require_rate()
        truth = checked_rows(self._capture, "truth")
        self._detections = iter(())
        span, cuts = (self._first, self._last), [segment.stop for segment in info.segments]
        self._adopt(DetectionStore(search, rate_hz, info.center_hz, *span, truth, cuts, RowArchive()))
        assert self._store
        self._store.sendings.recorded(stored_sendings(self._capture))
        self._publish(failed=False, analysing=True, analysed_share=0.0)
        self._session = Session(self._setup)
        self._session.start()

    def analyse_again(self) -> None:
        """If the analysis is under way, give it up instead."""
        assert self._setup.search
        if self._session:
            self._session.stop(abandon=True)
        else:
            self.set_search(self._setup.search)

    def set_pace(self, speed: float, loop: bool) -> None:
        self._speed, self._loop = speed, loop

    def hold(self, held: bool = True) -> None:
        if self.held and not held and self._position >= self._last:
            self._rewind()
        super().hold(held)

    def go_to(self, time_s: float) -> None:
        """Playing goes on from there."""
        self._position = min(self._last - 1, max(self._first, time_s * self._rate_hz))
        self._centre(self._position)

    def stop(self) -> None:
        if session := self._session:
            session.stop(abandon=True)

    def close(self) -> None:
        self.closed = True
        self._retire_session()
        for session in self._retired:
            session.wait()
        self._capture.close()

    def span_saver(self, path: Path, start_s: float, stop_s: float) -> Callable[[], list[str]]:
        span = max(0, round(start_s * self._rate_hz)), round(stop_s * self._rate_hz)
        return partial(save_span, path, self._capture.path, self._setup.reading, span)

    def _retire_session(self) -> None:
        self.stop()
        self._retired = [old for old in (*self._retired, self._session) if old and not old.wait(0)]
        self._session = None

    def _advance(self) -> None:
        assert self._store
        if self._session:
            self._follow_analysis(self._session, self._store)
        self._load_stored(self._store)
        self._play(self._store)
        self._publish(position_s=self._position / self._rate_hz, health=self._health())

    def _follow_analysis(self, session: Session, store: DetectionStore) -> None:
        health = session.health()  # before the poll, so that nothing comes after "ended"
        self._take(session, session.poll(), store)
        share = store.analysed_samples(self._first, self._last) / max(1, self._stored_samples)
        self._publish(analysed_share=share, health=health)
        if health.state == "ended":
            self._session, store.complete = None, True
            self._publish(analysing=False, failed=bool(session.error))
            self._touch()

    def _load_stored(self, store: DetectionStore) -> None:
        """The stored detections are read a few at a time."""
        for detection in islice(self._detections, _STORED_ROWS_A_REFRESH):
            if len(store.stored.rows) == store.stored.capacity:
                self._detections = iter(())
                break
            store.stored.add(detection)
            self._changed()

    def _play(self, store: DetectionStore) -> None:
        """Playing waits for the receivers, unless the user has gone ahead of them."""
        before, self._played_at = self._played_at, time.monotonic()
        if self.held:
            if self._pinned or not self._in_view(self._position):
                self._position = max(
                    self._first, self._pinned[0] if self._pinned else self._stop - self._span
                )
            return
        ahead = self._position + min(self._played_at - before, _LONGEST_STEP_S) * self._speed * self._rate_hz
        if self._session and self._position <= store.frontier:
            ahead = min(ahead, store.frontier)
        if ahead < self._last:
            self._position = ahead
            self._look(max(self._stop, self._whole_periods(store, int(ahead))), self._span)
        elif self._loop:
            self._rewind()
        else:
            self._position = self._last
            self._look(self._last, self._span)
            self.hold()

    def _rewind(self) -> None:
        self._position = self._first
        self._look(self._first, self._span)

    def _health(self) -> Health:
        """The level where the file is playing, the gaps of all of it, and the state of its analysis."""
        assert self.snapshot.source
        start = max(self._first, int(self._position) // _LEVEL_SAMPLES * _LEVEL_SAMPLES - _LEVEL_SAMPLES)
        if start != self._level[0]:
            self._level, meter = (start, Health()), Meter(self.snapshot.source)
            for block in self._capture.blocks(start, min(start + _LEVEL_SAMPLES, self._last)):
                meter.add(block)
            self._level = start, meter.health
        level, (gaps, lost) = self._level[1], self._losses
        return replace(
            self.snapshot.health,
            samples=self._stored_samples,
            level_db=level.level_db,
            antenna_levels_db=level.antenna_levels_db,
            peak_db=level.peak_db,
            clipping=level.clipping,
            gaps=gaps,
            lost_samples=lost,
        )

    def _samples(self) -> CaptureReader:
        return self._capture

    def _gaps(self) -> list[tuple[int, int]]:
        return self._between_segments

    def _extent(self) -> tuple[int, int]:
        return self._first, self._last

    def _moving(self) -> bool:
        return not self.held and self._position >= self._stop

    def _now(self) -> int:
        return self._stop if self.held else int(self._position)

    def _whole(self) -> Overview | None:
        return self._overview


def _losses(segments: tuple[Segment, ...]) -> tuple[int, int]:
    """How many gaps there are, not counting retunes, and how many samples they left out."""
    pairs = list(pairwise(segments))
    gaps = sum(before.tuning == after.tuning for before, after in pairs)
    return gaps, sum(after.start - before.stop for before, after in pairs)
