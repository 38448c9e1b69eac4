"""A set of sampled waveforms to correlate with, and what follows from their shape."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from captures.block import Samples
from captures.sampler import IDENTITY, Sampler
from testbed.algorithms.dsp import Floats, phasors, power
from testbed.kernels.filters import filtered
from testbed.kernels.levels import LevelModel, band_filter, kept_at, mean_powers
from testbed.receivers.common.sampling import LEAST_KEPT, kept_within, noise_dof, noise_envelope

# This much of a level is measured over the pulse's skirts too, or they alone could raise a peak over silence.
_SKIRT_WEIGHT = 0.01
# A level with fewer degrees of freedom than the first figure costs over 0.25 dB, and is pooled with its
# neighbours' up to the second, which costs 0.1 dB.
_POOR_DOF, _POOLED_DOF = 200, 450
# False alarms come where a fit has left too little by chance, and more so the more a sampler drops. So a
# level is pooled more readily with louder spans than with quieter ones: see `LevelModel.louder`. At N = 32
# that takes 46 false alarms down to 29, of 40 asked for. On all the samples it would lose 5% of weak bursts.
_LOUDER_IF_ALL_DROPPED = 0.5
_CHANCE_LIKENESS = 0.03  # the side lobes that any code has by chance lie below this


class Templates:
    """`atoms[user]` has unit energy, and its preamble lasts `durations[user]` samples, by default all of it.

    The samples are the back-projection of what `sampler` measured. Levels are those of the noise before it.
    """

    def __init__(
        self,
        atoms: np.ndarray,
        chip: float,
        durations: Sequence[float] | None = None,
        lead: int = 0,
        sampler: Sampler = IDENTITY,
        reach: float = 0.0,
    ) -> None:
        self.atoms: Samples = (atoms / np.linalg.norm(atoms, axis=1, keepdims=True)).astype(np.complex64)
        self.count, self.length = atoms.shape
        self.chip, self.sampler = chip, sampler
        self.band = band_filter(self.atoms, chip, np.zeros(1))
        self.band_at = lru_cache(32)(self._band_at)

        durations = durations or [self.length] * self.count
        self.spans = [_span(*user, lead) for user in zip(self.atoms, durations, strict=True)]
        # Spans that differ by a sample or two share a window, so that their level is computed once.
        windows = [next(s for s in self.spans if _alike(s, span)) for span in self.spans]
        kinds = list(dict.fromkeys(windows))
        self.level_kind = np.array([kinds.index(window) for window in windows])
        self._windows = np.array([*((kind.start, len(kind)) for kind in kinds), (0, self.length)])
        weights = np.full(atoms.shape, _SKIRT_WEIGHT / self.length, np.float32)
        for row, window in zip(weights, windows, strict=True):
            row[window.start : window.stop] += (1 - _SKIRT_WEIGHT) / len(window)

        widths = np.array([len(window) for window in windows])
        self.energy_kept = kept_within(sampler, self.atoms, reach).mean(axis=1)
        self.dof = np.array([noise_dof(sampler, self.band, len(kind)) for kind in kinds])[self.level_kind]
        long = 4 * sampler.hop
        further_dof = np.minimum(widths * noise_dof(sampler, self.band, long) / long, self.dof)
        # Each filter has unit energy after the sampler, so its output on noise is the level.
        self.filters: Samples = (self.atoms / np.sqrt(self.energy_kept)[:, None]).astype(np.complex64)
        self.pools = bool(self.dof.min() < _POOR_DOF)
        neighbours = math.ceil((_POOLED_DOF - self.dof.min()) / further_dof.min() / 2) if self.pools else 0
        kept = np.maximum(sampler.kept(self.band), LEAST_KEPT)
        envelope = np.append(0, np.cumsum(noise_envelope(sampler, self.band)))
        louder = 1 + _LOUDER_IF_ALL_DROPPED * (1 - 1 / max(sampler.compression, 1))
        self.level_model = LevelModel(
            self.band, weights, widths, self.dof, further_dof, neighbours, kept, envelope, louder
        )

    def _band_at(self, frequency: float) -> Samples:
        return self.band * phasors(frequency, np.arange(len(self.band))) if frequency else self.band

    def levels(self, samples: Samples, frequency: float = 0.0) -> Floats:
        """[level_kind[user], position]: the level over each own span, for a signal at `frequency`."""
        levels = np.empty((len(self._windows) - 1, samples.shape[1]), np.float32)
        gain = 1 / kept_at(self.level_model.kept, frequency)
        mean_powers(filtered(samples, self.band_at(frequency)), self._windows, _SKIRT_WEIGHT, gain, levels)
        return levels

    @cached_property
    def _likeness(self) -> Floats:
        """[user, lag]: the squared correlation of each atom with itself."""
        spectra = np.fft.fft(self.atoms, 1 << (2 * self.length).bit_length())
        return power(np.fft.ifft(power(spectra))[:, : self.length])

    @cached_property
    def symbols(self) -> np.ndarray:
        """[user]: how many independent pieces a preamble has: its length over that of its own correlation.

        That is the chips of a code, but only the bits of FSK, and fewer still if it repeats itself. The faint
        side lobes that any code has by chance are left out.
        """
        lobes = 2 * np.sum(self._likeness * (self._likeness > _CHANCE_LIKENESS), axis=1) - 1
        return np.clip([len(span) for span in self.spans] / lobes, 2, self.dof)

    @cached_property
    def inner_period(self) -> float:
        """The least lag, past its main lobe, at which an atom nearly repeats; infinite if none does."""
        alike = self._likeness.max(axis=0) > 0.2
        lags = np.flatnonzero(alike[1:] & ~alike[:-1]) + 1
        return float(min(lags[lags > 3 * self.chip], default=math.inf))

    @cached_property
    def is_ambiguous(self) -> bool:
        """Whether an atom matches itself at another delay, at some frequency, as a chirp does."""
        lag = min(math.ceil(4 * self.chip), self.length - 1)
        products = self.atoms[:, lag:] * self.atoms[:, :-lag].conj()
        return self.inner_period < math.inf or bool(power(np.fft.fft(products, 2 * self.length)).max() > 0.3)


def _span(atom: Samples, duration: float, lead: int) -> range:
    """The stretch of one preamble's duration that holds most of its energy. Time zero may lie within it."""
    width, sums = min(round(duration), len(atom)), np.append(0, np.cumsum(power(atom), dtype=float))
    held = sums[width:][: lead + 1] - sums[:-width][: lead + 1]
    first = int(np.flatnonzero(held > held.max() - 1e-5)[-1])
    return range(first, first + width)


def _alike(span: range, other: range) -> bool:
    return abs(span.start - other.start) + abs(span.stop - other.stop) <= 0.02 * len(other)
