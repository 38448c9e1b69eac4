"""Reading the parts of a rotated recording as one capture. `parts.py` says what each of them stores."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from captures.capture import CaptureInfo, Reading, Segment, positions_of
from captures.formats.readers import hdf5
from captures.formats.sample_format import Values
from captures.reader import CaptureReader
from captures.store.parts import Part, parts_named
from captures.store.records import shift_record
from captures.support.errors import InputError, reading_errors
from captures.support.spans import across, append_span


@dataclass(frozen=True)
class _Listed:
    path: Path
    part: Part
    info: CaptureInfo


class JoinedReader(CaptureReader):
    """Its indices are those of the whole recording, so a part that is missing is a gap.

    There may be thousands of parts, so only one is kept open.
    """

    is_store = True

    def __init__(self, path: Path, reading: Reading, resources: ExitStack) -> None:
        self._name, self._asked = path, reading
        self._listed: list[_Listed] = []
        self._left_out: dict[Path, InputError] = {}
        self._open: tuple[Path, CaptureReader] | None = None
        self._opened = resources.enter_context(ExitStack())
        info = self._latest()
        super().__init__(info, self._reader(self._listed[-1].path).format, self._stored_rows)

    def refresh(self) -> None:
        with self._in_turn():
            self._listed, self._open = self._listed[:-1], None  # the last one may have grown
            self._adopt(self._latest())

    def stored_records(self, table: str) -> Iterator[dict[str, Any]]:
        for listed in self._listed:
            with ExitStack() as resources:
                for record in hdf5.read(listed.path, self._asked, resources).stored_records(table):
                    yield shift_record(record, -listed.part.origin, listed.info.sample_rate_hz or np.inf)

    def _stored_rows(self, position: int, count: int) -> Values:
        pieces = across(self._first_rows, position, count)
        return np.concatenate([self._reader(self._listed[n].path).fetch(at, size) for n, at, size in pieces])

    def _reader(self, path: Path) -> CaptureReader:
        if not self._open or self._open[0] != path:
            self._open = None
            self._opened.close()
            with reading_errors(path):
                self._open = (path, hdf5.read(path, self._asked, self._opened))
        return self._open[1]

    def _latest(self) -> CaptureInfo:
        known = {listed.path for listed in self._listed}
        for path in parts_named(self._name):
            if path not in known and path not in self._left_out:
                try:
                    self._listed.append(self._checked(path))
                except InputError as error:
                    self._left_out[path] = error
        if not self._listed:
            raise next(iter(self._left_out.values()))
        rows = (positions_of(each.info.segments, each.info.sampler)[-1] for each in self._listed)
        self._first_rows = [0, *accumulate(rows)]
        return self._whole()

    def _checked(self, path: Path) -> _Listed:
        capture = self._reader(path)
        info, part = capture.info, Part.of(capture.info.extras)
        if part is None or not capture.is_store or not 0 <= part.origin < 1 << 62:
            raise InputError(f"{path} is not a part of a rotated recording. Open it by its own name.")
        if part.origin % info.sampler.hop:
            raise InputError(f"{path} begins within a step of its sampler. Open it by its own name.")
        for last in self._listed[-1:]:
            stream = ("sample_rate_hz", "sample_format", "sampler", "rows")
            is_alike = all(getattr(info, name) == getattr(last.info, name) for name in stream)
            first = part.origin + (info.segments[0].start if info.segments else 0)
            follows = part.number > last.part.number and first >= last.part.origin + last.info.stop
            if part.recording != last.part.recording or not (is_alike and follows):
                raise InputError(f"{path} does not continue {last.path.name}. Open it by its own name.")
        return _Listed(path, part, info)

    def _whole(self) -> CaptureInfo:
        segments: list[Segment] = []
        analysed: list[range] = []
        warnings = [f"{error} It is left out of {self._name}." for error in self._left_out.values()]
        first, count = self._listed[0], len(self._listed)
        for listed in self._listed:
            origin, own = listed.part.origin, listed.info
            for segment in own.segments:
                shifted = replace(segment, start=origin + segment.start)
                carries_on = segments and segment.start == 0 and not listed.part.gap
                if carries_on and (segments[-1].stop, segments[-1].tuning) == (origin, segment.tuning):
                    shifted = replace(segments[-1], length=segments.pop().length + segment.length)
                segments.append(shifted)
            for span in own.analysed or ():
                append_span(analysed, range(origin + span.start, origin + span.stop))
            warnings += own.warnings
        if missing := self._listed[-1].part.number - first.part.number + 1 - count:
            warnings.append(f"{self._name} lacks {missing:,} of its parts, which leaves a gap.")
        start_utc, rate_hz = first.info.start_utc, first.info.sample_rate_hz
        marks = ((listed.part.origin, listed.info.start_utc) for listed in self._listed)
        return replace(
            first.info,
            container=f"{first.info.container}, in {count:,} part{'s' * (count > 1)}",
            segments=tuple(segments),
            analysed=None if first.info.analysed is None else tuple(analysed),
            start_utc=start_utc and start_utc - timedelta(seconds=first.part.origin / (rate_hz or np.inf)),
            utc_marks=tuple((origin, utc) for origin, utc in marks if utc and origin),
            extras={name: value for name, value in first.info.extras.items() if name != "part"},
            warnings=tuple(warnings),
        )
