"""Saving the samples of a store whose first bytes are damaged, so that HDF5 cannot open it.

If only the superblock is lost, a new one stands in for it and everything is saved. Otherwise the samples
are found through the index of their chunks, which lies behind the first chunk. The layouts are those of
the HDF5 File Format Specification 3.0: the version 3 superblock and attribute, and the extensible array.
"""

import json
import logging
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from captures.block import Tuning
from captures.capture import Reading, Segment
from captures.formats.byte_source import ByteSource, FileBytes, Pieces, SourceFile
from captures.formats.named_values import as_number
from captures.formats.readers.raw import interleaved
from captures.formats.sample_format import FORMATS, SampleFormat
from captures.reader import CaptureReader
from captures.store import layout
from captures.store.hdf5_file import FileState, open_hdf5_stream
from captures.store.reader import StoreReader, is_store
from captures.support.errors import InputError, MissingSettingError, reading_errors

_SUPERBLOCK_BYTES = 48  # the root group follows at once
_SEARCHED_BYTES = 16 << 20  # for the index and the description, which are written first
_UNDEFINED = 2**64 - 1
_INDEX_BLOCK = re.compile(rb"EAIB\0\0")
_MAX_DATA_BLOCK = 1024  # addresses; larger blocks, which begin 32 GiB into the samples, are laid out in pages

_log = logging.getLogger("captures")


def rescued(path: Path, reading: Reading, resources: ExitStack) -> CaptureReader | None:
    """What survives of the store at `path`, or None if it shows no sign of having been one."""
    source = FileBytes(resources.enter_context(path.open("rb")))
    with suppress(InputError), reading_errors(path):
        file = resources.enter_context(open_hdf5_stream(SourceFile(_WithSuperblock(source))))  # type: ignore[arg-type]
        if is_store(file):
            return StoreReader(path, file, FileState(truncated=True))
    return _carved(path, source, reading)


class _WithSuperblock:
    def __init__(self, source: ByteSource) -> None:
        self.size, self._source = source.size, source
        fields = b"\x89HDF\r\n\x1a\n\3\x08\x08\0" + struct.pack(
            "<4Q", 0, _UNDEFINED, self.size, _SUPERBLOCK_BYTES
        )
        self._superblock = fields + struct.pack("<I", _checksum(fields))

    def read(self, offset: int, count: int) -> bytes:
        new = self._superblock[offset : offset + count]
        return new + self._source.read(offset + len(new), count - len(new))


def _checksum(data: bytes) -> int:
    """Bob Jenkins's lookup3 hash, with which HDF5 ends each piece of metadata."""
    mask = 0xFFFF_FFFF

    def rotated(word: int, bits: int) -> int:
        return (word << bits | word >> 32 - bits) & mask

    a = b = c = (0xDEADBEEF + len(data)) & mask
    *triples, last = struct.iter_unpack("<3I", data + bytes(-len(data) % 12))
    for x, y, z in triples:
        a, b, c = (a + x) & mask, (b + y) & mask, (c + z) & mask
        for bits in (4, 6, 8, 16, 19, 4):
            a, b, c = b, (c + b) & mask, ((a - c) & mask) ^ rotated(c, bits)
    a, b, c = ((word + more) & mask for word, more in zip((a, b, c), last, strict=True))
    for bits in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, ((c ^ b) - rotated(b, bits)) & mask, a
    return b


def _carved(path: Path, source: ByteSource, reading: Reading) -> CaptureReader | None:
    head = source.read(0, min(source.size, _SEARCHED_BYTES))
    indexes = {found.start(): list(_chunks(source, found.start())) for found in _INDEX_BLOCK.finditer(head)}
    # Samples are written before the table that lists them, and so have the first chunk.
    in_order = sorted((index for index in indexes if indexes[index]), key=indexes.__getitem__)
    tables = [indexes[index] for index in in_order[1:] if _segments(source, indexes[index][:1])]
    if not tables:
        return None
    chunks = indexes[in_order[0]]
    description = head[: chunks[0]] + head[chunks[0] + layout.CHUNK_SAMPLE_BYTES :]
    if b"kernels" in head[: chunks[0]]:
        raise InputError(f"{path} is a compressed capture, whose numbers mean nothing without its header.")
    name = reading.format or _stored_format(description, head[in_order[0] + 6 : in_order[0] + 14])
    if name is None:
        message = f"{path} has lost the type of its samples. Give `format`, which is cs16 for a radio."
        raise MissingSettingError(message, "format", FORMATS)
    pieces = [(at, min(layout.CHUNK_SAMPLE_BYTES, source.size - at)) for at in chunks]
    capture = interleaved(path, "testbed HDF5", Pieces(source, pieces), SampleFormat.parse(name), 1, None)

    segments, left = [], capture.info.samples
    for segment in _segments(source, tables[0]):
        if left > 0:
            segments.append(replace(segment, length=min(segment.length, left)))
        left -= segment.length
    if left < 0:
        _log.warning("The last %s samples of %s cannot be found.", f"{-left:,}", path)
    _log.warning("The header of %s is lost, so its notes, detections and truth are not saved.", path)
    start_utc, device = (_attribute(description, name) for name in ("start_utc", "device"))
    with suppress(TypeError, ValueError):
        capture = capture.described(start_utc=datetime.fromisoformat(start_utc))
    return capture.described(
        segments=tuple(segments),
        sample_rate_hz=as_number(_attribute(description, "sample_rate_hz")),
        center_hz=segments[0].tuning.center_hz,
        gain_db=segments[0].tuning.gain_db,
        device=device if isinstance(device, str) else None,
        extras=_extras(description),
    )


