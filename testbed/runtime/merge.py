"""From the findings of overlapping frames to one stream of detections, each once and in time order."""

import math
from dataclasses import replace

from testbed.receivers.common.plan import Frame
from testbed.results.detections import Detection, Findings


class Merger:
    """Joins the findings of successive frames, whose edges overlap by `slack` samples."""

    def __init__(self, slack: float) -> None:
        self._slack = slack
        self._latest: dict[tuple[str, str], float] = {}  # the sample of each user and method
        self._waiting: list[Detection] = []
        self._final_from: int | None = None

    def add(self, findings: Findings, frame: Frame) -> Findings:
        """Take a frame's findings, and return them with the detections that no later frame can precede."""
        new = []
        for found in sorted(findings.detections, key=lambda found: found.sample):
            if found.sample - self._latest.get((found.user, found.method), -math.inf) > self._slack:
                self._latest[found.user, found.method] = found.sample
                new.append(found)
        waiting = sorted(self._waiting + new, key=lambda found: found.sample)

        start = frame.core.start if self._final_from is None else self._final_from
        stop = frame.valid.stop if frame.last else frame.core.stop - math.ceil(self._slack)
        ready = len(waiting) if frame.last else sum(found.sample < stop for found in waiting)
        self._waiting, self._final_from = waiting[ready:], stop
        if frame.last:
            self._latest, self._final_from = {}, None
        return replace(findings, detections=waiting[:ready], analysed=[range(start, stop)])
