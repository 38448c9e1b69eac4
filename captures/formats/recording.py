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
from captures.formats.bad_samples import CONTEXT_SAMPLES, Findings, is_plain, runs_of
from captures.formats.named_values import Setting
from captures.formats.sample_format import SampleFormat, Values
from captures.support.errors import InputError, damaged, reading_errors


@dataclass(frozen=True)
class Recording:
    """A file as its reader understood it.

    `fetch(position, count)` gives stored numbers; positions count the samples of all segments end to end.
    `latest()` gives the info as it is now, for a file that can grow. A compressed capture has no samples to
    fetch, and gives `measurements(segment, start, stop)` instead.
    """

    info: CaptureInfo
    format: SampleFormat
    fetch: Callable[[int, int], Values]
    records: Callable[[str], Iterator[dict[str, Any]]] = lambda table: iter(())
    latest: Callable[[], CaptureInfo] | None = None
    measurements: Callable[[int, int, int], Samples] | None = None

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

    def inferred(self, origin: str, **facts: Any) -> "Recording":
        """With those of these fields set that are still unknown, and `origin` noted as their source."""
        new = {name: fact for name, fact in facts.items() if fact and getattr(self.info, name) is None}
        return self.described(**new).attributed(origin, *new)

    def attributed(self, origin: str, *fields: str) -> "Recording":
        return self.described(origins=self.info.origins | dict.fromkeys(fields, origin))

    def with_settings(self, settings: dict[str, Setting]) -> "Recording":
        for field, setting in settings.items():
            self = self.inferred(f"its value {setting.name}", **{field: setting.hertz})
        return self

    def warned(self, warning: str) -> "Recording":
        return self.described(warnings=(*self.info.warnings, warning))


def positions_of(segments: Iterable[Segment]) -> list[int]:
    """The position of each segment's first sample, and then the number of samples."""
    return [0, *accumulate(segment.length for segment in segments)]


def is_rate(rate_hz: float | None) -> bool:
    return rate_hz is not None and math.isfinite(rate_hz) and rate_hz > 0


def as_told(info: CaptureInfo, reading: Reading) -> CaptureInfo:
    """With what `reading` says in place of what the file says."""
    if reading.sample_rate_hz is not None and not is_rate(reading.sample_rate_hz):
        raise InputError(
            f"The sample rate must be above zero, not {reading.sample_rate_hz}. Check `sample_rate_hz`."
        )
    rate_hz = info.sample_rate_hz
    info = replace(info, sample_rate_hz=float(rate_hz) if rate_hz and is_rate(rate_hz) else None)
    for name in ("sample_rate_hz", "full_scale", "center_hz"):
        if (value := getattr(reading, name)) is not None:
            changes: dict[str, Any] = {name: float(value), "origins": info.origins | {name: f"`{name}`"}}
            info = replace(info, **changes)
    if reading.center_hz is None:
        return info
    retuned = (replace(s, tuning=replace(s.tuning, center_hz=info.center_hz)) for s in info.segments)
    return replace(info, segments=tuple(retuned))


def decoded(
    values: Values, format: SampleFormat, info: CaptureInfo, reading: Reading, exact: bool = False
) -> Samples:
    """New samples at full scale 1.0."""
    samples = format.decode(values, exact)
    if info.full_scale is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            samples.view(samples.real.dtype)[:] *= 1 / (info.full_scale * format.scale)
    return np.conjugate(samples, out=samples) if reading.invert else samples


class RecordingCapture(Capture):
    """Turns a reader's positions and numbers into indices and samples, as `reading` asks."""

    def __init__(self, path: Path, recording: Recording, reading: Reading, resources: ExitStack) -> None:
        if recording.measurements and (reading.invert or reading.full_scale):
            raise InputError(f"{path} is compressed. `invert` and `full_scale` belong to `testbed compress`.")
        self.path = path
        self._recording = recording
        self._reading = reading
        self._lock = threading.RLock()
        self._closed = False
        self._findings = Findings(path, (reading.full_scale or recording.info.full_scale) is not None)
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
            self._findings.finish()
            self._add_findings()
            self._resources.close()

    def _adopt(self, info: CaptureInfo) -> None:
        self._positions = positions_of(info.segments)
        self._stated = as_told(info, self._reading)
        self._add_findings()

    def _add_findings(self) -> None:
        warnings = (*self._stated.warnings, *self._findings.warnings)
        self.info = replace(self._stated, warnings=warnings, bad_spans=tuple(self._findings.bad_spans))

    def _blocks(self, start: int, stop: int | None, size: int, exact: bool) -> Iterator[Block]:
        with self._lock:
            info, positions = self.info, self._positions
        stop = info.stop if stop is None else stop
        tuning, begun = Tuning(info.center_hz, info.gain_db), False
        for number in range(bisect_right(info.segments, start, key=lambda s: s.stop), len(info.segments)):
            segment, expected = info.segments[number], None
            if segment.start >= stop:
                break
            first, last = max(start, segment.start), min(stop, segment.stop)
            for index in range(first, last, size):
                count = min(size, last - index)
                for part in self._parts(info, number, positions[number], index, count, exact):
                    retune = segment.tuning if segment.tuning != tuning else None
                    gap = retune is not None or (begun and part.start != expected)
                    yield replace(part, gap=gap, tuning=retune)
                    tuning, begun, expected = segment.tuning, True, part.stop
        if start <= 0 and stop >= info.stop:
            self._findings.require_a_good_sample(info.stop)

    def _parts(
        self, info: CaptureInfo, number: int, position: int, index: int, count: int, exact: bool
    ) -> list[Block]:
        """`count` samples from `index` on, in the segment of that `number`, less any runs of bad ones."""
        if self._recording.measurements:
            with self._lock, reading_errors(self.path):
                self._require_open()
                measurements = self._recording.measurements(number, index, index + count)
            return [Block(measurements, index, sampler=info.sampler, length=count)]
        segment = info.segments[number]
        samples, runs = self._samples(segment, position, index - segment.start, count, exact)
        return [Block(samples[low:high], index + low) for low, high in ([[0, count]] if exact else runs)]

    def _samples(
        self, segment: Segment, position: int, skipped: int, count: int, exact: bool = False
    ) -> tuple[Samples, list[list[int]]]:
        """`count` samples from `skipped` into the segment at `position`, and their runs that are no gap."""
        samples = self._fetch(position + skipped, count, exact)
        is_float = self._recording.format.dtype.kind == "f"
        if is_float and self._reading.full_scale:
            self._findings.watch_scale(samples, self._reading.full_scale)
        if not is_float or is_plain(samples):
            return samples, [[0, count]]
        before = min(CONTEXT_SAMPLES, skipped)
        after = min(CONTEXT_SAMPLES, segment.length - skipped - count)
        samples = self._fetch(position + skipped - before, before + count + after, exact)
        own = slice(before, before + count)
        with self._lock:
            gaps = self._findings.judge(samples, segment.start + skipped - before, own)
            self._add_findings()
        return samples[own], runs_of(~gaps).tolist()

    def _fetch(self, position: int, count: int, exact: bool) -> Samples:
        with self._lock, reading_errors(self.path):
            self._require_open()
            values = self._recording.fetch(position, count)
        if len(values) != count:
            raise damaged(self.path, f"it ends before sample {position + count}")
        return decoded(values, self._recording.format, self.info, self._reading, exact)

    def _require_open(self) -> None:
        if self._closed:
            raise InputError(f"{self.path} has been closed. Open it again to read it.")
