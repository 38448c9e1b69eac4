"""The process behind a `RemoteAcquirer`. It talks through standard input and output."""

import gc
import logging
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from captures.block import Block
from testbed.pipeline.remote import send
from testbed.results import Findings
from testbed.search import Search
from testbed.stream.acquirer import Acquirer


class _Host(logging.Handler):
    """Serves each request by the method of its name, and passes warnings on. An error ends the process."""

    def __init__(self, pipe: IO[bytes]) -> None:
        super().__init__(logging.WARNING)
        self._pipe = pipe
        self._acquirer: Acquirer | None = None
        self._turn, self._ready = threading.Lock(), threading.Event()

    def serve(self, requests: IO[bytes]) -> None:
        threading.Thread(target=self._collect, daemon=True).start()
        while True:
            method, *arguments = pickle.load(requests)
            with self._guarded():
                getattr(self, f"_{method}")(*arguments)

    def emit(self, record: logging.LogRecord) -> None:
        send(self._pipe, "warning", record.getMessage())

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._turn:
            try:
                yield
            except Exception as error:
                error.add_note("".join(traceback.format_tb(error.__traceback__)))
                with suppress(Exception):
                    send(self._pipe, "error", error)
                os._exit(1)

    def _collect(self) -> None:
        while self._ready.wait():
            self._ready.clear()
            with self._guarded():
                if self._acquirer:
                    self._tell(self._acquirer.collect())

    @property
    def _built(self) -> Acquirer:
        assert self._acquirer, "build comes first"
        return self._acquirer

    def _tell(self, findings: Findings) -> None:
        if findings.detections or findings.traces:
            send(self._pipe, "findings", (findings, self._built.locks))

    def _build(self, search: Search, sample_rate_hz: float, options: dict[str, Any]) -> None:
        self._acquirer = Acquirer(search, sample_rate_hz, ready=self._ready.set, **options)
        gc.freeze()  # a full collection would walk all of numba, and delay a frame by tens of milliseconds
        send(self._pipe, "reply", self._acquirer.describe())

    def _feed(self, block: Block) -> None:
        self._tell(self._built.feed(block))

    def _finish(self) -> None:
        self._tell(self._built.finish())
        send(self._pipe, "reply", None)

    def _reset(self) -> None:
        self._built.reset()
        send(self._pipe, "reply", None)

    def _close(self) -> None:
        self._built.close()
        self._acquirer = None
        gc.unfreeze()
        gc.collect()


def _end_with(parent: int) -> None:
    """A heavy frame, or compiling, could keep this process from its closed input for many seconds."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    host = _Host(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # whatever a library prints must stay out of the messages
    logging.getLogger("testbed").addHandler(host)
    with suppress(EOFError, pickle.UnpicklingError):  # the program has ended
        host.serve(sys.stdin.buffer)
    os._exit(0)  # without waiting for frames


if __name__ == "__main__":
    main()
