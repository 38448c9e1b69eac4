"""Filtering and mixing in single precision. Frequencies are in cycles a sample."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from captures.block import Samples
from captures.jit import compiled

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
Frequencies = NDArray[np.floating]


def phasors(frequencies: ArrayLike, times: ArrayLike) -> Samples:
    """exp(+j 2 pi f t), with one row for each of `frequencies`."""
    cycles = np.multiply.outer(frequencies, times)
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def tone(frequency: float, count: int, start: int = 0) -> Samples:
    """exp(+j 2 pi f n) for `count` values of n from `start`, as the product of two short tables."""
    rows = phasors(frequency, start + 256 * np.arange(math.ceil(count / 256)))
    return np.multiply.outer(rows, phasors(frequency, np.arange(256))).ravel()[:count]


def mixed(samples: Samples, frequency: float, start: int = 0) -> Samples:
    """`samples`, whose first index is `start`, with `frequency` moved to zero."""
    return samples * tone(-frequency, len(samples), start) if frequency else samples


def power(samples: np.ndarray) -> Floats:
    return np.square(samples.real) + np.square(samples.imag)


def excerpt(samples: Samples, start: int, count: int) -> Samples:
    """`count` samples from index `start`, with zeros beyond either end."""
    if start >= 0 and start + count <= len(samples):
        return samples[start : start + count]
    result = np.zeros(count, np.complex64)
    low, high = max(start, 0), min(start + count, len(samples))
    if low < high:
        result[low - start : high - start] = samples[low:high]
    return result


def fft(samples: np.ndarray, size: int | None = None, axis: int = -1) -> Samples:
    """numpy's transform stays in single precision, and is several times faster, only when it scales."""
    spectrum = np.fft.fft(samples, size, axis, norm="forward")
    spectrum *= np.float32(spectrum.shape[axis])
    return spectrum.astype(np.complex64, copy=False)


def fast_size(least: int) -> int:
    """The smallest power of two, or three times one, that is at least `least`."""
    size = 1 << (least - 1).bit_length()
    return 3 * size // 4 if 3 * size // 4 >= least else size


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
