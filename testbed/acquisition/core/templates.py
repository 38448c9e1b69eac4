"""A set of sampled waveforms to correlate with, and what follows from their shape."""

import math
from functools import cached_property, lru_cache

import numpy as np

from captures.block import Samples
from testbed.acquisition.core.dsp import Floats, Frequencies, Indices, filtered, phasors, power
from testbed.acquisition.core.levels import band_filter, band_power, independent_share, mean_power

# A level is measured over at least this many chips, or short preambles would have too poor a reference.
LEAST_LEVEL_CHIPS = 64


class Templates:
    """`atoms[user]` has unit energy. A position is the index on which an atom's first sample falls."""

    def __init__(self, atoms: np.ndarray, chip: float) -> None:
        self.atoms: Samples = (atoms / np.linalg.norm(atoms, axis=1, keepdims=True)).astype(np.complex64)
        self.count, self.length = atoms.shape
        self.chip = chip
        self.band = band_filter(self.atoms, chip, np.zeros(1))
        self.bodies = [_body(atom) for atom in self.atoms]
        windows = [self._level_window(*body) for body in self.bodies]
        self._windows = list(dict.fromkeys(windows))
        self._window_of = np.array(windows)
        self.level_kinds = len(self._windows)
        self.level_kind = np.array([self._windows.index(window) for window in windows])
        self.dof = np.array([width for _, width in windows]) * independent_share(self.band)
        self.band_at = lru_cache(8)(self._band_at)

    def _level_window(self, first: int, stop: int) -> tuple[int, int]:
        # Bodies that differ by a sample or two share a window, so that their level is computed once.
        slack = 0.02 * (stop - first)
        first, stop = next(b for b in self.bodies if abs(b[0] - first) + abs(b[1] - stop) <= slack)
        width = max(stop - first, math.ceil(LEAST_LEVEL_CHIPS * self.chip))
        return (first + stop - width) // 2, width

    def _band_at(self, frequency: float) -> Samples:
        return self.band * phasors(frequency, np.arange(len(self.band))) if frequency else self.band

    def levels(self, samples: Samples, frequency: float = 0.0) -> Floats:
        """[level_kind[user], position]: the level throughout `samples`, for a signal at `frequency`."""
        in_band = filtered(samples, self.band_at(frequency))
        levels = np.empty((self.level_kinds, len(samples)), np.float32)
        for (first, width), row in zip(self._windows, levels, strict=True):
            mean_power(in_band, first, width, row)
        return levels

    def levels_at(
        self, samples: Samples, users: Indices, positions: np.ndarray, frequencies: Frequencies
    ) -> np.ndarray:
        """Single values of `levels`, each for its own user, position and frequency."""
        levels = np.empty(len(users))
        band_power(samples, self.band, self._window_of[users], positions.astype(float), frequencies, levels)
        return levels

    def level(self, samples: Samples, user: int, position: float, frequency: float) -> float:
        return float(
            self.levels_at(samples, np.array([user]), np.array([position]), np.array([frequency]))[0]
        )

    @cached_property
    def sidelobe(self) -> float:
        """The highest power of an autocorrelation away from its peak: near 1 for a periodic template."""
        spectra = np.fft.fft(self.atoms, 1 << (2 * self.length).bit_length())
        correlation = np.fft.ifft(power(spectra))[:, math.ceil(3 * self.chip) : self.length]
        return float(power(correlation).max(initial=0))


def _body(atom: Samples) -> tuple[int, int]:
    """The stretch that holds all but a thousandth of the energy."""
    first, last = np.searchsorted(np.cumsum(power(atom), dtype=float), [0.0005, 0.9995])
    return int(first), min(int(last) + 1, len(atom))
