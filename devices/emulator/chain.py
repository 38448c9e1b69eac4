"""What an emulated receiver does to the signal on its way to the decimator, stage by stage.

It is written apart from the driver's model on purpose, so that each checks the other.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval

from devices.emulator.clocks import PathRates
from devices.emulator.fir import LoadedFilter

# The taps of the three fixed decimators from the converter on, by what each divides the rate by.
_BY_THREE = (55, 83, 0, -393, -580, 0, 1914, 4041, 5120, 4041, 1914, 0, -580, -393, 0, 83, 55)
_STAGES: tuple[dict[int, tuple[int, ...]], ...] = (
    {2: (1, 4, 6, 4, 1), 3: _BY_THREE},
    {2: (-9, 0, 73, 128, 73, 0, -9)},
    {2: (-8, 0, 42, 0, -147, 0, 619, 1013, 619, 0, -147, 0, 42, 0, -8)},
)
_BUTTERWORTH = (1, 2, 2, 1)  # its denominator, in rising powers of s
_POINTS, _EARLY, _LATE = 2048, 32, 176  # the response is kept from this many samples before zero to after
_FAINT = 1e-4  # of the greatest tap. Smaller ones at the ends only cost time


@lru_cache(8)
def impulse_response(loaded: LoadedFilter, rates: PathRates, bandwidth_hz: float) -> tuple[float, ...]:
    """From the antenna to the output of the programmable filter, at that filter's input rate."""
    hz = np.fft.rfftfreq(_POINTS, 1 / rates.at_taps)
    edge_hz = min(max(bandwidth_hz / 2, 200e3), 28e6)
    # The Butterworth filter is tuned against the PLL's clock, divided by a whole number.
    divider = min(511, -(-rates.pll // (126_906 * int(edge_hz / 10e3))))
    corner_hz = rates.pll / divider * math.log(2) / (2 * math.pi)
    response = (np.sinc(hz / rates.converter) ** 3).astype(complex)
    response /= polyval(1j * hz / (2.5 * edge_hz), (1, 1)) * polyval(1j * hz / corner_hz, _BUTTERWORTH)
    for designs, input_hz, output_hz in zip(_STAGES, rates[1:], rates[2:], strict=False):
        if taps := designs.get(round(input_hz / output_hz)):
            response *= polyval(np.exp(-2j * np.pi * hz / input_hz), taps) / sum(taps)
    response *= np.fft.rfft(loaded.taps, _POINTS) / 2**15 * 2 ** (loaded.gain_db / 6)
    impulse = np.roll(np.fft.irfft(response), _EARLY)[: _EARLY + _LATE]
    kept = np.flatnonzero(np.abs(impulse) >= _FAINT * np.abs(impulse).max())
    return tuple(impulse[kept[0] : kept[-1] + 1].tolist())
