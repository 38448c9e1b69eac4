"""Fading that runs on in time: a path's gain as a sum of rays, each with a Doppler shift of its own."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

_RAYS = 32  # the fourth moment of the gain is then 2 - 1/32, where Rayleigh's is 2
_DIRECT_DOPPLER = 0.7  # of the greatest shift, for a line of sight: 3GPP TR 38.901, section 7.7.2


@dataclass(frozen=True, eq=False)
class Fading:
    """h_k(t) = sum over m of gains[k, m] exp(j 2 pi dopplers_hz[k, m] t), for antenna k at the air's time."""

    gains: NDArray[np.complex128]
    dopplers_hz: NDArray[np.float64]

    @classmethod
    def classical(
        cls, rngs: Sequence[np.random.Generator], max_doppler_hz: float, direct_share: float = 0.0
    ) -> Self:
        """Clarke's model at a mean power of 1, with one generator for each antenna.

        Equal rays come from all around, so the autocorrelation is J0(2 pi max_doppler_hz tau). A line of
        sight with `direct_share` of the power makes the fading Rician.
        """
        importlib.import_module("devices.sim.fading_kernels")  # now, and not at a live radio's first burst
        draws = np.array([rng.random((2, _RAYS + 1)) for rng in rngs])
        cosines = np.cos(np.pi * (np.arange(_RAYS + 1) + draws[:, 0]) / _RAYS)  # one from each sector
        cosines[:, -1] = _DIRECT_DOPPLER
        powers = np.append(np.full(_RAYS, (1 - direct_share) / _RAYS), direct_share)
        return cls(np.sqrt(powers) * np.exp(2j * np.pi * draws[:, 1]), max_doppler_hz * cosines)

    def as_tone(self, start_s: float, duration_s: float, antennas: int) -> tuple[float, list[complex]]:
        """The one shift, and each antenna's gain at `start_s`, that describe it best during a burst.

        The shift is the mean of the instantaneous frequency, weighted by power. The gains have the burst's
        mean power.
        """
        from devices.sim.fading_kernels import best_tone

        shift_hz, gains = best_tone(self.gains[:antennas], self.dopplers_hz[:antennas], start_s, duration_s)
        return shift_hz, gains.tolist()
