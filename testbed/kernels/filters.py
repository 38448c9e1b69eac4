"""Filtering and decimation. Their plain twin is `numpy.convolve`."""

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled, compiled_leaf
from testbed.kernels import simd
from testbed.kernels.simd import LANES

DECIMATION_REACH = 9  # output samples on each side that the decimating filter draws on


def filtered(samples: Samples, taps: Samples) -> Samples:
    """Convolution along the last axis with an odd number of taps, with their delay taken out."""
    result = np.zeros(samples.shape, np.complex64)
    for row, out in zip(np.atleast_2d(np.ascontiguousarray(samples)), np.atleast_2d(result), strict=True):
        convolve(row, -(len(taps) // 2), taps, out)
    return result


def decimated(samples: Samples, factor: int) -> Samples:
    """Every `factor`-th sample after a low-pass filter that is flat over 80% of the new band."""
    times = np.arange(-DECIMATION_REACH * factor, DECIMATION_REACH * factor + 1)
    taps = np.sinc(times / factor) * np.kaiser(len(times), 5.7)
    taps = (taps / taps.sum()).astype(np.complex64)
    result = np.zeros((*samples.shape[:-1], samples.shape[-1] // factor), np.complex64)
    for row, out in zip(np.atleast_2d(samples), np.atleast_2d(result), strict=True):
        for phase in range(factor):
            convolve(row[phase::factor].copy(), -DECIMATION_REACH, taps[phase::factor][::-1].copy(), out)
    return result


@compiled
def convolve(samples: Samples, first: int, taps: Samples, result: Samples) -> None:
    """Add to result[n] the convolution for which the taps cover the samples from `first` + n on.

    Zeros lie beyond the samples. As floats, I and Q alternate, and the real and the imaginary parts of the
    taps each filter all of those.
    """
    last, step, zero = len(taps) - 1, 4 * LANES, simd.fill(np.float32(0))
    padded, sums = np.empty(step + last, np.complex64), np.empty(step, np.complex64)
    parts = 1
    for tap in taps:
        parts = parts if tap.imag == 0 else 2
    for start in range(0, len(result), step):
        source, origin = samples, first + start
        if not 0 <= origin <= len(samples) - len(padded):
            copy_from(samples, origin, padded)
            source, origin = padded, 0
        for part in range(parts):
            a = b = c = d = zero
            for k in range(len(taps)):
                tap, at = taps[np.uint64(last - k)], 2 * (origin + k)
                weight = simd.fill(tap.imag if part else tap.real)
                a, b = a + (simd.load_at(source, at) & weight), b + (simd.load_at(source, at + 16) & weight)
                c = c + (simd.load_at(source, at + 32) & weight)
                d = d + (simd.load_at(source, at + 48) & weight)
            for index, row in enumerate((a, b, c, d)):
                if part:
                    row = simd.load(sums, index) + simd.interleaved(simd.times_j(simd.parted(row)))
                simd.store(sums, index, row)
        for n in range(min(step, len(result) - start)):
            result[np.uint64(start + n)] += sums[n]


@compiled_leaf
def copy_from(samples: Samples, start: int, result: Samples) -> None:
    """Fill `result` with the samples from `start` on, and with zeros beyond their ends."""
    for n in range(len(result)):
        result[n] = samples[np.uint64(start + n)] if 0 <= start + n < len(samples) else np.complex64(0)
