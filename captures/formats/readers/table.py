"""Samples as text: CSV and other columns, as scripts, spreadsheets and instruments save them.

Opening reads the table through once, to count and check its rows. Only the place of each page is kept.
"""

import re
from bisect import bisect_right
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache

import numpy as np

from captures.capture import Reading
from captures.formats.byte_source import FileBytes
from captures.formats.channels import choose_channels
from captures.formats.members import File
from captures.formats.named_values import settings_in_text
from captures.formats.readers._table_columns import Columns, TimeColumn, choose_columns
from captures.formats.readers._table_dialect import MAX_COLUMNS, Dialect, Shape, find_dialect
from captures.formats.readers._table_rows import PAGE_BYTES, Pages, RowParser, Rows, lines_of
from captures.formats.sample_format import SampleFormat, Values
from captures.reader import CaptureReader
from captures.support.errors import InputError

SUFFIXES = (".csv", ".tsv", ".txt")
WARNS_OF_FORMAT = True
_NAMES_I_AND_Q = re.compile(r"\bi\s*[,;\t]\s*q\W*$", re.IGNORECASE)
_MOST_UNREAD = 0.01  # of the rows. With more, the layout has been misunderstood, and no row is trusted
_ALWAYS_UNREAD = 8  # rows, which a footer can have however short the table is


def recognises(path: File, head: bytes) -> bool:
    return False  # other formats are text too, so this one is tried after them


