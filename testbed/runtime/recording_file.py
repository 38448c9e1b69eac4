"""One file of a recording, which is all of it unless it is rotated."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path

from captures import Block, CaptureWriter, Tuning, shift_record
from captures.support.spans import append_span, spans_within
from testbed.results.detections import Detection
from testbed.results.sent import SentChange

StoredRow = Detection | SentChange


class RecordingFile:
    """It is made when the first samples or rows come, so a radio that never starts leaves none behind.

    It takes the stream's indices, and stores them counted from `origin`.
    """

    def __init__(
        self, path: Path, origin: int, sample_rate_hz: float, create: Callable[[Tuning | None], CaptureWriter]
    ) -> None:
        self.path, self.origin = path, origin
        self.stop = math.inf  # where the next file begins
        self.writer: CaptureWriter | None = None
        self._rate_hz, self._create = sample_rate_hz, create
        self._analysed: list[range] = []  # until there is a file to note it in

    @property
    def samples(self) -> int:
        return self.writer.samples if self.writer else 0

    @property
    def size_bytes(self) -> int:
        return self.writer.size_bytes if self.writer else 0

    def open(self, tuning: Tuning | None = None) -> CaptureWriter:
        if self.writer is None:
            self.writer = self._create(tuning)
            self.add_analysed(self._analysed)
        return self.writer

    def write(self, block: Block) -> None:
        self.open(block.tuning).write(block)

    def add_rows(self, table: str, rows: Iterable[StoredRow]) -> None:
        if records := [shift_record(row.to_dict(), self.origin, self._rate_hz) for row in rows]:
            self.open().add_records(table, records)

    def add_analysed(self, spans: Iterable[range]) -> None:
        for span in spans_within(spans, self.origin, self.stop):
            if self.writer:
                self.writer.add_analysed(range(span.start - self.origin, span.stop - self.origin))
            else:
                append_span(self._analysed, span)

    def close(self) -> None:
        if self.writer:
            try:
                self.writer.close()
            finally:
                if not self.writer.samples:
                    self.path.unlink(missing_ok=True)
