"""Progress on stderr: redrawn in place on a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Self

from testbed.cli.text import note

if TYPE_CHECKING:
    from rich.live import Live

_FIRST_S, _REDRAW_S = 0.5, 0.25
_FIRST_LINE_S, _LINE_S = 3.0, 10.0


class Progress:
    """Quick jobs show nothing. `in_place=False` keeps to plain lines, for when stdout shares the terminal."""

    def __init__(self, in_place: bool = True) -> None:
        self._in_place = in_place and sys.stderr.isatty()
        self._due = time.monotonic() + (_FIRST_S if self._in_place else _FIRST_LINE_S)
        self._live: Live | None = None

    def show(self, text: Callable[[], str]) -> None:
        """`text` is called only when an update is due. A log gets its last line alone."""
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + (_REDRAW_S if self._in_place else _LINE_S)
        if not self._in_place:
            note(text().splitlines()[-1])
            return
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        with suppress(OSError):
            if self._live is None:
                console = Console(file=sys.stderr)
                self._live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
                self._live.start()
            self._live.update(Text(text(), no_wrap=True, overflow="ellipsis"), refresh=True)

    def share(self, done: int, total: int) -> None:
        self.show(lambda: f"{done / max(total, 1):.0%} done")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        if self._live:
            with suppress(OSError):
                self._live.stop()
