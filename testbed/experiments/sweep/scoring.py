"""Every receiver on the very same capture, scored against what was sent."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from captures import CaptureReader, open_capture
from testbed.experiments.rows import receiver_cells, searched_stretches, wholly_within
from testbed.experiments.sweep.bench import Point
from testbed.experiments.sweep.plan import PlannedReceiver
from testbed.experiments.sweep.schedule import fitted_schedule
from testbed.results.detections import Detection
from testbed.results.links import longest_preamble, repeat_of
from testbed.runtime import Request, Session, build_setup, stored_profile, stored_rows
from testbed.search import Search
from testbed.simulation import score

COUNTS = ("bursts", "sent", "found", "wrong_users", "false_alarms")


@dataclass(frozen=True)
class Scoring:
    """A task. It gives facts about the capture, and under "receivers" a score for each."""

    path: Path
    changed_ns: int  # so that a capture made anew is scored anew
    point: Point
    settle_s: float
    receivers: tuple[PlannedReceiver, ...]

    def __call__(self) -> dict[str, Any]:
        with open_capture(self.path) as capture:
            rate_hz, search = capture.require_rate(), Search(stored_profile(capture.info))
            stretches = searched_stretches(capture, Request(start_s=self.settle_s))
            length, heard, intakes = longest_preamble(search, rate_hz), [], []
            for receiver in self.receivers:
                request = Request(receiver.settings(), start_s=self.settle_s)
                with Session(replace(build_setup(request, capture), cores=1)) as session:
                    found = [found for update in session.follow() for found in update.detections]
                heard.append(list(wholly_within(found, stretches, length)))
                assert session.plan
                intakes.append(receiver_cells(session.plan.receivers[0]))
            truth = list(stored_rows(capture, "truth"))
            reference = "truth" if truth else "fitted" if self.point.users else None
            truth = truth or self._schedule(heard, stretches, search, rate_hz)
            truth = list(wholly_within(truth, stretches, length))
            return {
                "analysed_s": session.health().samples / rate_hz,
                "level_db": _level_db(capture, stretches[0][0]),
                "gaps": len(stretches) - 1,
                "clipped_samples": session.health().clipped_samples,
                "reference": reference,
                "receivers": [self._score(found, truth, length) for found in heard],
                "intakes": intakes,
            }

    def _schedule(
        self, heard: list[list[Detection]], stretches: list[tuple[int, int]], search: Search, rate_hz: float
    ) -> list[Detection]:
        """Fitted to all receivers' detections together. A gap of unknown length breaks the rhythm."""
        period, pooled = (
            (repeat_of(search, rate_hz) or 0) * rate_hz,
            [found for own in heard for found in own],
        )
        senders = self.point.senders
        return [row for span in stretches for row in fitted_schedule(pooled, senders, span, period, rate_hz)]

    def _score(self, detections: list[Detection], truth: list[Detection], length: float) -> dict[str, Any]:
        result, users = score(detections, truth, length), {sender.user for sender in self.point.senders}
        return {name: getattr(result, name) for name in COUNTS} | {
            "delay_errors_samples": result.delay_errors_samples.round(5).tolist(),
            "doppler_errors_hz": result.doppler_errors_hz.round(2).tolist(),
            "snrs_db": [found.snr_db for found in detections if found.user in users],
        }


def _level_db(capture: CaptureReader, start: int) -> float:
    powers = [(float(np.vdot(b.samples, b.samples).real), len(b.samples)) for b in capture.blocks(start)]
    energy, samples = np.sum(powers, axis=0).tolist()
    return round(10 * math.log10(max(energy / samples, 1e-20)), 2)
