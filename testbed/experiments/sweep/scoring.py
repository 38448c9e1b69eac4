"""Every receiver on the very same capture, scored against what was sent."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from captures import CaptureReader, open_capture
from testbed.experiments.reference import score_capture
from testbed.experiments.rows import receiver_cells, searched_stretches
from testbed.experiments.sweep.bench import Point
from testbed.experiments.sweep.plan import PlannedReceiver
from testbed.own_code import OwnFunction
from testbed.results.detections import Detection
from testbed.results.scoring import Score
from testbed.results.sent import Sent
from testbed.runtime import Request, Session, build_setup, stored_profile
from testbed.runtime.waveform import compose

COUNTS = ("bursts", "sent", "found", "wrong_users", "false_alarms")


@dataclass(frozen=True)
class Scoring:
    """A task. It gives facts about the capture, and under "receivers" a score for each."""

    path: Path
    changed_ns: int  # so that a capture made anew is scored anew
    point: Point
    settle_s: float
    receivers: tuple[PlannedReceiver, ...]
    own_code: str  # a digest that stands for `loaded`
    loaded: tuple[OwnFunction, ...] = field(repr=False)

    def __call__(self) -> dict[str, Any]:
        with open_capture(self.path) as capture:
            rate_hz, heard, intakes = capture.require_rate(), [], []
            stretches = searched_stretches(capture, Request(start_s=self.settle_s))
            for receiver in self.receivers:
                request = Request(receiver.settings() | {"loaded": self.loaded}, start_s=self.settle_s)
                with Session(replace(build_setup(request, capture), cores=1)) as session:
                    heard.append([found for update in session.follow() for found in update.detections])
                assert session.plan
                intakes.append(receiver_cells(session.plan.receivers[0]))
            scored = score_capture(capture, heard, stretches, sent=self._planned(capture))
            return {
                "analysed_s": session.health().samples / rate_hz,
                "level_db": _level_db(capture, stretches[0][0]),
                "gaps": len(stretches) - 1,
                "clipped_samples": session.health().clipped_samples,
                "reference": scored.reference,
                "receivers": list(map(self._cells, scored.scores, heard)),
                "intakes": intakes,
            }

    def _planned(self, capture: CaptureReader) -> list[Sent]:
        """What the plan says was sent, for the captures of an earlier release, which do not say it."""
        if "sent" in capture.info.extras or not self.point.users:
            return []
        waveform = compose(stored_profile(capture.info), self.point.senders, capture.require_rate())
        return [Sent("", self.point.tx_gain_db, waveform.users)]

    def _cells(self, result: Score, detections: list[Detection]) -> dict[str, Any]:
        users = {sender.user for sender in self.point.senders}
        return {name: getattr(result, name) for name in COUNTS} | {
            "delay_errors_samples": result.delay_errors_samples.round(5).tolist(),
            "doppler_errors_hz": result.doppler_errors_hz.round(2).tolist(),
            "snrs_db": [found.snr_db for found in detections if found.user in users],
        }


def _level_db(capture: CaptureReader, start: int) -> float:
    """The mean power of the stored numbers, over all antennas."""
    numbers = (block.measurements for block in capture.blocks(start))
    powers = [(float(np.vdot(values, values).real), values.size) for values in numbers]
    energy, samples = np.sum(powers, axis=0).tolist()
    return round(10 * math.log10(max(energy / samples, 1e-20)), 2)
