"""Small tools for signals in single precision. Frequencies are in cycles a sample."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from captures.block import Samples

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
    return samples * tone(-frequency, samples.shape[-1], start) if frequency else samples


def power(samples: np.ndarray) -> Floats:
    return np.square(samples.real) + np.square(samples.imag)


def excerpt(samples: Samples, start: int, count: int) -> Samples:
    """`count` samples of the last axis from index `start`, with zeros beyond either end. It is contiguous."""
    if start >= 0 and start + count <= samples.shape[-1]:
        return np.ascontiguousarray(samples[..., start : start + count])
    result = np.zeros((*samples.shape[:-1], count), np.complex64)
    low, high = max(start, 0), min(start + count, samples.shape[-1])
    if low < high:
        result[..., low - start : high - start] = samples[..., low:high]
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
