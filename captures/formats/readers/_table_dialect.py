"""How a table of text spells its rows: the separator, the decimal mark, and which cells are numbers."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from captures.formats.members import File
from captures.support.errors import InputError

MAX_COLUMNS = 64  # a longer line is one signal, written across
_LINES_JUDGED = 100  # spread over the first page

_SEPARATORS = (";", "\t", "|", ",", " ")  # where two fit equally well, the earlier one is taken
_REAL = r"(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-]{{1,2}}{_REAL}j)?", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r"""[\s"']*(?:%|//|#(?!N/A|[A-Z/0]+[!?]))""")
_IMAGINARY = re.compile(r"(?:\d|\d\.|nan|inf)\*?[ij](?![a-z])", re.IGNORECASE)
_SPACED_SIGN = re.compile(r" {0,8}([+-]) {1,8}(?=[\d.])|(?<=\d) {1,8}([+-])(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])")
_NUMPY_REPR = re.compile(r"np\.(?:complex|float|u?int)\d+")
_MISSING = re.compile(r"|n/?a|null|none|#.*|(?:.*[^\w])?\d.*", re.IGNORECASE)  # or a number that is spoilt
_QUOTED = re.compile(r'"[^"\n]*"')
_BRACKETS = str.maketrans(dict.fromkeys("()[]{}'\"\x1a\ufeff", " "))
# The minus sign of typesetters, and a Windows code page's space that does not break.
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\udca0": " "})

Shape = tuple[bool, ...]  # for each cell of a row, whether it is a number


@dataclass(frozen=True)
class Dialect:
    separator: str  # " " stands for any run of spaces and tabs
    is_complex: bool  # cells are written like 1+2i

    def plain(self, text: str) -> str:
        """With numbers as Python spells them, but for a decimal comma. Every line keeps its place."""
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
        if self.separator == "," and '"' in text:
            text = _QUOTED.sub(lambda cell: cell[0].replace(",", "."), text)
        text = (_NUMPY_REPR.sub("", text) if "np." in text else text).translate(_BRACKETS)
        if self.is_complex:
            if any(spaced in text for spaced in ("+ ", "- ", " +", " -")):
                text = _SPACED_SIGN.sub(r"\1\2", text)
            text = text.lower().replace("*", "").replace("i", "j").replace("jnf", "inf")
        return text

    def cells(self, line: str) -> list[str]:
        """Those of a `plain` line, without empty ones at its end; none for an empty row."""
        if self.separator == " ":
            return line.split()
        cells = [cell.strip() for cell in line.split(self.separator)]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def shape(self, line: str) -> Shape:
        if is_comment(line):
            return ()
        return tuple(bool(_NUMBER.fullmatch(cell)) for cell in self.cells(self.plain(line)))

    def is_spoilt_row(self, line: str, columns: int) -> bool:
        """Whether a line is a row that has lost some numbers, and no title such as "Samples,3000"."""
        plain = self.plain(line)
        cells = plain.split() if self.separator == " " else plain.split(self.separator)
        is_spoilt = all(_NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell) for cell in map(str.strip, cells))
        return len(cells) == columns and any(self.shape(line)) and is_spoilt

    def check_notation(self, path: File, text: str) -> None:
        """Refuse rows in which dropping a mark or a bracket would change a number."""
        if self.separator != "," and "." in text and "," in text:
            point, comma = (
                re.search(rf"^[^#%/\n]*?(\d{mark}\d+)", text, re.MULTILINE) for mark in (r"\.", ",")
            )
            if point and comma:
                raise InputError(
                    f"{path} has both {point[1][:30]!r} and {comma[1][:30]!r}, so its decimal mark is "
                    "unclear. Save it with one mark, and without separators of thousands."
                )
        inside = r"[\d.eE+-]+" if self.separator == "," else r"[\d.,eE+-]+"
        if "(" in text and not self.is_complex:
            cell = rf'(?:^|{re.escape(self.separator)})[ "]{{0,8}}(\(\d{inside}\)|\(\d\))'
            if bracketed := re.search(rf"(?m)^(?![#%/])(?:.*?){cell}", text):
                raise InputError(
                    f"{path} has {bracketed[1][:30]!r}, which may be a negative number as accountants "
                    "write it. Save it with minus signs."
                )


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def find_dialect(path: File, lines: list[str]) -> tuple[Dialect, Shape]:
    """The dialect under which most numbers lie in rows of one shape, and that shape."""
    lines = [line for line in lines if line.strip()]
    lines = lines[:: len(lines) // _LINES_JUDGED + 1]
    lines = [line if len(line) < 4096 else line[:4096].rstrip("0123456789.eE+-") for line in lines]
    is_complex = 2 * sum(bool(_IMAGINARY.search(line)) for line in lines) > len(lines) / 2
    best: tuple[float, Dialect, Shape, list[Shape]] | None = None
    for dialect in (Dialect(separator, is_complex) for separator in _SEPARATORS):
        if dialect.separator != " " and not any(dialect.separator in line for line in lines):
            continue
        shapes = list(map(dialect.shape, lines))
        for shape, count in Counter(shapes).items():
            # Rows of numbers alone count for more than those with text, which may be settings.
            score = count * (1 if all(shape) else 0.25) * (2 if sum(shape) > 1 else 1)
            score *= _LINES_JUDGED if len(shape) > MAX_COLUMNS and all(shape) else 1
            if any(shape) and (best is None or score > best[0]):
                best = (score, dialect, shape, shapes)
    if best is None:
        raise InputError(
            f"{path} is text, with no table of numbers in its first lines. Check that it is the right file."
        )
    _, dialect, shape, shapes = best
    rows = [
        dialect.cells(dialect.plain(line)) for line, own in zip(lines, shapes, strict=True) if own == shape
    ]
    if dialect.separator == "," and len(shape) <= MAX_COLUMNS and _commas_are_decimal(path, rows, lines):
        return Dialect(" ", is_complex), (True,)
    _check_for_thousands(
        path, [cell for row in rows for cell, is_number in zip(row, shape, strict=True) if is_number]
    )
    return dialect, shape


def _commas_are_decimal(path: File, rows: list[list[str]], lines: list[str]) -> bool:
    """Whether "0,25" is one number. A cell such as 025 or -0 shows that commas do not only separate."""
    if (
        any("." in cell for row in rows for cell in row)
        or sum(", " in line for line in lines) > len(rows) / 2
    ):
        return False
    telling = next(
        (row for row in rows if any(re.fullmatch(r"-0|0\d+(e.*)?", cell, re.I) for cell in row)), None
    )
    never_signed = not any(cell.startswith("-") for row in rows for cell in row[1::2])
    if telling and len(telling) == 2 and never_signed:
        return True
    is_lopsided = never_signed and sum(cell.startswith("-") for row in rows for cell in row[::2]) >= 10
    if len(rows[0]) > 1 and (is_lopsided or (telling and never_signed)):
        raise InputError(
            f"In {path}, the commas of {','.join(telling or rows[0])[:60]!r} could separate columns or mark "
            "decimals. Save it with decimal points, or with semicolons between columns."
        )
    return False


def _check_for_thousands(path: File, cells: list[str]) -> None:
    """1,234 among whole numbers such as 987 is more likely a thousand than one and a bit."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    are_grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked)
    if marked and are_grouped and any(re.fullmatch(r"[+-]?[1-9]\d{1,2}", cell) for cell in cells):
        raise InputError(
            f"In {path}, the mark in {marked[0]!r} could group thousands or begin decimals. "
            "Save it without separators of thousands."
        )
