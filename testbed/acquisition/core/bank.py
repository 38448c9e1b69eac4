"""A bank of matched filters by overlap-save FFT, and the peaks of its output."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from captures.jit import compiled
from testbed.acquisition.core.dsp import Floats, Indices, excerpt, fast_size, phasors, power, tone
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
    """The best cell of each user in each run of `Bank.stride` positions."""

    cells: Peaks  # each array is [user, run]
    dof: NDArray[np.float64]
    levels: list[Floats]  # [user][position], for the middle of the band searched

    def above(self, threshold: float) -> Peaks:
        """The cells whose LLR exceeds `threshold`."""
        return self.cells[self.cells.ratio > llr_to_ratio(threshold, self.dof)[:, None]]


class Bank:
    """Correlates with every template at every delay. `positions` is how many one FFT should yield."""

    def __init__(self, templates: Templates, positions: int | None = None) -> None:
        self.templates = templates
        length = templates.length
        self.stride = min(32, max(1, min(stop - first for first, stop in templates.bodies) // 3))
        wanted = max(3500, min(5 * length, max(length, 1 << 16))) if positions is None else positions
        self.size = fast_size(length + wanted + self.stride)
        self.hop = (self.size - length + 1) // self.stride * self.stride
        self._spectra = np.fft.fft(templates.atoms, self.size).conj()
        self._group = max(1, _CACHE_SAMPLES // self.size)

    def add_ratios(
        self, chunk: Samples, frequency: float, users: slice, weights: Floats, sums: Floats
    ) -> None:
        """To sums[user, position], add the output's power times `weights`, which may have just one row."""
        spectrum, spectra = np.fft.fft(chunk * tone(-frequency, self.size)), self._spectra[users]
        weights = np.broadcast_to(weights, sums.shape)
        for first in range(0, len(spectra), self._group):
            rows = slice(first, first + self._group)
            outputs = spectrum * spectra[rows]
            np.fft.ifft(outputs, out=outputs)
            sums[rows] += power(outputs[:, : sums.shape[1]]) * weights[rows]

    def scan(self, samples: Samples, frequencies: NDArray[np.float64], count: int | None = None) -> Scan:
        """Search the first `count` positions of `samples`, by default all that an atom fits."""
        templates, stride = self.templates, self.stride
        count = max(1, len(samples) - templates.length + 1) if count is None else count
        chunks = math.ceil(count / self.hop)
        samples = excerpt(samples, 0, (chunks - 1) * self.hop + self.size)
        windows = np.lib.stride_tricks.as_strided(samples, (chunks, self.size), (8 * self.hop, 8))

        shape = (templates.count, math.ceil(count / stride))
        cells = Peaks(
            np.repeat(np.arange(shape[0]), shape[1]).reshape(shape),
            np.zeros(shape, np.int64),
            np.zeros(shape),
            np.zeros(shape, np.float32),
            np.ones(shape, np.float32),
        )
        product = np.empty((min(self._group, chunks), self.size), np.complex64)
        bands = self.by_band(frequencies)
        for band, (centre, group) in enumerate(bands):
            levels = templates.levels(samples, centre)
            if band == len(bands) // 2:
                middle = levels
            for frequency in group:
                spectra = np.fft.fft(windows * tone(-frequency, self.size))
                if chunks == 1 and all(level is levels[0] for level in levels):
                    outputs = spectra * self._spectra
                    np.fft.ifft(outputs, out=outputs)
                    self._keep(outputs, levels[0], cells, 0, 0, count, frequency, by_user=True)
                    continue
                for user, level in enumerate(levels):
                    for first in range(0, chunks, self._group):
                        part = spectra[first : first + self._group]
                        outputs = np.multiply(part, self._spectra[user], out=product[: len(part)])
                        np.fft.ifft(outputs, out=outputs)
                        self._keep(outputs, level, cells, user, first, count, frequency, by_user=False)
        return Scan(cells, templates.dof, middle)

    def _keep(
        self,
        outputs: Samples,
        level: Floats,
        cells: Peaks,
        user: int,
        chunk: int,
        count: int,
        frequency: float,
        by_user: bool,
    ) -> None:
        best = (cells.ratio, cells.position, cells.frequency, cells.level)
        _keep_best(outputs, level, *best, user, chunk, by_user, self.hop, self.stride, count, frequency)

    def by_band(self, frequencies: NDArray[np.float64]) -> list[tuple[float, NDArray[np.float64]]]:
        """Groups of frequencies that are close enough, against the bandwidth, to share a level."""
        bands = np.floor((frequencies - frequencies.min()) * self.templates.chip / 0.12)
        groups = [frequencies[bands == band] for band in sorted(set(bands.tolist()))]
        return [(float(group.min() + group.max()) / 2, group) for group in groups]


def sharpened(peaks: Peaks, samples: Samples, templates: Templates, reach: float) -> Peaks:
    """The same peaks, each moved to the best of a few frequencies within +-`reach` of its own."""
    times = np.arange(templates.length)
    offsets = np.linspace(-reach, reach, 5)
    turns = phasors(-offsets, times).T
    outputs = np.empty((len(peaks), len(offsets)), np.float32)
    batch = max(1, (1 << 18) // templates.length)
    for first in range(0, len(peaks), batch):
        part = slice(first, first + batch)
        despread = samples.take(peaks.position[part, None] + times, mode="clip")
        despread *= templates.atoms[peaks.user[part]].conj() * phasors(-peaks.frequency[part], times)
        outputs[part] = power(despread @ turns)
    frequency = peaks.frequency + offsets[outputs.argmax(axis=1)]
    return Peaks(peaks.user, peaks.position, frequency, outputs.max(axis=1) / peaks.level, peaks.level)


@compiled
def _keep_best(
    outputs: Samples,
    level: Floats,
    best_ratio: Floats,
    best_position: Indices,
    best_frequency: NDArray[np.float64],
    best_level: Floats,
    user: int,
    chunk: int,
    by_user: bool,
    hop: int,
    stride: int,
    count: int,
    frequency: float,
) -> None:
    """Fold rows of filter outputs, which belong to successive users or chunks, into the best so far."""
    ratios = np.empty(hop, np.float32)
    ranks = ratios.view(np.int32)  # positive floats sort like their bits, and integer maxima vectorise
    for row in range(len(outputs)):
        who, start = (user + row, chunk * hop) if by_user else (user, (chunk + row) * hop)
        values, levels = outputs[row], level[start:]
        width = min(hop, count - start)
        for n in range(width):
            ratios[n] = (values[n].real * values[n].real + values[n].imag * values[n].imag) / levels[n]
        for first in range(0, width, stride):
            run = ranks[first : min(first + stride, width)]
            top = np.int32(0)
            for n in range(len(run)):
                top = max(top, run[n])
            place = 0
            for n in range(len(run)):
                place = max(place, n if run[n] == top else 0)
            place += first
            cell = (start + first) // stride
            if ratios[place] > best_ratio[who, cell]:
                best_ratio[who, cell] = ratios[place]
                best_position[who, cell] = start + place
                best_frequency[who, cell] = frequency
                best_level[who, cell] = levels[place]
