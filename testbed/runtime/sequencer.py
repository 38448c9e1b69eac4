"""The only part of a search that remembers: it turns blocks into jobs, and their results into findings.

    block -> Sequencer.feed -> next_job -> FrameAnalyser.analyse -> Sequencer.accept -> findings

A job holds all that its frame needs, so any process can do it, and several can be under way at once.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from captures.block import Block
from testbed.receivers.common.plan import Frame, Plan
from testbed.receivers.lock import locks as lock
from testbed.receivers.lock.locks import Locks, Sighting
from testbed.results.detections import Detection, Findings
from testbed.runtime.frames import Framer

if TYPE_CHECKING:
    from testbed.runtime.analyser import FrameAnalyser

# A frame is given the locks as they stood this many frames earlier, whatever has finished since. That many
# can then be under way at once, and the results still do not depend on the number of workers.
LOCK_LAG_FRAMES = 12


@dataclass(frozen=True, eq=False)
class FrameJob:
    """Receivers that see the same numbers share their locks, which are listed under the first of them."""

    frame: Frame
    number: int  # frames since the start or a retune
    locks: dict[str, Locks]
    advise: bool = True  # nothing has been found so far, so a frame without detections should give candidates
    recalled_hz: tuple[float, ...] = ()  # where the live run found this frame's bursts: see `Sequencer`


@dataclass(frozen=True, eq=False)
class FrameResult:
    findings: Findings  # frames overlap, so the next one may give some of these detections again
    sightings: dict[str, list[Sighting]]


class Sequencer:
    """One thread calls its methods. Detections come in time order, however the stream is cut into blocks.

    A recording around bursts lacks the signal in which the live run found its carriers. Its `stored`
    detections say where those were, and the lock is told of them.
    """

    def __init__(self, plan: Plan, stored: Iterable[Detection] = ()) -> None:
        self._plan = plan
        self._stored, self._recalled = iter(stored), deque[Detection]()
        self._framer = Framer(plan.framing)
        self._waiting: deque[Frame] = deque()
        self._under_way: deque[FrameJob] = deque()
        self._number, self._found = 0, False
        self._locks: deque[dict[str, Locks]] = deque([{}], LOCK_LAG_FRAMES)  # after each of the last results
        self._latest: dict[tuple[str, str], list[Detection]] = {}  # of each user and method, on each carrier
        self._unsettled: list[Detection] = []  # that a detection of the next frame may still precede
        self._final_from: int | None = None

    @property
    def pending(self) -> int:
        """How many frames have been cut whose results are not yet in."""
        return len(self._waiting) + len(self._under_way)

    @property
    def locks(self) -> dict[str, float]:
        """The carrier offset in hertz on which each locked user was seen last."""
        every = [one for locks in self._locks[-1].values() for one in locks]
        return {one.user: one.offset_hz for one in sorted(every, key=lambda one: (one.seen_s, one.count))}

    def feed(self, block: Block) -> None:
        self._waiting += self._framer.feed(block)

    def finish(self) -> None:
        """Cut the last frames. A block that is fed after this begins a new segment."""
        self._waiting += self._framer.finish()

    def next_job(self) -> FrameJob | None:
        """None if no frame is waiting, or if it needs the locks from a result that is not yet in."""
        if not self._waiting:
            return None
        number = 0 if self._waiting[0].retuned else self._number
        locks: dict[str, Locks] = {}
        if self._plan.max_offset_hz and number:
            # The first frame is searched in full, so its locks are worth waiting for.
            back = min(number, LOCK_LAG_FRAMES) - len(self._under_way)
            if back < 1:
                return None
            locks = self._locks[-back]
        frame = self._waiting.popleft()
        self._under_way.append(job := FrameJob(frame, number, locks, not self._found, self._recall(frame)))
        self._number = number + 1
        return job

    def _recall(self, frame: Frame) -> tuple[float, ...]:
        """Strongest first, and only those within the range that is searched now."""
        rows, plan = self._recalled, self._plan
        while (not rows or rows[-1].sample < frame.valid.stop) and (row := next(self._stored, None)):
            rows.extend([row] * (row.sample >= frame.span.start))
        while rows and rows[0].sample < frame.span.start:
            rows.popleft()
        return tuple(
            row.doppler_hz
            for row in sorted(rows, key=lambda row: -row.snr_db)
            if row.sample < frame.valid.stop
            and abs(row.doppler_hz) <= plan.max_offset_hz + plan.max_doppler_hz
        )

    def accept(self, result: FrameResult) -> Findings:
        """Take the result of the oldest job under way, and return what no later frame can change."""
        job, plan = self._under_way.popleft(), self._plan
        before, time_s = self._locks[-1] if job.number else {}, job.frame.core.start / plan.sample_rate_hz
        self._locks.append(
            {
                key: lock.updated(before.get(key, ()), seen, time_s, plan)
                for key, seen in result.sightings.items()
            }
        )
        self._found |= bool(result.findings.detections)
        return self._merge(result.findings, job.frame)

    def work_through(self, analyser: "FrameAnalyser") -> Findings:
        """Do the waiting jobs in the calling thread, and return what is final so far."""
        findings = Findings()
        while job := self.next_job():
            findings.extend(self.accept(analyser.analyse(job)))
        return findings

    def _merge(self, findings: Findings, frame: Frame) -> Findings:
        """Frames overlap at their edges, so give each detection once, and only when none can precede it."""
        slack = self._plan.framing.slack
        in_order = sorted(findings.detections, key=lambda found: found.sample)
        new = [found for found in in_order if self._is_new(found)]
        waiting = sorted(self._unsettled + new, key=lambda found: found.sample)

        start = frame.core.start if self._final_from is None else self._final_from
        stop = frame.valid.stop if frame.last else frame.core.stop - math.ceil(slack)
        ready = len(waiting) if frame.last else sum(found.sample < stop for found in waiting)
        self._unsettled, self._final_from = waiting[ready:], stop
        if frame.last:
            self._latest, self._final_from = {}, None
        return replace(findings, detections=waiting[:ready], analysed=[range(start, stop)])

    def _is_new(self, found: Detection) -> bool:
        """Whether it comes after the latest detection of its sender, which it then becomes."""
        framing, key = self._plan.framing, (found.user, found.method)
        latest = self._latest.get(key, [])
        others = [old for old in latest if abs(old.doppler_hz - found.doppler_hz) > framing.one_carrier_hz]
        if any(found.sample - old.sample <= framing.slack for old in latest if old not in others):
            return False
        self._latest[key] = [*others, found]
        return True


def search_blocks(analyser: "FrameAnalyser", blocks: Iterable[Block]) -> Findings:
    """A whole search in the calling thread. It finds just what a `Session` does."""
    sequencer, findings = Sequencer(analyser.plan), Findings()
    for block in blocks:
        sequencer.feed(block)
        findings.extend(sequencer.work_through(analyser))
    sequencer.finish()
    findings.extend(sequencer.work_through(analyser))
    return findings
