"""A bank of matched filters by overlap-save FFT, and the peaks of its output."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from captures.block import Samples
from captures.jit import compiled
from testbed.acquisition.core import lanes
from testbed.acquisition.core.dsp import Floats, Frequencies, Indices, excerpt, fast_size, tone
from testbed.acquisition.core.simd import LANES
from testbed.acquisition.core.templates import Templates
from testbed.acquisition.core.thresholds import llr_to_ratio

_CACHE_SAMPLES = 1 << 16  # filters are run in groups that fit the processor's cache


@dataclass(frozen=True, eq=False)
class Peaks:
    """Candidates, as parallel arrays. `ratio` is the output's power over `level`."""

    user: Indices
    position: Indices
    frequency: NDArray[np.float64]
    ratio: Floats
    level: Floats

    def __len__(self) -> int:
        return len(self.user)

    def __getitem__(self, which: np.ndarray) -> "Peaks":
        return Peaks(*(column[which] for column in vars(self).values()))

    @staticmethod
    def joined(parts: "list[Peaks]") -> "Peaks":
        if len(parts) == 1:
            return parts[0]
        return Peaks(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def power(self) -> Floats:
        return self.ratio * self.level


@dataclass(frozen=True, eq=False)
class Scan:
    """The best cell of each user in each run of a few positions."""

    cells: Peaks  # each array is [user, run]
    dof: NDArray[np.float64]
    levels: Floats  # as `Templates.levels` gives them, within the band searched

    def above(self, threshold: float) -> Peaks:
        """The cells whose LLR exceeds `threshold`."""
        return self.cells[self.cells.ratio > llr_to_ratio(threshold, self.dof)[:, None]]


def by_band(frequencies: Frequencies, templates: Templates) -> list[tuple[float, Frequencies]]:
    """Groups of frequencies that are close enough, against the bandwidth, to share a level."""
    bands = np.floor((frequencies - frequencies.min()) * templates.chip / 0.12)
    groups = [frequencies[bands == band] for band in sorted(set(bands.tolist()))]
    return [(float(group.min() + group.max()) / 2, group) for group in groups]


def _stride(templates: Templates) -> int:
    return min(32, max(1, min(stop - first for first, stop in templates.bodies) // 3))


class Bank:
    """Correlates a long stretch with every template at every delay."""

    def __init__(self, templates: Templates) -> None:
        self._templates, self._stride = templates, _stride(templates)
        self._size = max(1024, 1 << (4 * templates.length).bit_length())
        self._runs = (self._size - templates.length + 1) // self._stride
        spectra = np.fft.ifft(templates.atoms, self._size).conj()
        self._responses = np.ascontiguousarray(spectra[:, lanes.bit_reversed(self._size)])
        self._turns = lanes.twiddles(self._size)

    def scan(self, samples: Samples, frequencies: Frequencies) -> Scan:
        """Search every position at which an atom fits in `samples`."""
        templates, hop = self._templates, self._runs * self._stride
        count = max(1, len(samples) - templates.length + 1)
        groups = math.ceil(count / (hop * LANES))
        padded = excerpt(samples, 0, groups * LANES * hop + self._size)
        windows = as_strided(padded, (groups, self._size, LANES), (8 * hop * LANES, 8, 8 * hop))
        work, weights = lanes.scratch(3, self._size), lanes.scratch(templates.level_kinds, hop)
        weights[:, :, LANES:] = np.arange(hop)[:, None]

        shape = (groups, templates.count, self._runs)
        best, parts = np.zeros((*shape, 2 * LANES), np.float32), []
        best_frequency, best_level = np.zeros((*shape, LANES)), np.ones((*shape, LANES), np.float32)
        origins = np.arange(groups * LANES).reshape(groups, 1, 1, LANES) * hop
        for centre, band in by_band(frequencies, templates):
            levels = templates.levels(samples, centre)
            inverse = np.zeros((len(levels), groups * LANES * hop), np.float32)
            np.divide(1, levels[:, :count], out=inverse[:, :count])
            chosen = np.full((*shape, LANES), -1)
            for group, lanes_of in enumerate(inverse.reshape(-1, groups, LANES, hop).swapaxes(0, 1)):
                work[2, :, :LANES], work[2, :, LANES:] = windows[group].real, windows[group].imag
                weights[:, :, :LANES] = lanes_of.swapaxes(1, 2)
                given = (work[2], band, self._responses, self._turns, weights, templates.level_kind)
                lanes.scan_lanes(*given, self._stride, work, best[group], chosen[group])
            positions = origins + best[..., LANES:].astype(np.int64)
            at = levels.take(positions + (templates.level_kind * levels.shape[1])[:, None, None], mode="clip")
            np.copyto(best_frequency, band[chosen], where=chosen >= 0)
            np.copyto(best_level, at, where=chosen >= 0)
            parts.append(levels)

        columns = (positions, best_frequency, best[..., :LANES], best_level)
        runs = math.ceil(count / self._stride)
        by_user = [c.transpose(1, 0, 3, 2).reshape(templates.count, -1)[:, :runs] for c in columns]
        users = np.broadcast_to(np.arange(templates.count)[:, None], (templates.count, runs))
        return Scan(Peaks(users, *by_user), templates.dof, parts[len(parts) // 2])


class ShortBank:
    """The same for a stretch that one FFT covers: at most `positions` of them."""

    def __init__(self, templates: Templates, positions: int) -> None:
        self._templates, self._stride = templates, _stride(templates)
        self.size = fast_size(templates.length + positions + self._stride)
        self._spectra = np.fft.fft(templates.atoms, self.size).conj()

    def powers(self, samples: Samples, frequency: float, count: int, users: slice = slice(None)) -> Floats:
        """[user, position] for the first `count` positions."""
        spectrum = np.fft.fft(excerpt(samples, 0, self.size) * tone(-frequency, self.size))
        spectra, group = self._spectra[users], max(1, _CACHE_SAMPLES // self.size)
        result = np.empty((len(spectra), count), np.float32)
        for first in range(0, len(spectra), group):
            outputs = spectrum * spectra[first : first + group]
            np.abs(np.fft.ifft(outputs, out=outputs)[:, :count], out=result[first : first + group])
        return np.square(result, out=result)

    def scan(self, samples: Samples, frequencies: Frequencies) -> Scan:
        templates, stride = self._templates, self._stride
        count = max(1, len(samples) - templates.length + 1)
        runs = math.ceil(count / stride)
        users, starts = np.indices((templates.count, runs))
        cells = Peaks(users, starts * stride, np.zeros(users.shape), *np.zeros((2, *users.shape), np.float32))
        for centre, band in by_band(frequencies, templates):
            levels = templates.levels(samples, centre)
            own = levels[templates.level_kind, : runs * stride]
            for frequency in band.tolist():
                ratios = self.powers(samples, frequency, runs * stride) / own
                ratios[:, count:] = 0
                positions = starts * stride + ratios.reshape(-1, runs, stride).argmax(axis=2)
                ratio = ratios[users, positions]
                better = ratio >= cells.ratio
                found = (positions, frequency, ratio, own[users, positions])
                for column, value in zip(list(vars(cells).values())[1:], found, strict=True):
                    np.copyto(column, value, where=better)
        return Scan(cells, templates.dof, levels)


def sharpened(peaks: Peaks, samples: Samples, templates: Templates, reach: float) -> Peaks:
    """The same peaks, each moved to the best of a few frequencies within +-`reach` of its own."""
    frequency, ratio = peaks.frequency.copy(), np.empty(len(peaks), np.float32)
    _sharpen(samples, templates.atoms, peaks.user, peaks.position, reach, frequency, ratio)
    return Peaks(peaks.user, peaks.position, frequency, ratio / peaks.level, peaks.level)


@compiled
def _sharpen(
    samples: Samples,
    atoms: Samples,
    users: Indices,
    positions: Indices,
    reach: float,
    frequencies: Frequencies,
    powers: Floats,
) -> None:
    """Sum short pieces at the peak's own frequency; within one, the small offsets hardly turn."""
    piece = atoms.shape[1] // 16 + 1
    turns, sums = np.empty(piece, np.complex64), np.empty(16, np.complex64)
    for k in range(len(users)):
        angle = -2 * np.pi * frequencies[k]
        turn, step = 1 + 0j, complex(math.cos(angle), math.sin(angle))
        for n in range(piece):
            turns[n] = turn
            turn *= step
        for part in range(16):
            atom, stretch = atoms[users[k], part * piece :], samples[positions[k] + part * piece :]
            total = np.complex64(0)
            for n in range(min(piece, len(atom), len(stretch))):
                total += stretch[n] * atom[n].conjugate() * turns[n]
            sums[part] = total
        centre, powers[k] = frequencies[k], -1
        for offset in range(-2, 3):
            frequency = centre + offset * reach / 2
            angle = -2 * np.pi * frequency * piece
            output, step = 0j, complex(math.cos(angle), math.sin(angle))
            for part in range(15, -1, -1):
                output = output * step + sums[part]
            if output.real**2 + output.imag**2 > powers[k]:
                powers[k], frequencies[k] = output.real**2 + output.imag**2, frequency
