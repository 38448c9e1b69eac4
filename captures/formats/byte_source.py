"""Random access to bytes that lie in a file, in pieces of one, or in a compressed stream."""

import io
import struct
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import IO, Any, Protocol

from captures.support.spans import across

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


class SourceFile(io.RawIOBase):
    """A source as a file with a position of its own, for libraries that want one."""

    def __init__(self, source: ByteSource) -> None:
        self._source, self._position = source, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self._source.size)[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = max(min(len(buffer), self._source.size - self._position), 0)
        if count:
            buffer[:count] = self._source.read(self._position, count)
        self._position += count
        return count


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
        parts = across(self._starts, offset, count)
        return b"".join(self._source.read(self._pieces[number][0] + at, size) for number, at, size in parts)


class Payloads:
    """What lies between the header and the footer of each block, in a source of blocks of one size."""

    def __init__(self, source: ByteSource, header: int, payload: int, footer: int) -> None:
        if payload <= 0:
            raise EOFError("it ends within a header")
        self._source, self._header, self._payload = source, header, payload
        self._block = header + payload + footer
        blocks, rest = divmod(source.size, self._block)
        self.size = blocks * payload + min(max(rest - header, 0), payload)

    def read(self, offset: int, count: int) -> bytes:
        _require_inside(self, offset, count)
        parts = []
        while count:
            block, within = divmod(offset, self._payload)
            size = min(count, self._payload - within)
            parts.append(self._source.read(block * self._block + self._header + within, size))
            offset, count = offset + size, count - size
        return b"".join(parts)


class _Paged(ABC):
    """A compressed stream, unpacked a page at a time. The latest pages are kept."""

    _PAGE_BYTES = 1 << 20
    _PAGES_KEPT = 8

    def __init__(self, size: int) -> None:
        self.size = size
        self._pages: dict[int, bytes] = {}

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

    def _page(self, number: int) -> bytes:
        self._pages[number] = self._pages.pop(number, b"") or self._load(number)
        if len(self._pages) > self._PAGES_KEPT:
            del self._pages[next(iter(self._pages))]
        return self._pages[number]

    @abstractmethod
    def _load(self, number: int) -> bytes: ...


class Unpacked(_Paged):
    """A stream that can only be unpacked from its start, such as xz. `open_stream` begins it anew."""

    _STREAMS_KEPT = 3  # a MATLAB array is read in two places at once, its real and its imaginary part

    def __init__(self, open_stream: Callable[[], IO[bytes]], size: int) -> None:
        super().__init__(size)
        self._open_stream = open_stream
        self._streams: list[IO[bytes]] = []

    def close(self) -> None:
        while self._streams:
            self._streams.pop().close()

    def _load(self, number: int) -> bytes:
        offset = number * self._PAGE_BYTES
        behind = [stream for stream in self._streams if stream.tell() <= offset]
        stream = max(behind, key=lambda other: other.tell()) if behind else self._open_stream()
        self._streams = [*(other for other in self._streams if other is not stream), stream]
        if len(self._streams) > self._STREAMS_KEPT:
            self._streams.pop(0).close()
        while stream.tell() < offset and stream.read(min(self._PAGE_BYTES, offset - stream.tell())):
            pass
        return stream.read(min(self._PAGE_BYTES, self.size - offset))


class Inflated(_Paged):
    """A deflate stream. Saved decoder states make going back cheap."""

    _PAGES_PER_MARK = 16

    def __init__(self, packed: ByteSource, size: int | None = None, wbits: int = zlib.MAX_WBITS) -> None:
        super().__init__(packed.size * MAX_DEFLATE_RATIO)
        if size is not None:
            _require_inside(self, 0, size)
            self.size = size
        self._packed = packed
        # For each page that can be unpacked next: the decoder, and how many packed bytes it has taken.
        self._marks: dict[int, tuple[Any, int]] = {0: (zlib.decompressobj(wbits), 0)}

    def forget(self) -> None:
        """Free the unpacked pages."""
        self._pages.clear()
        self._marks = {0: self._marks[0]}

    def _load(self, number: int) -> bytes:
        for step in range(max(mark for mark in self._marks if mark <= number), number + 1):
            if not (page := self._unpack(step)):
                break
        return page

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
