"""Where frames are analysed: in this process, or in a worker."""

import ctypes
import gc
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.receivers.common.plan import Plan, StreamFormat
from testbed.runtime import workers
from testbed.runtime.sequencer import FrameJob, FrameResult
from testbed.search import Search

if TYPE_CHECKING:
    from testbed.runtime.analyser import FrameAnalyser


class Abandoned(BaseException):
    """Raised within a thread to make it leave a frame, as Ctrl-C does to the main thread."""


class LocalAnalyser:
    """Works in the thread that made it.

    A `punctual` one compiles beforehand all that a frame could need. Another compiles what it comes to.
    """

    suspended = False

    def __init__(
        self,
        resources: ExitStack,
        on_compiling: Callable[[bool], object] | None = None,
        punctual: bool = True,
    ) -> None:
        self.compiling, self._punctual = False, punctual
        self._resources, self._on_compiling = resources, on_compiling
        self._thread = threading.get_ident()
        self._busy = False
        self._analyser: FrameAnalyser

    def prepare(self, search: Search, stream: StreamFormat, tolerant: bool) -> Plan:
        # These load numba, which a live program never needs.
        from captures.support.jit import as_far_as_cached
        from testbed.runtime.ahead import compiling_ahead, jobs_of
        from testbed.runtime.analyser import FrameAnalyser

        _keep_freed_memory()
        self._resources.enter_context(_watching_compiler(self._note_compiling))
        self._resources.enter_context(workers.one_blas_thread())
        helpers = self._resources.enter_context(ExitStack())
        helpers.enter_context(
            compiling_ahead(jobs_of(search, not stream.sampler.is_identity, self._punctual))
        )
        with self._working():
            self._analyser = FrameAnalyser(search, stream, tolerant)
            if not search.exhaustive:  # its rehearsal alone can take minutes
                with nullcontext() if self._punctual else as_far_as_cached():
                    self._analyser.warm_up()
        if self._punctual:
            helpers.close()
        self._resources.enter_context(workers.one_blas_thread())  # scipy may have brought a second BLAS
        return self._analyser.plan

    def analyse(self, jobs: Sequence[FrameJob]) -> list[FrameResult]:
        with self._working():
            return [self._analyser.analyse(job) for job in jobs]

    def interrupt(self, at_once: bool) -> None:
        """Any thread may call this. The compiler is left to finish, since it might not recover."""
        if self._busy and not (self.compiling or at_once):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self._thread), ctypes.py_object(Abandoned)
            )

    @contextmanager
    def _working(self) -> Iterator[None]:
        self._busy = True
        try:
            yield
        finally:
            self._busy = False

    def _note_compiling(self, compiling: bool) -> None:
        self.compiling = compiling
        if self._on_compiling:
            self._on_compiling(compiling)


class WorkerAnalyser:
    """Has a `LocalAnalyser` in a worker process do the work."""

    def __init__(self, worker: workers.Worker) -> None:
        self.compiling = False
        self._worker = worker
        worker.on_message = lambda compiling: setattr(self, "compiling", compiling)

    @property
    def suspended(self) -> bool:
        return self._worker.suspended

    def prepare(self, search: Search, stream: StreamFormat, tolerant: bool) -> Plan:
        return self._worker.call(_prepare_in_worker, search, stream, tolerant)

    def send(self, jobs: Sequence[FrameJob]) -> None:
        self._worker.send(_analyse_in_worker, jobs)

    def receive(self) -> list[FrameResult]:
        """The results of the oldest jobs sent."""
        return self._worker.receive()

    def interrupt(self, at_once: bool) -> None:
        """A worker that has its libraries loaded is worth a moment's wait, since it can be used again."""
        if self._worker.busy and not (at_once and self._worker.warm):
            self._worker.close()


_in_worker: LocalAnalyser
_worker_resources = ExitStack()


def _prepare_in_worker(search: Search, stream: StreamFormat, tolerant: bool) -> Plan:
    global _in_worker
    _worker_resources.close()
    gc.unfreeze()
    _in_worker = LocalAnalyser(_worker_resources, workers.tell)
    plan = _in_worker.prepare(search, stream, tolerant)
    gc.freeze()  # a full collection would walk all of numba, and delay a frame by tens of milliseconds
    return plan


def _analyse_in_worker(jobs: Sequence[FrameJob]) -> list[FrameResult]:
    return _in_worker.analyse(jobs)


def _keep_freed_memory() -> None:
    """glibc hands freed memory back to the system beyond twice the largest block that it has seen freed.

    Fetching a frame's arrays back page by page took a quarter of a light search's time.
    """
    np.empty(1 << 24, np.uint8)


def _watching_compiler(changed: Callable[[bool], object]) -> Any:
    """A context that calls `changed` when numba begins and ends compiling. Loading from the cache is not."""
    from numba.core import event

    class Listener(event.Listener):
        depth = 0

        def on_start(self, _: object) -> None:
            self.depth += 1
            changed(True)

        def on_end(self, _: object) -> None:
            self.depth = max(self.depth - 1, 0)
            changed(self.depth > 0)

    return event.install_listener("numba:compile", Listener())
