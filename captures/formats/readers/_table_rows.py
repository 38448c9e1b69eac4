"""Turning the text of a table into numbers, a page at a time."""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.formats.byte_source import ByteSource
from captures.formats.readers._table_dialect import Dialect, Shape, is_comment
from captures.support.text import encoding_of

PAGE_BYTES = 1 << 18


class Pages:
    """A file's text, in pieces that end with a line."""

    def __init__(self, source: ByteSource) -> None:
        self.size = source.size
        self._source = source
        self._encoding, self.first_byte = encoding_of(source.read(0, min(source.size, 4)))
        # Both turn back into the very bytes that they came from, so that a piece's length is known.
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "surrogatepass"

    def text(self, offset: int, breaks: str = "\r\n") -> tuple[str, int]:
        """From `offset` up to the last of the characters `breaks` on its page, and the next offset."""
        data = self._source.read(offset, min(PAGE_BYTES, self.size - offset))
        text = codecs.getincrementaldecoder(self._encoding)(self._errors).decode(data)
        if offset + len(data) == self.size:
            return text, self.size
        # A carriage return at the very end may be half of a line end.
        text = text[: max(text.rfind(end, 0, len(text) - (end == "\r")) for end in breaks) + 1 or None]
        return text, offset + self.length_of(text)

    def length_of(self, text: str) -> int:
        return len(text.encode(self._encoding, self._errors))


def lines_of(text: str) -> list[str]:
    """Each with its own ending."""
    return re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text)


@dataclass
class Rows:
    numbers: NDArray[Any]  # [row, column]
    lines: int
    unread: list[tuple[int, int, str]] = field(default_factory=list)  # row, line and text of those set to NaN


@dataclass(frozen=True)
class RowParser:
    dialect: Dialect
    shape: Shape
    titles: frozenset[str]  # files that were joined repeat them

    def parse(self, text: str) -> Rows:
        text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n")
        plain, separator = self.dialect.plain(text), self.dialect.separator
        if separator != ",":
            plain = plain.replace(",", ".")
        lines = plain.split("\n")
        if separator != " " and lines[0].rstrip(" ").endswith(separator):
            lines = [line.rstrip(f"{separator} ") for line in lines]
        # numpy's parser is ten times faster than going line by line, and takes all but untidy pages.
        if re.search(r"\d", plain) and (all(self.shape) or not re.search(r"[#%]|//", text)):
            with suppress(ValueError):
                numbers = np.loadtxt(
                    lines,
                    complex if self.dialect.is_complex else float,
                    comments=None,
                    delimiter=None if separator == " " else separator,
                    converters={column: len for column, is_number in enumerate(self.shape) if not is_number}
                    or None,
                    ndmin=2,
                )
                if numbers.shape[1] == len(self.shape):
                    return Rows(numbers, len(lines))
        return self._line_by_line(text.split("\n"), lines)

    def _line_by_line(self, originals: list[str], lines: list[str]) -> Rows:
        kind, rows, unread = complex if self.dialect.is_complex else float, list[list[Any]](), []
        for number, (original, line) in enumerate(zip(originals, lines, strict=True)):
            cells = self.dialect.cells(line)
            if not cells or is_comment(original) or original.strip() in self.titles:
                continue
            cells += [""] * (len(self.shape) - len(cells))
            try:
                pairs = zip(cells, self.shape, strict=True)
                rows.append([kind(cell.replace("+-", "-")) if is_number else 0 for cell, is_number in pairs])
            except ValueError:
                unread.append((len(rows), number, original.strip()))
                rows.append([np.nan] * len(self.shape))
        return Rows(np.array(rows, kind).reshape(-1, len(self.shape)), len(lines), unread)
