"""An `Acquirer` in a process of its own, so that the search shares Python's lock with nobody.

Beside a window or a recorder, it would wait for that lock after each of a frame's hundreds of steps.
`host.py` is the other end of the pipes.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from captures.block import Block
from testbed.results import Findings
from testbed.search import Search

_PIPE_BYTES = 1 << 20  # room for a few blocks, so that sending one rarely waits


def send(pipe: IO[bytes], *message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


class _Process:
    """Its messages, each a kind and a value, gather in `inbox`. It ends with this program at the latest."""

    def __init__(self) -> None:
        self.inbox: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self.ready: Callable[[], object] | None = None
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-m", "testbed.pipeline.host"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={
                **os.environ,
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                "OPENBLAS_NUM_THREADS": "1",
            },
            start_new_session=True,  # Ctrl-C is for this program, which still wants the last findings
        )
        if sys.platform == "linux" and self.child.stdin:
            import fcntl

            with suppress(OSError):  # over the user's quota, which only costs time
                fcntl.fcntl(self.child.stdin, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self.kill = weakref.finalize(self, self.child.kill)
        threading.Thread(target=self._listen, name="receivers", daemon=True).start()

    def ask(self, method: str, *arguments: object) -> None:
        assert self.child.stdin
        with suppress(OSError, ValueError):  # it has ended, and `_listen` says so
            send(self.child.stdin, method, *arguments)

    def _listen(self) -> None:
        assert self.child.stdout
        with suppress(OSError), self.child, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._post(*pickle.load(self.child.stdout))
        text = f"The receivers' process ended with status {self.child.returncode}. It may be out of memory."
        self._post("error", ChildProcessError(text))

    def _post(self, kind: str, value: object) -> None:
        self.inbox.put((kind, value))
        if ready := self.ready:
            ready()


_spare: list[_Process] = []  # one is kept for the next search, since starting takes a second


class RemoteAcquirer:
    """Takes the arguments of `Acquirer`, and gives the same findings. An error comes with a later call."""

    def __init__(
        self,
        search: Search,
        sample_rate_hz: float,
        *,
        ready: Callable[[], object] | None = None,
        **options: Any,
    ) -> None:
        self.locks: dict[str, float] = {}
        self._findings = Findings()
        self._process = _idle_process()
        try:
            self._description: str = self._call("build", search, sample_rate_hz, options)
        except BaseException:
            self._process.kill()
            raise
        self._process.ready, self._idle = ready, True

    def describe(self) -> str:
        return self._description

    def feed(self, block: Block) -> Findings:
        self._idle = False
        self._process.ask("feed", block)
        return self.collect()

    def collect(self) -> Findings:
        while not self._process.inbox.empty():
            self._take(*self._process.inbox.get())
        findings, self._findings = self._findings, Findings()
        return findings

    def finish(self) -> Findings:
        self._call("finish")
        self._idle = True
        return self.collect()

    def reset(self) -> None:
        self._call("reset")
        self._findings, self.locks = Findings(), {}

    def close(self) -> None:
        self._process.ready = None
        if self._idle and not _spare:
            self._process.ask("close")
            _spare.append(self._process)
        else:
            self._process.kill()

    def kill(self) -> None:
        """Any thread may call this. A call under way then fails."""
        self._idle = False
        self._process.kill()

    def _call(self, method: str, *arguments: object) -> Any:
        self._process.ask(method, *arguments)
        while (message := self._process.inbox.get())[0] != "reply":
            self._take(*message)
        return message[1]

    def _take(self, kind: str, value: Any) -> None:
        if kind == "error":
            self._idle = False
            self._process.inbox.put((kind, value))  # so that no later call waits for a reply
            raise value
        if kind == "warning":
            logging.getLogger("testbed").warning(value)
        else:
            findings, self.locks = value
            self._findings.detections += findings.detections
            self._findings.traces += findings.traces


def _idle_process() -> _Process:
    with suppress(IndexError):
        if (process := _spare.pop()).child.poll() is None:
            return process
    return _Process()
