"""Frequency-shift keying with a continuous phase: FSK, GFSK and GMSK."""

import math

import numpy as np
from numpy.typing import NDArray

_GAUSSIAN_DEVIATIONS = 4  # of the filter, on each side


def fsk_oversampling(index: float) -> int:
    """Samples a symbol that hold the signal of this modulation index with room to spare."""
    return 4 * math.ceil(1.5 + abs(index))


def fsk(levels: NDArray[np.float64], index: float, bt: float | None) -> NDArray[np.complex128]:
    """x(t) = exp(j pi index integral of f), where f is levels[k] during symbol k, and t counts symbols.

    With a bandwidth-time product `bt`, f first passes a Gaussian filter, whose standard deviation is
    sqrt(ln 2) / (2 pi bt) symbols. There are `fsk_oversampling(index)` samples a symbol, from t = 0.
    """
    each = fsk_oversampling(index)
    frequency = np.repeat(levels, each)  # between one sample and the next
    if bt is not None:
        width = each * math.sqrt(math.log(2)) / (2 * math.pi * bt)
        reach = math.ceil(_GAUSSIAN_DEVIATIONS * width)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        frequency = np.convolve(frequency, taps / taps.sum())[reach:-reach]
    return np.exp(1j * np.pi * index / each * (np.cumsum(frequency) - frequency))
