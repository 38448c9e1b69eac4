"""A job is cut into tasks, so that it can be spread over workers and can resume."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from captures import InputError
from testbed.runtime.workers import WorkerDied, WorkerPool, one_blas_thread, usable_cores

_MOST_WORKERS = 1024
_TRIES = 2  # one death may be bad luck, but a task that kills two workers would kill them all

# A task can be pickled, has a repr that holds all that its result depends on, and returns JSON values.
Task = Callable[[], Any]
Measure = Callable[[Sequence[Task]], list[Any]]  # the results of tasks, in their order
Progress = Callable[[str, int, int], object]  # what is under way, how many parts are done, and of how many


@dataclass(frozen=True)
class Failure:
    """In place of a task's result."""

    error: Exception


def attempt(task: Task) -> Any:
    try:
        with one_blas_thread():
            return task()
    except Exception as error:
        return Failure(error)


def worker_lost() -> Failure:
    return Failure(
        ChildProcessError("Several workers died on one task. If memory is short, use fewer workers.")
    )


class Workers:
    """Runs `count` tasks at a time in the runtime's worker processes, by default one for each core.

    With a count of one, they run in this process. A `Cluster` runs them on other computers.
    """

    def __init__(self, count: int | None = None) -> None:
        self._count = usable_cores() if count is None else count
        if not 1 <= self._count <= _MOST_WORKERS:
            raise InputError(f"`workers` must be from 1 to {_MOST_WORKERS}, not {count}.")
        self._pool, self._threads = WorkerPool(), ThreadPoolExecutor(self._count)

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """The index and the result or `Failure` of each task, as they finish."""
        if self._count == 1:
            return enumerate(map(attempt, tasks))
        indices = {self._threads.submit(self._in_worker, task): index for index, task in enumerate(tasks)}
        return ((indices.pop(future), future.result()) for future in as_completed(indices))

    def results(self, tasks: Sequence[Task], progress: Callable[[int, int], object]) -> list[Any]:
        """In the order of the tasks, where no folder keeps them. The first failure is raised."""
        results = {}
        for index, result in self.run(tasks):
            if isinstance(result, Failure):
                raise result.error
            results[index] = result
            progress(len(results), len(tasks))
        return [results[index] for index in range(len(tasks))]

    def close(self) -> None:
        """Give up whatever is under way."""
        self._pool.close()
        self._threads.shutdown(cancel_futures=True)

    def _in_worker(self, task: Task) -> Any:
        for _ in range(_TRIES):
            with suppress(WorkerDied), self._pool.borrow() as worker:
                return worker.call(attempt, task)
        return worker_lost()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()
