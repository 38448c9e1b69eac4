"""A method's statistic over time, in bounded memory and at any zoom."""

import numpy as np
from numpy.typing import NDArray

from testbed.results import Trace
from testbed.views.spectra import Decibels, decibels

_CELLS = 1 << 16
_SCALES = (1, 32, 1024)
_PARTS = 4  # of a trace's step, which need not begin where a cell does
_LEAST_RATIO = 1e-3


class _Level:
    """Peaks over cells of equal length. A cell's slot is its number modulo `_CELLS`, so seeks are free."""

    def __init__(self, cell_samples: int) -> None:
        self.cell_samples = cell_samples
        self._numbers = np.full(_CELLS, -1, np.int64)
        self._peaks = np.zeros(_CELLS, np.float32)

    def add(self, samples: NDArray[np.int64], values: NDArray[np.float32]) -> None:
        cells = samples // self.cell_samples
        firsts = np.flatnonzero(np.diff(cells, prepend=cells[0] - 1))
        cells = cells[firsts]
        peaks = np.fmax(np.maximum.reduceat(values, firsts), self.peaks(cells))
        self._peaks[cells % _CELLS], self._numbers[cells % _CELLS] = peaks, cells

    def peaks(self, cells: NDArray[np.int64]) -> NDArray[np.float32]:
        slots = cells % _CELLS
        return np.where((self._numbers[slots] == cells) & (cells >= 0), self._peaks[slots], np.float32("nan"))


class StatisticHistory:
    """The traces of one method. The finer the detail, the sooner it is forgotten."""

    def __init__(self, first: Trace) -> None:
        self.threshold = first.threshold
        self._levels = [_Level(max(1, first.step // _PARTS) * scale) for scale in _SCALES]
        self.add(first)

    def add(self, trace: Trace) -> None:
        if not len(trace.values):
            return
        self.threshold = trace.threshold
        samples = trace.start + (2 * np.arange(_PARTS * len(trace.values)) + 1) * trace.step // (2 * _PARTS)
        ratios = np.fmax(trace.values / np.float32(trace.threshold), np.float32(_LEAST_RATIO)).repeat(_PARTS)
        for level in self._levels:
            level.add(samples, ratios)

    def curve(self, start: int, stop: int, points: int) -> tuple[NDArray[np.float64], Decibels]:
        """At most about `points` sample indices, and the peak around each in dB over the threshold.

        NaN stands where nothing was analysed.
        """
        per_point = (stop - start) / points
        level = next((one for one in self._levels[::-1] if one.cell_samples <= per_point), self._levels[0])
        group = int(per_point // level.cell_samples) + 1
        width = group * level.cell_samples
        numbers = np.arange(start // width, stop // width + 1)
        cells = numbers[:, np.newaxis] * group + np.arange(group)
        return (numbers + 0.5) * width, decibels(np.fmax.reduce(level.peaks(cells), axis=1))
