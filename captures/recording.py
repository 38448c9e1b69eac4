"""What a reader returns, and the `Capture` that is built on it."""

import math
import threading
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from captures.block import Block, Samples, Tuning
from captures.capture import Capture, CaptureInfo, Reading, Segment
from captures.errors import InputError, damaged, reading_errors
from captures.sample_format import SampleFormat, Values, require_finite


@dataclass(frozen=True)
class Recording:
    """A file as its reader understood it.

    `fetch(position, count)` gives stored numbers; positions count the samples of all segments end to end.
    `latest()` gives the info as it is now, for a file that can grow.
    """

    info: CaptureInfo
    format: SampleFormat
    fetch: Callable[[int, int], Values]
    records: Callable[[str], Iterator[dict[str, Any]]] = lambda table: iter(())
    latest: Callable[[], CaptureInfo] | None = None

    @classmethod
    def unbroken(
        cls, container: str, format: SampleFormat, length: int, fetch: Callable[[int, int], Values]
    ) -> "Recording":
        info = CaptureInfo(container, format.name, None, (Segment(0, length),), format.is_complex)
        return cls(info, format, fetch)

    def described(self, **facts: Any) -> "Recording":
        """With these fields of `CaptureInfo` set. None and "" change nothing."""
        info = replace(self.info, **{name: fact for name, fact in facts.items() if fact not in (None, "")})
        if info.center_hz != self.info.center_hz and "segments" not in facts:
            tuning = Tuning(info.center_hz, info.gain_db)
            info = replace(info, segments=tuple(replace(segment, tuning=tuning) for segment in info.segments))
        return replace(self, info=info)

    def with_defaults(self, **facts: Any) -> "Recording":
        """With those of these fields set that are still unknown."""
        return self.described(
            **{name: fact for name, fact in facts.items() if getattr(self.info, name) is None}
        )

    def warned(self, warning: str) -> "Recording":
        return self.described(warnings=(*self.info.warnings, warning))


def positions_of(segments: Iterable[Segment]) -> list[int]:
    """The position of each segment's first sample, and then the number of samples."""
    return [0, *accumulate(segment.length for segment in segments)]


def is_rate(rate_hz: float | None) -> bool:
    return rate_hz is not None and math.isfinite(rate_hz) and rate_hz > 0


class RecordingCapture(Capture):
    """Turns a reader's positions and numbers into indices and samples, as `reading` asks."""

    def __init__(self, path: Path, recording: Recording, reading: Reading, resources: ExitStack) -> None:
        if reading.sample_rate_hz is not None and not is_rate(reading.sample_rate_hz):
            raise InputError(
                f"The sample rate must be above zero, not {reading.sample_rate_hz}. Check --rate."
            )
        self.path = path
        self._recording = recording
        self._reading = reading
        self._lock = threading.RLock()
        self._closed = False
        self._adopt(recording.info)
        self._resources = resources.pop_all()

    def blocks(self, start: int = 0, stop: int | None = None, size: int = 1 << 16) -> Iterator[Block]:
        return self._blocks(start, stop, size, exact=False)

    def exact_blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        return self._blocks(start, stop, 1 << 16, exact=True)

    def read(self, start: int, count: int) -> Samples:
        samples = np.zeros(count, np.complex64)
        for block in self.blocks(start, start + count):
            samples[block.start - start : block.stop - start] = block.samples
        return samples

    def records(self, table: str) -> Iterator[dict[str, Any]]:
        with reading_errors(self.path):
            yield from self._recording.records(table)

    def refresh(self) -> None:
        if self._recording.latest:
            with self._lock, reading_errors(self.path):
                self._require_open()
                self._adopt(self._recording.latest())

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._resources.close()

    def _adopt(self, info: CaptureInfo) -> None:
        rate_hz = self._reading.sample_rate_hz or info.sample_rate_hz
        self._positions = positions_of(info.segments)
        self.info = replace(info, sample_rate_hz=float(rate_hz) if rate_hz and is_rate(rate_hz) else None)

    def _blocks(self, start: int, stop: int | None, size: int, exact: bool) -> Iterator[Block]:
        with self._lock:
            info, positions = self.info, self._positions
        stop = info.stop if stop is None else stop
        tuning, begun = Tuning(info.center_hz, info.gain_db), False
        for number in range(bisect_right(info.segments, start, key=lambda s: s.stop), len(info.segments)):
            segment = info.segments[number]
            if segment.start >= stop:
                return
            first, last = max(start, segment.start), min(stop, segment.stop)
            for index in range(first, last, size):
                position = positions[number] + index - segment.start
                samples = self._samples(index, position, min(size, last - index), exact)
                retune = segment.tuning if segment.tuning != tuning else None
                yield Block(samples, index, retune is not None or (begun and index == first), retune)
                tuning, begun = segment.tuning, True

    def _samples(self, index: int, position: int, count: int, exact: bool) -> Samples:
        with self._lock, reading_errors(self.path):
            self._require_open()
            values = self._recording.fetch(position, count)
        if len(values) != count:
            raise damaged(self.path, f"it ends before sample {index + count}")
        samples = self._recording.format.decode(values, exact)
        if values.dtype.kind == "f":
            require_finite(samples, index, self.path)
        return np.conjugate(samples, out=samples) if self._reading.invert else samples

    def _require_open(self) -> None:
        if self._closed:
            raise InputError(f"{self.path} has been closed. Open it again to read it.")
