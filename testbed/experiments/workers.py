"""Where tasks run: in this process, on the local cores, or on a dask cluster."""

import multiprocessing
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, Self, cast

from captures.errors import InputError
from testbed.workers import usable_cores

# A task can be pickled, has a repr that holds all that its result depends on, and returns JSON values.
Task = Callable[[], Any]
Progress = Callable[[str, int, int], object]  # what is under way, how many parts are done, and of how many

_MOST_WORKERS = 1024


@dataclass(frozen=True)
class Failure:
    """In place of a task's result."""

    error: Exception


def attempt(task: Task) -> Any:
    try:
        return task()
    except Exception as error:
        return Failure(error)


def worker_lost() -> Failure:
    return Failure(
        ChildProcessError("Several workers died on one task. If memory is short, use fewer workers.")
    )


class Workers:
    """Runs tasks one by one in this process. `open_workers` gives the other kinds."""

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """The index and the result or `Failure` of each task, as they finish."""
        return enumerate(map(attempt, tasks))

    def close(self) -> None:
        """Give up whatever is under way."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()


def open_workers(count: int | None = None, scheduler: str | None = None) -> Workers:
    """`count` local processes, by default one for each core, or the workers of a dask scheduler."""
    if scheduler is not None:
        if count is not None:
            raise InputError("Give --workers or --scheduler, not both. A cluster brings its own workers.")
        from testbed.experiments.cluster import Cluster

        return Cluster(scheduler)
    if count is None:
        count = usable_cores()
    elif not 1 <= count <= _MOST_WORKERS:
        raise InputError(f"--workers must be from 1 to {_MOST_WORKERS}, not {count}.")
    return Workers() if count == 1 else Processes(count)


class Processes(Workers):
    """Unlike the standard pools, this one outlives a worker's death, and stops at once on Ctrl-C."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: dict[Connection, multiprocessing.process.BaseProcess] = {}

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        waiting, busy, retried = deque(range(len(tasks))), dict[Connection, int](), set[int]()
        while waiting or busy:
            while waiting and len(busy) < self._count:
                pipe = next((pipe for pipe in self._processes if pipe not in busy), None) or self._start()
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # a dead worker shows when its answer is read
                    pipe.send(tasks[busy[pipe]])
            for pipe in cast(list[Connection], wait(list(busy))):
                index = busy.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    self._end(pipe)
                    if index not in retried:
                        retried.add(index)
                        waiting.appendleft(index)
                        continue
                    result = worker_lost()
                yield index, result

    def close(self) -> None:
        for pipe in list(self._processes):
            self._end(pipe)

    def _start(self) -> Connection:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        _start_deaf_to_ctrl_c(process)
        theirs.close()
        self._processes[ours] = process
        return ours

    def _end(self, pipe: Connection) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()


def _start_deaf_to_ctrl_c(process: multiprocessing.process.BaseProcess) -> None:
    """A terminal signals every process of a job. A child that inherits "ignore" prints no traceback."""
    if threading.current_thread() is not threading.main_thread():
        return process.start()
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, before)


def _serve(pipe: Connection) -> None:
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            pipe.send(attempt(pipe.recv()))