def read(path: File, reading: Reading, resources: ExitStack) -> CaptureReader:
    table = _TextTable(path, Pages(FileBytes(resources.enter_context(path.open("rb")))), reading)
    table.scan()
    is_complex = table.dialect.is_complex or table.columns.are_pairs
    # Told that one column of plain numbers is complex, take them as I and Q in turn.
    step = 2 if not is_complex and reading.format and SampleFormat.parse(reading.format).is_complex else 1
    format = SampleFormat(np.dtype("<f8"), is_complex or step == 2)
    if table.length < step:
        raise InputError(f"{path} holds no samples. Check that the export finished.")

    def fetch(position: int, count: int) -> Values:
        return table.fetch(position * step, count * step).reshape(count, -1, format.columns)

    container = (
        f"text, {'I and Q in turn' if step == 2 else 'along a line' if table.is_across else table.columns}"
    )
    capture = CaptureReader.unbroken(container, format, table.length // step, fetch)
    capture = capture.with_settings(settings_in_text(table.titles)).described(rows=table.columns.rows)
    if step == 2 or (reading.antennas and reading.format):
        capture = capture.attributed("`format`", "sample_format")
    rate_hz, doubt = table.clock.rate(table.columns.unit_s)
    if doubt and (rate_hz is None or not (reading.sample_rate_hz or capture.info.sample_rate_hz)):
        table.warnings.append(f"The time column of {path} {doubt}")
    origin = "its time column" + ", taken as seconds" * (table.columns.unit_s is None)
    return capture.inferred(origin, sample_rate_hz=rate_hz).described(warnings=tuple(table.warnings))


class _TextTable:
    def __init__(self, path: File, pages: Pages, reading: Reading) -> None:
        self._path, self._pages, self._row = path, pages, reading.row
        self.warnings: list[str] = []
        self.clock, self.length = TimeColumn(), 0
        lines = lines_of(pages.text(pages.first_byte, "\r\n,;\t| ")[0])
        if len(lines) > 1 and len(lines[-1]) < 4096 and pages.size > PAGE_BYTES:
            lines.pop()  # the page ends within it
        self.dialect, shape = find_dialect(path, lines)
        is_one_line = len(shape) > 3 and all(shape) and sum(bool(line.strip()) for line in lines) == 1
        self.is_across = len(shape) > MAX_COLUMNS or is_one_line
        self.titles = lines[: self._first_row(lines, shape)]
        self._offsets, self._positions = [pages.first_byte + pages.length_of("".join(self.titles))], [0]
        repeatable = (title.strip() for title in self.titles if not all(self.dialect.shape(title)))
        self._parser = RowParser(self.dialect, (True,) if self.is_across else shape, frozenset(repeatable))
        self._parse = lru_cache(8)(self._parse_anew)
        self.columns = Columns(((0,),), None, None)
        if self.is_across:
            choose_channels(path, 1, replace(reading, row=None))
        else:
            numeric = [column for column, is_number in enumerate(shape) if is_number]
            first_rows = self._parse(self._offsets[0])[0].numbers
            self.columns = choose_columns(path, self._names(len(shape)), first_rows, numeric, reading)
            is_real = not self.columns.are_pairs and not self.dialect.is_complex and reading.row is None
            if is_real and not reading.format and _NAMES_I_AND_Q.search("".join(self.titles[-1:])):
                raise InputError(
                    f"The header of {path} names I and Q, but only one column has values. If it holds "
                    "I and Q in turn, give `format=cf64`. Otherwise save it again."
                )

    def scan(self) -> None:
        line, unread_count, first_unread = len(self.titles) + 1, 0, ""
        while self._offsets[-1] < self._pages.size:
            rows, offset = self._parse(self._offsets[-1])
            position, last_read = self._positions[-1], len(rows.numbers)
            for row, _, _ in reversed(rows.unread):
                last_read -= row == last_read - 1
            if rows.unread and not unread_count:
                place = (
                    f"value {position + rows.unread[0][0] + 1:,}"
                    if self.is_across
                    else f"line {line + rows.unread[0][1]:,}"
                )
                first_unread = f"{place}, {rows.unread[0][2]!r:.60}"
            if last_read:  # a footer is no part of the signal
                self.length = position + last_read
            if self.columns.time is not None:
                self.clock.add(position, rows.numbers[:, self.columns.time].real)
            line, unread_count = line + rows.lines, unread_count + len(rows.unread)
            self._offsets.append(offset)
            self._positions.append(position + len(rows.numbers))
            expected_rows = self._positions[-1] * self._pages.size / offset
            if unread_count > max(_ALWAYS_UNREAD, _MOST_UNREAD * expected_rows):
                raise InputError(
                    f"Many rows of {self._path} are not numbers like the others, the first at "
                    f"{first_unread}. Save one table, with the same columns in every row."
                )
        if unread_count:
            found = "a row" if unread_count == 1 else f"{unread_count:,} rows"
            self.warnings.append(
                f"{self._path} has {found} that cannot be read as numbers, from {first_unread}. "
                "Such rows are left out."
            )

    def fetch(self, position: int, count: int) -> Values:
        parts = []
        while count:
            page = bisect_right(self._positions, position) - 1
            numbers = self._parse(self._offsets[page])[0].numbers[position - self._positions[page] :][:count]
            parts.append(np.ascontiguousarray(numbers[:, self.columns.values]).view(np.float64))
            if not len(parts[-1]):
                raise EOFError("it has changed since it was opened")
            position, count = position + len(parts[-1]), count - len(parts[-1])
        return np.concatenate(parts)

    def _parse_anew(self, offset: int) -> tuple[Rows, int]:
        separator = self.dialect.separator
        text, following = self._pages.text(offset, "\r\n" + separator * self.is_across)
        if self.is_across:
            has_more_lines = re.search(r"[\r\n]", text.rstrip() if following == self._pages.size else text)
            if has_more_lines and self._row != "all":
                raise InputError(
                    f"{self._path} has several lines of over {MAX_COLUMNS} values. If they are successive "
                    "buffers, `row=all` joins them. Otherwise save it with a line for each sample."
                )
            if re.search(r"\([^(),]*,", text[:200]):
                raise InputError(
                    f"{self._path} has pairs in brackets along a line. Save a line for each sample."
                )
            text = self.dialect.plain(text)
            text = "\n".join(text.split()) if separator == " " else text.replace(separator, "\n")
        elif all(self._parser.shape):
            self.dialect.check_notation(self._path, text)
        return self._parser.parse(text), following

    def _first_row(self, lines: list[str], shape: Shape) -> int:
        """The number of lines before the table."""
        dialect = self.dialect

        def is_row(line: str) -> bool:
            own = dialect.shape(line[:8192])
            return len(own) > MAX_COLUMNS if len(shape) > MAX_COLUMNS else own == shape

        first = next(number for number, line in enumerate(lines) if is_row(line))
        if _counts_columns(dialect, lines[first : first + 3]):
            self.warnings.append(
                f"Line {first + 1} of {self._path} was taken as the columns' numbers, not as a sample."
            )
            return first + 1
        # A damaged first row is still a row, or every later sample would move.
        while first and all(shape) and dialect.is_spoilt_row(lines[first - 1], len(shape)):
            if dialect.cells(dialect.plain(lines[first - 1])) == ["", *map(str, range(len(shape) - 1))]:
                break  # the header that pandas gives an index and unnamed columns
            first -= 1
        strays = [number + 1 for number in range(first) if (own := dialect.shape(lines[number])) and all(own)]
        if len(strays) > _ALWAYS_UNREAD:
            raise InputError(
                f"The columns of {self._path} change at line {first + 1:,}. "
                "Save one table, with the same columns in every row."
            )
        if strays:
            self.warnings.append(
                f"{self._path} has numbers that do not fit the table's columns, and are left out, in line "
                f"{', '.join(map(str, strays))}."
            )
        return first

    def _names(self, count: int) -> list[str]:
        """From the last lines before the table that have a cell for each column: names, and perhaps units."""
        names = [""] * count
        for title in [title for title in self.titles if title.strip(" \t\r\n,;|")][-2:]:
            title = re.sub(r"^\s*(#+|%+|//)", "", title[:4096]).strip("\r\n")
            by_space = re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", title)
            splits = (title.split(separator) for separator in (self.dialect.separator, ",", ";", "\t"))
            for cells in (
                *(split for split in splits if self.dialect.separator != " " or len(split) > 1),
                by_space,
            ):
                if len(cells) >= count and all(cells[:count][1:]) and not "".join(cells[count:]).strip():
                    if not any(self.dialect.shape(title)):
                        names = [f"{name} {cell}".strip() for name, cell in zip(names, cells, strict=False)]
                    break
        return names


def _counts_columns(dialect: Dialect, lines: list[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2. Above rows with fractions, that is no sample."""
    first, *others = (dialect.cells(dialect.plain(line)) for line in lines)
    has_fractions = bool(others) and all(any(re.search("[.,]", cell) for cell in row) for row in others)
    return has_fractions and first == [str(column) for column in range(len(first))]
