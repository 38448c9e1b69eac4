"""One user's correlation at every frequency, for the delays around one position: an FFT for each delay."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from captures.block import Samples
from testbed.algorithms.dsp import excerpt, fast_size, fft, power
from testbed.kernels.records import PEAK, Peaks
from testbed.receivers.space import SearchSpace

_MOST_BINS = 1 << 21  # of all the FFTs together. Beyond this the delays are tried in coarser steps


class Ambiguity:
    """Covers `doubt` samples on either side, and the frequencies within the search's reach."""

    def __init__(self, space: SearchSpace, doubt: int) -> None:
        self._templates, size = space.templates, fast_size(5 * space.length // 2)
        self._frequencies = np.fft.fftfreq(size)
        self._within = (np.abs(self._frequencies) <= space.reach + 2 / size).astype(np.float32)
        step = max(1, math.floor(space.chip / 2), math.ceil(2 * doubt * size / _MOST_BINS))
        self._delays = np.arange(-(doubt // step), doubt // step + 1) * step
        self.bins = size * len(self._delays)

    def peaks(self, samples: Samples, user: int, position: int) -> Peaks:
        """The best frequency at each delay where that is higher than at its neighbours, strongest first."""
        templates, delays = self._templates, self._delays
        stretch = excerpt(samples, position + delays[0], delays[-1] - delays[0] + templates.length)
        windows = sliding_window_view(stretch, templates.length)[delays - delays[0]]
        powers = power(fft(windows * templates.filters[user].conj(), len(self._frequencies))) * self._within
        peaks = np.zeros(len(delays), PEAK)
        peaks["user"], peaks["position"], peaks["power"] = user, position + delays, powers.max(axis=1)
        peaks["frequency"] = self._frequencies[powers.argmax(axis=1)]
        peaks["level"] = power(stretch).mean() * templates.chip + 1e-20
        heights = np.pad(peaks["power"], 1)
        peaks = peaks[(heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:])]
        return peaks[np.argsort(-peaks["power"], kind="stable")]
