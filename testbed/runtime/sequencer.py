"""The only part of a search that remembers: it turns blocks into jobs, and their results into findings.

    block -> Sequencer.feed -> next_job -> FrameAnalyser.analyse -> Sequencer.accept -> findings

A job holds all that its frame needs, so any process can do it, and several can be under way at once.
"""

from collections import deque
from dataclasses import dataclass

from captures.block import Block
from testbed.receivers.common.plan import Frame, Plan
from testbed.receivers.lock import locks as lock
from testbed.receivers.lock.locks import Locks, Sighting
from testbed.results.detections import Findings
from testbed.runtime.frames import Framer
from testbed.runtime.merge import Merger

# A frame is given the locks as they stood this many frames earlier, whatever has finished since. That many
# can then be under way at once, and the results still do not depend on the number of workers.
LOCK_LAG_FRAMES = 12


@dataclass(frozen=True, eq=False)
class Job:
    """Receivers that see the same numbers share their locks, which are listed under the first of them."""

    frame: Frame
    number: int  # frames since the start or a retune
    locks: dict[str, Locks]
    advise: bool = True  # nothing has been found so far, so a frame without detections should give candidates


@dataclass(frozen=True, eq=False)
class Result:
    findings: Findings  # frames overlap, so the next one may give some of these detections again
    sightings: dict[str, list[Sighting]]


class Sequencer:
    """One thread calls its methods. Detections come in time order, however the stream is cut into blocks."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._framer, self._merger = Framer(plan.framing), Merger(plan.framing.slack)
        self._waiting: deque[Frame] = deque()
        self._under_way: deque[Job] = deque()
        self._number, self._found = 0, False
        self._locks: deque[dict[str, Locks]] = deque([{}], LOCK_LAG_FRAMES)  # after each of the last results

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

    def next_job(self) -> Job | None:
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
        self._under_way.append(job := Job(self._waiting.popleft(), number, locks, not self._found))
        self._number = number + 1
        return job

    def accept(self, result: Result) -> Findings:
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
        return self._merger.add(result.findings, job.frame)
