"""A thread behind a bounded queue."""

import threading
from collections import deque
from collections.abc import Callable

Job = Callable[[], object]

_IDLE_S = 0.1


class Lane:
    """Runs jobs in order. The bound counts samples, and a job that carries none always fits.

    `on_idle` runs whenever the queue falls empty, and ten times a second while it stays so. An error goes
    to `on_error` and discards the jobs that carry samples; the others, which clean up, still run.
    """

    def __init__(
        self, name: str, capacity_samples: int, on_idle: Job, on_error: Callable[[Exception], None]
    ) -> None:
        self._capacity, self._on_idle, self._on_error = capacity_samples, on_idle, on_error
        self._jobs: deque[tuple[Job, int]] = deque()
        self._queued_samples = 0
        self._changed = threading.Condition()
        self._closed = self._discarding = False
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    def put(self, job: Job, samples: int = 0, wait: bool = True) -> bool:
        """Queue a job. False if it was left out, because there was no room and `wait` is not set."""
        with self._changed:
            while samples and self._queued_samples >= self._capacity and not self._discarding:
                if not wait:
                    return False
                self._changed.wait()
            if not (samples and self._discarding):
                self._jobs.append((job, samples))
                self._queued_samples += samples
                self._changed.notify_all()
            return True

    def discard(self) -> int:
        """Take no more samples. Forget those that wait, and say how many they were."""
        with self._changed:
            discarded, self._queued_samples, self._discarding = self._queued_samples, 0, True
            self._jobs = deque(item for item in self._jobs if not item[1])
            self._changed.notify_all()
            return discarded

    def close(self) -> None:
        """Let the thread end once it has done what is queued."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def join(self, timeout_s: float | None = None) -> bool:
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _work(self) -> None:
        while job := self._next():
            self._run(job)
            if not self._jobs and job != self._on_idle:
                self._run(self._on_idle)

    def _next(self) -> Job | None:
        with self._changed:
            self._changed.wait_for(lambda: self._jobs or self._closed, _IDLE_S)
            if not self._jobs:
                return None if self._closed else self._on_idle
            job, samples = self._jobs.popleft()
            self._queued_samples -= samples
            self._changed.notify_all()
            return job

    def _run(self, job: Job) -> None:
        try:
            job()
        except Exception as error:
            self.discard()
            self._on_error(error)
