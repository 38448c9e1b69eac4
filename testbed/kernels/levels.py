"""The local level of a correlator's output, against which its peaks are judged.

The level is the power that the correlator would put out on average over all delays: the input's power
weighted by the preambles' own spectrum, over the stretch that a preamble covers. So a ratio to it holds
its meaning under any gain, gain step, receive filter or burst of interference.
"""

import math

import numpy as np

from captures.block import Samples
from captures.jit import compiled
from testbed.algorithms.dsp import Floats, Frequencies, Indices, phasors

# Frames are scaled to a peak near 1. Below this level there is only rounding error.
SILENCE = 1e-10

_SMOOTHING_CHIPS = 5


def band_filter(atoms: Samples, chip: float, dopplers: Frequencies) -> Samples:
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
def mean_powers(samples: Samples, windows: Indices, skirt_weight: float, result: Floats) -> None:
    """result[k, p] is the mean power of samples[p + first :][:width], for (first, width) in windows[k].

    The last window, which holds all the others, has `skirt_weight` in each.
    """
    count, (skirt_first, skirt_width) = len(samples), windows[-1]
    sums, total = np.empty(count + skirt_width), 0.0  # of the samples before index + skirt_first
    for index in range(len(sums)):
        sums[index], at = total, index + skirt_first
        if 0 <= at < count:
            value = samples[np.uint64(at)]
            total += np.float64(value.real * value.real + value.imag * value.imag)
    for k in range(len(result)):
        first, width = windows[k]
        low, high, last, row = (
            sums[first - skirt_first :],
            sums[first - skirt_first + width :],
            sums[skirt_width:],
            result[k],
        )
        weight, skirt = (1 - skirt_weight) / width, skirt_weight / skirt_width
        for p in range(count):
            row[p] = SILENCE + max(0.0, (high[p] - low[p]) * weight + (last[p] - sums[p]) * skirt)


@compiled
def band_power(
    samples: Samples,
    taps: Samples,
    windows: Floats,
    first: int,
    positions: np.ndarray,
    frequencies: Frequencies,
    result: np.ndarray,
) -> None:
    """result[k] is the power after `taps` moved to frequencies[k], weighted by windows[k] from `first` on."""
    for k in range(len(result)):
        in_band = np.zeros(windows.shape[1], np.complex64)
        for lag in range(len(taps)):
            angle = 2 * np.pi * frequencies[k] * lag
            tap = np.complex64(taps[lag] * complex(math.cos(angle), math.sin(angle)))
            origin = math.floor(positions[k] + 0.5) + first + len(taps) // 2 - lag
            source, out = samples[max(origin, 0) :], in_band[max(-origin, 0) :]
            for n in range(min(len(source), len(out))):
                out[n] += tap * source[n]
        total = np.float32(0)
        for n in range(len(in_band)):
            total += windows[k, n] * (in_band[n].real * in_band[n].real + in_band[n].imag * in_band[n].imag)
        result[k] = total + SILENCE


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
