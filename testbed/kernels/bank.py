"""A bank of matched filters by overlap-save FFT: the twin of `algorithms.matched_filter`, equation (17).

Eight filters lie side by side in the lanes of a *group*, so a short stretch of samples costs as little for
each position as a long one. A *chunk* is the samples of one FFT, mixed down by one of the `centres`. Eight
chunks are transformed together, and each then goes through every group.
"""

import math
from typing import NamedTuple

import numpy as np

from captures.block import Samples
from captures.jit import compiled, compiled_part
from testbed.algorithms.dsp import Floats, Frequencies, Indices
from testbed.kernels import lanes, simd
from testbed.kernels.records import PEAK, Peaks
from testbed.kernels.simd import LANES

TRACE_STEP = 512  # positions for each value of a trace


class Filters(NamedTuple):
    responses: Floats  # [group, bin], in rows
    user: Indices  # [group, lane]; -1 for an empty lane
    offset: Frequencies  # [group, lane]: the filter's frequency, from the centre
    kind: Indices  # [group]: the row of the levels that its filters are judged against
    turns: Samples  # the FFT's twiddles
    hop: int  # positions that one chunk gives
    stride: int  # positions in a run, of which only the best is kept
    work: Floats  # three sets of rows
    spectra: Samples  # [lane, bin]


@compiled_part
def _transform(filters: Filters, samples: Samples, starts: Indices, centres: Frequencies, count: int) -> None:
    """Fill `filters.spectra` with those of the first `count` chunks. Zeros lie beyond the samples."""
    rows, phasors, spectra = filters.work[0], filters.work[1], filters.spectra
    size, mixes = len(rows), False
    for n in range(size):
        simd.store(rows, n, simd.fill(np.float32(0)))
        for lane in range(count):
            if 0 <= starts[lane] + n < len(samples):
                value = samples[np.uint64(starts[lane] + n)]
                rows[n, lane], rows[n, LANES + lane] = value.real, value.imag
    for lane in range(count):
        mixes |= centres[lane] != 0
    for first in range(
        0, size if mixes else 0, 256
    ):  # a phasor drifts in single precision, so it starts anew
        for lane in range(LANES):
            angle = -2 * np.pi * centres[min(lane, count - 1)]
            phasors[0, lane], phasors[0, LANES + lane] = math.cos(angle * first), math.sin(angle * first)
            phasors[1, lane], phasors[1, LANES + lane] = math.cos(angle), math.sin(angle)
        turn, step = simd.load(phasors, 0), simd.load(phasors, 1)
        for n in range(first, first + 256):
            simd.store(rows, n, simd.load(rows, n) * turn)
            turn = turn * step
    lanes.transform(rows, filters.turns)
    for first in range(0, size, 64):
        for lane in range(count):
            for n in range(first, first + 64):
                spectra[lane, n] = complex(rows[n, lane], rows[n, LANES + lane])


@compiled_part
def _weights(levels: Floats, start: int, count: int, weights: Floats) -> None:
    """One over the levels from `start` on, and zero from position `count` on."""
    source = levels[start:count]
    for n in range(len(source[: len(weights)])):
        weights[n] = np.float32(1) / source[n]
    for n in range(len(source), len(weights)):
        weights[n] = 0


