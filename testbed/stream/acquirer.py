"""Blocks in, detections out: frames, conditioning, carrier lock and the receivers, on several cores."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from captures.block import Block
from testbed import methods
from testbed.cores import usable_cores
from testbed.receivers.arrivals import Baseband, Outcome, Receiver
from testbed.receivers.space import Space
from testbed.results import Findings
from testbed.search import Search
from testbed.stream.finder import make_finder
from testbed.stream.frames import Frame, Framer
from testbed.stream.frontend import FrontEnd
from testbed.stream.lock import Locks
from testbed.stream.merge import Merger
from testbed.stream.report import Report, Reporter

_MAX_LIVE_TAPS = 1 << 20  # a larger bank is far from real time, and a rehearsal would only add to the wait
_MAX_THREADS = 4  # beyond this, threads mostly wait for Python's lock


class Acquirer:
    """Runs a search over a stream. One thread calls its methods.

    Detections come in time order, and depend neither on how the stream is cut into blocks nor on the timing
    of threads. Building one loads or computes kernels, so do it before a live radio starts. `ready` is
    called, from any thread, whenever `collect` may have more.
    """

    def __init__(
        self,
        search: Search,
        sample_rate_hz: float,
        *,
        offset_hz: float = 0.0,
        is_complex: bool = True,
        threads: int | None = None,
        ready: Callable[[], object] = lambda: None,
    ) -> None:
        self._space = space = Space(search, sample_rate_hz, offset_hz, is_complex)
        self._working: deque[tuple[Future[Report], Future[Locks], int]] = deque()
        self.reset()
        self._ready = ready
        self._front_end = FrontEnd(space)
        self._receivers: dict[str, Receiver] = {
            name: methods.load(name).build(space) for name in search.methods
        }
        self._finder = make_finder(space)
        # Frames run side by side; threads within each matrix product would only get in their way.
        threadpool_limits(1, "blas")
        self._threads = threads or min(_MAX_THREADS, usable_cores())
        self._pool = ThreadPoolExecutor(self._threads, "acquire") if self._threads > 1 else None
        self._warm_up()

    @property
    def locks(self) -> dict[str, float]:
        """The carrier offset in hertz of each user that is locked."""
        space = self._space
        return {space.users[user]: lock.frequency * space.rate_hz for user, lock in self._locks.users.items()}

    def describe(self) -> str:
        space, search = self._space, self._space.search
        users = f"{len(space.users)} users" if len(space.users) > 4 else f"user {', '.join(space.users)}"
        lock = f" of a carrier within +-{search.max_offset_hz:g} Hz" if search.max_offset_hz else ""
        periods = f", summed over {search.periods} periods" if search.periods > 1 else ""
        return (
            f"Searched for {users} of profile {search.profile.name} with {', '.join(self._receivers)}, "
            f"within +-{space.max_doppler * space.rate_hz:g} Hz{lock}{periods}, "
            f"at {search.false_alarm_rate:g} false alarms a second."
        )

    def feed(self, block: Block) -> Findings:
        """Take a block, and return what is final so far. Waits only when every thread is busy."""
        return self._submit(self._framer.feed(block))

    def collect(self) -> Findings:
        """What has become final since the last call. Never waits."""
        return self._collect(Findings(), leave=len(self._working))

    def finish(self) -> Findings:
        """The stream has ended."""
        findings = self._collect(self._submit(self._framer.finish()), leave=0)
        findings.detections += self._merger.add(Report(), math.inf)
        return findings

    def reset(self) -> None:
        """Forget the stream and the locks."""
        self._working.clear()
        self._framer, self._merger = Framer(self._space), Merger(self._space)
        self._locks = Locks()
        self._next_locks: Future[Locks] = _resolved(Locks)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    def _warm_up(self) -> None:
        """Load the compiled loops now, so that the first burst does not wait for them."""
        space = self._space
        if space.templates.atoms.size * len(space.coarse_dopplers()) > _MAX_LIVE_TAPS:
            return
        after = space.length + (math.ceil(space.period or 0) if space.folds else 0)
        samples = np.pad(space.templates.atoms[0], (space.length, after))
        frame = Baseband(samples, range(len(samples)), range(space.length, 2 * space.length))
        for receiver in self._receivers.values():
            receiver.detect(frame, [0.0])
        if self._finder is not None and not space.folds:
            self._finder.quick(frame)

    def _submit(self, frames: Iterable[Frame]) -> Findings:
        findings = Findings()
        for frame in frames:
            before, self._next_locks = self._next_locks, Future()
            job = partial(self._analyse, frame, before, self._next_locks)
            result = self._pool.submit(job) if self._pool else _resolved(job)
            result.add_done_callback(lambda _: self._ready())
            self._working.append((result, self._next_locks, frame.start + frame.core.stop))
            self._collect(findings, leave=2 * self._threads)
        return self._collect(findings, leave=2 * self._threads)

    def _collect(self, findings: Findings, leave: int) -> Findings:
        while self._working and (len(self._working) > leave or self._working[0][0].done()):
            result, locks, core_stop = self._working.popleft()
            found, self._locks = result.result(), locks.result()
            findings.detections += self._merger.add(found, core_stop)
            findings.traces += found.traces
        return findings

    def _analyse(self, frame: Frame, before: Future[Locks], after: Future[Locks]) -> Report:
        """Frames depend on each other only through the locks, which each hands to the next."""
        locks = Locks()
        try:
            baseband, scale = self._front_end.condition(frame)
            locks = self._lock(frame, baseband, before)
        finally:
            after.set_result(locks)
        reporter, report = Reporter(self._space, baseband, frame.start, scale), Report()
        carriers = locks.carriers(self._space)
        jobs = [partial(receiver.detect, baseband, carriers) for receiver in self._receivers.values()]
        for method, outcome in zip(self._receivers, self._shared_out(jobs), strict=True):
            reporter.add(report, method, outcome)
        return report

    def _shared_out(self, jobs: Sequence[Callable[[], Outcome]]) -> Iterator[Outcome]:
        """Offer all but the first to idle threads, and do here whatever none of them has begun."""
        offers = [self._pool.submit(job) if self._pool and place else None for place, job in enumerate(jobs)]
        for job, offer in zip(jobs, offers, strict=True):
            yield job() if offer is None or offer.cancel() else offer.result()

    def _lock(self, frame: Frame, baseband: Baseband, before: Future[Locks]) -> Locks:
        if self._finder is None:
            return Locks()
        sightings = self._finder.quick(baseband)
        locks = Locks() if frame.retuned else before.result()
        weak, cursor = self._finder.sweep(baseband, locks.cursor, bool(locks.users or sightings))
        return locks.updated(self._space, sightings + weak, frame.start / self._space.sample_rate_hz, cursor)


def _resolved(function: Callable[[], object]) -> Future:
    future: Future = Future()
    future.set_result(function())
    return future
