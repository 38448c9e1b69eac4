"""WAV and RF64: stereo is I and Q, mono is real.

The chunks are walked here, because libsndfile neither shows `auxi`, nor joins several data chunks, nor
repairs every size that a killed recorder leaves. It decodes whatever is not plain PCM or float.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.capture import Reading
from captures.formats.arrays import Array, FlatArray, Index
from captures.formats.byte_source import ByteSource, FileBytes, Pieces
from captures.formats.members import File
from captures.formats.readers import raw, sound
from captures.formats.readers._sound_channels import frames_capture
from captures.reader import CaptureReader
from captures.support.errors import InputError, damaged

SUFFIXES = (".wav", ".rf64")
MAX_CHUNKS = 1 << 20
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 1): "u1",
    (_PCM, 2): "<i2",
    (_PCM, 3): "V3",
    (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")


def recognises(path: File, head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    source = FileBytes(resources.enter_context(path.open("rb")))
    if not recognises(path, source.read(0, 12)):
        raise damaged(path, "it does not begin like a WAV file")
    headers: dict[bytes, bytes] = {}
    pieces, missing_bytes = [], 0
    for name, offset, size in _chunks(source):
        present = min(size, source.size - offset)
        if name == b"data":
            pieces.append((offset, present))
            missing_bytes = size - present
        elif name in (b"fmt ", b"auxi"):
            headers.setdefault(name, source.read(offset, min(present, 1 << 16)))
    if len(headers.get(b"fmt ", b"")) < 16 or not pieces:
        if reading.format:
            warning = raw.forced_warning(path, "a WAV file with a damaged header")
            return raw.read(path, reading, resources).warned(warning)
        raise InputError(
            f"{path} has lost its format chunk or its data chunk. `format` reads it as raw samples."
        )
    code, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", headers[b"fmt "])
    if code == _EXTENSIBLE:
        (code,) = struct.unpack_from("<H", headers[b"fmt "], 24)
    if (code, (bits + 7) // 8) not in _TYPES:
        return sound.read(path, reading, resources)
    dtype, data = np.dtype(_TYPES[code, (bits + 7) // 8]), Pieces(source, pieces)
    if not channels:
        raise damaged(path, "it claims to have no channels")
    frames, spare_bytes = divmod(data.size, channels * dtype.itemsize)
    array: Array = FlatArray(data, 0, (frames, channels), dtype)
    array, auxi = _Widened(array) if dtype.kind == "V" else array, _auxi(headers.get(b"auxi", b""))
    capture = frames_capture(path, "WAV", array, reading, rate_hz, bool(auxi.get("center_hz")))
    if dtype.kind == "V":
        capture = capture.described(sample_format=capture.format.name.replace("32", "24"))
    if missing_bytes or spare_bytes:
        capture = capture.warned(f"{path} is truncated. The {frames:,} whole samples in it are read.")
    return capture.described(**auxi)


def _chunks(source: ByteSource) -> Iterator[tuple[bytes, int, int]]:
    """The name, offset and size of each chunk, with the size of the samples put right."""
    offset, long_size = 12, 0
    for _ in range(MAX_CHUNKS):
        if offset + 8 > source.size:
            return
        name, size = struct.unpack("<4sI", source.read(offset, 8))
        offset += 8
        if name == b"ds64":
            (long_size,) = struct.unpack("<Q", source.read(offset + 8, 8))
        elif name == b"data":
            size = _data_size(source, offset, long_size if size == 0xFFFF_FFFF else size)
        elif not name.strip(b"\0"):
            return
        yield name, offset, size
        # An odd size is followed by a byte of padding, which some recorders leave out.
        offset += size + (size % 2 and not _is_chunk(source, offset + size))
    raise ValueError(f"it has over {MAX_CHUNKS:,} chunks")


def _data_size(source: ByteSource, offset: int, stated: int) -> int:
    """A size that was never filled in, is stale after a kill, or wrapped at 4 GiB, runs to the end."""
    end, rest = offset + stated, source.size - offset
    if end + 8 > source.size or _is_chunk(source, end) or _is_chunk(source, end + stated % 2):
        return stated
    (riff_size,) = struct.unpack("<I", source.read(4, 4))
    has_trailer = stated and (
        end + 8 <= riff_size + 8 <= source.size or source.read(end, 3) in (b"ID3", b"TAG")
    )
    return stated if has_trailer and rest < 1 << 32 else rest


def _is_chunk(source: ByteSource, offset: int) -> bool:
    if offset + 8 > source.size:
        return False
    name, size = struct.unpack("<4sI", source.read(offset, 8))
    return name in (b"data", b"LIST") or (
        bool(_CHUNK_NAME.fullmatch(name)) and size <= source.size - offset - 8
    )


def _auxi(chunk: bytes) -> dict[str, Any]:
    """SpectraVue's layout (start time, stop time, centre), or the XML that SDR Console puts in its place."""
    if match := re.search(rb'RadioCenterFreq="(\d{1,12}(?:\.\d+)?)"', chunk.replace(b"\0", b"")):
        return {"center_hz": float(match[1]) or None}
    if len(chunk) < 36 or chunk.lstrip(b"\xff\xfe\xef\xbb\xbf").startswith(b"<"):
        return {}
    year, month, _, day, hour, minute, second, millisecond, center_hz = struct.unpack_from("<8H16xI", chunk)
    try:
        start_utc = datetime(year, month, day, hour, minute, second, 1000 * millisecond, UTC)
    except ValueError:
        start_utc = None
    return {"center_hz": float(center_hz) or None, "start_utc": start_utc}


class _Widened:
    """24-bit integers as the top three bytes of 32-bit ones."""

    def __init__(self, packed: Array) -> None:
        self.shape, self.dtype = packed.shape, np.dtype("<i4")
        self._packed = packed

    def __getitem__(self, index: Index) -> NDArray[Any]:
        cut = self._packed[index]
        wide = np.zeros(cut.shape, [("low", "u1"), ("high", "V3")])
        wide["high"] = cut
        return wide.view(self.dtype)
