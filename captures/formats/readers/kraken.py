"""The frames of KrakenSDR's Heimdall firmware: a header of 1024 bytes, then each channel's cf32 in turn."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import accumulate, islice, pairwise
from typing import NamedTuple

import numpy as np

from captures.block import Tuning
from captures.capture import Reading, Segment
from captures.formats.byte_source import ByteSource, FileBytes
from captures.formats.channels import choose_channels
from captures.formats.members import File
from captures.formats.sample_format import SampleFormat, Values
from captures.reader import CaptureReader
from captures.support.errors import InputError, damaged
from captures.support.spans import across

SUFFIXES = (".iqf",)
WARNS_OF_FORMAT = True
MAX_FRAMES = 1 << 20
_SYNC = struct.pack("<I", 0x2BF7B95A)
_HEADER = struct.Struct("<4xI20xI8xQ8xQI4xQ4xI12xI")  # the fields of `_KrakenFrame`, with C's padding
_HEADER_BYTES, _DATA = 1024, 0
_FORMAT = SampleFormat.parse("cf32")


class _KrakenFrame(NamedTuple):
    offset: int  # of its samples
    kind: int
    channels: int
    center_hz: int
    rate_hz: int
    length: int
    time_ms: int
    number: int
    bits: int

    @property
    def stop(self) -> int:
        return self.offset + self.channels * self.length * self.bits // 4


def recognises(path: File, head: bytes) -> bool:
    return head.startswith(_SYNC)


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    source = FileBytes(resources.enter_context(path.open("rb")))
    every = list(islice(_frames(source), MAX_FRAMES))
    frames = [frame for frame in every if frame.kind == _DATA and frame.length]
    if not frames:
        raise damaged(path, "it has no whole KrakenSDR frame of received samples")
    first = frames[0]
    if {(frame.channels, frame.rate_hz, frame.bits) for frame in frames} != {
        (first.channels, first.rate_hz, 32)
    }:
        raise InputError(
            f"{path} has KrakenSDR frames that are not all cf32 at one rate. Save them with numpy.save."
        )
    rows = choose_channels(path, first.channels, reading)
    positions = [0, *accumulate(frame.length for frame in frames)]

    def piece(frame: _KrakenFrame, row: int, at: int, count: int) -> Values:
        data = source.read(frame.offset + 8 * (row * frame.length + at), 8 * count)
        return np.frombuffer(data, _FORMAT.dtype).reshape(count, 2)

    def fetch(position: int, count: int) -> Values:
        pieces = across(positions, position, count)
        return np.concatenate(
            [np.stack([piece(frames[n], row, at, size) for row in rows], axis=1) for n, at, size in pieces]
        )

    capture = CaptureReader.unbroken("KrakenSDR frames", _FORMAT, positions[-1], fetch)
    if every[-1].stop < source.size:
        capture.warned(f"{path} is truncated or damaged. Its first {len(every):,} frames are read.")
    if others := len(every) - len(frames):
        capture.warned(f"{path} has {others:,} frames of calibration or of no samples, which are left out.")
    has_time = 1e12 < first.time_ms < 1e13
    return capture.described(
        rows=rows,
        segments=_segments(frames),
        sample_rate_hz=float(first.rate_hz),
        center_hz=float(first.center_hz),
        start_utc=datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=first.time_ms)
        if has_time
        else None,
    )


def _frames(source: ByteSource) -> Iterator[_KrakenFrame]:
    """Up to the first that is not whole."""
    offset = 0
    while offset + _HEADER_BYTES <= source.size and source.read(offset, 4) == _SYNC:
        frame = _KrakenFrame(offset + _HEADER_BYTES, *_HEADER.unpack(source.read(offset, _HEADER.size)))
        if frame.stop > source.size:
            return
        yield frame
        offset = frame.stop


def _segments(frames: list[_KrakenFrame]) -> tuple[Segment, ...]:
    """Frames are numbered, so those that the recorder missed leave a gap."""
    segments = [Segment(0, frames[0].length, Tuning(float(frames[0].center_hz)))]
    for before, frame in pairwise(frames):
        last, tuning = segments[-1], Tuning(float(frame.center_hz))
        missed = max(frame.number - before.number - 1, 0)
        if missed or frame.number < before.number or tuning != last.tuning:
            segments.append(Segment(last.stop + missed * frame.length, frame.length, tuning))
        else:
            segments[-1] = replace(last, length=last.length + frame.length)
    return tuple(segments)
