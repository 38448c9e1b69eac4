"""One recording: which samples and rows go into the file, and when it is complete."""

import logging
import math
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from captures import Block, CaptureWriter, InputError, Tuning, shift_record
from captures.formats.sample_format import SampleFormat
from captures.store.rows import RowLayout
from captures.support.spans import append_span, spans_within
from testbed.receivers.common.plan import Plan
from testbed.results.detections import Detection
from testbed.runtime.compressing import Compression
from testbed.runtime.health import RecordingStatus, SourceInfo
from testbed.runtime.setup import Record
from testbed.runtime.stored import extras_for
from testbed.runtime.workers import one_blas_thread
from testbed.search import Search
from testbed.signals import Profile

_SIZE_MARGIN_BYTES = 1 << 18  # for the last chunk, the index and rows that are still to come


class RecordingFile:
    """The file is made when the first samples come, so a radio that never starts leaves none behind.

    Every block that it is given must carry the tuning in force.
    """

    def __init__(
        self,
        record: Record,
        source: SourceInfo,
        profile: Profile,
        search: Search | None,
        compression: Compression | None,
        circumstances: Callable[[], dict[str, Any]] = dict,  # more extras, asked for as the file is made
    ) -> None:
        if record.around_s is not None and search is None:
            raise InputError("Recording around detections needs a search. Use `testbed run`.")
        self.record, self.search = record, search
        self.origin: int | None = None
        self.stop = math.inf  # no later sample is kept
        self._source, self._circumstances = source, circumstances
        self._extras = extras_for(profile, search, source.real_radio)
        if record.around_s is not None:
            self._extras["around_s"] = record.around_s
        format = SampleFormat.parse(source.sample_format)
        self._sampler = compression.sampler if compression else source.sampler
        self._iq_bytes = format.sample_bytes * source.antennas
        self._sample_bytes = RowLayout.oldest(format, self._sampler, source.antennas).sample_bytes
        self._resources = ExitStack()
        if compression:
            self._extras["compression"] = compression.made_for
        self._writer: CaptureWriter | None = None
        self._start_utc: datetime | None = None
        self._written = 0  # the index after the last sample stored
        self._received: list[range] = []  # whether or not they were kept
        self._analysed: list[range] = []

    def begin(self, origin: int, present: int) -> None:
        """Make `origin` the file's sample 0. The sample `present` is being received just now."""
        rate_hz, capture = self._source.sample_rate_hz, self._source.capture
        origin -= origin % self._source.sampler.hop  # stored steps count from it
        self.origin = self._written = origin
        if self.record.max_duration_s:
            self.stop = origin + max(round(self.record.max_duration_s * rate_hz), 1)
        if capture is None:
            self._start_utc = datetime.now(UTC) - timedelta(seconds=(present - origin) / rate_hz)
        elif capture.start_utc:
            self._start_utc = capture.start_utc + timedelta(seconds=origin / rate_hz)

    def add_block(self, block: Block, keep_until: float) -> None:
        """Take the stream's next block, and store what lies before `keep_until`."""
        assert self.origin is not None, "begin comes first"
        self.write(block, 0, keep_until)
        append_span(self._received, range(max(block.start, self.origin), block.stop))

    def write(self, block: Block, start: float, stop: float) -> None:
        """Store whatever of `block` lies in [start, stop), is new, and fits the limits."""
        first, last = int(max(block.start, start, self._written)), int(min(block.stop, stop, self.stop))
        if first >= last:
            return
        writer = self._writer or self._create(block.tuning or Tuning())
        if self.record.max_bytes:
            room = (
                max(self.record.max_bytes - _SIZE_MARGIN_BYTES - writer.size_bytes, 0) // self._sample_bytes
            )
            if first + room <= last:
                self.stop = last = first + int(room)
        writer.write(block.between(first, last))
        self._written = last

    def add_rows(self, table: str, rows: Iterable[Detection]) -> None:
        """Store the rows whose time lies within the recording."""
        if (origin := self.origin) is None:
            return
        first = origin or -math.inf  # a burst may have begun just before the stream did
        rate_hz = self._source.sample_rate_hz
        kept = [
            shift_record(row.to_dict(), origin, rate_hz) for row in rows if first <= row.sample < self.stop
        ]
        if kept:
            settings = self._source.settings
            writer = self._writer or self._create(Tuning(settings.center_hz, settings.gain_db))
            writer.add_records(table, kept)

    def add_analysed(self, spans: Iterable[range]) -> None:
        """Note that all the detections in these spans have been added."""
        if (origin := self.origin) is None:
            return
        for span in spans_within(spans, origin, self.stop):
            append_span(self._analysed, span)
            if self._writer:
                self._writer.add_analysed(range(span.start - origin, span.stop - origin))

    def status(self, active: bool) -> RecordingStatus:
        path, writer, rate_hz = Path(self.record.path), self._writer, self._source.sample_rate_hz
        if writer is None or not writer.samples:
            return RecordingStatus(path, active)
        left_s = writer.free_bytes / self._sample_bytes / rate_hz if active else math.inf
        return RecordingStatus(
            path,
            active,
            duration_s=writer.samples / rate_hz,
            size_bytes=writer.size_bytes,
            compressed=not self._sampler.is_identity,
            iq_bytes=writer.samples * self._iq_bytes,
            disk_left_s=left_s,
            unanalysed_s=0.0 if active or not self.search else self._unanalysed() / rate_hz,
        )

    def _unanalysed(self) -> int:
        received = sum(map(len, spans_within(self._received, 0, self.stop)))
        return max(received - sum(map(len, self._analysed)), 0)

    def close(self) -> None:
        try:
            if self._writer:
                self._writer.close()
        finally:
            self._resources.close()
            if self._writer and not self._writer.samples:
                self._writer.path.unlink(missing_ok=True)

    def _create(self, tuning: Tuning) -> CaptureWriter:
        sample_format, capture = self._source.sample_format, self._source.capture
        if self._sampler.is_blocks:
            self._resources.enter_context(one_blas_thread())
            sample_format = "rs16" if capture and not capture.is_complex else sample_format
        self._writer = CaptureWriter(
            self.record.path,
            sample_rate_hz=self._source.sample_rate_hz,
            sample_format=sample_format,
            sampler=self._sampler,
            antennas=self._source.antennas,
            tuning=tuning,
            device=self._source.description,
            notes=self.record.notes,
            extras=self._extras | self._circumstances(),
            start_utc=self._start_utc,
            origin=self.origin,
            lists_analysed=True,
        )
        earlier, self._analysed = self._analysed, []
        self.add_analysed(earlier)
        return self._writer


def warn_if_too_close(around_s: float, plan: Plan) -> None:
    """The receivers judge a burst against the noise as far from it as a frame's margin reaches."""
    margin_s = plan.framing.margin / plan.sample_rate_hz
    if around_s < margin_s:
        logging.getLogger("testbed").warning(
            "The receivers measure the noise further from a burst than `around_s` keeps, so a replay will "
            f"miss weak bursts that are found now. `around_s={math.ceil(margin_s * 1e3)}ms` keeps enough."
        )
