"""Text for a terminal."""

import sys
from collections.abc import Sequence
from contextlib import suppress

from testbed.wording import as_flags


def printable(text: object) -> str:
    """Names and notes come from files, so their control characters are shown, not obeyed."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def say(text: str) -> None:
    """Print a line of the result, which may name settings."""
    print(printable(as_flags(text)), flush=True)


def note(text: str) -> None:
    """Tell the user something on stderr. A terminal that has gone is no reason to fail."""
    with suppress(OSError):
        print("\n".join(map(printable, as_flags(text).splitlines())), file=sys.stderr, flush=True)


def table(rows: Sequence[Sequence[object]], left: int = 1) -> str:
    """Columns under the first row's headings. The first `left` of them are flush left, the rest right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if place < left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
