"""A set of sampled waveforms to correlate with, and what follows from their shape."""

import math
from functools import cached_property, lru_cache

import numpy as np

from captures.block import Samples
from testbed.algorithms.dsp import Floats, Frequencies, Indices, phasors, power
from testbed.kernels.filters import filtered
from testbed.kernels.levels import (
    band_filter,
    band_power,
    independent_share,
    mean_powers,
)

# A level is measured over at least this many chips, or short preambles would have too poor a reference.
LEAST_LEVEL_CHIPS = 64
# This much of it is measured over the pulse's skirts too, or they alone could raise a peak over silence.
_SKIRT_WEIGHT = 0.01


class Templates:
    """`atoms[user]` has unit energy. A position is the index on which an atom's first sample falls."""

    def __init__(self, atoms: np.ndarray, chip: float) -> None:
        self.atoms: Samples = (atoms / np.linalg.norm(atoms, axis=1, keepdims=True)).astype(np.complex64)
        self.count, self.length = atoms.shape
        self.chip = chip
        self.band = band_filter(self.atoms, chip, np.zeros(1))
        self.bodies = [_body(atom) for atom in self.atoms]
        windows = [self._level_window(*body) for body in self.bodies]
        kinds = list(dict.fromkeys(windows))
        self._first = min(0, *(first for first, _ in windows))
        span = np.arange(self._first, max(self.length, *(first + width for first, width in windows)))
        inside = np.array([((span >= first) & (span < first + width)) / width for first, width in windows])
        self._weights = ((1 - _SKIRT_WEIGHT) * inside + _SKIRT_WEIGHT / len(span)).astype(np.float32)
        self._windows = np.array([*kinds, (self._first, len(span))])
        self.level_kinds = len(kinds)
        self.level_kind = np.array([kinds.index(window) for window in windows])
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
        levels = np.empty((self.level_kinds, len(samples)), np.float32)
        mean_powers(filtered(samples, self.band_at(frequency)), self._windows, _SKIRT_WEIGHT, levels)
        return levels

    def levels_at(
        self, samples: Samples, users: Indices, positions: np.ndarray, frequencies: Frequencies
    ) -> np.ndarray:
        """Single values of `levels`, each for its own user, position and frequency."""
        levels = np.empty(len(users))
        band_power(
            samples,
            self.band,
            self._weights[users],
            self._first,
            positions.astype(float),
            frequencies,
            levels,
        )
        return levels

    def level(self, samples: Samples, user: int, position: float, frequency: float) -> float:
        return float(
            self.levels_at(samples, np.array([user]), np.array([position]), np.array([frequency]))[0]
        )

    @cached_property
    def inner_period(self) -> float:
        """The least lag, past its main lobe, at which an atom nearly repeats; infinite if none does."""
        spectra = np.fft.fft(self.atoms, 1 << (2 * self.length).bit_length())
        alike = power(np.fft.ifft(power(spectra))[:, : self.length]).max(axis=0) > 0.2
        lags = np.flatnonzero(alike[1:] & ~alike[:-1]) + 1
        return float(min(lags[lags > 3 * self.chip], default=math.inf))


def _body(atom: Samples) -> tuple[int, int]:
    """The stretch that holds all but a thousandth of the energy."""
    first, last = np.searchsorted(np.cumsum(power(atom), dtype=float), [0.0005, 0.9995])
    return int(first), min(int(last) + 1, len(atom))
