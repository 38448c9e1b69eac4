"""A session's receivers: which search is in force, how many cores it gets, and whether it keeps up."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from captures import Block
from testbed.receivers.common.plan import StreamFormat
from testbed.results.detections import Findings
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.health import Health, SourceInfo
from testbed.runtime.search_run import SearchRun
from testbed.runtime.setup import Setup
from testbed.runtime.speed import SpeedMeter
from testbed.runtime.updates import Outbox
from testbed.runtime.workers import CannotSend, WorkerPool, usable_cores
from testbed.search import Search

log = logging.getLogger("testbed")
T = TypeVar("T")

# Once this much of a live signal is waiting, analysis skips to the present: one long skip loses fewer bursts
# than many short ones. A run of fixed length is a measurement, where being complete matters more.
MAX_LAG_S, FIXED_LENGTH_MAX_LAG_S = 2.0, 5.0
_LIVE_QUEUE_SAMPLES = 1 << 24
_PACED_QUEUE_SAMPLES, _FILE_QUEUE_SAMPLES = 1 << 18, 1 << 20
_MOST_CORES = 8  # one thread reads and merges for all of them, and cannot feed more
_MOST_LIVE_CORES = 4  # each costs 200 MB
_WORKER_START_S = 1.0  # about how long a worker takes to load its libraries
_LONG_FILE_SAMPLES = 1 << 24  # even the lightest search of this many lasts until a worker is ready
_BEHIND_S, _JUDGE_S = 0.15, 1.0  # how long behind before workers are added, and before the user is told
_HAND_OVER_S = 0.3  # how long a search that is replaced may take over the samples that it was given


class Analysis:
    """The source's thread calls `put`, and the session's own thread calls the rest."""

    def __init__(self, setup: Setup, source: SourceInfo, stream: StreamFormat, outbox: Outbox) -> None:
        self.run: SearchRun | None = None  # the search in force
        self.next_run: SearchRun | None = None  # one that is being prepared
        self.deliver: Callable[[Findings], object] = outbox.post
        self._setup, self._source, self.stream, self._outbox = setup, source, stream, outbox
        self._in_workers_only = source.live or setup.workers_only
        self._pool = setup.pool or WorkerPool(spare=1)
        self._cores = setup.cores or min(usable_cores(), _MOST_LIVE_CORES if source.live else _MOST_CORES)
        start, stop = source.span
        self._length = math.inf if stop is None else stop - start
        self._received = 0  # samples, by the search in force
        self._meter: SpeedMeter | None = None
        self._speed: float | None = None
        self._ending = self._closed = self._warned = False

    @property
    def search(self) -> Search | None:
        return run.search if (run := self.run) else None

    def put(self, block: Block) -> None:
        if run := self.run:
            self._received += block.length
            run.blocks.put(block)

    def set_search(self, search: Search | None) -> None:
        """The search in force carries on until the new one is ready: see `supervise`."""
        if self.next_run:
            if search == self.next_run.search:
                return
            self.next_run.close()
            self.next_run = None
        if search is None:
            self._replace(None)
        elif not self.run or search != self.run.search:
            setup, live = self._setup, self._source.live
            self.next_run = run = SearchRun(
                search, self.stream, setup.tolerant, self._new_queue(), self._pool
            )
            at_once = 2 if live or _LONG_FILE_SAMPLES <= self._length < math.inf else 1
            for place in range(self._cores if setup.wait_for_workers else min(at_once, self._cores)):
                run.add_analyser(in_worker=place > 0 or self._in_workers_only)

    def call(self, function: Callable[..., T], *arguments: object) -> T:
        """Do something that loads the compiled receivers, in a process where those belong."""
        if self._in_workers_only:
            with suppress(CannotSend), self._pool.borrow() as worker:
                return worker.call(function, *arguments)
        return function(*arguments)

    def supervise(self) -> None:
        """To be called every so often. Raises the error of a search that could not be prepared."""
        if (run := self.next_run) and run.prepared.is_set():
            if self._setup.wait_for_workers and not run.error:
                run.wait_for_analysers()
            self.next_run = None
            if run.error:
                run.close()
                raise run.error
            self._replace(run)
        if self.run and self._meter:
            self._watch_speed(self.run, self._meter)

    def stop_waiting(self) -> None:
        """The session is ending: the source no longer waits for the receivers, nor they for the outbox."""
        self._ending = True
        if self.run:
            self.run.blocks.lift_limit()
        if self.next_run:
            self.next_run.close()
            self.next_run = None

    def finish(self) -> None:
        """No more blocks will come. `run.finished` is set once those that did have been analysed."""
        if self.run:
            self.run.blocks.close()

    def close(self) -> None:
        for run in filter(None, (self.next_run, self.run)):
            run.close()
        self._closed = True
        if self._pool is not self._setup.pool:
            self._pool.close()

    def add_to(self, health: Health) -> Health:
        compiling = any(run.compiling for run in (self.run, self.next_run) if run)
        if (run := self.run) is None:
            return replace(health, compiling=compiling)
        analysed, dropped = run.analysed_samples, run.blocks.dropped_samples
        waiting = 0 if self._closed and self._source.live else max(self._received - analysed - dropped, 0)
        return replace(
            health,
            analysed_samples=analysed,
            waiting_samples=waiting,
            skipped_samples=self._received - analysed if self._closed and self._source.live else dropped,
            compiling=compiling,
            speed=self._speed,
            locks=run.locks,
        )

    def _new_queue(self) -> BlockQueue[None]:
        if not self._source.live:
            return BlockQueue(_PACED_QUEUE_SAMPLES if self._source.paced else _FILE_QUEUE_SAMPLES, "wait")
        lag_s = FIXED_LENGTH_MAX_LAG_S if self._setup.duration_s else MAX_LAG_S
        return BlockQueue(min(lag_s * self._source.sample_rate_hz, _LIVE_QUEUE_SAMPLES), "drop all")

    def _replace(self, run: SearchRun | None) -> None:
        old, self.run, self._received = self.run, run, 0
        if old:
            old.blocks.close()
            old.finished.wait(_HAND_OVER_S)
            old.close()
        self._outbox.begin(run.search if run else None, run.plan if run else None)
        self._meter, self._speed, self._warned = SpeedMeter(run) if run else None, None, False
        if run and run.plan:
            for warning in run.plan.warnings:
                log.warning(warning)
            run.begin(lambda findings: self.deliver(findings), lambda: self._outbox.full and not self._ending)

    def _watch_speed(self, run: SearchRun, meter: SpeedMeter) -> None:
        """Add workers if they would be ready before the work is done, and warn if all would be too few."""
        assert run.plan
        meter.look(held_up=self._outbox.full and not self._ending)
        left = (self._received if self._ending else self._length) - run.analysed_samples
        if (rate_hz := meter.at_most_hz(_BEHIND_S)) and left / rate_hz > 1.5 * _WORKER_START_S:
            while len(run.threads) < min(self._cores, left / run.plan.framing.core):
                run.add_analyser(in_worker=True)
        rate_hz = meter.at_most_hz(_JUDGE_S)
        self._speed = speed = rate_hz and rate_hz / self._source.sample_rate_hz
        too_slow = speed and speed * self._cores / run.ready_analysers < 0.9
        if too_slow and self._source.paced and not self._warned:
            self._warned = True
            outcome = (
                "reports will be late, and parts skipped"
                if self._source.live
                else "the signal will be slowed"
            )
            log.warning(
                f"This search cannot keep up with real time on this computer, so {outcome}. Fewer --users or "
                "methods, or a narrower --max-doppler, lighten it. Or record now, and analyse later."
            )
