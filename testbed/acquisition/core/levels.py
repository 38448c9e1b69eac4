"""The local level of a correlator's output, against which its peaks are judged.

The level is the power that the correlator would put out on average over all delays: the input's power
weighted by the preambles' own spectrum, over the stretch that a preamble covers. So a ratio to it holds
its meaning under any gain, gain step, receive filter or burst of interference.
"""

import math

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from captures.jit import compiled
from testbed.acquisition.core.dsp import Floats, Frequencies, Indices, phasors

# Frames are scaled to a peak near 1. Below this level there is only rounding error.
SILENCE = 1e-10

_SMOOTHING_CHIPS = 5


def band_filter(atoms: Samples, chip: float, dopplers: NDArray[np.float64]) -> Samples:
    """Unit-energy taps whose power response is the smoothed mean spectrum of `atoms` at `dopplers`."""
    half = max(2, math.ceil(_SMOOTHING_CHIPS * chip))
    size = 1 << (2 * max(atoms.shape[1], 8 * half)).bit_length()
    lags = np.fft.fftfreq(size, 1 / size)
    near = np.abs(lags) <= 2 * half
    spectrum = sum(np.abs(np.fft.fft(atom, size)) ** 2 for atom in atoms)
    correlation = np.fft.ifft(spectrum) * near
    correlation[near] *= np.cos(np.pi * lags[near] / (4 * half + 2)) ** 2
    correlation[near] *= phasors(dopplers, lags[near]).mean(axis=0)
    response = np.sqrt(np.maximum(np.fft.fft(correlation).real, 0))
    taps = np.roll(np.fft.ifft(response), half)[: 2 * half + 1]
    return (taps / np.linalg.norm(taps)).astype(np.complex64)


def independent_share(taps: Samples) -> float:
    """How many independent values a sample of white noise is worth after the filter `taps`."""
    return float(1 / np.sum(np.abs(np.correlate(taps, taps, "full")) ** 2))


@compiled
def mean_power(samples: Samples, first: int, width: int, result: Floats) -> None:
    """result[p] is the mean power of samples[p + first : p + first + width], with zeros beyond either end."""
    count, total, scale = len(samples), 0.0, 1 / width
    for p in range(-first - width, count):
        enters, leaves, change = p + first + width - 1, p + first - 1, 0.0
        if 0 <= enters < count:
            change += (
                samples[enters].real * samples[enters].real + samples[enters].imag * samples[enters].imag
            )
        if 0 <= leaves < count:
            change -= (
                samples[leaves].real * samples[leaves].real + samples[leaves].imag * samples[leaves].imag
            )
        total += change
        if p >= 0:
            result[p] = max(total, 0.0) * scale + SILENCE


@compiled
def band_power(
    samples: Samples,
    taps: Samples,
    windows: Indices,
    positions: np.ndarray,
    frequencies: Frequencies,
    result: np.ndarray,
) -> None:
    """result[k] is the mean power over windows[k], a (first, width), after `taps` moved to frequencies[k]."""
    for k in range(len(result)):
        start, width = int(positions[k] + 0.5) + windows[k, 0], windows[k, 1]
        in_band = np.zeros(width, np.complex64)
        for lag in range(len(taps)):
            angle = 2 * np.pi * frequencies[k] * lag
            tap = np.complex64(taps[lag] * complex(math.cos(angle), math.sin(angle)))
            origin = start + len(taps) // 2 - lag
            source, out = samples[max(origin, 0) :], in_band[max(-origin, 0) :]
            for n in range(min(len(source), len(out))):
                out[n] += tap * source[n]
        total = np.float32(0)
        for n in range(width):
            total += in_band[n].real * in_band[n].real + in_band[n].imag * in_band[n].imag
        result[k] = total / width + SILENCE


def noise_near(levels: Floats, index: int, length: int, valid: range, local: float, dof: float) -> float:
    """The noise level at a burst of `length` at `index`, from the `local` level that its fit leaves.

    What a fit leaves of a strong burst is mostly the model's error, so the quiet around it is the better
    guide wherever it is clearly lower.
    """
    low, high = max(index - 16 * length, valid.start), min(index + 16 * length, valid.stop - length)
    levels = levels[low : max(low, high) : max(1, length // 4)]
    if not len(levels):
        return local
    rank = len(levels) // 5
    quiet = float(np.partition(levels, rank)[rank]) / max(0.5, 1 - 0.84 / math.sqrt(dof))
    return max(quiet if local > quiet * (1 + 4 / math.sqrt(dof)) else local, SILENCE)
