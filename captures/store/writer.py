"""Recording to the store, so that whatever stops the recorder loses less than a second."""

import math
import os
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import numpy as np

from captures.block import Block, Tuning
from captures.capture import TABLES, check_rate, check_table
from captures.formats.sample_format import SampleFormat, require_finite
from captures.sampler import IDENTITY, Sampler
from captures.store import layout
from captures.store.layout import Growing
from captures.store.measuring import Measurer
from captures.store.records import json_bytes
from captures.store.rows import RowLayout
from captures.support import disk
from captures.support.errors import InputError, StorageError, writing_errors
from captures.support.spans import append_span
from captures.support.text import MAX_TEXT_BYTES

FLUSH_INTERVAL_S = 0.25  # of wall time and of signal, whichever passes first
BATCH_BYTES = 1 << 20
_ENCODED_NUMBERS = 1 << 15  # at a time: few enough to stay in the CPU's cache
_UNKNOWN = Tuning()


@dataclass
class _OpenSegment:
    start: int
    stop: int  # of what has been taken, which may not all have become rows yet
    offset: int  # its first row
    tuning: Tuning


class CaptureWriter:
    """Writes blocks to a new store. Any thread may call it, but keep it off one that must not wait.

    A block is stored at the index `block.start - origin`. `origin` defaults to the first block's start,
    and samples before it are left out. `start_utc` is the time of index 0; None stands for unknown.

    It stores a row for each step of `sampler`, with all `antennas`. Blocks that a radio's filter or those
    kernels have measured are copied, and `origin` must then be a multiple of the hop. Plain samples are
    measured here by block kernels: several blocks at once, with an `executor`.

    A copy, whose source is safe, can save time by turning off `flush_by_signal`: see FLUSH_INTERVAL_S.
    A failed disk raises `StorageError` from the next call, with the file closed and readable.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        sample_rate_hz: float,
        sample_format: str = "cs16",
        sampler: Sampler = IDENTITY,
        antennas: int = 1,
        tuning: Tuning = _UNKNOWN,
        device: str | None = None,
        notes: str = "",
        extras: dict[str, Any] | None = None,
        start_utc: datetime | None = None,
        origin: int | None = None,
        lists_analysed: bool = False,
        flush_by_signal: bool = True,
        executor: Executor | None = None,
    ) -> None:
        from captures.store.file import StoreFile

        check_rate(sample_rate_hz)
        self.path = Path(path)
        self.origin = origin
        self._folder = self.path.absolute().parent
        asked = SampleFormat.parse(sample_format)
        self._layout = rows = RowLayout.oldest(
            SampleFormat.holding(asked.dtype, asked.is_complex), sampler, antennas
        )
        self._measurer = Measurer(sampler, executor)
        texts = {"notes": notes.encode(errors="replace"), "extras": json_bytes(extras or {})}
        if max(map(len, texts.values())) > MAX_TEXT_BYTES:
            raise InputError(
                f"A capture's notes and profile hold {MAX_TEXT_BYTES >> 20} MiB each. Shorten them."
            )
        attributes = rows.attributes | {
            "sample_rate_hz": float(sample_rate_hz),
            "center_hz": tuning.center_hz,
            "gain_db": tuning.gain_db,
            "device": device,
            "start_utc": start_utc and start_utc.astimezone(UTC).isoformat(),
        }
        # Beside measurements, the lines of JSON would be a large part of the file.
        table = Growing(np.dtype("u1"), (), layout.CHUNK_RECORD_BYTES, deflated=not sampler.is_identity)
        growing = rows.datasets | dict.fromkeys(TABLES, table)
        growing["segments"] = Growing(layout.SEGMENT, (), layout.CHUNK_SEGMENTS)
        if lists_analysed:
            growing["analysed"] = Growing(layout.SPAN, (), layout.CHUNK_SEGMENTS)
        with writing_errors(self.path):
            self._file = StoreFile(self.path, attributes, texts | rows.arrays, growing)
        self._size_bytes = self._file.size_bytes
        self._flush_samples = sample_rate_hz * FLUSH_INTERVAL_S if flush_by_signal else math.inf
        self._batch_rows = max(BATCH_BYTES // rows.row_bytes, 1)
        self._batch = {
            name: np.empty((self._batch_rows, *dataset.row_shape), dataset.dtype)
            for name, dataset in rows.datasets.items()
        }
        self._batched = self._stored = self._committed = 0  # rows: waiting, given to HDF5, in the index
        # Samples: all that were taken, those in the index, and those in its segments but the last.
        self._taken = self._kept = self._closed_samples = 0
        self._tuning, self._broken = tuning, True
        self._segments: list[_OpenSegment] = []  # the last one in the index, and newer ones
        self._closed_segments = 0
        self._lines = {table: (0, bytearray()) for table in TABLES}  # bytes stored, and bytes waiting
        self._analysed: list[range] = []  # the last span that was stored, which may grow, and newer ones
        self._closed_spans, self._new_spans = 0, False
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._failure: StorageError | None = None
        self._flusher = threading.Thread(target=self._flush_regularly, name="capture-flush", daemon=True)
        self._flusher.start()

    @property
    def samples(self) -> int:
        """How many samples have been taken; after a failure, how many were kept."""
        return self._kept if self._closed.is_set() else self._taken

    @property
    def size_bytes(self) -> int:
        """The size of the file, counting samples that are on their way to it."""
        return self._size_bytes + self._batched * self._layout.row_bytes

    @property
    def free_bytes(self) -> int:
        """How much more the disk will take."""
        return max(disk.free_bytes(self._folder) - disk.RESERVE_BYTES, 0)

    def write(self, block: Block) -> None:
        """Append a block. A jump in its index, a gap flag or a new tuning starts a segment."""
        require_finite(block.measurements, block.start, f"the signal for {self.path}")
        sampler = self._layout.sampler
        can_be_measured = block.sampler == sampler or (block.sampler.is_identity and sampler.is_blocks)
        if block.antennas != self._layout.antennas or not can_be_measured:
            raise InputError(f"The antennas and the compression cannot change within {self.path}.")
        with self._writing():
            if self.origin is None:
                self.origin = block.start - block.start % block.sampler.hop
            self._broken |= block.gap or block.tuning not in (None, self._tuning)
            self._tuning = block.tuning or self._tuning
            if (kept := block.between(self.origin, block.stop)).length:
                assert not self.origin % block.sampler.hop, "stored steps count from the origin"
                self._take(replace(kept, start=kept.start - self.origin))
            if self.samples - self._kept >= self._flush_samples:
                self._commit()

    def add_records(self, table: str, rows: Iterable[dict[str, Any]]) -> None:
        """Append to one of `TABLES`. Rows are kept as given: see `shift_record` for an origin."""
        check_table(table)
        for row in rows:
            line = json_bytes(row) + b"\n"
            if len(line) > layout.MAX_RECORD_BYTES:
                raise InputError(f"A record holds at most {layout.MAX_RECORD_BYTES >> 20} MiB. Shorten it.")
            with self._writing():
                self._lines[table][1].extend(line)
                if len(self._lines[table][1]) >= BATCH_BYTES:
                    self._commit()

    def add_analysed(self, span: range) -> None:
        """Note that all of the detections at these stored indices have been added. Needs `lists_analysed`."""
        with self._writing():
            append_span(self._analysed, span)
            self._new_spans = True

    def flush(self) -> None:
        """Make all that was written visible to readers, and safe from a kill."""
        with self._writing():
            self._commit()

    def close(self) -> None:
        with self._lock:
            if self._closed.is_set() and not self._failure:
                return
            with self._writing():
                try:
                    self._append(self._measurer.finish())
                    self._commit()
                except KeyboardInterrupt:
                    self._commit()
                    self._finish()
                    raise
                self._finish()
        self._flusher.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock:
            failure, self._failure = self._failure, None
            if failure:
                raise failure
            if self._closed.is_set():
                raise StorageError(f"{self.path} has been closed, so no more can be written to it.")
            try:
                with writing_errors(self.path):
                    yield
            except StorageError as error:
                self._salvage()
                raise StorageError(f"{error} The first {self.samples:,} samples are kept.") from error

    # The order of writing, which keeps the file readable at every moment

    @property
    def _rows(self) -> int:
        return self._stored + self._batched

    def _take(self, block: Block) -> None:
        """Store a block whose indices are the file's own."""
        expected = self._segments[-1].stop if self._segments else 0
        if block.start < expected:
            raise InputError(f"A block for {self.path} goes back from sample {expected} to {block.start}.")
        if self._broken or block.start > expected:
            self._append(self._measurer.finish())
            if self._segments and self._segments[-1].offset == self._rows:  # an interrupt left it empty
                self._segments.pop()
            self._segments.append(_OpenSegment(block.start, block.start, self._rows, self._tuning))
        segment = self._segments[-1]
        segment.stop, self._taken = block.stop, self._taken + block.length
        self._broken = True  # if an interrupt cuts this block short, the next one does not continue it
        if block.sampler == self._layout.sampler:  # the block before may have brought its first step
            new = block.between(self._reach(segment, self._rows), block.stop)
            self._append([new] if new.length else [])
        else:
            self._append(self._measurer.add(block))
        self._broken = False

    def _reach(self, segment: _OpenSegment, end: int) -> int:
        """The index up to which the segment's rows before the row `end` stand for samples."""
        hop = self._layout.sampler.hop
        return min((segment.start // hop + end - segment.offset) * hop, segment.stop)

    def _append(self, blocks: Iterable[Block]) -> None:
        channels = self._layout.sampler.channels
        most = max(_ENCODED_NUMBERS // (channels * self._layout.antennas), 1)
        for block in blocks:
            left = block.measurements
            while left.size:
                count = min(self._batch_rows - self._batched, most, left.shape[1] // channels)
                for name, rows in self._layout.encode(left[:, : count * channels]).items():
                    self._batch[name][self._batched : self._batched + count] = rows
                self._batched += count
                left = left[:, count * channels :]
                if self._batched == self._batch_rows:
                    self._store_batch()

    def _store_batch(self) -> None:
        self._file.reserve(self._batched * self._layout.row_bytes + self._index_bytes())
        for name, rows in self._batch.items():
            self._file.put(name, self._stored, rows[: self._batched])
        self._stored, self._batched = self._rows, 0
        self._size_bytes = self._file.size_bytes

    def _index_bytes(self) -> int:
        waiting = sum(len(lines) for _, lines in self._lines.values())
        return waiting + (len(self._segments) + len(self._analysed)) * layout.SEGMENT.itemsize

    def _commit(self) -> None:
        self._append(self._measurer.whole_steps())
        has_rows = self._rows > self._committed or self._taken > self._kept
        if has_rows or self._new_spans or any(lines for _, lines in self._lines.values()):
            self._store_batch()
            self._store_index()

    def _store_index(self) -> None:
        """Samples reach the disk before the rows that make them valid."""
        self._file.flush()
        segments = [segment for segment in self._segments if segment.offset < self._stored]
        ends = [segment.offset for segment in segments[1:]] + [self._stored]
        rows = [
            (
                segment.start,
                segment.offset,
                self._reach(segment, end) - segment.start,
                _or_nan(segment.tuning.center_hz),
                _or_nan(segment.tuning.gain_db),
            )
            for segment, end in zip(segments, ends, strict=False)
        ]
        self._file.put("segments", self._closed_segments, np.array(rows, layout.SEGMENT))
        closed, lengths = max(len(rows) - 1, 0), [length for _, _, length, *_ in rows]
        kept, self._closed_samples = (
            self._closed_samples + sum(lengths),
            self._closed_samples + sum(lengths[:-1]),
        )
        self._closed_segments, self._segments = self._closed_segments + closed, self._segments[closed:]
        for table, (stored, lines) in self._lines.items():
            self._file.put(table, stored, np.frombuffer(bytes(lines), np.uint8))
            self._lines[table] = (stored + len(lines), bytearray())
        self._file.flush()
        if self._new_spans:  # last of all, since they vouch for the detections
            spans = np.array([(span.start, span.stop) for span in self._analysed], layout.SPAN)
            self._file.put("analysed", self._closed_spans, spans)
            self._file.flush()
            self._closed_spans += len(self._analysed[:-1])
            self._analysed, self._new_spans = self._analysed[-1:], False
        self._committed, self._kept, self._size_bytes = self._stored, kept, self._file.size_bytes

    def _finish(self) -> None:
        self._closed.set()
        self._file.close()

    def _salvage(self) -> None:
        """Index what was stored before the disk failed, if there is room for that, and close."""
        self._batched = 0
        if not self._closed.is_set():
            if self._index_bytes() > layout.CHUNK_RECORD_BYTES * 8:
                self._lines = {table: (stored, bytearray()) for table, (stored, _) in self._lines.items()}
                self._new_spans = False
            with suppress(OSError, RuntimeError):
                self._store_index()
            with suppress(OSError, RuntimeError):
                self._finish()
        self._stored = self._committed

    def _flush_regularly(self) -> None:
        """Covers a radio that falls silent, and the pauses of a recording made only around detections."""
        while not self._closed.wait(FLUSH_INTERVAL_S):
            with self._lock:
                try:
                    if not self._closed.is_set():
                        self.flush()
                except StorageError as error:
                    self._failure = error


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
