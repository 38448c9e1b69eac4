"""The best peak of a frame in which nothing was found, so that advice can come from the samples."""

from functools import cached_property

import numpy as np

from testbed.algorithms.likelihood import llr, part_of
from testbed.kernels.bank import TRACE_STEP
from testbed.kernels.records import as_paths
from testbed.receivers.common.arrivals import Baseband, Outcome
from testbed.receivers.common.bank import Bank
from testbed.receivers.common.loudness import loud_stretches
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.space import SearchSpace
from testbed.results.detections import Candidate

_OUTPUTS = 2e7  # of the filters, for one look over the whole band: about 20 ms of work
_NEAR_SHARE = 0.8  # of the threshold. A frame of noise comes this near about once in thirty


class Probe:
    """Looks closely wherever the statistic came near its threshold, and now and then over the whole band."""

    def __init__(self, space: SearchSpace) -> None:
        self._space = space

    @cached_property
    def _narrow(self) -> Bank:
        return Bank(self._space.templates, self._space.coarse_dopplers())

    @cached_property
    def _wide(self) -> Bank:
        space = self._space
        affordable = _OUTPUTS / (12 * space.length * space.duration * len(space.users))
        return Bank(space.templates, space.coarse_dopplers(min(0.45, affordable)))

    def candidates(
        self, frame: Baseband, outcome: Outcome, carriers: list[float], number: int
    ) -> list[Candidate]:
        space, best = self._space, []
        if outcome.highest is not None:
            best.append(outcome.highest)
        elif len(frame.valid) >= space.duration:
            highest = int(outcome.statistic.argmax())
            scheduled = number & (number - 1) == 0  # ever more rarely
            if scheduled or outcome.statistic[highest] > _NEAR_SHARE * outcome.threshold:
                stretch = range(highest * TRACE_STEP, (highest + 1) * TRACE_STEP + space.length)
                best += self._best(
                    frame, stretch, self._narrow, np.add.outer(carriers, self._narrow.centres).ravel()
                )
            loud = loud_stretches(space, frame) if scheduled or number % 8 == 0 else []
            if scheduled or loud:
                count = max(3 * space.length, int(_OUTPUTS / self._wide.cost(len(self._wide.centres))))
                first = max(frame.valid.start, min(loud[0].start if loud else 0, frame.valid.stop - count))
                best += self._best(frame, range(first, first + count), self._wide, self._wide.centres)
        return [
            Candidate(
                space.users[user],
                (frame.start + (position + space.lead) * space.decimation) / space.stream.sample_rate_hz,
                frequency * space.rate_hz,
                value,
                outcome.threshold,
            )
            for user, position, frequency, value in best
        ]

    def _best(
        self, frame: Baseband, stretch: range, bank: Bank, centres: np.ndarray
    ) -> list[tuple[int, float, float, float]]:
        floors = np.full(len(self._space.users), part_of(6.0, 0.5, frame.antennas))
        peaks = bank.scan(frame.between(stretch.start, stretch.stop), centres, floors).peaks
        peaks["position"] += stretch.start
        whole = frame.valid.start - self._space.lead <= peaks["position"]
        peaks = peaks[
            whole & (peaks["position"] + self._space.lead + self._space.duration <= frame.valid.stop)
        ]
        if not len(peaks):
            return []
        peak = peaks[[np.argmax(peaks["power"] / peaks["level"])]]
        residual, path = Residual(self._space, frame), as_paths(peak)
        explained = residual.fit_alone(path, 0.01 * peak["level"][0])
        residual.add(path, -1)
        user, position, frequency, *_ = path[0].tolist()
        return [(user, position, frequency, float(llr(explained, *residual.levels(path))[0]))]
