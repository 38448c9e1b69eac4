"""From one frame's bursts to detections in the stream's own units."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from testbed.algorithms.likelihood import llr
from testbed.receivers.arrivals import TRACE_STEP, Arrival, Baseband, Burst, Outcome
from testbed.receivers.space import Space
from testbed.receivers.templates import LEAST_LEVEL_CHIPS
from testbed.results import Detection, Findings, Path, Trace
from testbed.stream.payload import Match


@dataclass
class Report(Findings):
    """The findings of one frame. Only periodic templates have `matches`."""

    matches: dict[Detection, Match] = field(default_factory=dict)


def slack(space: Space) -> float:
    """How far two frames may differ, in working samples, on the time of a burst that both see."""
    return min(space.spread + space.chip, min(space.durations) / 2)


class Reporter:
    """Converts the outcomes of one frame, which starts at the stream's index `start`."""

    def __init__(self, space: Space, frame: Baseband, start: int, scale: float) -> None:
        self._space, self._frame, self._start, self._scale = space, frame, start, scale

    def add(self, report: Report, method: str, outcome: Outcome) -> None:
        space, core = self._space, self._frame.core
        first, stop = ((edge - space.lead) // TRACE_STEP for edge in (core.start, core.stop))
        values = outcome.statistic[max(first, 0) : stop + 1]
        start = self._start + (max(first, 0) * TRACE_STEP + space.lead) * space.decimation
        report.traces.append(Trace(method, start, TRACE_STEP * space.decimation, values, outcome.threshold))
        for burst in self._ours(outcome.bursts):
            if self._stands_at_edge(burst, outcome.threshold):
                report.detections.append(self._detection(method, burst))
                if math.isfinite(space.templates.inner_period):
                    report.matches[report.detections[-1]] = self._match(burst)

    def _ours(self, bursts: list[Burst]) -> Iterator[Burst]:
        """The bursts that begin in this frame's core, and that no gap or end cuts."""
        space, frame = self._space, self._frame
        for burst in bursts:
            first, stop = space.templates.bodies[burst.user]
            spare = 0.05 * (stop - first) + space.chip
            whole = frame.valid.start - spare <= burst.position + first
            whole &= burst.position + stop <= frame.valid.stop + spare
            begins = frame.core.start - slack(space) <= burst.position + space.lead < frame.core.stop
            if whole and (begins or space.folds):
                yield burst

    def _stands_at_edge(self, burst: Burst, threshold: float) -> bool:
        """A short preamble's level is measured around it, and reads low where the stream ends nearby."""
        templates, valid = self._space.templates, self._frame.valid
        first, stop = (burst.position + edge for edge in templates.bodies[burst.user])
        reference = LEAST_LEVEL_CHIPS * templates.chip
        seen = min(valid.stop - first, stop - valid.start) / reference
        if seen >= 1 or stop - first >= 0.8 * reference:
            return True
        return bool(llr(burst.energy, burst.level / seen, templates.dof[burst.user] * seen) > threshold)

    def _match(self, burst: Burst) -> Match:
        dof, echoes = self._space.templates.dof[burst.user], burst.arrivals[1:]
        energies = (burst.energy, sum(abs(e.gain) ** 2 for e in echoes), dof * burst.level, dof * burst.noise)
        return Match(*(float(energy) * self._scale**2 for energy in energies))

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
