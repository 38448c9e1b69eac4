"""The part of a capture that is being converted, and the account of what the target loses."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from captures.block import Block
from captures.capture import CHANGES, TABLES, CaptureInfo, Segment
from captures.formats.sample_format import SampleFormat, Values
from captures.reader import CaptureReader
from captures.store.records import shift_record
from captures.support.errors import InputError
from captures.support.spans import spans_within

Progress = Callable[[int, int], None]

_FILL_SAMPLES = 1 << 18
_SAME_TIME_S = 1e-3


class Box(NamedTuple):
    """How long a detection lasts, and where its band lies from the centre."""

    samples: int
    low_hz: float
    high_hz: float


Boxes = Callable[
    [dict[str, Any]], Box | None
]  # of a detection. Only a caller that knows its preamble can say


class Export:
    """Indices `start` up to `stop` of a capture, counted from `start`.

    For a target that has no samplers, `info` and the blocks show a radio filter's output as plain samples.
    """

    def __init__(
        self,
        source: CaptureReader,
        start: int,
        stop: int | None,
        format: str | None,
        progress: Progress | None,
        keeps_sampler: bool = True,
    ) -> None:
        self.source = source
        self.info = _cropped(source.info, start, source.info.stop if stop is None else stop)
        self._end = start + self.info.stop
        if not keeps_sampler:
            self.info = self.info.as_plain_samples()
        self.asked_format = SampleFormat.parse(format) if format else None
        own_format = source.format
        if (full_scale := source.info.full_scale) and own_format.dtype.kind != "f":
            # Integers at another scale could be rounded or clipped in their own type.
            own_format = SampleFormat.parse("cf64" if own_format.is_wide and full_scale != 2**23 else "cf32")
        self.format = self.asked_format or SampleFormat.holding(own_format.dtype, self.info.is_complex)
        self.notes: list[str] = []
        self.boxes: Boxes | None = None
        self.start, self._stop, self._progress = start, stop, progress
        self._note_drift()

    def step_bytes(self, format: SampleFormat) -> int:
        """What a sample of every antenna takes."""
        return format.sample_bytes * self.info.antennas

    def float_format(self, container: str) -> SampleFormat:
        """For targets that hold floats: the one asked for, or the narrowest that loses nothing."""
        if self.asked_format and self.asked_format.dtype.kind != "f":
            raise InputError(f"A {container} file is written as floats. Choose cf32 or cf64.")
        return SampleFormat(np.dtype("<f8" if self.format.is_wide else "<f4"), self.format.is_complex)

    def blocks(self, format: SampleFormat) -> Iterator[tuple[Block, Values]]:
        """Each block with its numbers in `format`, as [sample, antenna, column].

        Samples that the format alters are counted and noted.
        """
        done, total, altered, worst, reached = 0, self.info.samples, 0, 0.0, 0
        tunings = {segment.start: segment.tuning for segment in self.info.segments}
        for block in self.source.blocks(self.start, self._end, exact=True):
            block = replace(block, start=block.start - self.start)
            if block.sampler != self.info.sampler:  # then each step counts once, as a sample
                plain = Block(block.measurements, block.steps.start, block.gap)
                block = plain.between(reached, plain.stop)
            samples, reached = block.measurements.T, block.stop
            values = format.encode(samples)
            kept = format.decode(values, exact=True)
            if differing := int(np.count_nonzero((kept != samples).any(axis=1))):
                altered, worst = altered + differing, max(worst, np.abs(kept - samples).max())
            yield replace(block, tuning=tunings.get(block.start)), values
            done += block.length
            if self._progress:
                self._progress(done, total)
        if altered:
            how = "rounded or clipped" if format.is_complex or not self.info.is_complex else "stripped of Q"
            self.note(
                f"{altered:,} of {total:,} samples were {how} to fit {format.name}, "
                f"by up to {worst:.2g} of full scale."
            )

    def blocks_to_compress(self) -> Iterator[Block]:
        """Each block as receivers see it, with the source's own indices and any measurements."""
        done, tunings = 0, {segment.start + self.start: segment.tuning for segment in self.info.segments}
        for block in self.source.blocks(self.start, self._end):
            yield replace(block, tuning=tunings.get(block.start))
            done += block.length
            if self._progress:
                self._progress(done, self.info.samples)

    def unbroken_values(self, format: SampleFormat) -> Iterator[Values]:
        """Numbers for every index up to `info.stop`, for formats that know no gaps: zeros keep time true."""
        index = 0
        for block, values in self.blocks(format):
            for first in range(index, block.start, _FILL_SAMPLES):
                shape = (min(_FILL_SAMPLES, block.start - first), self.info.antennas)
                yield format.encode(np.zeros(shape, np.complex64))
            yield values
            index = block.stop
        if missing := self.info.stop - self.info.samples:
            self.note(f"This format has no gaps: {missing:,} missing samples were written as zeros.")

    def records(self, table: str) -> Iterator[dict[str, Any]]:
        first = self.start if self.start and table != CHANGES else -np.inf
        last = np.inf if self._stop is None else self._stop
        for record in self.source.records(table):
            if first <= record.get("sample", self.start) < last:
                record = _of_antennas(record, self.source.info.rows)
                yield shift_record(record, self.start, self.source.info.sample_rate_hz or np.inf)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _note_drift(self) -> None:
        """Each part of a rotated recording has a start time, and a copy has only one."""
        steady = replace(self.info, utc_marks=())
        errors = ((steady.utc_at(index) or utc) - utc for index, utc in self.info.utc_marks)
        if (worst_s := max((abs(error.total_seconds()) for error in errors), default=0)) > _SAME_TIME_S:
            self.note(f"The copy has one start time, by which its later parts are up to {worst_s:.3g} s off.")

    def note_all_lost_but(self, *kept: str) -> None:
        """Say which of the things that this capture has, other than those named, the target lacks."""
        info = self.info
        if self.source.info.folded:
            self.note(
                "This format has no place for the radio's filter, so its output was written as plain "
                f"samples. Read them with `radio_compression={self.source.info.sampler.hop}` and the same "
                "`radio_filter`, or convert to .h5 or SigMF, which keep it."
            )
        has = {
            "sample rate": info.sample_rate_hz is not None,
            "centre frequency": info.center_hz is not None,
            "gain": info.gain_db is not None,
            "device": info.device,
            "start time": info.start_utc,
            "notes": info.notes,
            "marks of gaps and retunes": len(info.segments) > 1,
            "profile or other metadata": info.extras,
            **{table.replace("_", " "): next(self.records(table), None) for table in TABLES},
        }
        if lost := [name for name, present in has.items() if present and name not in kept]:
            self.note(f"Not kept in this format: {', '.join(lost)}.")


