"""GNU Radio's File Meta Sink: a header before each run of samples, in the file or in a .hdr beside it."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from captures.block import Tuning
from captures.capture import Reading, Segment
from captures.formats.byte_source import ByteSource, FileBytes, Pieces
from captures.formats.members import File, beside, first_bytes
from captures.formats.named_values import as_number, settings
from captures.formats.readers._pmt import PmtReader
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import SampleFormat
from captures.reader import CaptureReader
from captures.support.errors import InputError, damaged

SUFFIXES = ()
WARNS_OF_FORMAT = True
MAX_HEADERS = 1 << 18
_HEADER_BYTES = 149  # without the extra entries that may follow
_FIRST_ENTRY = re.compile(rb"[\x07\x09]\x07\x02\x00(\x04(strt|cplx|type|size)|\x05bytes|\x07(rx_|version))")
_TYPES = {0: "s8", 1: "s16", 2: "s32", 3: "s32", 5: "f32", 6: "f64"}
_MAX_GAP_SAMPLES = 1 << 32  # a longer jump in time is a clock that was set, not samples that were lost


@dataclass(frozen=True)
class _SampleRun:
    offset: int
    size: int
    header: dict[Any, Any]


def recognises(path: File, head: bytes) -> bool:
    return bool(_FIRST_ENTRY.match(head) or (head and _detached_headers(path)))


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    header_file = path if _FIRST_ENTRY.match(first_bytes(path, 16)) else _detached_headers(path)
    assert header_file
    data_file = beside(path, path.stem) if path.suffix.lower() == ".hdr" else path
    if data_file is None:
        raise InputError(f"{path} holds only GNU Radio's headers. Put {path.stem} beside it.")
    headers, data = (FileBytes(resources.enter_context(file.open("rb"))) for file in (header_file, data_file))
    runs = [run for run in _runs(headers, data.size, inline=header_file is data_file) if run.size]
    if not runs:
        raise InputError(f"{path} holds no samples. Check that the flowgraph ran.")
    first = runs[0].header
    if len(rates := {run.header["rx_rate"] for run in runs}) > 1:
        raise InputError(f"{path} changes its sample rate, among {len(rates)} values. Record each one apart.")
    # The sink's type is a setting of its own, which people leave wrong, so `format` overrides it.
    format = SampleFormat.parse(reading.format) if reading.format else _format(path, first)
    pieces = [(run.offset, min(run.size, data.size - run.offset)) for run in runs if run.offset < data.size]
    capture = interleaved(path, "GNU Radio metadata file", Pieces(data, pieces), format, 1, reading)
    if runs[-1].offset + runs[-1].size > data.size:
        capture = capture.warned(f"{path} is truncated. The whole samples in it are read.")
    rate_hz = as_number(first["rx_rate"])
    segments = _segments(runs, capture.info.samples, format.sample_bytes, rate_hz)
    start_s = _time_s(first, 0)
    facts = {
        "sample_rate_hz": rate_hz if rate_hz != 1 else None,  # 1 is what the sink writes when it is not told
        "start_utc": datetime.fromtimestamp(0, UTC) + timedelta(seconds=start_s)
        if 1e9 < start_s < 1e10
        else None,
    }
    capture = capture.described(segments=segments, center_hz=segments[0].tuning.center_hz)
    return capture.described(**facts) if header_file is path else capture.inferred(header_file.name, **facts)


def _detached_headers(path: File) -> File | None:
    name = f"{path.name}.hdr"
    if isinstance(path, Path) and not os.path.isfile(path.parent / name):  # spares most files a listing
        return None
    headers = beside(path, name)
    return headers if headers and _FIRST_ENTRY.match(first_bytes(headers, 16)) else None


def _runs(headers: ByteSource, data_bytes: int, inline: bool) -> Iterator[_SampleRun]:
    place = offset = 0
    extras: dict[Any, Any] = {}
    for _ in range(MAX_HEADERS):
        parser = PmtReader(headers, place)
        header = parser.dictionary()
        if not all(isinstance(header.get(key), int) and header[key] >= 0 for key in ("strt", "bytes")):
            raise ValueError("a GNU Radio header does not say where its samples are")
        if header["strt"] < parser.offset - place or "rx_rate" not in header:
            raise ValueError("a GNU Radio header is incomplete")
        if parser.offset < place + header["strt"]:
            extras = parser.dictionary() or extras
        place += header["strt"]
        offset, size = place if inline else offset, header["bytes"]
        place += size * inline
        is_last = place + _HEADER_BYTES > headers.size
        # The size is filled in when a run ends, so a sink that was killed leaves its last one at zero.
        if not size and not is_last and inline:
            is_last = not _FIRST_ENTRY.match(headers.read(place, 16))
        if is_last and (not size or not inline):
            size = max(size, data_bytes - offset)
        yield _SampleRun(offset, size, extras | header)
        offset += size
        if is_last:
            return
    raise ValueError(f"it has over {MAX_HEADERS:,} headers, which is the limit")


def _format(path: File, header: dict[Any, Any]) -> SampleFormat:
    if header.get("type") not in _TYPES:
        raise damaged(path, "its GNU Radio header names no type of samples that is read")
    format = SampleFormat.parse(f"{'c' if header.get('cplx') else 'r'}{_TYPES[header['type']]}")
    if header.get("size", 0) % format.dtype.itemsize:
        raise InputError(f"The type and the item size in the header of {path} disagree. Give `format`.")
    return format


def _time_s(header: dict[Any, Any], origin_s: int) -> float:
    """Whole seconds and their fraction are kept apart, because a float of both would lose samples."""
    whole, fraction = header.get("rx_time", (0, 0.0))
    return (whole - origin_s) + (as_number(fraction) or 0.0)


def _segments(
    runs: list[_SampleRun], length: int, sample_bytes: int, rate_hz: float | None
) -> tuple[Segment, ...]:
    """A run continues the one before unless its time or frequency says otherwise, as after an overflow."""
    segments: list[Segment] = []
    origin_s = runs[0].header.get("rx_time", (0,))[0]
    previous_s, due_s, taken_bytes, position = 0.0, 0.0, 0, 0
    for run in runs:
        taken_bytes += run.size
        count = min(taken_bytes // sample_bytes, length) - position
        if count <= 0:
            continue
        center = settings((str(key), value) for key, value in run.header.items()).get("center_hz")
        tuning, time_s = Tuning(center.hertz if center else None), _time_s(run.header, origin_s)
        # A header that a tag other than rx_time causes repeats the time of the one before.
        late = 0 if time_s == previous_s else (time_s - due_s) * (rate_hz or 0)
        if not segments:
            segments.append(Segment(0, count, tuning))
        elif abs(late) < 1 and tuning == segments[-1].tuning:
            segments[-1] = replace(segments[-1], length=segments[-1].length + count)
        else:
            lost = round(late) if 1 <= late < _MAX_GAP_SAMPLES else 0
            segments.append(Segment(segments[-1].stop + lost, count, tuning))
        position, previous_s = position + count, time_s
        due_s = time_s + run.size // max(run.header.get("size", sample_bytes), 1) / (rate_hz or 1)
    return tuple(segments)
