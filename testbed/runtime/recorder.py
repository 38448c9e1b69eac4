"""Recording, on a thread of its own, with the memory that pre-roll and recording around detections need."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from captures import Block, Tuning
from captures.capture import CHANGES
from captures.support.errors import InputError, StorageError
from captures.support.spans import append_span
from testbed.results.detections import Detection, Findings
from testbed.results.sent import SentChange
from testbed.runtime.block_queue import BlockQueue
from testbed.runtime.health import RecordingStatus, SourceInfo
from testbed.runtime.recording import Recording
from testbed.runtime.recording_file import StoredRow
from testbed.runtime.setup import Record
from testbed.search import Search

_LIVE_QUEUE_SAMPLES = 1 << 25  # half a second at the highest rate of a Pluto
_FILE_QUEUE_SAMPLES = 1 << 21
MAX_HISTORY_SAMPLES = 1 << 26
# A stopped recording stays open for its last detections, until the receivers have been silent for this long.
LAST_DETECTIONS_S = 5.0
_GLANCE_S = 0.1


class Recorder:
    """Any thread may call it, and only `put` can wait. `ended(record, error)` is told when one is over."""

    def __init__(
        self,
        source: SourceInfo,
        history_s: float,
        ended: Callable[[Record, Exception | None], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self.status: RecordingStatus | None = None
        self._source, self._ended, self._fail = source, ended, fail
        self._tuning = Tuning(source.settings.center_hz, source.settings.gain_db)
        self._history_samples = history_s * source.sample_rate_hz
        self._blocks: deque[Block] = deque()
        self._rows: deque[tuple[str, Sequence[StoredRow]]] = deque()
        self._analysed: list[range] = []
        self._recording: Recording | None = None
        self._closing_at = math.inf
        self._burst_samples = self._keep_until = 0.0
        self._dropped_before = 0
        self._queue: BlockQueue[Callable[[], object]] = (
            BlockQueue(_LIVE_QUEUE_SAMPLES, "drop the oldest")
            if source.live
            else BlockQueue(_FILE_QUEUE_SAMPLES, "wait")
        )
        # Until there is something to keep, the thread is not started and nothing is queued.
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        if history_s:
            self._thread.start()

    def start(self, recording: Recording) -> None:
        search = recording.search
        burst_samples = _burst_samples(search, self._source.sample_rate_hz) if search else 0
        self._queue.put(partial(self._begin, recording, burst_samples))
        if self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        self._put(self._stop)

    def put(self, block: Block) -> None:
        self._tuning = block.tuning or self._tuning
        if self._thread.ident:
            self._queue.put(replace(block, tuning=self._tuning))

    def add_truth(self, rows: Sequence[Detection]) -> None:
        self._put(partial(self._add_rows, "truth", rows))

    def add_change(self, change: SentChange) -> None:
        self._put(partial(self._add_rows, CHANGES, [change]))

    def add_findings(self, findings: Findings) -> None:
        self._put(partial(self._add_findings, findings))

    def close(self) -> None:
        """Write all that waits, and close the file."""
        self._put(self._close)
        self._queue.close()
        if self._thread.ident:
            self._thread.join()

    def _put(self, step: Callable[[], object]) -> None:
        if self._thread.ident:
            self._queue.put(step)

    # On the recorder's thread

    def _work(self) -> None:
        while not self._queue.finished:
            try:
                if isinstance(item := self._queue.get(_GLANCE_S), Block):
                    self._add_block(item)
                elif item:
                    item()
                if time.monotonic() >= self._closing_at:
                    self._close()
            except (StorageError, InputError) as error:  # a failed disk ends the recording, not the stream
                self._close(error)
            except Exception as error:
                self._close(error)
                self._fail(error)

    def _begin(self, recording: Recording, burst_samples: float) -> None:
        self._close()
        self._recording, self._burst_samples, self._keep_until = recording, burst_samples, 0.0
        self._dropped_before = self._queue.dropped_samples
        self.status = recording.status(active=True)
        if not self._blocks:
            return
        present = self._blocks[-1].stop
        pre_roll = round(recording.record.pre_roll_s * self._source.sample_rate_hz)
        recording.begin(max(present - pre_roll, self._blocks[0].start))
        for block in self._blocks:
            recording.add_block(block, keep_until=math.inf if recording.around_s is None else 0)
        for table, rows in self._rows:
            self._store(recording, table, rows)
        recording.add_analysed(self._analysed)

    def _add_block(self, block: Block) -> None:
        self._blocks.append(block)
        self._forget(block.stop)
        if recording := self._recording:
            if recording.origin is None:
                recording.begin(block.start)
            recording.add_block(block, math.inf if recording.around_s is None else self._keep_until)
            self._note_status(recording, active=True)
            if block.stop >= recording.stop:
                self._stop()

    def _add_findings(self, findings: Findings) -> None:
        if findings.detections:
            self._add_rows("detections", findings.detections)
        for span in findings.analysed:
            append_span(self._analysed, span)
        if self._recording:
            self._recording.add_analysed(findings.analysed)
            if self._closing_at < math.inf:
                self._plan_closing(self._recording)

    def _add_rows(self, table: str, rows: Sequence[StoredRow]) -> None:
        self._rows.append((table, rows))
        if self._recording:
            self._store(self._recording, table, rows)

    def _store(self, recording: Recording, table: str, rows: Sequence[StoredRow]) -> None:
        if table == "detections" and recording.around_s is not None:
            margin = recording.around_s * self._source.sample_rate_hz
            for row in (row for row in rows if isinstance(row, Detection)):
                times = [path.sample for path in row.paths]
                self._keep(
                    recording, min(times) - margin, math.ceil(max(times) + self._burst_samples + margin)
                )
        recording.add_rows(table, rows)

    def _keep(self, recording: Recording, start: float, stop: float) -> None:
        self._keep_until = max(self._keep_until, stop)
        for block in self._blocks:
            if block.start >= stop:
                break
            if block.stop > start:
                recording.write(block, start, stop)

    @property
    def _analysed_until(self) -> int:
        return self._analysed[-1].stop if self._analysed else 0

    def _forget(self, present: int) -> None:
        oldest = present - self._history_samples
        if self._recording and (around_s := self._recording.around_s) is not None:
            margin = self._burst_samples + around_s * self._source.sample_rate_hz
            oldest = min(oldest, self._analysed_until - margin)
        oldest = max(oldest, present - MAX_HISTORY_SAMPLES)
        while len(self._blocks) > 1 and self._blocks[0].stop <= oldest:
            self._blocks.popleft()
        while self._rows and self._rows[0][1][-1].sample < oldest:
            self._rows.popleft()
        while len(self._analysed) > 1 and self._analysed[0].stop <= oldest:
            del self._analysed[0]

    def _stop(self) -> None:
        if (recording := self._recording) and self._closing_at == math.inf:
            recording.stop = min(recording.stop, self._blocks[-1].stop if self._blocks else 0)
            self._plan_closing(recording)

    def _plan_closing(self, recording: Recording) -> None:
        waiting = recording.search is not None and self._analysed_until < recording.stop
        self._closing_at = time.monotonic() + LAST_DETECTIONS_S * waiting

    def _close(self, error: Exception | None = None) -> None:
        recording, self._recording, self._closing_at = self._recording, None, math.inf
        if recording is None:
            return
        try:
            recording.close()
        except StorageError as failure:
            error = error or failure
        self._note_status(recording, active=False, failure=str(error or ""))
        self._ended(recording.record, error)

    def _note_status(self, recording: Recording, active: bool, failure: str = "") -> None:
        dropped = self._queue.dropped_samples - self._dropped_before
        self.status = replace(recording.status(active), dropped_samples=dropped, failure=failure)


def _burst_samples(search: Search, rate_hz: float) -> float:
    """How far the samples that led to a detection reach past its time."""
    length = max(search.profile.preamble(user, rate_hz).length for user in search.candidates)
    if search.periods == 1:
        return length
    from testbed.results.links import repeat_of

    return length + (search.periods - 1) * (repeat_of(search, rate_hz) or 0) * rate_hz
