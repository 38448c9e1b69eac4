"""The detections that no longer fit in memory, kept on disk so that an export can be complete."""

import marshal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO, TYPE_CHECKING

from captures.support.cache import cache_folder

if TYPE_CHECKING:
    from testbed.results.log import Row


class RowArchive:
    """A file with no name, which ends with this object. One thread adds to it, and any may read."""

    def __init__(self) -> None:
        self.count = 0
        self.lost = 0  # rows for which the disk had no room
        self._file: IO[bytes] | None = None
        self._ends = [0]  # of each batch, in bytes
        self._lock = threading.Lock()

    def add(self, rows: Sequence["Row"]) -> None:
        data = marshal.dumps(list(rows))
        with self._lock:
            try:
                self._file = self._file or _nameless_file()
                self._file.seek(self._ends[-1])
                whole = self._file.write(data) == len(data)
            except OSError:
                whole = False
            if whole:
                self._ends.append(self._ends[-1] + len(data))
                self.count += len(rows)
            else:
                self.lost += len(rows)

    def rows(self) -> Iterator["Row"]:
        """Those that it holds now, however many are added while they are read."""
        return (row for batch in range(1, len(self._ends)) for row in self._batch(batch))

    def _batch(self, number: int) -> list["Row"]:
        assert self._file
        with self._lock:
            self._file.seek(self._ends[number - 1])
            return marshal.loads(self._file.read(self._ends[number] - self._ends[number - 1]))

    def __del__(self) -> None:
        if self._file:
            self._file.close()


def _nameless_file() -> IO[bytes]:
    """Beside the cache if it can be, since the system's folder for such files is often held in memory."""
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryFile(buffering=0, dir=cache_folder())
    return tempfile.TemporaryFile(buffering=0)
