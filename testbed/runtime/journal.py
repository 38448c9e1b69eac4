"""What a session writes down about itself: its health, its history and its log."""

import threading
from dataclasses import replace
from pathlib import Path

from captures import Block, StorageError
from captures.support.units import format_quantity
from testbed.results.detections import Findings
from testbed.results.events import Event, EventKind
from testbed.results.history import History
from testbed.runtime.health import Health, LogStatus, Meter
from testbed.runtime.log_file import LogFile
from testbed.runtime.sources import Source
from testbed.runtime.updates import Outbox


class Journal:
    """Any thread may call it, but only the source's calls `put`."""

    def __init__(self, source: Source, outbox: Outbox) -> None:
        self._source, self._outbox, info = source, outbox, source.info
        self._rate_hz, self._meter = info.sample_rate_hz, Meter(info)
        self.history = History(
            self._rate_hz, info.span[0], source.clock.utc, lambda event: outbox.post(events=[event])
        )
        self._gaps_are_losses = not (info.capture and "around_s" in info.capture.extras)
        self._log: LogFile | None = None
        self._log_status: LogStatus | None = None
        self._logging = threading.Lock()

    @property
    def health(self) -> Health:
        """An outage counts as a loss while it lasts."""
        source = self._source
        health = replace(
            self._meter.health,
            log=self._log_status,
            loss_estimated=source.loss_estimated,
            outages=source.outages,
        )
        if (outage_s := self._source.outage_s) is None:
            return health
        lost_samples = health.lost_samples + round(outage_s * self._rate_hz)
        return replace(
            health, outage_s=outage_s, gaps=health.gaps + 1, lost_samples=lost_samples, recent_loss=1.0
        )

    def put(self, block: Block) -> None:
        before = self._meter.health
        self._meter.add(block)
        after, start_s = self._meter.health, block.start / self._rate_hz
        if after.gaps > before.gaps and self._gaps_are_losses:
            self.history.add_loss(before.position, max(block.start, before.position))
        if block.tuning and before.samples:
            center_hz, gain_db = block.tuning.center_hz, block.tuning.gain_db
            where = f" to {format_quantity(center_hz, 'Hz')}" if center_hz else ""
            gain = "" if gain_db is None else f", gain {gain_db:g} dB"
            self.history.note(Event("retuned", start_s, f"The receiver was retuned{where}{gain}."))
        if after.clipping and not before.clipping:
            self.history.note(Event("clipping began", start_s, "The receiver began to clip."))
        elif before.clipping and not after.clipping:
            self.history.note(Event("clipping ended", start_s, "The receiver no longer clips."))
        self.history.advance(block.stop)

    def note(self, kind: EventKind, text: str, duration_s: float = 0.0) -> None:
        """Something that has happened just now."""
        now_s = self._meter.health.position / self._rate_hz + (self._source.outage_s or 0.0)
        self.history.note(Event(kind, now_s, text, duration_s=duration_s))

    def add_findings(self, findings: Findings) -> None:
        """A log that fails is ended and reported, and the watching goes on."""
        self.history.add(findings)
        with self._logging:
            if (log := self._log) is None or not findings.detections:
                return
            try:
                log.add(
                    findings.detections, (self.history.utc(found.time_s) for found in findings.detections)
                )
                self._log_status = LogStatus(log.path, log.rows)
            except StorageError as error:
                self._log, self._log_status = None, LogStatus(log.path, log.rows, False, str(error))
                self.note("log failed", f"The log has ended. {error}")
                self._outbox.logged = False
                self._outbox.post(errors=[error])

    def log_to(self, path: Path | None) -> None:
        """Begin a new log in place of any under way, or with None end that."""
        new = LogFile(path, self._source.info.antennas) if path else None
        with self._logging:
            old, self._log = self._log, new
            self._outbox.logged = new is not None and self._source.info.live
            if latest := new or old:
                self._log_status = LogStatus(latest.path, latest.rows, active=latest is new)
        if old:
            old.close()

    def close(self) -> None:
        if (outage_s := self._source.outage_s) is not None:
            position = self._meter.health.position
            self.history.add_loss(position, position + round(outage_s * self._rate_hz))
        self.history.search_for(())
        self.log_to(None)
