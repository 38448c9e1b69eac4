"""Ending in good order when the operating system asks."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT") if hasattr(signal, name)
]


@contextmanager
def stop_on_signals(stop: Callable[[int], object]) -> Iterator[None]:
    """Call `stop(signal_number)` on Ctrl-C, SIGTERM, SIGQUIT or a closed terminal, in place of dying.

    `stop` runs between any two steps of the main thread, so it must take no lock; `Session.stop` takes none.
    Under nohup, a closed terminal is still ignored.
    """
    caught = [n for n in _SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    if threading.current_thread() is not threading.main_thread():
        caught = []
    before = {number: signal.signal(number, lambda number, _: stop(number)) for number in caught}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
