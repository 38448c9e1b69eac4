"""Samples that arrive through a pipe, such as those of `rtl_sdr -`."""

import io
import os
import select
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from captures.block import Block, Samples
from captures.capture import Reading
from captures.formats.bad_samples import CONTEXT_SAMPLES
from captures.formats.byte_source import FileBytes
from captures.formats.channels import choose_channels
from captures.formats.members import Member
from captures.formats.readers.raw import RawType
from captures.formats.sample_format import Values
from captures.reader import CaptureReader
from captures.support.errors import InputError, reading_errors, writing_errors

PATH = Path("standard input")
_POLL_S = 0.1  # how long a silent pipe can keep a cancelled read waiting


def is_standard_input(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path) in ("-", "/dev/stdin")


class Pipe(io.RawIOBase):
    """A stream whose first bytes can be looked at before it is read, and whose reads can be cancelled."""

    def __init__(self, stream: Any, cancelled: threading.Event) -> None:
        self.cancelled = cancelled
        self._stream, self._ahead = stream, b""
        self._descriptor: int | None = None
        if isinstance(stream, io.FileIO) and os.name == "posix":
            self._descriptor = stream.fileno()

    @classmethod
    def of_standard_input(cls) -> "Pipe":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped into standard input. Try `rtl_sdr - | testbed acquire - ...`.")
        return cls(getattr(sys.stdin.buffer, "raw", sys.stdin.buffer), threading.Event())

    def head(self, count: int) -> bytes:
        while len(self._ahead) < count and (more := self._take(count - len(self._ahead))):
            self._ahead += more
        return self._ahead

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._ahead = self._ahead[: len(buffer)], self._ahead[len(buffer) :]
        data = data or self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _take(self, count: int) -> bytes:
        """What has arrived, after waiting for at least one byte; nothing at the end."""
        while not self.cancelled.is_set():
            if self._descriptor is None or select.select([self._descriptor], [], [], _POLL_S)[0]:
                return bytes(getattr(self._stream, "read1", self._stream.read)(count))
        return b""


def spooled(pipe: Pipe, resources: ExitStack) -> Member:
    """All that the pipe gives, in a nameless temporary file, for those who must seek or know its length."""
    with writing_errors(Path(tempfile.gettempdir())):
        file: IO[bytes] = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while part := _read(pipe, 1 << 20):
            file.write(part)
        file.flush()
    return _Spool(PATH, "", {"": lambda: FileBytes(file)})


class _Spool(Member):
    def __str__(self) -> str:
        return str(PATH)


def _read(pipe: Pipe, count: int) -> bytes:
    with reading_errors(PATH):
        return pipe.read(count) or b""


class StreamReader(CaptureReader):
    """Raw samples, read once as they come. `info` counts those that have been read so far."""

    is_stream = True

    def __init__(self, pipe: Pipe, kind: RawType, reading: Reading) -> None:
        format, self._packing = kind.format, kind.packing
        rows = choose_channels(PATH, reading.interleaved or 1, reading, are_antennas=True)
        info = self.unbroken("raw IQ", format, 0, self._latest_values).described(rows=rows).info
        super().__init__(info, format, self._latest_values)
        self._pipe, self._begun, self._channels = pipe, False, reading.interleaved or 1
        self._arrived, header_bytes = 0, reading.header_bytes or 0
        # The samples that have just arrived, after some earlier ones by which bad samples are judged.
        self._latest: Values = np.empty((0, info.antennas, format.columns), format.dtype)
        for done in range(0, header_bytes, 1 << 20):
            wanted = min(header_bytes - done, 1 << 20)
            if not pipe.read(len(pipe.head(wanted)[:wanted])):
                break
        kind.describe(self, PATH, pipe.head(4096))

    def blocks(
        self, start: int = 0, stop: int | None = None, size: int = 1 << 16, exact: bool = False
    ) -> Iterator[Block]:
        if self._begun:
            raise _only_once()
        self._begun, expected = True, None
        for index, count in self._arrivals(size, stop):
            for part in self._parts(0, index, count, exact):
                if (block := part.between(start, part.stop if stop is None else stop)).length:
                    yield replace(block, gap=expected not in (None, part.start))
                    expected = part.stop
        if expected is None and not self._pipe.cancelled.is_set():
            self._bad.require_a_good_sample(self.info.stop)
            raise InputError(f"Standard input ended after {self.info.stop:,} samples, before any were used.")

    def read_antennas(self, start: int, count: int) -> Samples:
        raise _only_once()

    def cancel(self) -> None:
        self._pipe.cancelled.set()

    def _arrivals(self, size: int, stop: int | None) -> Iterator[tuple[int, int]]:
        """The first index and the number of the samples of each read."""
        format, hop, index = self.format, self.info.sampler.hop, 0
        step_bytes, spare, packed = format.sample_bytes * self._channels, b"", b""
        while (stop is None or index < stop) and (data := _read(self._pipe, -(-size // hop) * step_bytes)):
            if self._packing:
                packed += data
                whole = len(packed) - len(packed) % len(self._packing.byte_order)
                data, packed = self._packing.unpack(packed[:whole]), packed[whole:]
            count, data = (len(spare) + len(data)) // step_bytes, spare + data
            data, spare = data[: count * step_bytes], data[count * step_bytes :]
            if not count:
                continue
            values = np.frombuffer(data, format.dtype).reshape(count, self._channels, format.columns)
            self._latest = np.concatenate([self._latest[-CONTEXT_SAMPLES:], values[:, self.info.rows]])
            self._arrived += count
            grown = replace(self.info.segments[0], length=self._arrived * hop)
            self._adopt(replace(self._stated, segments=(grown,)))
            yield index, count * hop
            index += count * hop
        if (spare or packed) and (stop is None or index < stop) and not self._pipe.cancelled.is_set():
            self._bad.warn("The last sample of standard input is cut off, and was left out.")

    def _latest_values(self, position: int, count: int) -> Values:
        first = position - (self._arrived - len(self._latest))
        return self._latest[first : first + count]


def _only_once() -> InputError:
    return InputError(
        "Standard input can be read only once, from its start. Save it with `testbed convert -`."
    )
