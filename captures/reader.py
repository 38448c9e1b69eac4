"""The one type for an open file, whatever its format."""

import threading
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from captures.block import Block, Samples, Tuning
from captures.capture import TABLES, CaptureInfo, Reading, Segment, positions_of
from captures.formats.bad_samples import CONTEXT_SAMPLES, BadSamples, is_plain, runs_of
from captures.formats.named_values import StatedValue
from captures.formats.sample_format import SampleFormat, Values
from captures.support.errors import InputError, MissingSettingError, damaged, reading_errors

Fetch = Callable[[int, int], Values]

_BLOCK_SAMPLES = 1 << 16


class CaptureReader:
    """An open capture, read lazily. Real-valued files come out with a zero imaginary part.

    A format's module makes one from `fetch(position, count)`, which gives stored numbers as [step,
    antenna, channel, column], less any axis of one. A step is a sample unless the file has a sampler, and
    positions count the steps of all segments end to end. The module adds what the file says, and then
    `opened` makes it ready to read. Several threads may read one at once; their reads take turns.
    """

    path: Path
    is_stream = False  # of a pipe: `blocks` works once, `read` never, and the length is known only at the end
    is_store = False  # one of ours, which says all there is to say about itself

    def __init__(self, info: CaptureInfo, format: SampleFormat, fetch: Fetch) -> None:
        self.info, self.format, self.fetch = info, format, fetch
        self.tables: dict[str, list[dict[str, Any]]] = {}  # for `records`, of a format that has any
        self._lock = threading.RLock()
        self._closed, self._keeps_records = False, True

    @staticmethod
    def unbroken(container: str, format: SampleFormat, length: int, fetch: Fetch) -> "CaptureReader":
        info = CaptureInfo(container, format.name, None, (Segment(0, length),), format.is_complex)
        return CaptureReader(info, format, fetch)

    # Describing it, while it is being opened

    def described(self, **facts: Any) -> Self:
        """Set these fields of `info`. None and "" change nothing."""
        info = replace(self.info, **{name: fact for name, fact in facts.items() if fact not in (None, "")})
        if info.center_hz != self.info.center_hz and "segments" not in facts:
            tuning = Tuning(info.center_hz, info.gain_db)
            info = replace(info, segments=tuple(replace(segment, tuning=tuning) for segment in info.segments))
        self.info = info
        return self

    def inferred(self, origin: str, **facts: Any) -> Self:
        """Set those of these fields that are still unknown, and note `origin` as their source."""
        new = {name: fact for name, fact in facts.items() if fact and getattr(self.info, name) is None}
        return self.described(**new).attributed(origin, *new)

    def attributed(self, origin: str, *fields: str) -> Self:
        return self.described(origins=self.info.origins | dict.fromkeys(fields, origin))

    def with_settings(self, settings: dict[str, StatedValue]) -> Self:
        for field, stated in settings.items():
            self.inferred(f"its value {stated.name}", **{field: stated.hertz})
        return self

    def warned(self, warning: str) -> Self:
        return self.described(warnings=(*self.info.warnings, warning))

    def opened(self, path: Path, reading: Reading, resources: ExitStack) -> Self:
        """Read it as `reading` asks from now on, and take over the `resources`, to close them at the end."""
        sampler = self.info.sampler
        if sampler.is_blocks and (reading.invert or reading.full_scale):
            raise InputError(f"{path} is compressed. `invert` and `full_scale` belong to `testbed compress`.")
        told = reading.sampler(self.info) if callable(reading.sampler) else reading.sampler
        reading = replace(reading, sampler=told)
        if told and self.info.compressed and told != sampler:
            own = f"{path} keeps the sampler that compressed it by {sampler.compression:g}"
            if sampler.is_blocks or told.hop != sampler.hop:
                raise InputError(f"{own}. Leave out `radio_compression` and `radio_filter`.")
            self.warned(f"{own}, and that is used. Leave out `radio_compression` and `radio_filter`.")
        self._keeps_records = self.info.compressed or not told or told.is_identity
        if not self._keeps_records and any(next(self.stored_records(table), None) for table in TABLES):
            self.warned(
                f"The detections and truth in {path} count its numbers as samples, so they are left out."
            )
        self.path, self._reading = path, reading
        self._bad = BadSamples(path, (reading.full_scale or self.info.full_scale) is not None)
        self._adopt(self.info)
        self._resources = resources.pop_all()
        return self

    # Reading it

    def blocks(
        self, start: int = 0, stop: int | None = None, size: int = _BLOCK_SAMPLES, exact: bool = False
    ) -> Iterator[Block]:
        """The stored samples with indices in [start, stop), in blocks of at most `size`.

        Bad samples of a file of floats are left out as a gap, or read as zeros if their run is short. They
        are logged as a warning when they are met. With `exact`, they are all zeros, so that the blocks cover
        just the segments of `info`; and blocks are in complex128 where complex64 would round them.
        """
        info = self.info
        stop = info.stop if stop is None else stop
        tuning, begun = Tuning(info.center_hz, info.gain_db), False
        for number in range(bisect_right(info.segments, start, key=lambda s: s.stop), len(info.segments)):
            segment, expected = info.segments[number], None
            if segment.start >= stop:
                break
            first, last = max(start, segment.start), min(stop, segment.stop)
            for index in range(first, last, size):
                for part in self._parts(number, index, min(size, last - index), exact):
                    retune = segment.tuning if segment.tuning != tuning else None
                    gap = retune is not None or (begun and part.start != expected)
                    yield replace(part, gap=gap, tuning=retune)
                    tuning, begun, expected = segment.tuning, True, part.stop
        if start <= 0 and stop >= info.stop:
            self._bad.require_a_good_sample(info.stop)

    def read(self, start: int, count: int) -> Samples:
        """The first antenna of `read_antennas`."""
        return self.read_antennas(start, count)[0]

    def read_antennas(self, start: int, count: int) -> Samples:
        """[antenna, sample]: exactly `count` from index `start`, with zeros wherever none are stored.

        Of a compressed capture, they are the back-projection.
        """
        sampler = self.info.sampler
        reach = 0 if sampler.is_blocks else sampler.taps - 1  # a filter's steps overlap their neighbours
        samples = np.zeros((self.info.antennas, count + 2 * reach), np.complex64)
        first, stop = start - reach, start + count + reach
        for block in self.blocks(first, stop, max(stop - first, 1) if reach else _BLOCK_SAMPLES):
            samples[:, block.start - first : block.stop - first] = block.back_projection
        return samples[:, reach : reach + count]

    def records(self, table: str) -> Iterator[dict[str, Any]]:
        """The JSON objects kept in one of its `TABLES`."""
        return self.stored_records(table) if self._keeps_records else iter(())

    def stored_records(self, table: str) -> Iterator[dict[str, Any]]:
        return iter(self.tables.get(table, ()))

    def require_rate(self) -> float:
        """The sample rate in hertz, which the file or the person must have given."""
        if self.info.sample_rate_hz is None:
            raise MissingSettingError(
                f"{self.path} does not say its sample rate. "
                "Give it with `sample_rate_hz`, such as `sample_rate_hz=2M`.",
                "sample_rate_hz",
            )
        return self.info.sample_rate_hz

    def refresh(self) -> None:
        """Pick up what a `CaptureWriter`, in any process, has flushed since; `info` is replaced."""

    def cancel(self) -> None:
        """From any thread, end a stream's `blocks`, even while it waits for samples."""

    def close(self) -> None:
        self.cancel()
        with self._lock:
            self._closed = True
            self._bad.finish()
            self._add_bad_samples()
            self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    def _adopt(self, info: CaptureInfo) -> None:
        self._stated = info.as_told(self._reading)
        self._positions = positions_of(self._stated.segments, self._stated.sampler)
        self._add_bad_samples()

    def _add_bad_samples(self) -> None:
        warnings = (*self._stated.warnings, *self._bad.warnings)
        self.info = replace(self._stated, warnings=warnings, bad_spans=tuple(self._bad.bad_spans))

    def _parts(self, number: int, index: int, count: int, exact: bool) -> list[Block]:
        """`count` samples from `index` on, in the segment of that `number`, less any runs of bad ones."""
        segment, sampler = self.info.segments[number], self.info.sampler
        steps, stored = sampler.steps(index, index + count), sampler.steps(segment.start, segment.stop)
        position = self._positions[number] + steps.start - stored.start
        samples = self._decoded(position, len(steps), exact)
        may_be_bad = self.format.dtype.kind == "f" and not sampler.is_blocks
        if may_be_bad and self._reading.full_scale:
            self._bad.watch_scale(samples, self._reading.full_scale)
        if not may_be_bad or is_plain(samples):
            return [Block(samples, index, sampler=sampler, length=count)]
        before = min(CONTEXT_SAMPLES, steps.start - stored.start)
        after = min(CONTEXT_SAMPLES, stored.stop - steps.stop)
        samples = self._decoded(position - before, before + len(steps) + after, exact)
        own = slice(before, before + len(steps))
        with self._lock:
            gaps = self._bad.judge(samples, steps.start - before, own, sampler.hop)
            self._add_bad_samples()
        whole = Block(samples[:, own], index, sampler=sampler, length=count)
        runs = ((runs_of(~gaps) + steps.start) * sampler.hop).tolist()
        return [whole] if exact else [whole.between(first, stop) for first, stop in runs]

    def _decoded(self, position: int, count: int, exact: bool) -> Samples:
        """[antenna, number]: the measurements of `count` steps, in a new array at full scale 1.0."""
        with self._in_turn():
            values = self.fetch(position, count)
        if len(values) != count:
            raise damaged(self.path, f"it ends before sample {position + count}")
        antennas = self.info.antennas
        by_antenna = values.reshape(count, antennas, -1, self.format.columns).swapaxes(0, 1)
        samples = self.format.decode(by_antenna, exact).reshape(antennas, -1)
        if self.info.full_scale is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                samples.view(samples.real.dtype)[:] *= 1 / (self.info.full_scale * self.format.scale)
        return np.conjugate(samples, out=samples) if self._reading.invert else samples

    @contextmanager
    def _in_turn(self) -> Iterator[None]:
        """Have the file alone, and blame it for whatever goes wrong."""
        with self._lock, reading_errors(self.path):
            if self._closed:
                raise InputError(f"{self.path} has been closed. Open it again to read it.")
            yield
