"""From one frame's bursts to detections in the stream's own units."""

import cmath
import math
from dataclasses import replace
from itertools import compress

import numpy as np

from testbed.kernels import matching
from testbed.kernels.bank import TRACE_STEP
from testbed.kernels.records import PATH, Paths
from testbed.receivers.arrivals import Arrival, Baseband, Burst, Outcome
from testbed.receivers.guard import Guard
from testbed.receivers.residual import Residual
from testbed.receivers.space import SearchSpace
from testbed.results import Detection, Findings, Path, Trace


def slack(space: SearchSpace) -> float:
    """How far two frames may differ, in working samples, on the time of a burst that both see."""
    return min(space.spread + space.chip, min(space.durations) / 2)


class Reporter:
    """Reports for the one method of `space`. Every method's bursts get their `match` in the same way."""

    def __init__(self, space: SearchSpace) -> None:
        self._space, self._method, self._min_match = space, space.search.methods[0], space.search.min_match
        self._spans = np.array([(span.start, span.stop) for span in space.templates.spans])
        self._guard = None if space.folds or self._min_match == 0 else Guard(space)

    def add(self, findings: Findings, frame: Baseband, outcome: Outcome) -> None:
        space, method = self._space, self._method
        first, stop = (
            max(0, (edge - space.lead) // TRACE_STEP) for edge in (frame.core.start, frame.core.stop)
        )
        start, step = (
            frame.start + (first * TRACE_STEP + space.lead) * space.decimation,
            TRACE_STEP * space.decimation,
        )
        findings.traces.append(
            Trace(method, start, step, outcome.statistic[first : stop + 1], outcome.threshold)
        )

        bursts = [burst for burst in outcome.bursts if self._is_ours(frame, burst)]
        if not bursts:
            return
        residual = Residual(
            space, frame if outcome.residual is None else replace(frame, samples=outcome.residual)
        )
        if outcome.residual is None:
            matching.subtract(residual.model, _paths(outcome.bursts), residual.samples)
        strongest = np.array([(burst.user, *burst.arrivals[0], 0.0) for burst in bursts], PATH)
        left = residual.samples if outcome.residual is None else outcome.residual
        matches = matching.matches(strongest, self._spans, frame.samples, left).round(3).tolist()
        whole = self._whole(bursts, matches, residual, outcome.threshold)
        passes = [
            is_whole and match >= (self._min_match or 0)
            for is_whole, match in zip(whole, matches, strict=True)
        ]
        for burst, match, passed in zip(bursts, matches, passes, strict=True):
            if passed:
                findings.detections.append(self._detection(frame, burst, match))
            elif burst.position + space.lead >= frame.core.start or frame.core.start == frame.valid.start:
                findings.held_back[method] += 1

    def _whole(
        self, bursts: list[Burst], matches: list[float], residual: Residual, threshold: float
    ) -> list[bool]:
        """Which bursts are preambles, and no payload. One that arrives with a stronger preamble is."""
        whole = [not self._guard or match >= self._guard.beyond_doubt for match in matches]
        for k in sorted(range(len(bursts)), key=lambda k: -bursts[k].energy):
            if whole[k] or not self._guard:
                continue
            near = (
                abs(other.position - bursts[k].position) <= self._space.delays
                for other in compress(bursts, whole)
            )
            if not (whole_one := any(near)):
                residual.add(paths := _paths([bursts[k]]), +1)
                whole_one = self._guard.passes(paths, residual, threshold)
                residual.add(paths, -1)
            whole[k] = whole_one
        return whole

    def _is_ours(self, frame: Baseband, burst: Burst) -> bool:
        """Whether it begins in this frame's core, and no gap or end cuts it."""
        space, span = self._space, self._space.templates.spans[burst.user]
        spare = 0.05 * len(span) + space.chip
        whole = frame.valid.start - spare <= burst.position + span.start
        whole &= burst.position + span.stop <= frame.valid.stop + spare
        begins = frame.core.start - slack(space) <= burst.position + space.lead < frame.core.stop
        return whole and (begins or space.folds)

    def _detection(self, frame: Baseband, burst: Burst, match: float) -> Detection:
        space = self._space
        paths = tuple(self._path(frame, burst.user, arrival) for arrival in burst.arrivals)
        snr_db = round(_decibels(burst.energy / (burst.noise * space.llr_scale)), 2)
        sample, doppler_hz = paths[0].sample, paths[0].doppler_hz
        time_s = round(sample / space.stream.sample_rate_hz, 10)
        return Detection(
            space.users[burst.user], sample, time_s, doppler_hz, snr_db, self._method, paths, match
        )

    def _path(self, frame: Baseband, user: int, arrival: Arrival) -> Path:
        space = self._space
        return Path(
            round(frame.start + float(arrival.position + space.lead) * space.decimation, 4),
            round(float(arrival.frequency) * space.rate_hz, 2) + 0.0,
            round(_decibels(abs(complex(arrival.gain) * frame.scale) ** 2 / space.durations[user]), 2),
            round(cmath.phase(arrival.gain), 3),
        )


def _paths(bursts: list[Burst]) -> Paths:
    return np.array([(burst.user, *path, 0.0) for burst in bursts for path in burst.arrivals], PATH)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-200))
