"""Finding a preamble at any carrier offset with one filter a user.

Each filtered sample times the conjugate of that a chip earlier turns an offset into a constant phase. A
correlation of those products gives the delay from about -3 dB a chip, and an FFT there gives the frequency.
"""

import math

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import excerpt, power
from testbed.algorithms.likelihood import llr_to_ratio
from testbed.algorithms.sequential import best_in_horizon
from testbed.kernels.filters import filtered
from testbed.kernels.records import Peaks, joined
from testbed.receivers.common.bank import Bank
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.common.templates import Templates
from testbed.receivers.lock.ambiguity import Ambiguity

_LLR = 11.5  # noise passes this a few times a frame, which costs less than the filters do
_BINS_A_SAMPLE = 60  # what the FFTs of one frame may add up to. The strongest candidates come first


class DifferentialSearch:
    def __init__(self, space: SearchSpace) -> None:
        self._space, self._lag = space, max(1, round(space.chip))
        products = self._products(space.atoms, 0.0)
        templates = Templates(products, space.chip, space.durations, space.lead)
        self._bank, self._floors = Bank(templates, np.zeros(1), rough=True), llr_to_ratio(_LLR, templates.dof)
        count = math.ceil(2 * space.reach * space.chip / 0.6)
        self._bands = (np.arange(count) - (count - 1) / 2) * (2 * space.reach / count)

        # A code's products give its delay to a sample. A chirp's are a tone, which gives it only roughly.
        alike = power(np.fft.ifft(power(np.fft.fft(templates.atoms, 2 * space.length)))).max(axis=0)
        doubt = max(1, int(np.flatnonzero(alike[: space.length] > 0.5)[-1]))
        self._ambiguity = Ambiguity(space, doubt)

    def _products(self, samples: Samples, frequency: float) -> Samples:
        in_band = filtered(samples, self._space.templates.band_at(frequency))
        return in_band * excerpt(in_band, -self._lag, in_band.shape[1]).conj()

    def peaks(self, samples: Samples) -> Peaks:
        # An antenna's own phase drops out of its products, so they add up in phase.
        products = (self._products(samples, band).sum(axis=0, keepdims=True) for band in self._bands)
        scans = (self._bank.scan(each, np.zeros(1), self._floors) for each in products)
        rough = joined(*(scan.peaks for scan in scans))
        # Products of different users overlap with the square of their ratio in power.
        rough = rough[best_in_horizon(rough["position"], rough["power"], self._space.duration, share=0.2)]
        most = max(2, _BINS_A_SAMPLE * samples.shape[1] // self._ambiguity.bins)
        rough = rough[np.argsort(-rough["power"], kind="stable")]
        users, positions, near = rough["user"].tolist(), rough["position"].tolist(), self._space.duration / 2
        tried: list[int] = []
        for k in range(len(rough)):
            again = (users[j] == users[k] and abs(positions[j] - positions[k]) < near for j in tried)
            if len(tried) < most and not any(again):
                tried.append(k)
        return self._ambiguity.peaks(samples, rough[tried]) if tried else rough
