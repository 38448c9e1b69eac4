"""A simulated radio's own filter and decimator."""

import logging

import numpy as np

from captures.block import Samples
from captures.sampler import Sampler
from captures.support.errors import InputError
from devices.base import RadioFilter

_GAINS = (0.2, 2.1)  # a filter's greatest gain. Below this rounding would drown the noise; above, bursts clip


def within_headroom(filter: RadioFilter) -> RadioFilter:
    """The taps as they are, or scaled to a greatest gain of 1 if the converter could not hold the output."""
    if filter.measured:
        raise InputError(
            f"{filter.name} holds the response of one real radio. Give the simulator its taps alone, "
            "or a name such as `radio_filter=kl`."
        )
    gain = float(np.abs(np.fft.rfft(filter.taps, 16 * len(filter.taps))).max())
    if _GAINS[0] <= gain <= _GAINS[1]:
        return filter
    logging.getLogger("devices").warning(
        f"The filter has a gain of {gain:.4g}, so the simulated radio divides its taps by that."
    )
    return RadioFilter(filter.name, tuple(tap / gain for tap in filter.taps))


class Decimator:
    """Gives `lfilter(taps, 1, x)[::N]` of a stream that comes in whole steps, [antenna, sample].

    Whatever lies outside the output's band, be it signal, noise or an interferer, folds into it.
    """

    def __init__(self, sampler: Sampler, antennas: int) -> None:
        self._kernel, self._hop = np.ascontiguousarray(sampler.kernels[:, 0].real, np.float32), sampler.hop
        self._earlier = np.zeros((antennas, sampler.lead), np.complex64)

    def fold(self, samples: Samples) -> Samples:
        from devices.sim.kernels import decimate

        stream = np.concatenate([self._earlier, samples], axis=1)
        self._earlier = stream[:, samples.shape[1] :]
        folded = np.empty((len(samples), samples.shape[1] // self._hop), np.complex64)
        for out, row in zip(folded, stream, strict=True):
            decimate(out, row.real.copy(), row.imag.copy(), self._kernel, self._hop)
        return folded
