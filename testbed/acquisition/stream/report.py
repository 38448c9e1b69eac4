"""From receivers' bursts to detections in the stream's own units, each once and in time order."""

import cmath
import math
from collections.abc import Iterator

from testbed.acquisition.core.arrivals import TRACE_STEP, Arrival, Baseband, Burst, Outcome
from testbed.acquisition.core.space import Space
from testbed.acquisition.results import Detection, Findings, Path, Trace

# Data made of the same pieces as a periodic template matches it in part. A loud stretch counts as a
# preamble only if the match holds this much of what stands above the noise, against what it leaves.
_PERIODIC_SIDELOBE, _PERIODIC_MATCH = 0.4, 0.6


def slack(space: Space) -> float:
    """How far two frames may differ, in working samples, on the time of a burst that both see."""
    return min(space.spread + space.chip, min(space.durations) / 2)


class Reporter:
    """Converts the outcomes of one frame, which starts at the stream's index `start`."""

    def __init__(self, space: Space, frame: Baseband, start: int, scale: float) -> None:
        self._space, self._frame, self._start, self._scale = space, frame, start, scale

    def findings(self, method: str, outcome: Outcome) -> Findings:
        space, core = self._space, self._frame.core
        first, stop = ((edge - space.lead) // TRACE_STEP for edge in (core.start, core.stop))
        values = outcome.statistic[max(first, 0) : stop + 1]
        start = self._start + (max(first, 0) * TRACE_STEP + space.lead) * space.decimation
        trace = Trace(method, start, TRACE_STEP * space.decimation, values, outcome.threshold)
        return Findings([self._detection(method, burst) for burst in self._ours(outcome.bursts)], [trace])

    def _ours(self, bursts: list[Burst]) -> Iterator[Burst]:
        """The bursts that begin in this frame's core, and that no gap or end cuts."""
        space, frame = self._space, self._frame
        for burst in bursts:
            first, stop = space.templates.bodies[burst.user]
            spare = 0.05 * (stop - first) + space.chip
            whole = frame.valid.start - spare <= burst.position + first
            whole &= burst.position + stop <= frame.valid.stop + spare
            begins = frame.core.start - slack(space) <= burst.position + space.lead < frame.core.stop
            if whole and (begins or space.folds) and self._convincing(burst):
                yield burst

    def _convincing(self, burst: Burst) -> bool:
        templates = self._space.templates
        if templates.sidelobe < _PERIODIC_SIDELOBE:
            return True
        return burst.energy > _PERIODIC_MATCH * templates.dof[burst.user] * (burst.level - 1.5 * burst.noise)

    def _detection(self, method: str, burst: Burst) -> Detection:
        space = self._space
        paths = tuple(self._path(burst.user, arrival) for arrival in burst.arrivals)
        snr_db = round(_decibels(burst.energy / (burst.noise * space.llr_scale)), 2)
        time_s = round(paths[0].sample / space.sample_rate_hz, 10)
        return Detection(
            space.users[burst.user], paths[0].sample, time_s, paths[0].doppler_hz, snr_db, method, paths
        )

    def _path(self, user: int, arrival: Arrival) -> Path:
        space = self._space
        return Path(
            round(self._start + float(arrival.position + space.lead) * space.decimation, 4),
            round(float(arrival.frequency) * space.rate_hz, 2) + 0.0,
            round(_decibels(abs(complex(arrival.gain) * self._scale) ** 2 / space.durations[user]), 2),
            round(cmath.phase(arrival.gain), 3),
        )


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-200))


class Merger:
    """Joins the findings of successive frames, whose edges overlap by `slack`."""

    def __init__(self, space: Space) -> None:
        self._slack = slack(space) * space.decimation
        self._last: list[Detection] = []
        self._held: list[Detection] = []

    def add(self, detections: list[Detection], core_stop: float) -> list[Detection]:
        """Take a frame's detections, and return those that no later frame can precede."""
        edge = min((found.sample for found in detections), default=0) - self._slack
        recent = [old for old in self._last if old.sample >= edge]
        self._held += [new for new in detections if not any(self._same(old, new) for old in recent)]
        self._last = detections
        self._held.sort(key=lambda found: found.sample)
        ready = sum(found.sample < core_stop - self._slack for found in self._held)
        released, self._held = self._held[:ready], self._held[ready:]
        return released

    def _same(self, old: Detection, new: Detection) -> bool:
        return (old.user, old.method) == (new.user, new.method) and abs(
            old.sample - new.sample
        ) <= self._slack
