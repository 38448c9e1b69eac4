"""One search over one stream: blocks -> frames -> analysers -> merge in order."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress

from testbed.receivers.common.plan import Plan, StreamFormat
from testbed.results.detections import Findings
from testbed.runtime.analysers import Abandoned, LocalAnalyser, WorkerAnalyser
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.sequencer import Job, Result, Sequencer
from testbed.runtime.summary import Summary
from testbed.runtime.workers import CannotSend, WorkerPool
from testbed.search import Search

log = logging.getLogger("testbed")

# A worker is sent up to this many frames at once, if they are waiting and take no longer than this together.
# Larger batches save hand-offs, but a carrier lock lets only twelve frames be under way.
_BATCH_FRAMES, _BATCH_S = 4, 0.02
_GLANCE_S, _TURN_S = 0.02, 0.002
_LAST_FRAME_S, _GIVE_UP_S = 0.2, 0.6  # when closing: the wait before analysers are interrupted, and in all


class SearchRun:
    """Each analyser has a thread that takes the next frames, analyses them, and merges their results."""

    def __init__(
        self,
        search: Search,
        stream: StreamFormat,
        tolerant: bool,
        blocks: BlockQueue[None],
        pool: WorkerPool,
    ) -> None:
        self.search, self.blocks = search, blocks
        self.plan: Plan | None = None  # known once an analyser is ready
        self.error: Exception | None = None
        self.prepared = threading.Event()  # there is a plan, or an error
        self.finished = threading.Event()  # `blocks` is closed and all of it has been analysed, or it failed
        self.analysed_samples = self.ready_analysers = 0
        self.waits = 0  # counts up as a wait for the source begins and as it ends, so it is odd during one
        self.locks: dict[str, float] = {}
        self.threads: list[threading.Thread] = []
        self._stream, self._tolerant, self._pool = stream, tolerant, pool
        self._analysers: list[LocalAnalyser | WorkerAnalyser] = []
        self._results: dict[int, Result] = {}  # that wait for an earlier one, by the number of their job
        self._issued = self._merged = 0
        self._stream_ended = False
        self._begun, self._closed = threading.Event(), False
        self._taking_jobs, self._changed = threading.Lock(), threading.Condition()
        self._says_one_core = threading.Lock()  # taken once, by whichever thread comes to say it
        self._sequencer: Sequencer
        self._summary: Summary

    @property
    def compiling(self) -> bool:
        return any(analyser.compiling for analyser in self._analysers)

    @property
    def under_way(self) -> int:
        return self._issued - self._merged

    def add_analyser(self, in_worker: bool) -> None:
        """It joins in as soon as it is ready."""
        arguments = in_worker, not self.threads
        self.threads.append(threading.Thread(target=self._run, args=arguments, name="analyser", daemon=True))
        self.threads[-1].start()

    def wait_for_analysers(self) -> None:
        while self.ready_analysers < sum(thread.is_alive() for thread in self.threads):
            time.sleep(_GLANCE_S)

    def begin(self, deliver: Callable[[Findings], object], held_up: Callable[[], bool]) -> None:
        """`deliver` gets the findings in time order, and must not wait. No frame is begun while `held_up`."""
        self._deliver, self._held_up = deliver, held_up
        self._begun.set()

    def descriptions(self) -> list[str]:
        return self._summary.descriptions()

    def advice(self) -> list[str]:
        with self._changed:
            return self._summary.advice()

    def close(self) -> None:
        """Deliver nothing more, and end the threads."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self.blocks.close()
        self._begun.set()
        began = time.monotonic()
        for thread in self.threads:
            while thread.is_alive() and (waited_s := time.monotonic() - began) < _GIVE_UP_S:
                for analyser in self._analysers:
                    analyser.interrupt(at_once=waited_s < _LAST_FRAME_S)
                thread.join(_GLANCE_S)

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

    def _next_jobs(self, most: int, wait: bool) -> tuple[int, list[Job]]:
        """The number of the first job, and the jobs. If it may `wait`, there are none only at the end."""
        jobs: list[Job] = []
        # Whoever has the turn may be waiting for the very results that this thread has yet to fetch.
        if not self._taking_jobs.acquire(timeout=-1 if wait else _TURN_S):
            return 0, jobs
        try:
            while wait and self._held_up() and not self._closed:
                time.sleep(_GLANCE_S)
            while len(jobs) < most and not self._closed and (wait or not self._held_up()):
                with self._changed:
                    room = self.under_way < 3 * _BATCH_FRAMES * self.ready_analysers
                    if room and (job := self._sequencer.next_job()):
                        jobs.append(job)
                        self._issued += 1
                        continue
                    # Frames are waiting for earlier results, or the stream has ended.
                    if self._sequencer.pending > self.under_way or self._stream_ended:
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
            self.waits += 1
            item = self.blocks.get()
            self.waits += 1
        with self._changed:
            if item:
                self._sequencer.feed(item)
            else:
                self._sequencer.finish()
                self._stream_ended = True

    def _merge(self, first: int, results: list[Result]) -> None:
        with self._changed:
            self._results.update(enumerate(results, first))
            while self._merged in self._results and not self._closed:
                findings = self._sequencer.accept(self._results.pop(self._merged))
                self._merged += 1
                self._summary.add(findings)
                self._deliver(findings)
                self.analysed_samples += sum(map(len, findings.analysed))
                self.locks = self._sequencer.locks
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
            analyser = LocalAnalyser(resources)
        self._analysers.append(analyser)
        try:
            plan = analyser.prepare(self.search, self._stream, self._tolerant)
        except CannotSend as error:
            if self._says_one_core.acquire(blocking=False):
                log.warning(f"This search keeps to one core, since it cannot be copied to a worker: {error}.")
            return self._prepare(resources, False, first) if first else None
        with self._changed:
            if self.plan is None:
                self.plan, self._sequencer, self._summary = plan, Sequencer(plan), Summary(plan)
            self.ready_analysers += 1
        self.prepared.set()
        return analyser