def _picked(for_each_antenna: list[Any], rows: tuple[int, ...]) -> list[Any]:
    """The entries of the antennas that are copied."""
    return [for_each_antenna[row] for row in rows] if max(rows) < len(for_each_antenna) else for_each_antenna


def _of_antennas(record: dict[str, Any], rows: tuple[int, ...]) -> dict[str, Any]:
    if "paths" in record:
        return record | {"paths": [_of_antennas(path, rows) for path in record["paths"]]}
    return record | {"gains": _picked(record["gains"], rows)} if record.get("gains") else record


def _cropped(info: CaptureInfo, start: int, stop: int) -> CaptureInfo:
    spans = ((max(s.start, start), min(s.stop, stop), s.tuning) for s in info.segments)
    segments = tuple(
        Segment(first - start, last - first, tuning) for first, last, tuning in spans if first < last
    )
    extras = {name: value for name, value in info.extras.items() if name != "part"}  # a copy stands alone
    if isinstance(extras.get("array"), list):
        extras["array"] = _picked(extras["array"], info.rows)
    info = replace(
        info,
        segments=segments,
        start_utc=info.utc_at(start),
        utc_marks=tuple((index - start, utc) for index, utc in info.utc_marks if start < index < stop),
        extras=_cropped_extras(extras, start, stop),
    )
    if info.analysed:
        kept = spans_within(info.analysed, start, stop)
        info = replace(info, analysed=tuple(range(span.start - start, span.stop - start) for span in kept))
    if not segments:
        return info
    return replace(info, center_hz=segments[0].tuning.center_hz, gain_db=segments[0].tuning.gain_db)


def _cropped_extras(extras: dict[str, Any], start: int, stop: int) -> dict[str, Any]:
    """Annotations that came from SigMF are the one kind of extra that holds indices."""
    if "annotations" not in extras.get("sigmf", {}):
        return extras
    annotations = []
    for annotation in extras["sigmf"]["annotations"]:
        begins = annotation["core:sample_start"]
        first, last = max(begins, start), min(begins + annotation.get("core:sample_count", stop), stop)
        if first < last or start <= begins < stop:
            count = {"core:sample_count": last - first} if "core:sample_count" in annotation else {}
            annotations.append(annotation | {"core:sample_start": first - start} | count)
    return extras | {"sigmf": extras["sigmf"] | {"annotations": annotations}}
