"""A bank of matched filters by overlap-save FFT, and the peaks of its output."""

import math
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from captures.jit import compiled
from testbed.algorithms.dsp import Floats, Frequencies, Indices
from testbed.algorithms.likelihood import llr_to_ratio
from testbed.kernels import lanes, simd
from testbed.kernels.simd import LANES
from testbed.receivers.templates import Templates


@dataclass(frozen=True, eq=False)
class Peaks:
    """Candidates, as parallel arrays. `ratio` is the output's power over `level`."""

    user: Indices
    position: Indices
    frequency: Frequencies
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


class Scan(NamedTuple):
    """The best cell in each run of a few positions. The first four arrays are [user, run]."""

    position: Indices
    frequency: Frequencies
    ratio: Floats
    level: Floats
    dof: NDArray[np.float64]
    levels: Floats  # as `Templates.levels` gives them, for the middle of the band searched

    def above(self, threshold: float) -> Peaks:
        """The cells whose LLR exceeds `threshold`."""
        cells = np.flatnonzero(self.ratio > llr_to_ratio(threshold, self.dof).astype(np.float32)[:, None])
        found = (self.position.take(cells), self.frequency.take(cells), self.ratio.take(cells))
        return Peaks(cells // self.ratio.shape[1], *found, self.level.take(cells))


def by_band(frequencies: Frequencies, templates: Templates) -> list[tuple[float, Frequencies]]:
    """Groups of frequencies that are close enough, against the bandwidth, to share a level."""
    groups: list[list[float]] = []
    for frequency in sorted(frequencies.tolist()):
        if not groups or (frequency - groups[-1][0]) * templates.chip > 0.12:
            groups.append([])
        groups[-1].append(frequency)
    return [((group[0] + group[-1]) / 2, np.array(group)) for group in groups]


class Bank:
    """Correlates with every template at every delay. If given, no scan spans more than `positions`."""

    def __init__(self, templates: Templates, positions: int | None = None) -> None:
        self._templates, length = templates, templates.length
        self._stride = min(32, max(1, min(stop - first for first, stop in templates.bodies) // 3))
        wanted = min(3 * length, max(12_000, length // 2)) if positions is None else positions // LANES
        size = max(256, 1 << (length + wanted + self._stride).bit_length())
        self._hop = (size - length + 1) // self._stride * self._stride
        self._responses = lanes.responses_of(templates.atoms, size)
        self._turns = lanes.twiddles(size)
        self._per_thread = threading.local()

    def scan(self, samples: Samples, frequencies: Frequencies) -> Scan:
        """Search every position at which an atom fits in `samples`."""
        templates = self._templates
        if not hasattr(self._per_thread, "work"):
            self._per_thread.work = lanes.scratch(3 + templates.level_kinds, self._responses.shape[1])
        count = max(1, len(samples) - templates.length + 1)
        shape = (templates.count, math.ceil(count / self._stride))
        ratio, level = np.zeros((2, *shape), np.float32)
        best = (np.zeros(shape, np.int64), np.zeros(shape), ratio, level)
        bands = by_band(frequencies, templates)
        for index, (centre, band) in enumerate(bands):
            levels = templates.levels(samples, centre)
            given = (samples, band, self._responses, self._turns, levels, templates.level_kind)
            _scan(*given, count, self._hop, self._stride, self._per_thread.work, *best)
            if index == len(bands) // 2:
                middle = levels
        return Scan(*best, templates.dof, middle)


@compiled
def _scan(
    samples: Samples,
    frequencies: Frequencies,
    responses: Samples,
    turns: Samples,
    levels: Floats,
    level_kind: Indices,
    count: int,
    hop: int,
    stride: int,
    work: Floats,
    best_position: Indices,
    best_frequency: Frequencies,
    best_ratio: Floats,
    best_level: Floats,
) -> None:
    """Raise each best_*[user, run] to the highest power over level in that run of `stride` positions.

    `work` holds three sets of rows, and one more for each row of `levels`.
    """
    chunks, spectrum, outputs, size = work[0], work[1], work[2], work.shape[1]
    top = np.empty((1, 2 * LANES), np.float32)
    for origin in range(0, count, LANES * hop):
        for n in range(size):
            for lane in range(LANES):
                at = origin + lane * hop + n
                value = samples[np.uint64(at)] if at < len(samples) else np.complex64(0)
                chunks[n, lane], chunks[n, LANES + lane] = value.real, value.imag
        for kind in range(len(levels)):
            level, weights = levels[kind], work[3 + kind]
            for n in range(hop):
                for lane in range(LANES):
                    at = origin + lane * hop + n
                    weights[n, lane] = np.float32(1) / level[np.uint64(at)] if at < count else 0
                    weights[n, LANES + lane] = n

        for frequency in frequencies:
            lanes.transform(frequency, turns, chunks, spectrum)
            for user in range(len(responses)):
                lanes.filter_back(spectrum, responses[user], turns, outputs)
                weights = work[3 + level_kind[user]]
                for first in range(0, hop, stride):
                    row = simd.spread(np.complex64(0))
                    for n in range(first, first + stride):
                        row = simd.keep_higher(
                            row, simd.load(outputs, -n & (size - 1)), simd.load(weights, n)
                        )
                    simd.store(top, 0, row)
                    run, runs = (origin + first) // stride, hop // stride
                    for lane in range(LANES):
                        if run < best_ratio.shape[1] and top[0, lane] > best_ratio[user, run]:
                            position = origin + lane * hop + int(top[0, LANES + lane])
                            best_position[user, run], best_frequency[user, run] = position, frequency
                            best_ratio[user, run] = top[0, lane]
                            best_level[user, run] = levels[level_kind[user], position]
                        run += runs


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
