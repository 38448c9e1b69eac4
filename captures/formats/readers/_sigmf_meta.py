"""What SigMF metadata says about its dataset: where the samples lie, and where they break."""

import hashlib
from bisect import bisect_right
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from captures.block import Tuning
from captures.capture import CHANGES, Reading, Segment, positions_of
from captures.formats.byte_source import ByteSource, Pieces
from captures.formats.members import File
from captures.formats.named_values import as_number
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import FORMATS, SampleFormat
from captures.reader import CaptureReader
from captures.sampler import Sampler
from captures.store.rows import checked_filter
from captures.support.errors import MissingSettingError

Json = dict[str, Any]

MAX_CHECKED_BYTES = 32 << 20  # checksumming more would make opening slow
_CREDITS = ("core:author", "core:license")
_ANNOTATION_TEXTS = ("core:label", "core:comment", "core:generator")
_ANNOTATION_EDGES = ("core:freq_lower_edge", "core:freq_upper_edge")


def sigmf_capture(path: File, meta: Json, data: ByteSource, reading: Reading) -> CaptureReader:
    top = meta["global"]
    format = _format(path, top, reading)
    channels = _count(top, "core:num_channels") or 1
    captures = sorted(_objects(meta.get("captures")), key=lambda c: _count(c, "core:sample_start")) or [{}]
    # Indices are absolute, so they include core:offset; yet many files count from zero all the same.
    offset = _count(top, "core:offset")
    offset = offset if _count(captures[0], "core:sample_start") >= offset else 0
    positions = [_count(capture, "core:sample_start") - offset for capture in captures]
    first, late = captures[0], positions[0]
    if late:  # no capture describes the first samples, so they lead up to the first one that is described
        captures, positions = [{"core:frequency": first.get("core:frequency")}, *captures], [0, *positions]
    samples = _sample_bytes(top, captures, positions, data, format.sample_bytes * channels)
    ours = "testbed:extras" in top
    if ours and reading.row is None:
        reading = replace(reading, antennas=reading.antennas or "all")
    reader = interleaved(path, "SigMF", samples, format, channels, reading)
    length, rate_hz = reader.info.samples, as_number(top.get("core:sample_rate"))
    has_index = "core:global_index" in first and not ours
    base = _count(first, "core:global_index") - late if has_index else 0  # the global index of our index 0
    segments = _segments(captures, positions, length, rate_hz, base, ours)
    start_utc = _time(top.get("testbed:start_utc"))
    if start_utc is None and (first_utc := _time(first.get("core:datetime"))) and (rate_hz or not late):
        start_utc = first_utc - timedelta(seconds=late / (rate_hz or 1))
    annotations = _objects(meta.get("annotations"))
    if max([positions[-1], *(_count(a, "core:sample_start") - offset for a in annotations)]) > length:
        reader = reader.warned(f"{path} is truncated: its metadata describes samples beyond its end.")
    elif _fails_checksum(data, _text(top, "core:sha512")):
        reader = reader.warned(f"{path} is truncated or altered: its data fails its checksum.")
    # SDRangel keeps its 24-bit samples in the low bits of ci32.
    if format.dtype.kind == "i" and 1 < (bits := _count(top, "sdrangel:rx_bits")) < format.bits:
        reader = reader.inferred("its sdrangel:rx_bits", full_scale=2.0 ** (bits - 1))
    if len({as_number(capture.get("sdrangel:sample_rate")) for capture in captures} - {None}) > 1:
        reader = reader.warned(f"{path} changes its sample rate, and is read at one rate throughout.")
    extras = dict(top.get("testbed:extras") or {})
    if kept := _foreign(top, annotations, offset, segments):
        extras["sigmf"] = kept
    reader.tables = {
        "truth": _objects(top.get("testbed:truth")),
        CHANGES: _objects(top.get(f"testbed:{CHANGES}")),
        "detections": _objects([annotation.get("testbed:detection") for annotation in annotations]),
    }
    reader = reader.described(
        segments=segments,
        sample_rate_hz=rate_hz,
        center_hz=segments[0].tuning.center_hz,
        gain_db=segments[0].tuning.gain_db,
        device=_text(top, "core:hw"),
        notes=_text(top, "core:description"),
        start_utc=start_utc,
        extras=extras,
    )
    if "testbed:sampler" in top:
        reader.info = reader.info.as_output_of(_sampler(top["testbed:sampler"]))
    return reader


def _sampler(entry: Json) -> Sampler:
    """The radio's filter whose output the dataset holds."""
    kernel = np.array(entry["kernel"], float).view(complex)
    return checked_filter(kernel if kernel.imag.any() else kernel.real, entry["hop"], entry["lead"])


