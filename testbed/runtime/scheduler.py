"""One search over one stream: which core analyses which frame, and whether they keep up."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace

from captures import Block
from testbed.receivers.common.plan import Plan, StreamFormat
from testbed.results.detections import Detection, Findings
from testbed.runtime.analysers import Abandoned, LocalAnalyser, WorkerAnalyser
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.health import Health, SourceInfo, SpeedMeter
from testbed.runtime.sequencer import FrameJob, FrameResult, Sequencer
from testbed.runtime.setup import Setup
from testbed.runtime.summary import Summary
from testbed.runtime.workers import CannotSend, WorkerDied, WorkerPool, usable_cores
from testbed.search import Search

log = logging.getLogger("testbed")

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
# A worker is sent up to this many frames at once, if they are waiting and take no longer than this together.
# Larger batches save hand-offs, but a carrier lock lets only twelve frames be under way.
_BATCH_FRAMES, _BATCH_S = 4, 0.02
_GLANCE_S, _TURN_S = 0.02, 0.002
_LAST_FRAME_S, _GIVE_UP_S = 0.2, 0.6  # when closing: the wait before analysers are interrupted, and in all


class Scheduler:
    """Each analyser has a thread that takes the next frames, analyses them, and merges their results.

    The first ones start preparing at once. The source's thread calls `put`, and the session's the rest.
    """

    def __init__(
        self,
        search: Search,
        stream: StreamFormat,
        source: SourceInfo,
        setup: Setup,
        pool: WorkerPool,
        stored: Iterable[Detection] = (),
    ) -> None:
        self.search, self.blocks = search, _queue_for(source, setup)
        self.plan: Plan | None = None  # known once an analyser is ready
        self.error: Exception | None = None
        self.prepared = threading.Event()  # there is a plan, or an error
        self.finished = threading.Event()  # `blocks` is closed and all of it has been analysed, or it failed
        self.summary: Summary
        self._sequencer: Sequencer
        self._stored = stored  # for the sequencer
        self._stream, self._source, self._tolerant, self._pool = stream, source, setup.tolerant, pool
        self._cores = setup.cores or min(usable_cores(), _MOST_LIVE_CORES if source.live else _MOST_CORES)
        self._length = math.inf if source.span[1] is None else source.span[1] - source.span[0]
        self._punctual = source.live or source.paced or setup.wait_for_workers
        self._threads: list[threading.Thread] = []
        self._analysers: list[LocalAnalyser | WorkerAnalyser] = []
        self._results: dict[int, FrameResult] = {}  # that wait for an earlier one, by the number of their job
        self._locks: dict[str, float] = {}
        self._received_samples = self._analysed_samples = self._ready = self._issued = self._merged = 0
        self._meter = SpeedMeter()
        self._speed: float | None = None
        self._ending = self._stream_ended = self._closed = self._warned = self._was_compiling = False
        self._begun, self._taking_jobs = threading.Event(), threading.Lock()
        self._changed = threading.Condition()
        self._says_one_core = threading.Lock()  # taken once, by whichever thread comes to say it

        at_once = 2 if source.live or _LONG_FILE_SAMPLES <= self._length < math.inf else 1
        for place in range(self._cores if setup.wait_for_workers else min(at_once, self._cores)):
            self._add_analyser(in_worker=place > 0 or source.live or setup.workers_only)

    def wait_for_analysers(self) -> None:
        while self._ready < sum(thread.is_alive() for thread in self._threads):
            time.sleep(_GLANCE_S)

    def begin(self, deliver: Callable[[Findings], object], full: Callable[[], bool]) -> None:
        """`deliver` gets the findings in time order, and must not wait. No frame is begun while `full`."""
        for warning in self.plan.warnings if self.plan else ():
            log.warning(warning)
        self._deliver, self._held_up = deliver, lambda: full() and not self._ending
        self._begun.set()

    def put(self, block: Block) -> None:
        self._received_samples += block.length
        self.blocks.put(block)

    @property
    def compiling(self) -> bool:
        return any(analyser.compiling for analyser in self._analysers)

    def add_to(self, health: Health) -> Health:
        """Only what a full queue dropped was skipped. What an early end leaves behind stays waiting."""
        analysed, skipped = self._analysed_samples, self.blocks.dropped_samples
        return replace(
            health,
            analysed_samples=analysed,
            waiting_samples=max(self._received_samples - analysed - skipped, 0),
            skipped_samples=skipped,
            speed=self._speed,
            worker_lost=isinstance(self.error, WorkerDied),
            locks=self._locks,
        )

    def advice(self) -> list[str]:
        with self._changed:
            return self.summary.advice()

    def watch_speed(self) -> None:
        """Add workers if they would be ready before the work is done, and warn if all would be too few."""
        assert self.plan
        meter, frame = self._meter, self.plan.framing.core
        compiled, self._was_compiling = self._was_compiling, self.compiling  # for part of the time since then
        excused = (
            compiled
            or self._was_compiling
            or self._held_up()
            or any(one.suspended for one in self._analysers)
        )
        meter.look(self._analysed_samples, self._under_way > 0, excused)
        unfinished = frame * self._ready  # each analyser may be nearly done with a frame
        left = (self._received_samples if self._ending else self._length) - self._analysed_samples
        if (rate_hz := meter.at_most_hz(_BEHIND_S, unfinished)) and left / rate_hz > 1.5 * _WORKER_START_S:
            while len(self._threads) < min(self._cores, left / frame):
                self._add_analyser(in_worker=True)
        rate_hz = meter.at_most_hz(_JUDGE_S, unfinished)
        self._speed = speed = rate_hz and rate_hz / self._source.sample_rate_hz
        if speed and speed * self._cores / self._ready < 0.9 and self._source.paced and not self._warned:
            self._warned, live = True, self._source.live
            outcome = "reports will be late, and parts skipped" if live else "the signal will be slowed"
            log.warning(
                f"This search cannot keep up with real time on this computer, so {outcome}. Fewer `users` or "
                "methods, or a narrower `max_doppler_hz`, lighten it. Or record now, and analyse later."
            )

    def stop_waiting(self) -> None:
        """The session is ending: the source no longer waits for the receivers, nor they for their reader."""
        self._ending = True
        self.blocks.lift_limit()

    def hand_over(self) -> None:
        """Another search has taken its place."""
        self.blocks.close()
        self.finished.wait(_HAND_OVER_S)
        self.close()

    def close(self) -> None:
        """Deliver nothing more, and end the threads."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self.blocks.close()
        self._begun.set()
        began = time.monotonic()
        for thread in self._threads:
            while thread.is_alive() and (waited_s := time.monotonic() - began) < _GIVE_UP_S:
                for analyser in self._analysers:
                    analyser.interrupt(at_once=waited_s < _LAST_FRAME_S)
                thread.join(_GLANCE_S)

    def _add_analyser(self, in_worker: bool) -> None:
        """It joins in as soon as it is ready."""
        arguments = in_worker, not self._threads
        self._threads.append(threading.Thread(target=self._run, args=arguments, name="analyser", daemon=True))
        self._threads[-1].start()

    @property
    def _under_way(self) -> int:
        return self._issued - self._merged

    # On each analyser's thread

    def _analyse_here(self, analyser: LocalAnalyser) -> None:
        while (batch := self._next_jobs(1, wait=True))[1]:
            self._merge(batch[0], analyser.analyse(batch[1]))

    def _analyse_in(self, worker: WorkerAnalyser) -> None:
        """A worker is sent any waiting frames before it has finished its last, so that it never idles."""
        sent: deque[int] = deque()  # the number of each batch's first job
        count, began = 1, 0.0
        while True:
            first, jobs = self._next_jobs(count, wait=not sent)
            if jobs:
                began = began if sent else time.perf_counter()
                worker.send(jobs)
                sent.append(first)
            elif not sent:
                return
            if len(sent) == 2 or not jobs:
                results = worker.receive()
                frame_s, began = (time.perf_counter() - began) / len(results), time.perf_counter()
                count = max(1, min(int(_BATCH_S / frame_s), _BATCH_FRAMES))
                self._merge(sent.popleft(), results)

    def _next_jobs(self, most: int, wait: bool) -> tuple[int, list[FrameJob]]:
        """The number of the first job, and the jobs. If it may `wait`, there are none only at the end."""
        jobs: list[FrameJob] = []
        # Whoever has the turn may be waiting for the very results that this thread has yet to fetch.
        if not self._taking_jobs.acquire(timeout=-1 if wait else _TURN_S):
            return 0, jobs
        try:
            while wait and self._held_up() and not self._closed:
                time.sleep(_GLANCE_S)
            while len(jobs) < most and not self._closed and (wait or not self._held_up()):
                with self._changed:
                    room = self._under_way < 3 * _BATCH_FRAMES * self._ready
                    if room and (job := self._sequencer.next_job()):
                        jobs.append(job)
                        self._issued += 1
                        continue
                    # Frames are waiting for earlier results, or the stream has ended.
                    if self._sequencer.pending > self._under_way or self._stream_ended:
                        if jobs or self._closed or not wait:
                            break
                        if not self._sequencer.pending:
                            self.finished.set()
                            break
                        self._changed.wait()
                        continue
                if (jobs or not wait) and not self.blocks:
                    break
                self._cut_frames()
            return self._issued - len(jobs), jobs
        finally:
            self._taking_jobs.release()

    def _cut_frames(self) -> None:
        if (item := self.blocks.get(0)) is None:
            self._meter.waits += 1
            item = self.blocks.get()
            self._meter.waits += 1
        with self._changed:
            if item:
                self._sequencer.feed(item)
            else:
                self._sequencer.finish()
                self._stream_ended = True

    def _merge(self, first: int, results: list[FrameResult]) -> None:
        with self._changed:
            self._results.update(enumerate(results, first))
            while self._merged in self._results and not self._closed:
                findings = self._sequencer.accept(self._results.pop(self._merged))
                self._merged += 1
                self.summary.add(findings)
                self._deliver(findings)
                self._analysed_samples += sum(map(len, findings.analysed))
                self._locks = self._sequencer.locks
            self._changed.notify_all()

    def _run(self, in_worker: bool, first: bool) -> None:
        with suppress(Abandoned), ExitStack() as resources:
            try:
                if analyser := self._prepare(resources, in_worker, first):
                    self._begun.wait()
                    if self._closed:
                        return
                    if isinstance(analyser, LocalAnalyser):
                        self._analyse_here(analyser)
                    else:
                        self._analyse_in(analyser)
            except Exception as error:
                if not self._closed:
                    self.error = self.error or error
                self.prepared.set()
                self.finished.set()

    def _prepare(
        self, resources: ExitStack, in_worker: bool, first: bool
    ) -> LocalAnalyser | WorkerAnalyser | None:
        analyser: LocalAnalyser | WorkerAnalyser
        if in_worker:
            analyser = WorkerAnalyser(resources.enter_context(self._pool.borrow()))
        else:
            analyser = LocalAnalyser(resources, punctual=self._punctual)
        self._analysers.append(analyser)
        try:
            plan = analyser.prepare(self.search, self._stream, self._tolerant)
        except CannotSend as error:
            if self._says_one_core.acquire(blocking=False):
                log.warning(f"This search keeps to one core, since it cannot be copied to a worker: {error}.")
            return self._prepare(resources, False, first) if first else None
        with self._changed:
            if self.plan is None:
                self.plan, self._sequencer, self.summary = plan, Sequencer(plan, self._stored), Summary(plan)
            self._ready += 1
        self.prepared.set()
        return analyser


def _queue_for(source: SourceInfo, setup: Setup) -> BlockQueue[None]:
    if not source.live:
        return BlockQueue(_PACED_QUEUE_SAMPLES if source.paced else _FILE_QUEUE_SAMPLES, "wait")
    lag_s = FIXED_LENGTH_MAX_LAG_S if setup.duration_s else MAX_LAG_S
    return BlockQueue(min(lag_s * source.sample_rate_hz, _LIVE_QUEUE_SAMPLES), "drop all")
