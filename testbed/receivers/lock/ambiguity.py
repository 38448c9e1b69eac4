"""One user's correlation at every frequency, for the delays around one position: an FFT for each delay."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from captures.block import Samples
from testbed.algorithms.dsp import excerpt, fast_size, fft, power
from testbed.kernels.records import PEAK, Peaks
from testbed.receivers.common.space import SearchSpace

_MOST_BINS = 1 << 21  # of all the FFTs together. Beyond this the delays are tried in coarser steps


class Ambiguity:
    """Covers `doubt` samples on either side, and the frequencies within the search's reach."""

    def __init__(self, space: SearchSpace, doubt: int) -> None:
        self._templates, size = space.templates, fast_size(5 * space.length // 2)
        self._size, self._within = (
            size,
            np.flatnonzero(np.abs(np.fft.fftfreq(size)) <= space.reach + 2 / size),
        )
        self._frequencies = np.fft.fftfreq(size)[self._within]
        step = max(1, math.floor(space.chip / 2), math.ceil(2 * doubt * size / _MOST_BINS))
        self._delays = np.arange(-(doubt // step), doubt // step + 1) * step
        self.bins = size * len(self._delays)

    def peaks(self, samples: Samples, around: Peaks) -> Peaks:
        """For each of `around`: the best frequency at each delay where that is higher than at the delays
        beside it. Strongest first."""
        templates, delays = self._templates, self._delays
        starts = np.rint(around["position"]).astype(np.int64)
        width = delays[-1] - delays[0] + templates.length
        stretches = np.array([excerpt(samples, start + delays[0], width) for start in starts.tolist()])
        windows = sliding_window_view(stretches, templates.length, axis=2)[:, :, delays - delays[0]]
        spectra = fft(windows * templates.filters[around["user"], None, None].conj(), self._size)
        powers = power(spectra[..., self._within]).mean(axis=1)  # [peak, delay, frequency]
        heights = powers.max(axis=2)
        peaks = np.zeros(heights.shape, PEAK)
        peaks["user"], peaks["position"] = around["user"][:, None], starts[:, None] + delays
        peaks["frequency"], peaks["power"] = self._frequencies[powers.argmax(axis=2)], heights
        peaks["level"] = power(stretches).mean(axis=(1, 2))[:, None] * templates.chip + 1e-20
        rises = np.diff(heights, prepend=0, append=0)
        peaks = peaks[(rises[:, :-1] >= 0) & (rises[:, 1:] < 0)]
        return peaks[np.argsort(-peaks["power"], kind="stable")]
