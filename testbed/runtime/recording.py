"""One recording: which samples and rows go into which of its files, and when it is complete."""

import math
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from captures import Block, CaptureWriter, InputError, StorageError, Tuning
from captures.formats.sample_format import SampleFormat
from captures.store.parts import Part, part_path
from captures.store.rows import RowLayout
from captures.support.spans import append_span, spans_within
from captures.support.units import format_bytes
from testbed.results.history import History
from testbed.runtime.compressing import Compression
from testbed.runtime.health import RecordingStatus, SourceInfo
from testbed.runtime.recording_file import RecordingFile, StoredRow
from testbed.runtime.setup import Record
from testbed.runtime.workers import one_blas_thread
from testbed.search import Search

_SIZE_MARGIN_BYTES = 1 << 18  # for the last chunk, the index and rows that are still to come
_MOST_OPEN_FILES = 64  # that wait for their detections. Later ones then go to a neighbour
# With a log, a recording leaves it this share of the room that the disk had, up to some million rows' worth.
_LOG_SHARE, _MOST_LOG_BYTES = 0.1, 1e9


class Recording:
    """A rotated one is cut between two samples. A part then stays open until its last detections are in.

    Every block that it is given must carry the tuning in force.
    """

    def __init__(
        self,
        record: Record,
        source: SourceInfo,
        search: Search | None,
        history: History,
        extras: Callable[[], dict[str, Any]],  # asked for as each file is made
        compression: Compression | None = None,
        around_s: float | None = None,  # at least that of `record`
        beside_log: bool = False,
    ) -> None:
        self.record, self.search, self.around_s = record, search, around_s
        self.origin: int | None = None
        self.stop = math.inf  # no later sample is kept
        self._source, self._history, self._extras, self._compression = source, history, extras, compression
        format = SampleFormat.parse(source.sample_format)
        self._sampler = compression.sampler if compression else source.sampler
        self._iq_bytes = format.sample_bytes * source.antennas
        self._sample_bytes = RowLayout.oldest(format, self._sampler, source.antennas).sample_bytes
        self._name = str(uuid.uuid4())
        self._files: list[RecordingFile] = []  # those that are open; the last one takes the samples
        self._parts = self._closed_samples = self._closed_bytes = 0
        self._cut = math.inf  # where the last file is to end
        self._spare_bytes: float | None = None if beside_log else 0.0
        self._resources = ExitStack()
        self._written = 0  # the index after the last sample stored
        self._received: list[range] = []  # whether or not they were kept
        self._analysed_samples = 0

    def begin(self, origin: int) -> None:
        """Make `origin` the recording's sample 0."""
        origin -= origin % self._source.sampler.hop  # stored steps count from it
        self.origin = self._written = origin
        if self.record.max_duration_s:
            self.stop = origin + max(round(self.record.max_duration_s * self._source.sample_rate_hz), 1)
        if self._sampler.is_blocks:
            self._resources.enter_context(one_blas_thread())
        self._add_file(origin, gap=False)

    def add_block(self, block: Block, keep_until: float) -> None:
        """Take the stream's next block, and store what lies before `keep_until`."""
        assert self.origin is not None, "begin comes first"
        if self.search is None:  # no detections will come, and truth comes with its block
            self._close_until(block.start)
        self.write(block, 0, keep_until)
        append_span(self._received, range(max(block.start, self.origin), block.stop))

    def write(self, block: Block, start: float, stop: float) -> None:
        """Store whatever of `block` lies in [start, stop), is new, and fits the limits."""
        while (first := int(max(block.start, start, self._written))) < min(block.stop, stop, self.stop):
            if first >= self._cut:
                self._rotate(first, block.gap and first == block.start)
            file = self._files[-1]
            self._keep_to_sizes(file.open(block.tuning), first, min(block.stop, stop))
            if (last := int(min(block.stop, stop, self.stop, self._cut))) > first:
                file.write(block.between(first, last))
                self._written = last
                self._history.add_recording(file.path, file.origin, last)

    def add_rows(self, table: str, rows: Sequence[StoredRow]) -> None:
        """Store the rows whose time lies within the recording."""
        if self.origin is None:
            return
        first = self.origin or -math.inf  # a burst may have begun just before the stream did
        for file in self._files:
            stop = min(file.stop, self.stop)
            file.add_rows(table, (row for row in rows if first <= row.sample < stop))
            first = stop

    def add_analysed(self, spans: Iterable[range]) -> None:
        """Note that all the detections in these spans have been added."""
        if self.origin is not None and (within := spans_within(spans, self.origin, self.stop)):
            self._analysed_samples += sum(map(len, within))
            for file in self._files:
                file.add_analysed(within)
            self._close_until(within[-1].stop)

    def status(self, active: bool) -> RecordingStatus:
        rate_hz, file = self._source.sample_rate_hz, self._files[-1] if self._files else None
        samples = self._closed_samples + sum(each.samples for each in self._files)
        if file is None or not samples:
            return RecordingStatus(file.path if file else self._path(1), active)
        left_s = math.inf
        if active and file.writer:
            left_s = max(file.writer.free_bytes - (self._spare_bytes or 0), 0) / self._sample_bytes / rate_hz
        parts = self._parts - (not file.samples)
        return RecordingStatus(
            self._path(parts),
            active,
            duration_s=samples / rate_hz,
            size_bytes=self._size_bytes,
            compressed=not self._sampler.is_identity,
            iq_bytes=samples * self._iq_bytes,
            disk_left_s=left_s,
            unanalysed_s=0.0 if active or not self.search else self._unanalysed() / rate_hz,
            parts=parts if self.record.rotated else 0,
        )

    def close(self) -> None:
        with self._resources, ExitStack() as closing:
            for file in self._files:
                closing.callback(file.close)

    @property
    def _size_bytes(self) -> int:
        return self._closed_bytes + sum(file.size_bytes for file in self._files)

    def _unanalysed(self) -> int:
        return max(sum(map(len, spans_within(self._received, 0, self.stop))) - self._analysed_samples, 0)

    def _path(self, number: int) -> Path:
        path = Path(self.record.path)
        return part_path(path, number) if self.record.rotated else path

    def _on_step(self, index: float) -> int:
        """The index at or before this one at which a stored step begins."""
        assert self.origin is not None
        return int(index - (index - self.origin) % self._sampler.hop)

    def _keep_to_sizes(self, writer: CaptureWriter, first: int, stop: float) -> None:
        """End the recording, or its last part, where the samples from `first` to `stop` reach its size."""

        def reached_at(limit_bytes: float, size_bytes: int) -> int:
            return first + int(max(limit_bytes - _SIZE_MARGIN_BYTES - size_bytes, 0) // self._sample_bytes)

        record = self.record
        if record.max_bytes and (full_at := reached_at(record.max_bytes, self._size_bytes)) <= stop:
            self.stop = min(self.stop, full_at)
        if record.rotate_bytes and (full_at := reached_at(record.rotate_bytes, writer.size_bytes)) <= stop:
            self._cut = min(self._cut, self._on_step(full_at + self._sampler.hop - 1))
            if self._cut <= first and not writer.samples:
                raise InputError(f"A part begins with {format_bytes(writer.size_bytes)}. Raise `rotate`.")
        if self._spare_bytes is None:
            self._spare_bytes = min(_LOG_SHARE * writer.free_bytes, _MOST_LOG_BYTES)
        if self._spare_bytes and writer.free_bytes < self._spare_bytes:
            raise StorageError(
                f"The disk is too full for more of {writer.path}. Its last "
                f"{format_bytes(writer.free_bytes)} are left for the log. Use a larger disk."
            )

    def _rotate(self, first: int, gap: bool) -> None:
        """A file that has had no samples yet goes on, so that the parts' numbers have no holes."""
        if self._files[-1].samples:
            self._files[-1].open().flush()  # so that a disk which fills up leaves no hole between two parts
            self._files[-1].stop = origin = self._on_step(first)
            self._add_file(origin, gap)
            if len(self._files) > _MOST_OPEN_FILES:
                self._close_until(self._files[0].stop)
        self._plan_cut(first)

    def _plan_cut(self, first: int) -> None:
        """Parts end at whole multiples of their duration, whatever gaps they have."""
        assert self.origin is not None
        self._cut, hop = math.inf, self._sampler.hop
        if self.record.rotate_s:
            length = max(round(self.record.rotate_s * self._source.sample_rate_hz / hop), 1) * hop
            self._cut = first + length - (first - self.origin) % length

    def _add_file(self, origin: int, gap: bool) -> None:
        assert self.origin is not None
        self._parts += 1
        path, part = self._path(self._parts), Part(self._name, self._parts, origin - self.origin, gap)
        create = partial(self._create, path, origin, part)
        self._files.append(RecordingFile(path, origin, self._source.sample_rate_hz, create))
        self._plan_cut(origin)

    def _close_until(self, index: float) -> None:
        while (file := self._files[0]).stop <= index:
            file.close()
            self._closed_samples += file.samples
            self._closed_bytes += file.size_bytes
            del self._files[0]

    def _create(self, path: Path, origin: int, part: Part, tuning: Tuning | None) -> CaptureWriter:
        source, extras = self._source, self._extras()
        sample_format = source.sample_format
        if self._sampler.is_blocks and source.capture and not source.capture.is_complex:
            sample_format = "rs16"
        if self.around_s is not None:
            extras["around_s"] = self.around_s
        if self._compression:
            extras["compression"] = self._compression.made_for
        if source.real_radio and (source.capture is None or source.capture.extras.get("timed_gaps")):
            extras["timed_gaps"] = True  # see `RadioSource`
        return CaptureWriter(
            path,
            sample_rate_hz=source.sample_rate_hz,
            sample_format=sample_format,
            sampler=self._sampler,
            antennas=source.antennas,
            tuning=tuning or Tuning(source.settings.center_hz, source.settings.gain_db),
            device=source.description,
            notes=self.record.notes,
            extras=extras | (part.extras() if self.record.rotated else {}),
            start_utc=self._history.utc(origin / source.sample_rate_hz),
            origin=origin,
            lists_analysed=True,
        )
