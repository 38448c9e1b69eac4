"""Where tasks run: in this process, on the local cores, or on a dask cluster."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

from captures.support.errors import InputError
from testbed.experiments.cluster import Cluster
from testbed.experiments.tasks import Task, Workers, attempt, worker_lost
from testbed.runtime.workers import WorkerDied, WorkerPool, usable_cores

_MOST_WORKERS = 1024
_TRIES = 2  # one death may be bad luck, but a task that kills two workers would kill them all


def open_workers(count: int | None = None, scheduler: str | None = None) -> Workers:
    """`count` local processes, by default one for each core, or the workers of a dask scheduler."""
    if scheduler is not None:
        if count is not None:
            raise InputError("Give --workers or --scheduler, not both. A cluster brings its own workers.")
        return Cluster(scheduler)
    if count is None:
        count = usable_cores()
    elif not 1 <= count <= _MOST_WORKERS:
        raise InputError(f"--workers must be from 1 to {_MOST_WORKERS}, not {count}.")
    return Workers() if count == 1 else LocalWorkers(count)


class LocalWorkers(Workers):
    """Each of `count` threads hands a task to a worker process, and waits for its result."""

    def __init__(self, count: int) -> None:
        self._pool, self._threads = WorkerPool(), ThreadPoolExecutor(count)

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        indices = {self._threads.submit(self._run, task): index for index, task in enumerate(tasks)}
        for future in as_completed(indices):
            yield indices.pop(future), future.result()

    def close(self) -> None:
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)

    def _run(self, task: Task) -> Any:
        for _ in range(_TRIES):
            with suppress(WorkerDied), self._pool.borrow() as worker:
                return worker.call(attempt, task)
        return worker_lost()
