"""Ending in good order when the operating system asks."""

import os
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
    if not _in_main_thread():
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


@contextmanager
def unwind_on_signals(stop: Callable[[], object]) -> Iterator[None]:
    """For a library: a signal that would end the program on the spot first leaves this block.

    It calls `stop`, which must take no lock, and raises SystemExit. At the block's end the signal then takes
    its usual course. Signals that the program handles or ignores are left alone, and so are all of them
    outside the main thread, where Python cannot catch any.
    """
    numbers = [getattr(signal, name) for name in _SIGNAL_NAMES if hasattr(signal, name)]
    caught = [n for n in numbers if signal.getsignal(n) == signal.SIG_DFL] if _in_main_thread() else []
    process, received = os.getpid(), list[int]()

    def unwind(number: int, _: object) -> None:
        if os.getpid() != process:  # a forked child has nothing to close
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        received.append(number)
        stop()
        if len(received) == 1:
            raise SystemExit(128 + number)

    for number in caught:
        signal.signal(number, unwind)
    try:
        yield
    finally:
        for number in caught if _in_main_thread() else ():
            if signal.getsignal(number) is unwind:
                signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
