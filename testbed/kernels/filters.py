"""Filtering and decimation. Their plain twin is `numpy.convolve`."""

import numpy as np

from captures.block import Samples
from captures.jit import compiled
from testbed.algorithms.dsp import excerpt
from testbed.kernels import simd
from testbed.kernels.simd import LANES

DECIMATION_REACH = 9  # output samples on each side that the decimating filter draws on


def filtered(samples: Samples, taps: Samples) -> Samples:
    """Convolution with an odd number of taps, with their delay taken out."""
    result = np.zeros(len(samples), np.complex64)
    convolve(
        np.ascontiguousarray(excerpt(samples, -(len(taps) // 2), len(samples) + len(taps) - 1)), taps, result
    )
    return result


def decimated(samples: Samples, factor: int) -> Samples:
    """Every `factor`-th sample after a low-pass filter that is flat over 80% of the new band."""
    times = np.arange(-DECIMATION_REACH * factor, DECIMATION_REACH * factor + 1)
    taps = np.sinc(times / factor) * np.kaiser(len(times), 5.7)
    count = len(samples) // factor
    padded = excerpt(samples, times[0], (count + 2 * DECIMATION_REACH + 1) * factor)
    result = np.zeros(count, np.complex64)
    taps = (taps / taps.sum()).astype(np.complex64)
    for phase in range(factor):
        convolve(padded[phase::factor].copy(), taps[phase::factor][::-1].copy(), result)
    return result


@compiled
def convolve(padded: Samples, taps: Samples, result: Samples) -> None:
    """Add the part of the convolution where `taps` lies wholly within `padded`.

    As floats, I and Q alternate. The real and the imaginary parts of the taps each filter all of those.
    """
    last, step = len(taps) - 1, 4 * LANES
    sums, zero = np.empty(step, np.complex64), simd.fill(np.float32(0))
    is_real = True
    for tap in taps:
        is_real &= tap.imag == 0
    whole = len(result) // step * step
    for start in range(0, whole, step):
        for part in range(1 if is_real else 2):
            a = b = c = d = zero
            for k in range(len(taps)):
                weight, at = simd.fill(taps[last - k].imag if part else taps[last - k].real), 2 * (start + k)
                a, b = a + (simd.load_at(padded, at) & weight), b + (simd.load_at(padded, at + 16) & weight)
                c, d = (
                    c + (simd.load_at(padded, at + 32) & weight),
                    d + (simd.load_at(padded, at + 48) & weight),
                )
            simd.store(sums, 0, a)
            simd.store(sums, 1, b)
            simd.store(sums, 2, c)
            simd.store(sums, 3, d)
            out, turn = result[start:], np.complex64(1j if part else 1)
            for n in range(step):
                out[n] += turn * sums[n]
    for n in range(whole, len(result)):
        for k in range(len(taps)):
            result[n] += taps[last - k] * padded[n + k]
