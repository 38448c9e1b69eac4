"""From the reports of overlapping frames to one stream of detections, each once and in time order."""

import math

from testbed.receivers.space import Space
from testbed.results import Detection
from testbed.stream.payload import PACKET_PREAMBLES, Match, is_payload
from testbed.stream.report import Report, slack


class Merger:
    """Joins the findings of successive frames, whose edges overlap by `slack`."""

    def __init__(self, space: Space) -> None:
        self._slack = slack(space) * space.decimation
        self._packet = PACKET_PREAMBLES * space.duration * space.decimation
        self._latest: dict[tuple[str, str], tuple[Detection, Match | None]] = {}
        self._held: list[Detection] = []

    def add(self, report: Report, core_stop: float) -> list[Detection]:
        """Take a frame's report, and return the detections that no later frame can precede."""
        for new in sorted(report.detections, key=lambda found: found.sample):
            key, match = (new.user, new.method), report.matches.get(new)
            old, old_match = self._latest.get(key, (None, None))
            since = new.sample - old.sample if old else math.inf
            if since > self._slack and not (
                match and is_payload(match, old_match if since < self._packet else None)
            ):
                self._latest[key] = new, match
                self._held.append(new)
        self._held.sort(key=lambda found: found.sample)
        ready = sum(found.sample < core_stop - self._slack for found in self._held)
        released, self._held = self._held[:ready], self._held[ready:]
        return released
