"""A thread that does jobs in turn, so that whoever asks never waits."""

import threading
from collections.abc import Callable, Hashable

Job = Callable[[], object]


class JobThread:
    """A job that fails is reported to `on_error`, in the worker's thread, and the next one goes ahead."""

    def __init__(self, name: str, on_error: Callable[[Exception], None]) -> None:
        self._on_error = on_error
        self._jobs: dict[Hashable, Job] = {}
        self._changed = threading.Condition()
        self._working = False
        self._closed = False
        threading.Thread(target=self._run, name=name, daemon=True).start()

    @property
    def idle(self) -> bool:
        with self._changed:
            return not (self._working or self._jobs)

    def submit(self, job: Job, key: Hashable = None) -> None:
        """A job with a `key` goes last, and drops the one with that key that is still waiting."""
        with self._changed:
            if not self._closed:
                self._jobs.pop(key, None)
                self._jobs[object() if key is None else key] = job
                self._changed.notify_all()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether all jobs were done in time."""
        with self._changed:
            return self._changed.wait_for(lambda: self.idle, timeout_s)

    def close(self) -> None:
        """Take no more jobs. Those already submitted are still done."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _run(self) -> None:
        while job := self._next():
            try:
                job()
            except Exception as error:
                self._on_error(error)
            del job  # an idle worker must not keep a closed source's samples alive

    def _next(self) -> Job | None:
        with self._changed:
            self._working = False
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._jobs or self._closed)
            self._working = bool(self._jobs)
            return self._jobs.pop(next(iter(self._jobs))) if self._jobs else None
