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
from testbed.receivers.guard.misfit import Misfit
from testbed.receivers.guard.payloads import Guard, Packet, Verdict
from testbed.results.detections import Detection, Findings, Path, Trace

_NOISE_DOUBT = 2.0  # the least of several short measurements of the noise may be this much too low


class Reporter:
    """Reports for the one method of `space`. The guard judges in the space that the receiver `sees`.

    A user's own receiver is reported as it answered: no guard, and no rule of ours, holds a burst of it back.
    """

    def __init__(self, space: SearchSpace, sees: SearchSpace) -> None:
        self._space, self._method, self._min_match = space, space.search.methods[0], space.search.min_match
        self._spans = np.array([(span.start, span.stop) for span in space.templates.spans])
        self._as_answered = space.search.own_receiver is not None
        self._guard = None if space.folds or self._min_match == 0 or self._as_answered else Guard(sees)
        self._misfit = Misfit(sees)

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
        believed = self._preambles(bursts, matches, residual, outcome)
        for k, (burst, match) in enumerate(zip(bursts, matches, strict=True)):
            if not self._is_ours(frame, burst):
                continue
            if k in believed and match >= (self._min_match or 0):
                findings.detections.append(self._detection(frame, burst, match))
            elif burst.position + space.lead >= frame.core.start or frame.core.start == frame.valid.start:
                findings.held_back[method] += 1

    def _preambles(
        self, bursts: list[Burst], matches: list[float], residual: Residual, outcome: Outcome
    ) -> set[int]:
        """The indices of the bursts that are neither a payload nor the misfit of a stronger one."""
        space, guard = self._space, self._guard
        if guard is None:
            return set(range(len(bursts)))
        believed, in_doubt = set[int](), list[tuple[int, Verdict, Packet]]()

        def of_its_sender(burst: Burst) -> list[int]:
            return [j for j in believed if space.same_sender(bursts[j], burst)]

        ghosts = self._misfit.ghosts(bursts, residual, outcome)
        for k, burst in enumerate(bursts):
            beside = (abs(bursts[j].position - burst.position) <= space.delays for j in believed)
            if k in ghosts:
                continue
            if matches[k] >= guard.beyond_doubt or any(beside):  # or it arrives with a preamble
                believed.add(k)
                continue
            seen, paths = burst.projected.view() if burst.projected else (residual, paths_of([burst]))
            seen.add(paths, +1)
            # A frame may have no quiet. But the noise is no more than what the fit of a preamble has left.
            noise = min((bursts[j].noise for j in of_its_sender(burst)), default=math.inf)
            verdict = guard.judge(paths, seen, outcome.beam_threshold, _NOISE_DOUBT * noise)
            if verdict is Verdict.PAYLOAD:
                continue  # and it stays in the residual, as part of what other bursts are judged against
            seen.add(paths, -1)
            if verdict is Verdict.PREAMBLE:
                believed.add(k)
            else:
                in_doubt.append((k, verdict, guard.packet(paths, seen)))

        whole = {bursts[j].user for j in believed}  # the users whose templates are shown to be right
        for k, verdict, packet in in_doubt:
            # It gives way to a preamble in the same packet that is stronger or earlier.
            lags = ((bursts[j].position - bursts[k].position, j) for j in of_its_sender(bursts[k]))
            outdone = any(packet.first < lag < (packet.last if j < k else 0) for lag, j in lags)
            if not outdone and (
                packet.at_head or (verdict is Verdict.PARTIAL and bursts[k].user not in whole)
            ):
                believed.add(k)
        return believed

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
