"""How long we wait for a radio. Vendor libraries can block for far longer, so they run in other threads."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

# A dead link is reported after SILENT_S, and closing it takes CLOSE_S at most: under 5 s together.
RECONNECT_S = 2.0
SILENT_S = 2.5
CLOSE_S = 1.0
CLOSE_DEAD_S = 0.2
SETUP_S = 4.0  # calibration makes tuning and starting a stream slow
SLICE_S = 0.1  # waits are counted in slices, so that a suspended process does not blame the radio

T = TypeVar("T")


def call_with_timeout(seconds: float, action: Callable[[], T], *, must_finish: bool = False) -> T:
    """The result of `action`, or TimeoutError while it carries on in the background.

    If it `must_finish`, Ctrl-C waits for it, for that long at most, or the program's end would cut it short.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(action())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="radio call", daemon=True)
    try:
        thread.start()
    except RuntimeError:  # no thread can start while the interpreter exits
        return action()
    try:
        for _ in range(round(seconds / SLICE_S)):
            thread.join(SLICE_S)
            if outcome.done():
                break
    except (KeyboardInterrupt, SystemExit):
        wait([outcome], seconds if must_finish else 0)
        raise
    return outcome.result(timeout=0)
