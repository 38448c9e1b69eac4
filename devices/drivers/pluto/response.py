"""A model of the AD936x's whole receive chain, from Analog Devices' filter wizard.

    one pole -> Butterworth -> converter -> three half-band filters, each halving the rate -> our taps

What the fixed filters let fold from beyond the signal's rate is left out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from devices.drivers.pluto.fir import ChipTaps
from devices.impulse import impulse_response

_POINTS = 1024
# By their input rate over the signal's: the middle tap, and then those to either side of it.
_HALF_BANDS = {
    8: np.array([6, 4, 1]) / 16,
    4: np.array([128, 73, 0, -9]) / 256,
    2: np.array([1013, 619, 0, -147, 0, 42, 0, -8]) / 2048,
}


def chain(taps: ChipTaps, rate_hz: float, bandwidth_hz: float, pll_hz: float) -> NDArray[np.float64]:
    """The impulse response at the signal's own rate, which is that at the input of the taps."""
    cycles = np.fft.fftfreq(_POINTS)  # for each sample
    s = 1j * cycles * rate_hz / _corner_hz(bandwidth_hz, pll_hz)
    fixed = np.sinc(cycles / 8) ** 3 / ((s + 1) * (s * s + s + 1))
    fixed /= 1 + 1j * cycles * rate_hz / (2.5 * bandwidth_hz / 2)
    for ratio, half in _HALF_BANDS.items():
        fixed *= 2 * np.cos(2 * np.pi * np.outer(cycles / ratio, np.arange(len(half)))) @ half - half[0]
    # The chain's delay is unknown anyway. One that makes the response real at the band's edge leaves no jump
    # there, which keeps the impulse response short.
    fixed *= np.exp(2j * np.angle(fixed[_POINTS // 2]) * cycles)
    return impulse_response(fixed * np.fft.fft(taps.effective, _POINTS)).real


def _corner_hz(bandwidth_hz: float, pll_hz: float) -> float:
    """It is meant to be 1.4 times half the bandwidth, but is tuned by a whole division of the PLL's clock."""
    per_hz = 2 * math.pi / math.log(2)  # the tuning clock, for each hertz of the corner
    half_hz = min(max(bandwidth_hz / 2, 200e3), 28e6)
    return pll_hz / min(math.ceil(pll_hz / (1.4 * half_hz * per_hz)), 511) / per_hz
