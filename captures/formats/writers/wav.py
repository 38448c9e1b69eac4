"""WAV, or RF64 from 4 GiB on, with the centre frequency and start time in an `auxi` chunk."""

import struct
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from captures.capture import CaptureInfo
from captures.formats.export import Export
from captures.formats.sample_format import SampleFormat
from captures.support.disk import new_file
from captures.support.errors import InputError

SUFFIXES = (".wav", ".rf64")
MAX_RIFF_BYTES = 0xFFFF_FFFF
_TYPES = ("u1", "<i2", "<i4", "<f4", "<f8")
_LOSSLESS_TYPES = {"i1": "<i2", "u2": "<f4", "u4": "<f8"}  # for those that WAV lacks
_MAX_FIELD = 0xFFFF_FFFF


def write(export: Export, out: Path) -> None:
    info, format = export.info, _format(export)
    rate_hz = export.source.require_rate() / export.source.info.sampler.hop
    whole_rate_hz = min(max(round(rate_hz), 1), _MAX_FIELD)
    if whole_rate_hz != rate_hz:
        export.note(f"WAV holds a whole rate: {rate_hz:.15g} Hz was written as {whole_rate_hz} Hz.")
    center_hz = round(info.center_hz) if info.center_hz and 0 < info.center_hz < _MAX_FIELD else 0
    data_bytes = info.stop * export.step_bytes(format)
    chunks = _chunk(b"fmt ", _fmt(format, info.antennas, whole_rate_hz)) + _chunk(
        b"auxi", _auxi(info, center_hz, whole_rate_hz)
    )
    with new_file(out, data_bytes) as file:
        file.write(_header(chunks, data_bytes, info.stop, out.suffix.lower() == ".rf64"))
        file.writelines(values.tobytes() for values in export.unbroken_values(format))
        file.write(bytes(data_bytes % 2))
    if info.antennas > 1:
        export.note(
            f"WAV does not say which channels are I and Q: read this one with `antennas=all` "
            f"`format={format.name}`."
        )
    centre = ["centre frequency"] if center_hz == info.center_hz else []
    export.note_all_lost_but("sample rate", "start time", *centre)


def _format(export: Export) -> SampleFormat:
    format = export.format
    if format.dtype in map(np.dtype, _TYPES):
        return format
    if export.asked_format:
        raise InputError(f"WAV cannot hold {format.sigmf_name}. Choose cu8, cs16, cs32, cf32 or cf64.")
    return SampleFormat(np.dtype(_LOSSLESS_TYPES[format.dtype.str[1:]]), format.is_complex)


def _header(chunks: bytes, data_bytes: int, frames: int, always_rf64: bool) -> bytes:
    riff_bytes = 4 + len(chunks) + 8 + data_bytes + data_bytes % 2
    if riff_bytes < MAX_RIFF_BYTES and not always_rf64:
        start, stated_bytes = struct.pack("<4sI4s", b"RIFF", riff_bytes, b"WAVE"), data_bytes
    else:
        sizes = _chunk(b"ds64", struct.pack("<QQQI", riff_bytes + 36, data_bytes, frames, 0))
        start, stated_bytes = struct.pack("<4sI4s", b"RF64", _MAX_FIELD, b"WAVE") + sizes, _MAX_FIELD
    return start + chunks + struct.pack("<4sI", b"data", stated_bytes)


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body


def _fmt(format: SampleFormat, antennas: int, rate_hz: int) -> bytes:
    code, frame_bytes = 3 if format.dtype.kind == "f" else 1, antennas * format.sample_bytes
    byte_rate = min(rate_hz * frame_bytes, _MAX_FIELD)
    return struct.pack(
        "<HHIIHH", code, antennas * format.columns, rate_hz, byte_rate, frame_bytes, format.bits
    )


def _auxi(info: CaptureInfo, center_hz: int, rate_hz: int) -> bytes:
    stop_utc = info.start_utc and info.start_utc + timedelta(seconds=info.stop / rate_hz)
    return _system_time(info.start_utc) + _system_time(stop_utc) + struct.pack("<II124x", center_hz, rate_hz)


def _system_time(time: datetime | None) -> bytes:
    if time is None:
        return bytes(16)
    date = (time.year, time.month, time.isoweekday() % 7, time.day)
    return struct.pack("<8H", *date, time.hour, time.minute, time.second, time.microsecond // 1000)
