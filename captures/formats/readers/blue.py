"""MIDAS BLUE files of type 1000 (a series) and 2000 (frames), with the samples attached or in a .det file."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from captures.capture import Reading
from captures.formats.arrays import FlatArray, array_capture
from captures.formats.byte_source import ByteSource, FileBytes
from captures.formats.members import File, beside
from captures.formats.named_values import as_number, rate_of, settings
from captures.reader import CaptureReader
from captures.support.errors import InputError, damaged

SUFFIXES = (".blue", ".prm", ".cdif")
WARNS_OF_FORMAT = True
_ORDERS = {b"EEEI": "<", b"IEEE": ">"}
_NUMBERS = {"B": "i1", "O": "u1", "I": "i2", "U": "u2", "L": "i4", "V": "u4", "X": "i8", "F": "f4", "D": "f8"}
_HERTZ = 3  # the code of the unit along the first axis, where the file holds a spectrum
_EPOCH = datetime(1950, 1, 1, tzinfo=UTC)
_MAX_KEYWORD_BYTES = 1 << 20


def recognises(path: File, head: bytes) -> bool:
    return head[:4] == b"BLUE" and head[4:8] in _ORDERS and head[8:12] in _ORDERS


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    source = FileBytes(resources.enter_context(path.open("rb")))
    header = source.read(0, 512)
    if not recognises(path, header):
        raise damaged(path, "it does not begin like a BLUE file")
    order = _ORDERS[header[4:8]]
    detached, extended_block, extended_bytes, start, size, kind, code, time_s = struct.unpack_from(
        f"{order}i8x2i2di2s2xd", header, 12
    )
    first_s, step_s, unit, frame = struct.unpack_from(f"{order}2d2i", header, 256)
    mode, number = code.decode("latin-1")
    if kind // 1000 not in (1, 2) or mode not in "SC" or number not in _NUMBERS or unit == _HERTZ:
        raise InputError(
            f"{path} is a MIDAS BLUE file of type {kind} and format {mode + number!r}, but not a series of "
            "samples in time. Save it as type 1000, in format CF or CI."
        )
    data: ByteSource = source
    if detached:
        if not (data_file := beside(path, f"{path.stem}.det")):
            raise InputError(
                f"The samples of {path} are in {path.stem}.det, which is missing. Put it beside."
            )
        data = FileBytes(resources.enter_context(data_file.open("rb")))
    part = np.dtype(_ORDERS[header[8:12]] + _NUMBERS[number])
    dtype = np.dtype([("r", part), ("i", part)]) if mode == "C" else part
    length = max(min(int(size), data.size - int(start)), 0) // dtype.itemsize
    shape = (length // frame, frame) if kind >= 2000 and frame > 1 else (length,)
    array = FlatArray(data, int(start), shape, dtype)
    capture = array_capture(path, "MIDAS BLUE", array, replace(reading, format=None), "rows")
    if start + size > data.size:
        capture = capture.warned(f"{path} is truncated. The {length:,} whole samples in it are read.")

    keywords = [entry.partition("=")[::2] for entry in header[164:256].decode("latin-1").split("\0")]
    if 0 < extended_bytes <= min(_MAX_KEYWORD_BYTES, source.size - 512 * extended_block):
        keywords += _extended_keywords(source.read(512 * extended_block, extended_bytes), order)
    start_s = time_s + (as_number(first_s) or 0)
    capture = capture.described(
        sample_rate_hz=rate_of(step_s) if step_s != 1 else None,  # 1 is what the field holds until it is set
        start_utc=_EPOCH + timedelta(seconds=start_s) if time_s and 0 < start_s < 1e10 else None,
    )
    return capture.with_settings(settings(keywords))


def _extended_keywords(data: bytes, order: str) -> Iterator[tuple[str, Any]]:
    """Each entry has its length, that of all but its value, that of its name, a type, the value, the name."""
    offset = 0
    while offset + 8 <= len(data):
        length, around, name_bytes, code = struct.unpack_from(f"{order}ihbc", data, offset)
        if not 8 <= around <= length:
            return
        name_at, number = offset + 8 + length - around, _NUMBERS.get(code.decode("latin-1"))
        value, name = data[offset + 8 : name_at], data[name_at : name_at + name_bytes].decode("latin-1")
        if number is None:
            yield name, value.rstrip(b"\0").decode("latin-1")
        elif len(value) == np.dtype(number).itemsize:
            yield name, np.frombuffer(value, order + number)
        offset += length
