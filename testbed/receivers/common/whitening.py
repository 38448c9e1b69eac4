"""Making a radio's filter orthonormal, so that white noise gives white measurements.

Block kernels are orthonormal as they are designed. A filter h that moves on by N samples overlaps its own
shifts, so its measurements of white noise have the spectrum S(f) = sum over m of |H((f + m) / N)|^2 / N. A
second filter at the low rate, with the response 1 / sqrt(S), undoes that. This is the weighting by R_psipsi
in the paper's equations (33) and (42).
"""

import math

import numpy as np

from captures.sampler import Sampler

# Where S is below this share of its peak, the radio's rounding noise may outweigh what came through the
# filter, so those frequencies are faded out and not raised. With thermal noise of 3 steps of the converter
# in the pass band, rounding takes over at about this depth, 20 dB.
_ROUNDING_NOISE = 0.01
# The whitening filter is cut where this share of its energy is left. Longer kernels make every fit slower.
_LEFT_OUT, _MOST_STEPS = 2e-4, 48
_STEPS_AT_ONCE = 16  # the vector loops measure with this many real kernels at a time


def whitened(sampler: Sampler, decimation: int) -> tuple[np.ndarray, Sampler]:
    """Taps to run along the measurements, centred, and the sampler that would have taken the result.

    Its steps are stacked, so that its hop and its lead are whole numbers of a receiver's samples.
    """
    if sampler.channels > 1 or sampler.is_identity:
        return np.ones(1, np.complex64), sampler
    kernel, hop = sampler.kernels[:, 0].astype(np.result_type(sampler.kernels, float)), sampler.hop
    size = 1 << (8 * (sampler.taps // hop + _MOST_STEPS)).bit_length()
    folded = (np.abs(np.fft.fft(kernel, size * hop)) ** 2).reshape(hop, size).mean(axis=0)
    passed = folded**2 / (folded**2 + (_ROUNDING_NOISE * folded.max()) ** 2)
    taps: np.ndarray = np.fft.fftshift(np.fft.ifft(passed / np.sqrt(folded + 1e-12 * folded.max())))
    taps = taps if np.iscomplexobj(kernel) else taps.real
    beyond = 2 * np.cumsum(np.abs(taps[: size // 2]) ** 2)[::-1] / np.sum(np.abs(taps) ** 2)
    half = min(int(np.argmax(beyond < _LEFT_OUT)), _MOST_STEPS)
    taps = taps[size // 2 - half : size // 2 + half + 1]

    spread = np.zeros(2 * half * hop + 1, taps.dtype)
    spread[::hop] = taps
    kernel, lead = np.convolve(kernel, spread), sampler.lead + half * hop
    # Neither end of the product holds much, and an order of 1e-6 of the energy is left off each.
    energy = np.cumsum(np.abs(kernel) ** 2) / np.sum(np.abs(kernel) ** 2)
    first, last = np.searchsorted(energy, [1e-6, 1 - 1e-6]).tolist()
    first = lead - max(math.ceil((lead - first) / decimation), 0) * decimation
    kernel = np.pad(kernel[max(first, 0) : last + 1], (max(-first, 0), 0))
    steps = _STEPS_AT_ONCE * decimation // math.gcd(_STEPS_AT_ONCE * hop, decimation)
    return taps.astype(np.complex64), Sampler(kernel[:, None], hop, lead - first).stacked(steps)
