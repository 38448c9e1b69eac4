"""Random access to bytes that lie in a file, in pieces of one, or in a compressed stream."""

import io
import struct
import zipfile
import zlib
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import IO, Any, Protocol

MAX_DEFLATE_RATIO = 1032  # the format cannot do better, so a larger claim is damage


class ByteSource(Protocol):
    size: int

    def read(self, offset: int, count: int) -> bytes:
        """Exactly `count` bytes, or EOFError."""


def _require_inside(source: ByteSource, offset: int, count: int) -> None:
    if offset < 0 or count < 0 or offset + count > source.size:
        raise EOFError(f"it refers to byte {offset + count} of {source.size}")


class FileBytes:
    """A seekable file. Not mapped into memory: a mapped file that shrinks kills the process."""

    def __init__(self, file: IO[bytes], size: int | None = None) -> None:
        self._file = file
        self.size = file.seek(0, io.SEEK_END) if size is None else size

    def read(self, offset: int, count: int) -> bytes:
        _require_inside(self, offset, count)
        self._file.seek(offset)
        data = self._file.read(count)
        if len(data) < count:
            raise EOFError(f"it ends at byte {offset + len(data)}")
        return data


class Pieces:
    """The (offset, size) pieces of another source, end to end."""

    def __init__(self, source: ByteSource, pieces: Sequence[tuple[int, int]]) -> None:
        for offset, size in pieces:
            _require_inside(source, offset, size)
        self._source = source
        self._pieces = pieces
        self._starts = [0, *accumulate(size for _, size in pieces)]
        self.size = self._starts[-1]

    def read(self, offset: int, count: int) -> bytes:
        _require_inside(self, offset, count)
        parts = []
        while count:
            number = bisect_right(self._starts, offset) - 1
            step = min(count, self._starts[number + 1] - offset)
            parts.append(self._source.read(self._pieces[number][0] + offset - self._starts[number], step))
            offset, count = offset + step, count - step
        return b"".join(parts)


class Inflated:
    """A deflate stream, unpacked a page at a time. Saved decoder states make going back cheap."""

    _PAGE_BYTES = 1 << 20
    _PAGES_KEPT = 8
    _PAGES_PER_MARK = 16

    def __init__(self, packed: ByteSource, size: int | None = None, wbits: int = zlib.MAX_WBITS) -> None:
        self.size = packed.size * MAX_DEFLATE_RATIO
        if size is not None:
            _require_inside(self, 0, size)
            self.size = size
        self._packed = packed
        self._pages: dict[int, bytes] = {}
        # For each page that can be unpacked next: the decoder, and how many packed bytes it has taken.
        self._marks: dict[int, tuple[Any, int]] = {0: (zlib.decompressobj(wbits), 0)}

    def read(self, offset: int, count: int) -> bytes:
        _require_inside(self, offset, count)
        parts = []
        while count:
            number, within = divmod(offset, self._PAGE_BYTES)
            part = self._page(number)[within : within + count]
            if not part:
                raise EOFError("its compressed data ends early")
            parts.append(part)
            offset, count = offset + len(part), count - len(part)
        return b"".join(parts)

    def forget(self) -> None:
        """Free the unpacked pages."""
        self._pages.clear()
        self._marks = {0: self._marks[0]}

    def _page(self, number: int) -> bytes:
        if number not in self._pages:
            for step in range(max(mark for mark in self._marks if mark <= number), number + 1):
                page = self._unpack(step)
                if not page:
                    return page
            self._pages[number] = page
            if len(self._pages) > self._PAGES_KEPT:
                del self._pages[next(iter(self._pages))]
        return self._pages[number]

    def _unpack(self, number: int) -> bytes:
        decoder, taken = self._marks.pop(number) if number % self._PAGES_PER_MARK else self._marks[number]
        decoder, page = decoder.copy(), bytearray()
        while len(page) < self._PAGE_BYTES and not decoder.eof:
            packed = self._packed.read(taken, min(1 << 16, self._packed.size - taken))
            page += decoder.decompress(packed, self._PAGE_BYTES - len(page))
            taken += len(packed) - len(decoder.unconsumed_tail)
            if not packed:
                break
        self._marks[number + 1] = (decoder, taken)
        return bytes(page)


def zip_member(archive: ByteSource, member: zipfile.ZipInfo) -> ByteSource:
    """A member of a zip archive, read in place."""
    name_bytes, extra_bytes = struct.unpack("<HH", archive.read(member.header_offset + 26, 4))
    packed = Pieces(archive, [(member.header_offset + 30 + name_bytes + extra_bytes, member.compress_size)])
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{member.filename} is encrypted, or packed with something other than deflate")
    if member.compress_type == zipfile.ZIP_STORED:
        return packed
    return Inflated(packed, member.file_size, -zlib.MAX_WBITS)
