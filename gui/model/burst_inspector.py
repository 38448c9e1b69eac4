"""Makes the picture of one burst in a worker process, where building a receiver cannot hold up a radio."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from captures import Block, InputError
from gui.model.job_thread import JobThread
from testbed.receivers.common.plan import StreamFormat
from testbed.results.log import Row, to_detection
from testbed.results.views.burst import BurstPicture, inside_burst, read_burst
from testbed.results.views.spectra import BlockSource
from testbed.runtime.workers import WorkerDied, WorkerPool
from testbed.search import Search

_MOVING_INTERVAL_S = 1.5  # long enough to read a picture before the next burst takes its place


@dataclass(frozen=True)
class BurstRequest:
    search: Search
    stream: StreamFormat
    chosen: Row
    nearby: list[Row]
    compression: float | None  # to try on this burst alone


@dataclass(frozen=True)
class BurstView:
    """The latest picture, or why there is none."""

    picture: BurstPicture | None = None
    refusal: str = ""
    working: bool = False  # a newer one is on its way


class BurstInspector:
    """One thread calls `view` and `forget`. A request that is still waiting gives way to a newer one."""

    def __init__(self, pool: WorkerPool, on_error: Callable[[Exception], None]) -> None:
        self._pool, self._on_error, self._thread = pool, on_error, JobThread("burst", on_error)
        self.forget()

    def forget(self) -> None:
        self._request: BurstRequest | None = None
        self._results = [BurstView()]  # a job that is under way for the source before writes to the old list
        self._due = 0.0

    def view(self, request: BurstRequest, source: BlockSource, moving: bool) -> BurstView:
        rested = self._thread.idle and time.monotonic() >= self._due
        if request != self._request and (rested or not moving):
            self._request, self._due, results = request, time.monotonic() + _MOVING_INTERVAL_S, self._results
            block = read_burst(source, request.search, request.stream, request.chosen[0])
            self._thread.submit(lambda: results.__setitem__(0, self._make(request, block)), "picture")
        working = not self._thread.idle
        return replace(self._results[0], working=working)

    def close(self) -> None:
        self._thread.close()

    def _make(self, request: BurstRequest, block: Block) -> BurstView:
        found = to_detection(request.chosen), list(map(to_detection, request.nearby))
        try:
            with self._pool.borrow() as worker:
                arguments = block, request.search, request.stream, *found, request.compression
                return BurstView(worker.call(inside_burst, *arguments))
        except (InputError, WorkerDied) as error:
            return BurstView(refusal=str(error))
        except Exception as error:  # the picture of an earlier burst must not stay in this one's place
            self._on_error(error)
            return BurstView(refusal="This burst could not be drawn.")
