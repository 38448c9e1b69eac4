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
            return StoreReader(path, file, FileState(truncated=True), reading)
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
    hop = max(int(as_number(_attribute(head, "hop")) or 1), 1)
    # Samples are written before the table that lists them, and so have the first chunk.
    in_order = sorted((index for index in indexes if indexes[index]), key=indexes.__getitem__)
    tables = [indexes[index] for index in in_order[1:] if _segments(source, indexes[index][:1], hop)]
    if not tables:
        return None
    chunks = indexes[in_order[0]]
    # A chunk is of the smaller kind if another one begins too soon after it.
    starts = np.sort([*chunks, *tables[0]])
    is_small = (np.diff(starts)[np.isin(starts[:-1], chunks)] < 0.9 * layout.CHUNK_SAMPLE_BYTES).any()
    chunk_bytes = layout.CHUNK_FOLDED_BYTES if is_small else layout.CHUNK_SAMPLE_BYTES
    description = head[: chunks[0]] + head[chunks[0] + chunk_bytes :]
    name, antennas = _stored_format(description, head[in_order[0] + 6 : in_order[0] + 14])
    if b"complex_input" in description or (b"kernels" in head[: chunks[0]] and hop == 1):
        raise InputError(f"{path} is a compressed capture, whose numbers mean nothing without its header.")
    if (name := reading.format or name) is None:
        message = f"{path} has lost the type of its samples. Give `format`, which is cs16 for a radio."
        raise MissingSettingError(message, "format", FORMATS)
    format = SampleFormat.parse(name)
    antennas = antennas or reading.interleaved or int(as_number(_attribute(description, "antennas")) or 1)
    chunk_bytes -= chunk_bytes % (antennas * format.sample_bytes)
    samples = Pieces(source, [(at, min(chunk_bytes, source.size - at)) for at in chunks])
    capture = interleaved(path, "testbed HDF5", samples, format, antennas, Reading(antennas="all"))

    segments, left = [], capture.info.samples
    for segment in _segments(source, tables[0], hop):
        if left > 0:
            segments.append(replace(segment, length=min(segment.length, left)))
        left -= segment.length
    if left < 0:
        _log.warning("The last %s samples of %s cannot be found.", f"{-left:,}", path)
    _log.warning("The header of %s is lost, so its notes, detections and truth are not saved.", path)
    rate_hz = as_number(_attribute(description, "sample_rate_hz"))
    if hop > 1:
        _log.warning(
            f"Nor is the radio's filter, so the copy has its output as plain samples. Read that with "
            f"`radio_compression={hop}` and the same `radio_filter`."
        )
    start_utc, device = (_attribute(description, name) for name in ("start_utc", "device"))
    with suppress(TypeError, ValueError):
        capture = capture.described(start_utc=datetime.fromisoformat(start_utc))
    return capture.described(
        segments=tuple(segments),
        sample_rate_hz=rate_hz and rate_hz / hop,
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


def _segments(source: ByteSource, chunks: list[int], hop: int) -> list[Segment]:
    """The rows of a table of segments, in steps, for as long as they make sense. Other data gives none."""
    segments: list[Segment] = []
    stored, row_bytes = 0, layout.SEGMENT.itemsize
    for at in chunks:
        data = source.read(at, min(layout.CHUNK_SEGMENTS, (source.size - at) // row_bytes) * row_bytes)
        for start, offset, length, center_hz, gain_db in np.frombuffer(data, layout.SEGMENT).tolist():
            earliest = segments[-1].stop if segments else 0
            start, length = start // hop, -(-(start + length) // hop) - start // hop
            if offset != stored or not 0 < length < 1 << 40 or not earliest <= start < 1 << 62:
                return segments
            segments.append(Segment(start, length, Tuning(as_number(center_hz), as_number(gain_db))))
            stored += length
    return segments


def _stored_format(data: bytes, index_address: bytes) -> tuple[str | None, int | None]:
    """And the antennas, from the header of the dataset with this index. It begins with its shape and type."""
    # A message has a kind, a size and flags. The shape has up to three axes, each with its greatest size.
    # The type has a class, a sign and a size.
    shape = rb"\x01(?:\x14\x00.\x02\x01..(.{16})|\x24\x00.\x02\x02..(.{32})|\x34\x00.\x02\x03..(.{48}))"
    for found in re.finditer(rb"OHDR.{3,26}?" + shape + rb"\x03...(.)(.)..(.)", data, re.DOTALL):
        if index_address in data[found.end() : found.end() + 128]:
            sizes = np.frombuffer(found[1] or found[2] or found[3], "<u8").tolist()
            row = sizes[1 : len(sizes) // 2]
            # Only version 3 has an axis of antennas. Two of them with real samples look like I and Q.
            has_antennas = len(row) == 2 or row not in ([], [2]) or _attribute(data, "antennas") == 2
            kind = "f" if found[4][0] & 0xF else "s" if found[5][0] & 8 else "u"
            name = f"{'c' if len(row) > has_antennas else 'r'}{kind}{8 * found[6][0]}"
            return name, row[0] if has_antennas else 1
    return None, None


def _attribute(data: bytes, name: str) -> Any:
    """A number or a text. Its message has the sizes of its name, type and shape, then those, then it."""
    label = name.encode() + b"\0"
    found = re.search(
        b"\3\0" + re.escape(struct.pack("<H", len(label))) + b"(.{4})." + label, data, re.DOTALL
    )
    if found is None or len(data) < found.end() + 8:
        return None
    kind, size = struct.unpack_from("<B3xI", data, found.end())
    first = found.end() + sum(struct.unpack("<2H", found[1]))
    value = data[first : first + size]
    if kind & 0xF in (0, 1) and len(value) == 8:
        return struct.unpack("<d" if kind & 0xF else "<q", value)[0]
    return value.rstrip(b"\0").decode(errors="replace") if kind & 0xF == 3 else None


def _extras(data: bytes) -> dict[str, Any]:
    if (first := data.find(b'{"profile":{')) >= 0:
        with suppress(ValueError, RecursionError):
            return dict(json.JSONDecoder().raw_decode(data[first:].decode("latin-1"))[0])
    return {}
