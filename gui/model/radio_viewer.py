"""Viewing a radio, real or simulated."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from captures import Block, Tuning
from captures.support.units import format_bytes, format_duration
from gui.model.burst_inspector import BurstInspector
from gui.model.exports import save_held
from gui.model.overview import Overview, overview_of_blocks
from gui.model.recent import HeldSamples, RecentSamples
from gui.model.snapshot import Notice, Snapshot, notice_of
from gui.model.viewer import Viewer
from testbed.results.archive import RowArchive
from testbed.results.log import to_row
from testbed.results.store import DetectionStore
from testbed.runtime import Health, RadioSettings, RecordingStatus, Session, Setup, SourceInfo
from testbed.search import Search

MEMORY_SAMPLES = 1 << 23
_MOST_LAG_S = 3.0  # the picture falls this far behind with receivers that are slow
_LEAST_PACE = 0.3  # of real time: at 25 frames a second, just over one of the paper's repetitions a frame


class RadioViewer(Viewer):
    """What the receivers find always goes to `_live`. While frozen, a copy of it and of the samples is shown.

    Any thread may steer `session`, so that nothing stands between a switch and the radio.
    """

    def __init__(self, setup: Setup, notify: Callable[[Notice], None], inspector: BurstInspector) -> None:
        super().__init__(notify, inspector)
        self.session = Session(replace(setup, live=True))
        self.snapshot = Snapshot(Health("opening"))
        self._tap = self.session.tap(MEMORY_SAMPLES)
        self._recent = RecentSamples(MEMORY_SAMPLES)
        self._shown = HeldSamples()
        self._live: DetectionStore | None = None
        self._archive = RowArchive()
        self._frozen = False
        self._edge = 0  # where a moving view ends, before that is rounded to whole repetitions
        self._recording: RecordingStatus | None = None
        self._tuning: RadioSettings | None = None
        self._block_tuning: Tuning | None = None
        self.session.start()

    def count_afresh(self) -> None:
        if self._live and self._tuning:
            self._live.count_afresh(self._tuning.center_hz)
            self._touch()

    def hold(self, held: bool = True) -> None:
        if held and not self._frozen and self._live:
            self._store, self._frozen = self._live.frozen(), True
        elif not held and self._frozen and self._live:
            self._frozen = False
            self._adopt(self._live)
        super().hold(held and self._live is not None)

    def stop(self) -> None:
        self.session.stop(abandon=not (self._recording or self.snapshot.health.log))

    def close(self) -> None:
        self.stop()
        self.session.wait()
        for error in self.session.poll().errors:
            self._notify(notice_of(error))
        self._publish(health=self.session.health())
        self._follow_recording(self.snapshot.health.recording)

    def span_saver(self, path: Path, start_s: float, stop_s: float) -> Callable[[], list[str]]:
        assert self._store and self.snapshot.source, "a span can be selected only in an open source"
        span = round(start_s * self._rate_hz), round(stop_s * self._rate_hz)
        store = self._store.frozen()
        about = self.snapshot.source, self.snapshot.utc, self.session.circumstances()
        return partial(save_held, path, self._shown, span, store, *about)

    def _advance(self) -> None:
        session = self.session
        health, source, update = session.health(), session.source, session.poll()
        self._follow_recording(health.recording)
        self._publish(health=health, source=source, failed=bool(session.error))
        if source is None or update.search is None:
            for error in update.errors:
                self._notify(notice_of(error))
            return
        blocks = self._tap.take()
        self._remember(blocks, source.settings)
        self._follow_settings(source, update.search, health)
        if update.earlier:  # no longer shown, but an export has them
            self._archive.add(list(map(to_row, update.earlier)))
        assert self._live
        if source.real_radio:  # the simulator knows the truth itself
            self._live.sendings.follow(session.sent, health.position)
        if health.outage_s is not None:
            self._stale.update(("past", "tables"))
        self._take(session, update, self._live)
        share = health.analysed_share * (1 - health.lost_share)
        behind = max(0, health.position - self._live.frontier)
        self._publish(backlog_s=behind / self._rate_hz, analysed_share=share)
        if not self.held and (blocks or self._stale):
            self._move_view(self._live)
            self._changed()
        if health.state == "ended" and not self.held:
            self.hold()

    def _move_view(self, store: DetectionStore) -> None:
        """The view ends where the receivers are, so that marks come with their bursts, but it never stops."""
        before, shown = self._shown, self._recent.snapshot()
        self._shown = shown
        lag = min(round(_MOST_LAG_S * self._rate_hz), MEMORY_SAMPLES * 3 // 4, shown.stop - shown.start)
        creeping = self._edge + round(_LEAST_PACE * (shown.stop - before.stop))
        self._edge = min(shown.stop, max(store.frontier, creeping, shown.stop - lag))
        self._stop = max(self._stop, self._whole_periods(store, self._edge))

    def _remember(self, blocks: list[Block], settings: RadioSettings) -> None:
        """Each block is kept with the tuning in force, for a span that is saved later."""
        tuning = self._block_tuning or Tuning(settings.center_hz, settings.gain_db)
        for block in blocks:
            tuning = self._block_tuning = block.tuning or tuning
            self._recent.add(replace(block, tuning=tuning))

    def _follow_settings(self, source: SourceInfo, search: Search, health: Health) -> None:
        if self._live is None or search is not self._live.search:
            ahead = self._live.expected if self._live else ()
            if self._live:
                self._archive.add(self._live.log.rows)
            self._live = DetectionStore(
                search, source.sample_rate_hz, source.settings.center_hz, self._stop, archive=self._archive
            )
            self._live.expect(ahead)
            self._frozen = self.held = False
            self._adopt(self._live)
        if source.settings != self._tuning:
            self._tuning = source.settings
            self._maker.clear_max_hold()
            self.count_afresh()
        self._publish(position_s=(self._stop if self.held else health.position) / self._rate_hz)

    def _follow_recording(self, status: RecordingStatus | None) -> None:
        before, self._recording = self._recording, status
        if status and not status.active and status != before and status.size_bytes:
            size = f"{format_duration(status.duration_s)}, {format_bytes(status.size_bytes)}"
            if status.compressed:
                size += f" compressed, where the IQ would take {format_bytes(status.iq_bytes)}"
            parts = f", the last of {status.parts} parts" * (status.parts > 1)
            text = f"Recorded {status.path}{parts} ({size})."
            if status.unanalysed_s:
                text += (
                    f" The receivers had not analysed {format_duration(status.unanalysed_s)} of it, so the "
                    "file lacks those detections. Opening it analyses all of it."
                )
            self._notify(Notice("warning" if status.unanalysed_s else "info", text, capture=status.path))

    def _receiving(self) -> DetectionStore | None:
        return self._live

    def _samples(self) -> HeldSamples:
        return self._shown

    def _gaps(self) -> list[tuple[int, int]]:
        return self._shown.gaps()

    def _extent(self) -> tuple[int, int]:
        if self.held:
            return self._shown.start, self._shown.stop
        return min(self._shown.start, self._shown.stop - MEMORY_SAMPLES // 2), self._shown.stop

    def _newest(self) -> int:
        return self._shown.stop

    def _whole(self) -> Overview | None:
        shown = self._shown
        if not shown.kept:
            return None
        return overview_of_blocks(shown, shown.start if self.held else shown.stop - MEMORY_SAMPLES)
