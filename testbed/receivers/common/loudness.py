"""Where a frame is louder than its own quiet, whatever the signal there and its frequency."""

import math

import numpy as np

from testbed.receivers.common.arrivals import Baseband
from testbed.receivers.common.space import SearchSpace

_DEVIATIONS = 4.5  # above the quiet. Noise alone gets there in about one span of a few thousand


def loud_stretches(space: SearchSpace, frame: Baseband) -> list[range]:
    """Each with room for a whole preamble that overlaps it, the loudest first."""
    step = max(1, round(space.duration / 2))
    count = len(frame.valid) // step
    parts = frame.samples[:, frame.valid.start :][:, : count * step].view(np.float32)
    pieces = parts.reshape(frame.antennas, count, 2 * step)
    halves = np.vecdot(pieces, pieces).sum(axis=0)
    spans = halves[1:] + halves[:-1]
    if len(spans) < 8:
        return []
    deviation = 1 / math.sqrt(space.templates.dof.min() / sum(share**2 for share in frame.noise_shares))
    quiet = np.sort(spans)[len(spans) // 5] / max(0.5, 1 - 0.84 * deviation)
    edges = np.flatnonzero(np.diff(np.pad(spans > quiet * (1 + _DEVIATIONS * deviation), 1)))
    runs = sorted(edges.reshape(-1, 2).tolist(), key=lambda run: -spans[run[0] : run[1]].max())
    start = frame.valid.start
    return [range(max(start, start + (first - 1) * step), start + (stop + 2) * step) for first, stop in runs]
