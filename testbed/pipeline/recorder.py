"""Recording, on a thread of its own, with the memory that pre-roll and recording around detections need."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from captures import Block, Tuning
from captures.errors import InputError, StorageError
from testbed.pipeline.health import RecordingStatus, SourceInfo
from testbed.pipeline.lane import Job, Lane
from testbed.pipeline.setup import Record
from testbed.pipeline.take import Take
from testbed.results import Detection
from testbed.search import Search
from testbed.signals import Profile

_LIVE_CAPACITY_SAMPLES = 1 << 25  # half a second at the highest rate of a Pluto
_WAITING_CAPACITY_SAMPLES = 1 << 21
MAX_HISTORY_SAMPLES = 1 << 26
_LATENESS_S = 0.5  # of signal: how long after a burst's end the receivers may still report it
_LINGER_S = 0.5  # how long a stopped recording stays open for its last detections


class Recorder:
    """Any thread may call it, and only `put` can wait. `ended(error)` is told when a recording is over."""

    def __init__(
        self,
        source: SourceInfo,
        history_s: float,
        ended: Callable[[Record, Exception | None], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self.status: RecordingStatus | None = None
        self._source, self._ended = source, ended
        self._history_samples = history_s * source.sample_rate_hz
        self._blocks: deque[Block] = deque()
        self._rows: deque[tuple[str, Sequence[Detection]]] = deque()
        self._take: Take | None = None
        self._closing_at = math.inf
        self._burst_samples = 0.0
        self._analysed = self._keep_until = 0.0
        capacity = _LIVE_CAPACITY_SAMPLES if source.live else _WAITING_CAPACITY_SAMPLES
        self._lane = Lane("recorder", capacity, partial(self._guarded, self._close_if_due), fail)

    def start(self, record: Record, profile: Profile, search: Search | None) -> None:
        record.check()
        if record.around_s is not None and search is None:
            raise InputError("Recording around detections needs a search. Use `testbed run --record`.")
        take = Take(record, self._source, profile, search)
        self._queue(self._close)
        self._queue(self._begin, take, _burst_samples(search, self._source.sample_rate_hz) if search else 0)

    def stop(self) -> None:
        self._queue(self._stop)

    def put(self, block: Block, tuning: Tuning) -> None:
        job = partial(self._guarded, partial(self._add_block, replace(block, tuning=tuning)))
        if not self._lane.put(job, len(block.samples), wait=not self._source.live) and (take := self._take):
            take.dropped_samples += len(block.samples)

    def add_truth(self, rows: Sequence[Detection]) -> None:
        if rows:
            self._queue(self._add_rows, "truth", rows)

    def add_detections(self, rows: Sequence[Detection], analysed: int) -> None:
        """`analysed` is the index up to which the receivers have been fed."""
        self._queue(self._add_detections, rows, analysed)

    def close(self) -> None:
        """Write all that waits, and close the file."""
        self._queue(self._close)
        self._lane.close()
        self._lane.join()

    def _queue(self, method: Callable[..., None], *arguments: object) -> None:
        self._lane.put(partial(self._guarded, partial(method, *arguments)))

    def _guarded(self, job: Job) -> None:
        """A failed disk ends the recording, not the stream."""
        try:
            job()
        except (StorageError, InputError) as error:
            self._close(error)

    def _begin(self, take: Take, burst_samples: float) -> None:
        self._take, self._burst_samples, self._keep_until = take, burst_samples, 0.0
        self.status = take.status(active=True)
        if not self._blocks:
            return
        present = self._blocks[-1].stop
        pre_roll = round(take.record.pre_roll_s * self._source.sample_rate_hz)
        take.begin(max(present - pre_roll, self._blocks[0].start), present)
        if take.record.around_s is None:
            for block in self._blocks:
                take.write(block)
        for table, rows in self._rows:
            self._store(take, table, rows)

    def _add_block(self, block: Block) -> None:
        if self._blocks and block.start < self._blocks[-1].stop:  # a replay went back
            self._close()
            self._blocks.clear()
            self._rows.clear()
        self._blocks.append(block)
        self._forget(block.stop)
        if take := self._take:
            if take.origin is None:
                take.begin(block.start, block.stop)
            take.write(block, stop=math.inf if take.record.around_s is None else self._keep_until)
            self.status = take.status(active=True)
            if block.stop >= take.stop:
                self._stop()
            self._close_if_due()

    def _add_detections(self, rows: Sequence[Detection], analysed: int) -> None:
        self._analysed = analysed
        if rows:
            self._add_rows("detections", rows)

    def _add_rows(self, table: str, rows: Sequence[Detection]) -> None:
        self._rows.append((table, rows))
        if self._take:
            self._store(self._take, table, rows)

    def _store(self, take: Take, table: str, rows: Sequence[Detection]) -> None:
        if table == "detections" and take.record.around_s is not None:
            margin = take.record.around_s * self._source.sample_rate_hz
            for row in rows:
                times = [path.sample for path in row.paths]
                self._keep(take, min(times) - margin, math.ceil(max(times) + self._burst_samples + margin))
        take.add(table, rows)

    def _keep(self, take: Take, start: float, stop: float) -> None:
        self._keep_until = max(self._keep_until, stop)
        for block in self._blocks:
            if block.start >= stop:
                break
            if block.stop > start:
                take.write(block, start, stop)

    def _forget(self, present: int) -> None:
        oldest, rate_hz = present - self._history_samples, self._source.sample_rate_hz
        if self._take and (around_s := self._take.record.around_s) is not None:
            oldest = min(oldest, self._analysed - self._burst_samples - (around_s + _LATENESS_S) * rate_hz)
        oldest = max(oldest, present - MAX_HISTORY_SAMPLES)
        while len(self._blocks) > 1 and self._blocks[0].stop <= oldest:
            self._blocks.popleft()
        while self._rows and self._rows[0][1][-1].sample < oldest:
            self._rows.popleft()

    def _stop(self) -> None:
        if (take := self._take) and self._closing_at == math.inf:
            take.stop = min(take.stop, self._blocks[-1].stop if self._blocks else 0)
            self._closing_at = time.monotonic() + (_LINGER_S if self._burst_samples else 0)

    def _close_if_due(self) -> None:
        if time.monotonic() >= self._closing_at:
            self._close()

    def _close(self, error: Exception | None = None) -> None:
        take, self._take, self._closing_at = self._take, None, math.inf
        if take is None:
            return
        try:
            take.close()
        except StorageError as failure:
            error = error or failure
        self.status = take.status(active=False)
        self._ended(take.record, error)


def _burst_samples(search: Search, rate_hz: float) -> float:
    """How far the samples that led to a detection reach past its time."""
    length = max(search.profile.preamble(user, rate_hz).length for user in search.candidates)
    if search.periods == 1:
        return length
    from testbed.links import repeat_of

    return length + (search.periods - 1) * (repeat_of(search, rate_hz) or 0) * rate_hz
