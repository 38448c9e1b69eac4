"""Every detection on disk as it is made."""

import csv
import io
import os
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from captures.support.disk import require_new
from captures.support.errors import InputError, writing_errors
from testbed.results.detections import Detection
from testbed.results.views.csv_rows import csv_columns, csv_row

_SYNC_S = 2.0  # a power cut loses about this much


def check_log(path: Path) -> None:
    """Refuse a log that could not begin."""
    require_new(path)
    if path.suffix.lower() != ".csv":
        raise InputError(f"A `log` is a CSV file, so name it {path.with_suffix('.csv')}.")


def utc_text(utc: datetime | None) -> str:
    """ISO 8601, always of the same length."""
    return f"{utc:%Y-%m-%dT%H:%M:%S.%f}Z" if utc else ""


class LogFile:
    """A new CSV file. Rows go to the system whole and at once, so a killed program leaves all of them."""

    def __init__(self, path: Path, antennas: int = 1) -> None:
        check_log(path)
        self.path, self.rows = path, 0
        self._size_bytes = 0
        self._closed = threading.Event()
        with writing_errors(path):
            self._file = path.open("xb", buffering=0)
        self._syncer = threading.Thread(target=self._sync_regularly, name="log", daemon=True)
        self._syncer.start()
        self._write([(*csv_columns(antennas), "utc")])

    def add(self, detections: Sequence[Detection], times: Iterable[datetime | None]) -> None:
        """A failed disk raises `StorageError`, with the file closed after its last whole row."""
        self._write([*csv_row(found), utc_text(utc)] for found, utc in zip(detections, times, strict=True))
        self.rows += len(detections)

    def close(self) -> None:
        self._closed.set()
        self._syncer.join()
        with suppress(OSError):
            self._file.close()

    def _write(self, rows: Iterable[Sequence[object]]) -> None:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
        left = whole = text.getvalue().encode(errors="replace")
        with writing_errors(self.path):
            try:
                while left:
                    left = left[self._file.write(left) :]
            except OSError:
                with suppress(OSError):
                    self._file.truncate(self._size_bytes)
                self.close()
                raise
        self._size_bytes += len(whole)

    def _sync_regularly(self) -> None:
        synced_bytes = 0
        while not self._closed.wait(_SYNC_S):
            if synced_bytes != (synced_bytes := self._size_bytes):
                with suppress(OSError):  # the next write reports a failed disk
                    os.fsync(self._file.fileno())
