"""Filtering and decimation. Their plain twin is `numpy.convolve`."""

import numpy as np

from captures.block import Samples
from captures.jit import compiled
from testbed.algorithms.dsp import excerpt


def filtered(samples: Samples, taps: Samples) -> Samples:
    """Convolution with an odd number of taps, with their delay taken out."""
    result = np.zeros(len(samples), np.complex64)
    _convolve(excerpt(samples, -(len(taps) // 2), len(samples) + len(taps) - 1), taps, result)
    return result


def decimated(samples: Samples, factor: int) -> Samples:
    """Every `factor`-th sample after a low-pass filter that is flat over 80% of the new band."""
    times = np.arange(-9 * factor, 9 * factor + 1)
    taps = np.sinc(times / factor) * np.kaiser(len(times), 5.7)
    count = len(samples) // factor
    padded = excerpt(samples, times[0], (count + 19) * factor)
    result = np.zeros(count, np.complex64)
    taps = (taps / taps.sum()).astype(np.complex64)
    for phase in range(factor):
        _convolve(padded[phase::factor].copy(), taps[phase::factor][::-1].copy(), result)
    return result


@compiled
def _convolve(padded: Samples, taps: Samples, result: Samples) -> None:
    """Add the part of the convolution where `taps` lies wholly within `padded`."""
    for start in range(0, len(result), 1024):
        out = result[start : start + 1024]
        for k in range(len(taps)):
            tap = taps[len(taps) - 1 - k]
            source = padded[start + k :]
            for n in range(len(out)):
                out[n] += tap * source[n]
