"""A set of sampled waveforms to correlate with, and what follows from their shape."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from captures.block import Samples
from captures.sampler import IDENTITY, Sampler
from testbed.algorithms.dsp import Floats, phasors, power
from testbed.kernels.filters import filtered
from testbed.kernels.levels import LevelModel, band_filter, mean_powers
from testbed.kernels.records import Peaks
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
_SAME_BAND = 0.25  # users whose spectra are centred within this share of their width share a level
# The side lobes of a neighbouring burst that could pass for an echo, as a share of its power. The weakest
# that matters is 0.04, where two training fields of Wi-Fi overlap by a prefix.
_MISLEADING_LIKENESS = 0.02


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
        # A user on a carrier of its own is judged against the level there, and not that of the whole band.
        self._centres = _band_centres(self.atoms, chip)
        self.has_bands = bool(self._centres.any())
        at_baseband = self.atoms * phasors(-self._centres, np.arange(self.length))
        self._own_band = band_filter(at_baseband, chip, np.zeros(1)) if self.has_bands else self.band
        self.band_at = lru_cache(32)(partial(_moved, self.band))
        self._own_band_at = lru_cache(32)(partial(_moved, self._own_band))

        durations = durations or [self.length] * self.count
        self.spans = [_span(*user, lead) for user in zip(self.atoms, durations, strict=True)]
        # Spans that differ by a sample or two share a window, so that their level is computed once.
        windows = [next(s for s in self.spans if _alike(s, span)) for span in self.spans]
        owns = list(zip(windows, self._centres.tolist(), strict=True))
        self._kinds = list(dict.fromkeys(owns))
        self.level_kind = np.array([self._kinds.index(own) for own in owns])
        weights = np.full(atoms.shape, _SKIRT_WEIGHT / self.length, np.float32)
        for row, window in zip(weights, windows, strict=True):
            row[window.start : window.stop] += (1 - _SKIRT_WEIGHT) / len(window)

        widths = np.array([len(window) for window in windows])
        self.energy_kept = kept_within(sampler, self.atoms, reach).mean(axis=1)
        bands = [(self._own_band_at(centre), len(window)) for window, centre in self._kinds]
        self.dof = np.array([noise_dof(sampler, *band) for band in bands])[self.level_kind]
        long = 4 * sampler.hop
        dof_a_sample = np.array([noise_dof(sampler, taps, long) / long for taps, _ in bands])
        further_dof = np.minimum(widths * dof_a_sample[self.level_kind], self.dof)
        # Each filter has unit energy after the sampler, so its output on noise is the level.
        self.filters: Samples = (self.atoms / np.sqrt(self.energy_kept)[:, None]).astype(np.complex64)
        self.pools = bool(self.dof.min() < _POOR_DOF)
        neighbours = math.ceil((_POOLED_DOF - self.dof.min()) / further_dof.min() / 2) if self.pools else 0
        kept = np.maximum(sampler.kept(self._own_band), LEAST_KEPT)
        envelope = np.append(0, np.cumsum(noise_envelope(sampler, self.band)))
        louder = 1 + _LOUDER_IF_ALL_DROPPED * (1 - 1 / max(sampler.compression, 1))
        self.level_model = LevelModel(
            self._own_band,
            self._centres,
            weights,
            widths,
            self.dof,
            further_dof,
            neighbours,
            kept,
            envelope,
            louder,
        )

    def band_of(self, frequency: float) -> int:
        """The same number for frequencies whose levels are alike."""
        return round(8 * frequency * self.chip)

    def centres_of(self, peaks: Peaks) -> np.ndarray:
        """[peak]: where its spectrum lies, in widths of the signal."""
        return np.asarray((self._centres[peaks["user"]] + peaks["frequency"]) * self.chip)

    def levels(self, samples: Samples, frequency: float = 0.0, user: int | None = None) -> Floats:
        """[level_kind[user], position]: the level over each own span, for a signal at `frequency`.

        With a `user`, only its row is measured, and the others are 1.
        """
        levels = np.empty((len(self._kinds), samples.shape[1]), np.float32)
        for kind, (window, centre) in enumerate(self._kinds):
            if user is not None and kind != self.level_kind[user]:
                levels[kind] = 1
                continue
            if user is not None or not kind or centre != self._kinds[kind - 1][1]:
                in_band = filtered(samples, self._own_band_at(frequency + centre))
            kept = self.level_model.kept
            gain = 1 / kept[math.floor((frequency + centre) * len(kept) + 0.5) % len(kept)]
            windows = np.array([(window.start, len(window)), (0, self.length)])
            mean_powers(in_band, windows, _SKIRT_WEIGHT, gain, levels[kind : kind + 1])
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
    def echo_reach(self) -> float:
        """How far from a burst its echoes are looked for, if the preamble repeats itself.

        Beyond half the inner period, shifted copies could combine to fit single symbols of a payload. And it
        stops short of the nearest side lobe of a burst that follows back to back.
        """
        if self.inner_period == math.inf:
            return math.inf
        farthest = np.flatnonzero(self._likeness.max(axis=0) > _MISLEADING_LIKENESS)[-1]
        return min(self.inner_period / 2, max(0.95 * max(map(len, self.spans)) - farthest, 1.5 * self.chip))

    @cached_property
    def is_ambiguous(self) -> bool:
        """Whether an atom matches itself at another delay, at some frequency, as a chirp does."""
        lag = min(math.ceil(4 * self.chip), self.length - 1)
        products = self.atoms[:, lag:] * self.atoms[:, :-lag].conj()
        return self.inner_period < math.inf or bool(power(np.fft.fft(products, 2 * self.length)).max() > 0.3)


def spectral_centres(atoms: Samples) -> np.ndarray:
    """[user]: the mean frequency of each unit-energy atom, or 0 if its spectrum is too wide to have one."""
    neighbours = np.sum(atoms[:, 1:] * atoms[:, :-1].conj(), axis=1, dtype=complex)
    return np.angle(neighbours) / (2 * np.pi) * (np.abs(neighbours) > 0.3)


def _band_centres(atoms: Samples, chip: float) -> np.ndarray:
    """[user]: the same for all whose spectra lie together, and 0 if all do."""
    own, bands = spectral_centres(atoms), list[float]()
    for centre in own.tolist():
        if all(abs(centre - other) * chip > _SAME_BAND for other in bands):
            bands.append(centre)
    return np.take(bands, np.abs(np.subtract.outer(own, bands)).argmin(axis=1)) * (len(bands) > 1)


def _moved(taps: Samples, frequency: float) -> Samples:
    return taps * phasors(frequency, np.arange(len(taps))) if frequency else taps


def _span(atom: Samples, duration: float, lead: int) -> range:
    """The stretch of one preamble's duration that holds most of its energy. Time zero may lie within it."""
    width, sums = min(round(duration), len(atom)), np.append(0, np.cumsum(power(atom), dtype=float))
    held = sums[width:][: lead + 1] - sums[:-width][: lead + 1]
    first = int(np.flatnonzero(held > held.max() - 1e-5)[-1])
    return range(first, first + width)


def _alike(span: range, other: range) -> bool:
    return abs(span.start - other.start) + abs(span.stop - other.stop) <= 0.02 * len(other)
