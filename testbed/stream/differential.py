"""Finding a preamble at any carrier offset with one filter a user.

Each filtered sample times the conjugate of that a chip earlier turns an offset into a constant phase. A
correlation of those products gives the delay from about -3 dB a chip, and an FFT there gives the frequency.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from captures.block import Samples
from testbed.algorithms.dsp import excerpt, fast_size, fft, power
from testbed.algorithms.likelihood import llr_to_ratio
from testbed.algorithms.sequential import best_in_horizon
from testbed.kernels.filters import filtered
from testbed.kernels.records import PEAK, Peaks, joined
from testbed.receivers.bank import Bank
from testbed.receivers.space import SearchSpace
from testbed.receivers.templates import Templates

_LLR = 11.5  # noise passes this a few times a frame, which costs less than the filters do
_BINS_A_SAMPLE = 60  # what the FFTs of one frame may add up to. The strongest candidates come first
_MOST_BINS = 1 << 22  # for one candidate


class DifferentialSearch:
    def __init__(self, space: SearchSpace) -> None:
        self._space, self._lag = space, max(1, round(space.chip))
        products = np.array([self._products(atom, 0.0) for atom in space.atoms])
        templates = Templates(products, space.chip, space.durations, space.lead)
        self._bank, self._floors = Bank(templates, np.zeros(1)), llr_to_ratio(_LLR, templates.dof)
        count = math.ceil(2 * space.reach * space.chip / 0.6)
        self._bands = (np.arange(count) - (count - 1) / 2) * (2 * space.reach / count)
        size = fast_size(5 * space.length // 2)
        self._frequencies = np.fft.fftfreq(size)
        self._within = (np.abs(self._frequencies) <= space.reach + 2 / size).astype(np.float32)

        # A code's products give its delay to a sample. A chirp's are a tone, which gives it only roughly.
        alike = power(np.fft.ifft(power(np.fft.fft(templates.atoms, 2 * space.length)))).max(axis=0)
        doubt = max(1, int(np.flatnonzero(alike[: space.length] > 0.5)[-1]))
        step = max(1, math.floor(space.chip / 2), math.ceil(2 * doubt * size / _MOST_BINS))
        self._delays = np.arange(-(doubt // step), doubt // step + 1) * step

    def _products(self, samples: Samples, frequency: float) -> Samples:
        in_band = filtered(samples, self._space.templates.band_at(frequency))
        return in_band * excerpt(in_band, -self._lag, len(in_band)).conj()

    def peaks(self, samples: Samples) -> Peaks:
        scans = (
            self._bank.scan(self._products(samples, band), np.zeros(1), self._floors) for band in self._bands
        )
        rough = joined(*(scan.peaks for scan in scans))
        # Products of different users overlap with the square of their ratio in power.
        rough = rough[best_in_horizon(rough["position"], rough["power"], self._space.duration, share=0.2)]
        most = max(2, _BINS_A_SAMPLE * len(samples) // (len(self._delays) * len(self._frequencies)))
        tried: list[tuple[int, int]] = []
        for user, position, *_ in rough[np.argsort(-rough["power"], kind="stable")].tolist():
            if len(tried) < most and not any(
                u == user and abs(at - position) < self._space.duration / 2 for u, at in tried
            ):
                tried.append((user, int(position)))
        return joined(np.zeros(0, PEAK), *(self._coherent(samples, *where) for where in tried))

    def _coherent(self, samples: Samples, user: int, position: int) -> Peaks:
        """The best frequency at each delay around `position`, for the delays where that is highest."""
        templates, delays = self._space.templates, self._delays
        stretch = excerpt(samples, position + delays[0], delays[-1] - delays[0] + templates.length)
        windows = sliding_window_view(stretch, templates.length)[delays - delays[0]]
        powers = power(fft(windows * templates.filters[user].conj(), len(self._frequencies))) * self._within
        peaks = np.zeros(len(delays), PEAK)
        peaks["user"], peaks["position"], peaks["power"] = user, position + delays, powers.max(axis=1)
        peaks["frequency"] = self._frequencies[powers.argmax(axis=1)]
        peaks["level"] = power(stretch).mean() * templates.chip + 1e-20
        heights = np.pad(peaks["power"], 1)
        return peaks[(heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:])]