def _format(path: File, top: Json, reading: Reading) -> SampleFormat:
    try:
        return SampleFormat.parse(_text(top, "core:datatype"))
    except MissingSettingError:
        if reading.format:
            return SampleFormat.parse(reading.format)
        message = f"{path} has no valid core:datatype. Give `format` one of {', '.join(FORMATS)}."
        raise MissingSettingError(message, "format", FORMATS) from None


def _fails_checksum(data: ByteSource, sha512: str) -> bool:
    if not sha512 or data.size > MAX_CHECKED_BYTES:
        return False
    checksum = hashlib.sha512()
    for offset in range(0, data.size, 1 << 20):
        checksum.update(data.read(offset, min(1 << 20, data.size - offset)))
    return checksum.hexdigest() != sha512.strip().lower()


def _sample_bytes(
    top: Json, captures: list[Json], positions: list[int], data: ByteSource, frame_bytes: int
) -> ByteSource:
    """The dataset without its header and trailing bytes."""
    end, offset, pieces = data.size - _count(top, "core:trailing_bytes"), 0, []
    for capture, position, following in zip(captures, positions, [*positions[1:], end], strict=True):
        offset += _count(capture, "core:header_bytes")
        size = min(max(following - position, 0) * frame_bytes, end - offset)
        if size > 0:
            pieces.append((offset, size))
            offset += size
    return Pieces(data, pieces)


def _segments(
    captures: list[Json], positions: list[int], length: int, rate_hz: float | None, base: int, ours: bool
) -> tuple[Segment, ...]:
    """A capture continues the one before unless its tuning, global index or time says otherwise.

    In a file that the testbed wrote, each capture is a segment and its global index is the true index.
    """
    segments: list[Segment] = []
    previous: tuple[Json, int] = ({}, 0)
    for capture, position, following in zip(captures, positions, [*positions[1:], length], strict=True):
        count = min(following, length) - position
        if count <= 0:
            continue
        last = segments[-1] if segments else Segment(0, 0)
        center_hz = as_number(capture.get("core:frequency", None if ours else last.tuning.center_hz))
        tuning = Tuning(center_hz, as_number(capture.get("testbed:gain_db")))
        stated = _count(capture, "core:global_index") - base if "core:global_index" in capture else 0
        start = max(stated, last.stop)
        jumps = _clock_jumps(previous[0], capture, position - previous[1], rate_hz)
        if segments and not (ours or jumps) and (start, tuning) == (last.stop, last.tuning):
            segments[-1] = replace(last, length=last.length + count)
        else:
            segments.append(Segment(start, count, tuning))
        previous = (capture, position)
    return tuple(segments)


def _clock_jumps(earlier: Json, later: Json, samples: int, rate_hz: float | None) -> bool:
    """Whether more time passed between two captures than their samples, and a millisecond, account for."""
    first, second = _time(earlier.get("core:datetime")), _time(later.get("core:datetime"))
    if not (first and second and rate_hz) or first == second:
        return False
    return abs((second - first).total_seconds() - samples / rate_hz) > 1e-3 + 1 / rate_hz


def _foreign(top: Json, annotations: list[Json], offset: int, segments: tuple[Segment, ...]) -> Json:
    """The credits, and the core fields of other people's annotations with positions made indices."""
    kept: Json = {key: text for key in _CREDITS if (text := _text(top, key))}
    positions = positions_of(segments)
    for annotation in annotations:
        position = _count(annotation, "core:sample_start") - offset
        if "testbed:detection" in annotation or not 0 <= position < positions[-1]:
            continue
        number = bisect_right(positions, position) - 1
        entry: Json = {"core:sample_start": segments[number].start + position - positions[number]}
        if "core:sample_count" in annotation:
            entry["core:sample_count"] = _count(annotation, "core:sample_count")
        entry |= {key: text for key in _ANNOTATION_TEXTS if (text := _text(annotation, key))}
        edges = {key: as_number(annotation.get(key)) for key in _ANNOTATION_EDGES}
        kept.setdefault("annotations", []).append(entry if None in edges.values() else entry | edges)
    return kept


def _objects(value: Any) -> list[Json]:
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]


def _count(entry: Json, key: str) -> int:
    """A whole number, even if written as 1.0 or "1"; 0 if absent."""
    value = entry.get(key) or 0
    number = value if isinstance(value, int) else as_number(value)
    if number is None or not 0 <= number < 1 << 63 or number % 1:
        raise ValueError(f"its {key} is {str(value)[:20]}, where a count belongs")
    return int(number)


def _text(entry: Json, key: str) -> str:
    value = entry.get(key)
    return value.encode(errors="replace").decode() if isinstance(value, str) else ""


def _time(value: Any) -> datetime | None:
    try:
        time = datetime.fromisoformat(value)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (TypeError, ValueError, OverflowError):
        return None
