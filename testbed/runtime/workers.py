"""Worker processes: the one way in which the testbed starts another Python.

A worker needs no `__main__` guard, takes functions that were defined in a notebook, ignores the terminal's
Ctrl-C, holds BLAS to one thread, and ends with the program, even if that is killed.

`multiprocessing` and `loky` are not used because both leave a helper process running for as long as the
program does, and their workers carry on with a long task after the program has been killed.
"""

import gc
import logging
import os
import pickle
import queue
import struct
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, Self, TypeVar

import cloudpickle
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Message = list[Any]  # a pickle, and then the arrays that it refers to, which are sent without being copied

_PIPE_BYTES = 1 << 20  # the most that Linux allows by default; a frame then passes in one step
MAX_SUSPENDED_S = 5.0  # a worker that the system has held still for this long is given up
_GLANCE_S = 0.05
_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class WorkerDied(ChildProcessError):
    """A worker ended in the middle of a call."""


class CannotSend(Exception):
    """A function or an argument cannot be copied to a worker, as when it holds a lock or an open file."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """One process, which does its calls one at a time, in order. What it logs is logged here."""

    def __init__(self) -> None:
        self._unanswered = 0
        self.warm = False  # it has answered once, so its libraries are loaded
        self.suspended = False  # by a signal such as SIGSTOP
        self.on_message: Callable[[Any], object] | None = None  # receives what the worker passes to `tell`
        environment = os.environ | dict.fromkeys(_ONE_THREAD, "1")
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "import testbed.runtime.workers; testbed.runtime.workers.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            # Ctrl-C is for this program, which may still want the last results.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):  # over the user's quota, which only costs time
                fcntl.fcntl(self._requests, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._watchdog = threading.Thread(target=self._watch, name="watchdog", daemon=True)
        self._watchdog.start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def busy(self) -> bool:
        return self._unanswered > 0

    def call(self, function: Callable[..., T], *arguments: object) -> T:
        """Wait for `function(*arguments)`, and return what it returns or raise what it raises."""
        self.send(function, *arguments)
        return self.receive()

    def send(self, function: Callable[..., object], *arguments: object) -> None:
        """The first half of `call`. With the next one already sent, a worker need not wait between calls."""
        try:
            request = _pack((function, arguments))
        except Exception as error:
            raise CannotSend(str(error)) from error
        self._unanswered += 1
        with self._talking():
            _write(self._requests, request)

    def receive(self) -> Any:
        """The second half, for the oldest call that has had no answer."""
        with self._talking():
            while (reply := _unpack(_read(self._replies)))[0] == "message":
                self._pass_on(reply[1])
        self._unanswered -= 1
        self.warm = True
        if reply[0] == "error":
            raise reply[1]
        return reply[1]

    def close(self) -> None:
        """End the process now. Any thread may call this, and a call under way then raises `WorkerDied`."""
        self._process.kill()
        self._process.wait()
        self._watchdog.join()
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()

    def _watch(self) -> None:
        """End a worker that stays suspended, or whoever waits for its answer would wait for ever.

        A deadline on the answer would not do, since a frame may rightly take minutes. The time is counted in
        glances, so that it stands still while the whole program is suspended too.
        """
        if sys.platform != "linux":
            return
        news = partial(os.waitid, os.P_PID, self._process.pid)
        with suppress(ChildProcessError):  # it has ended
            while (state := news(os.WSTOPPED | os.WEXITED | os.WNOWAIT)) and state.si_code == os.CLD_STOPPED:
                self.suspended = True
                for _ in range(round(MAX_SUSPENDED_S / _GLANCE_S)):
                    time.sleep(_GLANCE_S)
                    if not news(os.WSTOPPED | os.WNOHANG | os.WNOWAIT):
                        self.suspended = False
                        break
                else:
                    self._process.kill()
                    return

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, EOFError):
            self.close()
            status = self._process.returncode
            raise WorkerDied(
                f"A worker process was suspended for {MAX_SUSPENDED_S:g} s, as by SIGSTOP, and was given up."
                if self.suspended
                else f"A worker process ended with status {status}. It may be out of memory."
            ) from None
        except BaseException:  # its answer would be taken for that of the next call
            self.close()
            raise

    def _pass_on(self, message: object) -> None:
        if isinstance(message, logging.LogRecord):
            logging.getLogger(message.name).log(message.levelno, message.msg)
        elif self.on_message:
            self.on_message(message)


class WorkerPool:
    """Lends workers, and starts one whenever none is idle. It keeps up to `spare` idle ones, or all."""

    def __init__(self, spare: int | None = None) -> None:
        self._spare = spare
        self._idle: list[Worker] = []
        self._lent: set[Worker] = set()
        self._closed = False
        self._lock = threading.Lock()

    @property
    def idle(self) -> int:
        return len(self._idle)

    @contextmanager
    def borrow(self) -> Iterator[Worker]:
        with self._lock:
            if self._closed:
                raise WorkerDied("The workers have been closed.")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            self._lent.add(worker := self._idle.pop() if self._idle else Worker())
        try:
            yield worker
        finally:
            with self._lock:
                self._lent.discard(worker)
                if (
                    worker.alive
                    and not worker.busy
                    and (self._spare is None or len(self._idle) < self._spare)
                ):
                    self._idle.append(worker)
                else:
                    worker.close()

    def close(self) -> None:
        """End every worker, busy or not."""
        with self._lock:
            self._closed = True
            for worker in (*self._idle, *self._lent):
                worker.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()


class _BlasLimit:
    """The setting belongs to the whole process, so the last of several users is the one to restore it."""

    def __init__(self) -> None:
        self._users = 0
        self._undo: list[Callable[[], object]] = []
        self._lock = threading.Lock()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        """Hold BLAS to one thread in this process too. On small matrices, its own threads only cost time."""
        with self._lock:
            self._users += 1
            blas = ThreadpoolController().select(user_api="blas")
            if any(library["num_threads"] != 1 for library in blas.info()):
                self._undo.append(blas.limit(limits=1).restore_original_limits)
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                while self._undo and not self._users:
                    self._undo.pop()()


one_blas_thread = _BlasLimit()


# Messages


def _pack(value: object) -> Message:
    arrays: list[pickle.PickleBuffer] = []
    return [cloudpickle.dumps(value, 5, arrays.append), *(array.raw() for array in arrays)]


def _unpack(message: Message) -> Any:
    return pickle.loads(message[0], buffers=message[1:])


def _write(pipe: IO[bytes], message: Message) -> None:
    pipe.writelines([struct.pack(f"<{len(message) + 1}Q", len(message), *map(len, message)), *message])
    pipe.flush()


def _read(pipe: Any) -> Message:
    def exactly(size: int) -> bytearray:
        if pipe.readinto(part := bytearray(size)) < size:
            raise EOFError
        return part

    (count,) = struct.unpack("<Q", exactly(8))
    return [exactly(size) for size in struct.unpack(f"<{count}Q", exactly(8 * count))]


# Within the worker

_to_program: IO[bytes] | None = None
_one_reply = threading.Lock()


def tell(message: object) -> None:
    """Pass `message` to `Worker.on_message`, in the middle of a call."""
    _reply(_pack(("message", message)))


def serve() -> None:
    """The worker's whole life. Requests come on standard input, and replies go to standard output."""
    global _to_program
    gc.set_threshold(50_000)  # libraries load a tenth faster than with Python's own 700
    from_program, _to_program = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with suppress(OSError):
        os.dup2(2, 1)  # whatever is printed must stay out of the replies
    logging.getLogger().addHandler(_LogToProgram())
    requests: queue.SimpleQueue[Message] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(from_program, requests), daemon=True).start()
    while True:
        _reply(_answer(requests.get()))


def _listen(pipe: IO[bytes], requests: "queue.SimpleQueue[Message]") -> None:
    """However the program ends, the system closes its end of the pipe. That ends a busy worker too."""
    try:
        while True:
            requests.put(_read(pipe))
    finally:
        os._exit(0)


def _answer(request: Message) -> Message:
    try:
        function, arguments = _unpack(request)
    except Exception as error:
        return _pack(("error", CannotSend(str(error))))
    try:
        return _pack(("result", function(*arguments)))
    except Exception as error:
        error.add_note("In a worker process:\n" + "".join(traceback.format_tb(error.__traceback__)))
        with suppress(Exception):
            _unpack(message := _pack(("error", error)))
            return message
        return _pack(("error", RuntimeError(f"{type(error).__name__}: {error}")))


def _reply(message: Message) -> None:
    assert _to_program, "only a worker replies"
    try:
        with _one_reply:
            sys.stdout.flush()
            _write(_to_program, message)
    except OSError:  # the program has gone
        os._exit(0)


class _LogToProgram(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(logging.LogRecord(record.name, record.levelno, "", 0, record.getMessage(), None, None))