@compiled
def scan(
    filters: Filters,
    samples: Samples,
    count: int,
    centres: Frequencies,
    levels: Floats,
    floors: np.ndarray,
    best: Peaks,
    trace: Floats,
) -> None:
    """Search the first `count` positions around each of `centres`, for power over `levels`.

    Raises best[user, run] to the highest cell of that run, if it is above floors[kind]. Also raises
    trace[kind, step] to the highest ratio in each `TRACE_STEP` positions.
    """
    hop, stride, outputs, top = filters.hop, filters.stride, filters.work[0], filters.work[1]
    mask, chunks = len(outputs) - 1, len(centres) * -(-count // hop)
    starts, mixers, weights = np.empty(LANES, np.int64), np.empty(LANES), np.empty(hop, np.float32)
    for batch in range(0, chunks, LANES):
        used = min(LANES, chunks - batch)
        for chunk in range(used):
            starts[chunk] = (batch + chunk) // len(centres) * hop
            mixers[chunk] = centres[(batch + chunk) % len(centres)]
        _transform(filters, samples, starts, mixers, used)
        for chunk in range(used):
            start = starts[chunk]
            for group in range(len(filters.kind)):
                kind = filters.kind[group]
                if not group or kind != filters.kind[group - 1]:
                    _weights(levels[kind], start, count, weights)
                lanes.filter_back(filters.responses[group], filters.spectra[chunk], filters.turns, outputs)
                for first in range(0, min(hop, count - start), stride):
                    row = simd.fill(np.float32(0))
                    for n in range(first, first + stride):
                        power = simd.power(simd.load(outputs, -n & mask))
                        row = simd.higher(power & simd.fill(weights[np.uint64(n)]), row)
                    highest, step = simd.largest(row), (start + first) // TRACE_STEP
                    trace[kind, step] = max(trace[kind, step], highest)
                    if highest <= floors[kind]:
                        continue
                    simd.store(top, 0, row)
                    for lane in range(LANES):
                        peak = best[max(filters.user[group, lane], 0), (start + first) // stride]
                        if top[0, lane] <= floors[kind] or top[0, lane] * peak["level"] < peak["power"]:
                            continue
                        ratio, place = np.float32(-1), first
                        for n in range(first, first + stride):
                            value = outputs[-n & mask, lane] ** 2 + outputs[-n & mask, LANES + lane] ** 2
                            if value * weights[n] > ratio:
                                ratio, place = value * weights[n], n
                        if filters.user[group, lane] >= 0:
                            peak["user"], peak["position"] = filters.user[group, lane], start + place
                            peak["frequency"] = mixers[chunk] + filters.offset[group, lane]
                            peak["level"] = levels[kind, start + place]
                            peak["power"] = ratio * peak["level"]


@compiled
def found(best: Peaks) -> Peaks:
    """The cells of `best` that `scan` has filled, in one row."""
    peaks, count = np.empty(best.size, PEAK), 0
    for peak in best.reshape(-1):
        if peak["level"] > 0:
            peaks[count] = peak
            count += 1
    return peaks[:count]


@compiled
def fold(
    filters: Filters,
    groups: Indices,
    samples: Samples,
    starts: Indices,
    width: int,
    centre: float,
    levels: Floats,
) -> Floats:
    """Sum power over level at `width` delays from each of `starts`, which are a period apart.

    Returns [4, group, lane]: the highest sum, its delay, and the mean of the sums and of their squares.
    """
    hop, outputs, mask = filters.hop, filters.work[0], filters.work.shape[1] - 1
    result = np.zeros((4, len(filters.kind), 2 * LANES), np.float32)
    mixers, weights = np.full(LANES, centre), np.empty(hop, np.float32)
    for first in range(0, width, hop):
        count = min(hop, width - first)
        sums = np.zeros((len(groups), count, 2 * LANES), np.float32)
        for batch in range(0, len(starts), LANES):
            chunks = starts[batch : batch + LANES] + first
            _transform(filters, samples, chunks, mixers, len(chunks))
            for index, group in enumerate(groups):
                for chunk in range(len(chunks)):
                    _weights(levels[filters.kind[group]], chunks[chunk], levels.shape[1], weights)
                    lanes.filter_back(
                        filters.responses[group], filters.spectra[chunk], filters.turns, outputs
                    )
                    for n in range(count):
                        ratio = simd.power(simd.load(outputs, -n & mask)) & simd.fill(weights[n])
                        simd.store(sums, index * count + n, simd.load(sums, index * count + n) + ratio)
        for index, group in enumerate(groups):
            top, share = simd.load(result[0], group), simd.fill(np.float32(1 / width))
            mean, square = simd.load(result[2], group), simd.load(result[3], group)
            for n in range(count):
                row = simd.load(sums, index * count + n)
                if simd.largest(row - top) > 0:
                    for lane in range(LANES):
                        if sums[index, n, lane] > result[0, group, lane]:
                            result[0, group, lane], result[1, group, lane] = sums[index, n, lane], first + n
                    top = simd.load(result[0], group)
                mean, square = mean + (row & share), square + (row & row & share)
            simd.store(result[2], group, mean)
            simd.store(result[3], group, square)
    return result[:, :, :LANES]


@compiled
def sharpen(peaks: Peaks, samples: Samples, atoms: Samples, reach: float, floors: np.ndarray) -> Peaks:
    """The peaks whose power over level exceeds floors[user] at the best of a few frequencies within `reach`.

    Short pieces are summed at the peak's own frequency. Within one, the small offsets hardly turn.
    """
    piece, count = atoms.shape[1] // 16 + 1, 0
    turns, sums = np.empty(piece, np.complex64), np.empty(16, np.complex64)
    for peak in peaks:
        centre, power, frequency = peak["frequency"], -1.0, 0.0
        turn, step = 1 + 0j, complex(math.cos(2 * np.pi * centre), -math.sin(2 * np.pi * centre))
        for n in range(piece):
            turns[n] = turn
            turn *= step
        for part in range(16):
            atom, stretch = (
                atoms[peak["user"], part * piece :],
                samples[int(peak["position"]) + part * piece :],
            )
            total = np.complex64(0)
            for n in range(min(piece, len(atom), len(stretch))):
                total += stretch[n] * atom[n].conjugate() * turns[n]
            sums[part] = total
        for offset in range(-2, 3):
            angle = -2 * np.pi * (centre + offset * reach / 2) * piece
            output, step = 0j, complex(math.cos(angle), math.sin(angle))
            for part in range(15, -1, -1):
                output = output * step + sums[part]
            if output.real**2 + output.imag**2 > power:
                power, frequency = output.real**2 + output.imag**2, centre + offset * reach / 2
        if power > floors[peak["user"]] * peak["level"]:
            peak["power"], peak["frequency"] = power, frequency
            peaks[count] = peak
            count += 1
    return peaks[:count]
