"""What has been asked of a session and has not happened yet."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

from captures.support.errors import InputError, StorageError
from devices import DeviceError
from testbed.runtime.health import Pending, PendingKind


@dataclass(eq=False)
class _Change:
    action: Callable[[], object]
    shown: Pending | None  # None for one that is shown elsewhere, or that must not be cancelled
    cancelled: bool = field(default=False, init=False)


class Changes:
    """Any thread asks, and one carries them out in order. One that is refused goes to `report`."""

    def __init__(self, report: Callable[[Exception], object]) -> None:
        self._report = report
        self._waiting: deque[_Change] = deque()
        self._under_way: _Change | None = None
        self._bell: SimpleQueue[None] = SimpleQueue()

    @property
    def pending(self) -> list[Pending]:
        changes = dict.fromkeys([self._under_way, *self._waiting.copy()])
        return [change.shown for change in changes if change and change.shown and not change.cancelled]

    def ask(self, action: Callable[[], object], shown: Pending | None = None, urgent: bool = False) -> None:
        (self._waiting.appendleft if urgent else self._waiting.append)(_Change(action, shown))
        self.wake()

    def cancel(self, kind: PendingKind | None) -> None:
        """Those of this kind, or of any, that have not been begun."""
        for change in self._waiting.copy():
            change.cancelled |= change.shown is not None and kind in (None, change.shown.kind)

    def wake(self) -> None:
        """It takes no lock, so that a signal handler may call it."""
        self._bell.put(None)

    def wait(self, timeout_s: float) -> None:
        with suppress(Empty):
            self._bell.get(timeout=0 if self._waiting else timeout_s)

    def do_next(self) -> bool:
        """False if there was none."""
        if not self._waiting:
            return False
        self._under_way = change = self._waiting.popleft()
        try:
            if not change.cancelled:
                self.attempt(change.action)
        finally:
            self._under_way = None
        return True

    def attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except (InputError, StorageError, DeviceError) as error:
            self._report(error)


def pending(kind: PendingKind, text: str) -> Pending:
    return Pending(kind, text, time.monotonic())
