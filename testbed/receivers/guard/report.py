"""From one frame's bursts to detections in the stream's own units."""

import cmath
import math
import operator
from dataclasses import replace

import numpy as np

from testbed.kernels import matching
from testbed.kernels.bank import TRACE_STEP
from testbed.kernels.records import paths_at
from testbed.receivers.common.antennas import angle_deg
from testbed.receivers.common.arrivals import Arrival, Baseband, Burst, Outcome, paths_of
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.guard.payloads import HEAD_SPANS, Guard, Verdict
from testbed.results.detections import Detection, Findings, Path, Trace


class Reporter:
    """Reports for the one method of `space`. The guard judges in the space that the receiver `sees`.

    A user's own receiver is reported as it answered: no guard, and no rule of ours, holds a burst of it back.
    """

    def __init__(self, space: SearchSpace, sees: SearchSpace) -> None:
        self._space, self._method, self._min_match = space, space.search.methods[0], space.search.min_match
        self._spans = np.array([(span.start, span.stop) for span in space.templates.spans])
        self._as_answered = space.search.own_receiver is not None
        self._guard = None if space.folds or self._min_match == 0 or self._as_answered else Guard(sees)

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

        bursts = outcome.bursts if self._as_answered else _once_each(outcome.bursts, space)
        if not bursts:
            return
        residual = Residual(space, frame, outcome.residual)
        if bursts[0].projected:
            matches = [round(burst.projected.match, 3) for burst in bursts if burst.projected]
        else:
            if outcome.residual is None:
                matching.subtract(residual.model(paths := paths_of(bursts)), paths, residual.samples)
            strongest = paths_at([burst.user for burst in bursts], [burst.position for burst in bursts], 0)
            matches = (
                matching.matches(strongest, self._spans, frame.samples, residual.samples).round(3).tolist()
            )
        preambles: list[Burst] = []
        for burst, match in zip(bursts, matches, strict=True):
            if is_preamble := self._is_preamble(burst, match, preambles, residual, outcome.beam_threshold):
                preambles.append(burst)
            if not self._is_ours(frame, burst):
                continue
            if is_preamble and match >= (self._min_match or 0):
                findings.detections.append(self._detection(frame, burst, match))
            elif burst.position + space.lead >= frame.core.start or frame.core.start == frame.valid.start:
                findings.held_back[method] += 1

    def _is_preamble(
        self, burst: Burst, match: float, stronger: list[Burst], residual: Residual, threshold: float
    ) -> bool:
        """Whether a burst is no payload, given the `stronger` ones that are not."""
        space, guard = self._space, self._guard
        if guard is None or match >= guard.beyond_doubt:
            return True
        if any(abs(other.position - burst.position) <= space.delays for other in stronger):
            return True  # it arrives with a preamble
        residual, paths = burst.projected.view() if burst.projected else (residual, paths_of([burst]))
        residual.add(paths, +1)
        verdict = guard.judge(paths, residual, threshold)
        if verdict is Verdict.PAYLOAD:
            return False  # and it stays in the residual, as part of what other bursts are judged against
        residual.add(paths, -1)
        if verdict is Verdict.PREAMBLE:
            return True
        before = (other for other in stronger if space.same_sender(other, burst))
        outdone = any(abs(other.position - burst.position) < HEAD_SPANS * space.length for other in before)
        return not outdone and guard.is_at_head(paths, residual)

    def _is_ours(self, frame: Baseband, burst: Burst) -> bool:
        """Whether it begins in this frame's core, and no gap or end cuts it."""
        space, span = self._space, self._space.templates.spans[burst.user]
        spare = 0.05 * len(span) + space.chip
        whole = frame.valid.start - spare <= burst.position + span.start
        whole &= burst.position + span.stop <= frame.valid.stop + spare
        begins = frame.core.start - space.slack <= burst.position + space.lead < frame.core.stop
        return begins if self._as_answered else whole and (begins or space.folds)

    def _detection(self, frame: Baseband, burst: Burst, match: float) -> Detection:
        space = self._space
        own, root = space.stream.calibration or (1,) * frame.antennas, math.sqrt(space.durations[burst.user])
        scales = [scale / root / gain for scale, gain in zip(frame.scales, own, strict=True)]
        paths = tuple([self._path(frame, arrival, scales) for arrival in burst.arrivals])
        snr_db = round(_decibels(burst.energy / (burst.noise * space.llr_scale)), 2)
        sample, doppler_hz = paths[0].sample, paths[0].doppler_hz
        time_s = round(sample / space.stream.sample_rate_hz, 10)
        return Detection(
            space.users[burst.user], sample, time_s, doppler_hz, snr_db, self._method, paths, match
        )

    def _path(self, frame: Baseband, arrival: Arrival, scales: list[complex]) -> Path:
        """`scales` take its gains to calibrated amplitudes at full scale."""
        space, gains = self._space, list(map(operator.mul, arrival.gains, scales))
        path = Path(
            round(frame.start + float(arrival.position + space.lead) * space.decimation, 4),
            round(float(arrival.frequency) * space.rate_hz, 2) + 0.0,
            round(_decibels(math.hypot(*map(abs, gains)) ** 2 / len(gains)), 2),
            round(cmath.phase(gains[0]), 3),
        )
        if len(gains) == 1:
            return path
        spacing, weights = space.search.antenna_spacing, np.abs(scales) ** -2.0
        angle = round(angle_deg(np.array(gains), weights, spacing), 3) if spacing else None
        rounded = tuple(complex(float(f"{gain.real:.5g}"), float(f"{gain.imag:.5g}")) for gain in gains)
        return replace(path, gains=rounded, angle_deg=angle)


def _once_each(bursts: list[Burst], space: SearchSpace) -> list[Burst]:
    """Strongest first. The windows of a very short preamble can each report the same user's one burst."""
    bursts, kept = sorted(bursts, key=lambda burst: -burst.energy), list[Burst]()
    if space.horizon >= space.duration / 1.5:
        return bursts
    for burst in bursts:
        near = 0.9 * space.durations[burst.user]
        if not any(
            abs(old.position - burst.position) < near and space.same_sender(old, burst) for old in kept
        ):
            kept.append(burst)
    return kept


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-200))
