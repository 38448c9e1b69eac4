"""A method's statistic over time, in bounded memory and at any zoom."""

import numpy as np
from numpy.typing import NDArray

from testbed.results.detections import Trace
from testbed.results.views.spectra import Decibels, decibels

LIVE_CELLS, FILE_CELLS = 1 << 16, 1 << 20  # at 2 MS/s, the finest detail of the last 4 s and 67 s
_SCALES = (1, 32, 1024)
_PARTS = 4  # of a trace's step, which need not begin where a cell does
_LEAST_RATIO = 1e-3


class _Level:
    """Peaks over the last `count` cells of equal length, in a ring. Zero stands for nothing analysed."""

    def __init__(self, cell_samples: int, count: int) -> None:
        self.cell_samples = cell_samples
        self._peaks = np.zeros(count, np.float32)
        self._stop = 0  # one more than the number of the newest cell

    def holds(self, sample: int) -> bool:
        return max(0, sample) // self.cell_samples >= self._stop - len(self._peaks)

    def add(self, samples: NDArray[np.int64], values: NDArray[np.float32]) -> None:
        cells, count = samples // self.cell_samples, len(self._peaks)
        stop = max(self._stop, int(cells[-1]) + 1)
        self._peaks[np.arange(max(self._stop, stop - count), stop) % count] = 0
        self._stop = stop
        np.maximum.at(self._peaks, cells[cells >= 0] % count, values[cells >= 0])

    def peaks(self, cells: NDArray[np.int64]) -> NDArray[np.float32]:
        held = (cells >= max(0, self._stop - len(self._peaks))) & (cells < self._stop)
        return self._peaks[cells % len(self._peaks)] * held


class StatisticHistory:
    """One method's traces, added in time order. The finer the detail, the sooner it is forgotten."""

    def __init__(self, first: Trace, cells: int = LIVE_CELLS) -> None:
        self.threshold = first.threshold
        self._levels = [_Level(max(1, first.step // _PARTS) * scale, cells) for scale in _SCALES]
        self.add(first)

    def add(self, trace: Trace) -> None:
        if not len(trace.values):
            return
        self.threshold = trace.threshold
        # A value also reaches one part into its neighbours. A receiver decides on a window, so the time that
        # it reports can lie just beyond the step in which its statistic peaked.
        parts = (_PARTS * np.arange(len(trace.values))[:, np.newaxis] + np.arange(-1, _PARTS + 1)).ravel()
        samples = trace.start + (2 * parts + 1) * trace.step // (2 * _PARTS)
        ratios = np.fmax(trace.values / np.float32(trace.threshold), np.float32(_LEAST_RATIO))
        for level in self._levels:
            level.add(samples, ratios.repeat(_PARTS + 2))

    def curve(self, start: int, stop: int, points: int) -> tuple[NDArray[np.float64], Decibels]:
        """At most about `points` sample indices, and the peak around each in dB over the threshold.

        NaN stands where nothing was analysed.
        """
        per_point = (stop - start) / points
        levels = [one for one in self._levels if one.holds(start)] or self._levels[-1:]
        level = next((one for one in levels[::-1] if one.cell_samples <= per_point), levels[0])
        group = int(per_point // level.cell_samples) + 1
        width = group * level.cell_samples
        numbers = np.arange(start // width - 1, stop // width + 2)
        cells = numbers[:, np.newaxis] * group + np.arange(group)
        return (numbers + 0.5) * width, decibels(level.peaks(cells).max(axis=1))
