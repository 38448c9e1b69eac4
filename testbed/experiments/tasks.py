"""A job is cut into tasks, so that it can be spread over workers and can resume."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from testbed.runtime.workers import one_blas_thread

# A task can be pickled, has a repr that holds all that its result depends on, and returns JSON values.
Task = Callable[[], Any]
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
    """Runs tasks one by one in this process. `workers.open_workers` gives the other kinds."""

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """The index and the result or `Failure` of each task, as they finish."""
        return enumerate(map(attempt, tasks))

    def close(self) -> None:
        """Give up whatever is under way."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()
