"""Ending in good order when the operating system asks."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Ctrl-C, a request to end, a closed terminal, Ctrl-\ and Windows' Ctrl-Break: each where it exists.
_SIGNAL_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


@contextmanager
def stop_on_signals(stop: Callable[[int], object]) -> Iterator[None]:
    """Call `stop(signal_number)` on Ctrl-C, Ctrl-Break, SIGTERM, SIGQUIT or a closed terminal.

    `stop` runs between any two steps of the main thread, so it must take no lock; `Session.stop` takes none.
    Under nohup, a closed terminal is still ignored.
    """
    known = {name: getattr(signal, name) for name in _SIGNAL_NAMES if hasattr(signal, name)}
    caught = [n for name, n in known.items() if name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    if threading.current_thread() is not threading.main_thread():
        caught = []
    before = {number: signal.signal(number, lambda number, _: stop(number)) for number in caught}
    try:
        if "SIGBREAK" in known:
            from captures.support.system import watch_console  # only now, as importing `captures` loads numpy

            watch_console()
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