def _chunks(source: ByteSource, index_block: int) -> Iterator[int]:
    """The address of each chunk of the dataset whose index begins here, up to the first that is lost."""

    def addresses(offset: int, signature: bytes, skipped: int, count: int) -> tuple[int, ...]:
        block = source.read(offset, skipped + 8 * count + 4)
        if block[:4] != signature or _checksum(block[:-4]) != int.from_bytes(block[-4:], "little"):
            raise EOFError
        return struct.unpack_from(f"<{count}Q", block, skipped)

    def listed() -> Iterator[int]:
        # 4 chunks, 6 blocks of chunks, and 25 blocks of such blocks. Each level holds twice the last.
        entries = addresses(index_block, b"EAIB", 14, 35)
        yield from entries[:4]
        for block, size in zip(entries[4:10], (16, 32, 32, 32, 64, 64), strict=True):
            yield from addresses(block, b"EADB", 18, size)
        for level, super_block in enumerate(entries[10:], 4):
            if (size := 16 << (level + 1) // 2) > _MAX_DATA_BLOCK:
                return
            for block in addresses(super_block, b"EASB", 18, 1 << level // 2):
                yield from addresses(block, b"EADB", 18, size)

    with suppress(EOFError):
        yield from takewhile(lambda address: address < source.size, listed())


def _segments(source: ByteSource, chunks: list[int]) -> list[Segment]:
    """The rows of a table of segments, for as long as they make sense. Other data gives none."""
    segments: list[Segment] = []
    stored, row_bytes = 0, layout.SEGMENT.itemsize
    for at in chunks:
        data = source.read(at, min(layout.CHUNK_SEGMENTS, (source.size - at) // row_bytes) * row_bytes)
        for start, offset, length, center_hz, gain_db in np.frombuffer(data, layout.SEGMENT).tolist():
            earliest = segments[-1].stop if segments else 0
            if offset != stored or not 0 < length < 1 << 40 or not earliest <= start < 1 << 62:
                return segments
            segments.append(Segment(start, length, Tuning(as_number(center_hz), as_number(gain_db))))
            stored += length
    return segments


def _stored_format(data: bytes, index_address: bytes) -> str | None:
    """From the header of the dataset with this index: its first two messages are its shape and its type."""
    # A message has a kind, a size and flags. The shape has one or two axes; the type a class, a sign, a size.
    shape = rb"\x01(?:\x14\x00.\x02(\x01).{18}|\x24\x00.\x02\x02.{34})"
    shape_and_type = rb"OHDR.{3,26}?" + shape + rb"\x03...(.)(.)..(.)"
    for found in re.finditer(shape_and_type, data, re.DOTALL):
        if index_address in data[found.end() : found.end() + 128]:
            kind = "f" if found[2][0] & 0xF else "s" if found[3][0] & 8 else "u"
            return f"{'r' if found[1] else 'c'}{kind}{8 * found[4][0]}"
    return None


def _attribute(data: bytes, name: str) -> Any:
    """A float or a text. Its message has the sizes of its name, type and shape, then those, then it."""
    label = name.encode() + b"\0"
    found = re.search(
        b"\3\0" + re.escape(struct.pack("<H", len(label))) + b"(.{4})." + label, data, re.DOTALL
    )
    if found is None or len(data) < found.end() + 8:
        return None
    kind, size = struct.unpack_from("<B3xI", data, found.end())
    first = found.end() + sum(struct.unpack("<2H", found[1]))
    value = data[first : first + size]
    if kind & 0xF == 1 and len(value) == 8:
        return struct.unpack("<d", value)[0]
    return value.rstrip(b"\0").decode(errors="replace") if kind & 0xF == 3 else None


def _extras(data: bytes) -> dict[str, Any]:
    if (first := data.find(b'{"profile":{')) >= 0:
        with suppress(ValueError, RecursionError):
            return dict(json.JSONDecoder().raw_decode(data[first:].decode("latin-1"))[0])
    return {}
