"""A bank of matched filters by overlap-save FFT: the twin of `algorithms.matched_filter`, equation (17).

Eight filters lie side by side in the lanes of a *group*, so a short stretch of samples costs as little for
each position as a long one. A *chunk* is the samples of one FFT, mixed down by one of the `centres`. A
*batch* of chunks goes through one group after another, so that each group's responses stay in the cache.
"""

from typing import NamedTuple

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled, compiled_leaf
from testbed.algorithms.dsp import Floats, Frequencies, Indices
from testbed.kernels import lanes, simd
from testbed.kernels.filters import copy_from
from testbed.kernels.records import PEAK, Peaks
from testbed.kernels.simd import LANES

TRACE_STEP = 512  # positions for each value of a trace
EDGE = 2  # outputs that a chunk spares at each end, for the estimate of odd ones
_PIECES = 17  # of an atom, at most


class Filters(NamedTuple):
    responses: Floats  # [group, bin], in rows
    users: int
    user: Indices  # [group, lane]; -1 for an empty lane
    offset: Frequencies  # [group, lane]: the filter's frequency, from the centre
    kind: Indices  # [group]: the row of the levels that its filters are judged against
    turns: Samples  # the FFT's twiddles
    joining: Floats  # and those that join its lanes
    hop: int  # positions that one chunk gives
    stride: int  # positions in a run, of which only the best is kept
    # If there are any, only the even outputs y are computed, and an odd y[n] is estimated as
    # between[0] (y[n - 1] + y[n + 1]) + between[1] (y[n - 3] + y[n + 3]).
    between: Floats
    work: Floats  # a row for each antenna and bin, and one more
    spectra: Samples  # [chunk of a batch, antenna, bin]


@compiled_leaf
def _transform(filters: Filters, samples: Samples, start: int, centre: float, spectrum: Samples) -> None:
    """The spectrum of the chunk at `start`. Zeros lie beyond the samples."""
    size = len(spectrum)
    rows, phasor = filters.work[: size // LANES], filters.work[-1]
    if not 0 <= start <= len(samples) - size:
        copy_from(samples, start, spectrum)
        samples, start = spectrum, 0
    step = simd.spread(np.complex64(lanes.turned(-centre * LANES)))
    for first in range(0, len(rows), 256):  # a phasor drifts in single precision, so it starts anew
        lanes.ramp(-centre, float(first * LANES), phasor)
        turn = simd.load(phasor, 0)
        for n in range(first, min(first + 256, len(rows))):
            simd.store(rows, n, simd.parted(simd.load_at(samples, 2 * (start + n * LANES))) * turn)
            turn = turn * step
    lanes.transform_one(rows, filters.turns, filters.joining, spectrum)


@compiled_leaf
def _weights(levels: Floats, start: int, count: int, antennas: int, weights: Floats) -> None:
    """What takes the antennas' summed power to its mean over the level, from `start` on.

    It is zero from position `count` on.
    """
    source = levels[start:count]
    for n in range(len(source[: len(weights)])):
        weights[n] = np.float32(1 / antennas) / source[n]
    for n in range(len(source), len(weights)):
        weights[n] = 0


@compiled_leaf
def _pair(
    outputs: Floats, first: int | np.intp, mask: int, between: Floats, n: int
) -> tuple[simd.Row, simd.Row]:
    """The powers at a chunk's even position n, and at the next. Its outputs begin at the row `first`."""
    if not len(between):
        even, odd = -(n + EDGE) & mask, -(n + EDGE + 1) & mask
        return simd.power(simd.load(outputs, first + even)), simd.power(simd.load(outputs, first + odd))
    at = -((n + EDGE) >> 1)
    row, outer = simd.load(outputs, first + (at & mask)), simd.load(outputs, first + ((at + 1) & mask))
    inner = row + simd.load(outputs, first + ((at - 1) & mask))
    outer = outer + simd.load(outputs, first + ((at - 2) & mask))
    return simd.power(row), simd.power((inner & simd.fill(between[0])) + (outer & simd.fill(between[1])))


@compiled_leaf
def _powers(outputs: Floats, rows: int, between: Floats, n: int) -> tuple[simd.Row, simd.Row]:
    """The same, summed over the antennas, each of which has that many `rows` of the outputs."""
    even, odd = _pair(outputs, np.intp(0), rows - 1, between, n)
    for first in range(rows, len(outputs), rows):
        other_even, other_odd = _pair(outputs, first, rows - 1, between, n)
        even, odd = even + other_even, odd + other_odd
    return even, odd


@compiled_leaf
def _highest(
    outputs: Floats, rows: int, between: Floats, weights: Floats, first: int, stop: int
) -> tuple[float, float]:
    """The highest ratio of any lane in one run: at its even positions, and at all."""
    evens = odds = simd.fill(np.float32(0))
    for n in range(first, stop, 2):
        if len(outputs) == rows:  # spelled out, so that the usual loop has no other loop within it
            even, odd = _pair(outputs, np.intp(0), rows - 1, between, n)
        else:
            even, odd = _powers(outputs, rows, between, n)
        evens = simd.higher(even & simd.fill(weights[np.uint64(n)]), evens)
        odds = simd.higher(odd & simd.fill(weights[np.uint64(n + 1)]), odds)
    return simd.largest(evens), simd.largest(simd.higher(evens, odds))


@compiled_leaf
def _places(outputs: Floats, rows: int, between: Floats, weights: Floats, first: int, stop: int) -> simd.Row:
    """Each lane's highest ratio in one run, tagged with its position."""
    best = simd.fill(np.float32(0))
    for n in range(first, stop, 2):
        even, odd = _powers(outputs, rows, between, n)
        best = simd.keep_higher(best, even & simd.fill(weights[np.uint64(n)]), simd.fill(np.float32(n)))
        best = simd.keep_higher(
            best, odd & simd.fill(weights[np.uint64(n + 1)]), simd.fill(np.float32(n + 1))
        )
    return best


@compiled
def scan(
    filters: Filters,
    samples: Samples,
    count: int,
    centres: Frequencies,
    levels: Floats,
    floors: np.ndarray,
    lenient: tuple[int, int],
    trace: Floats,
) -> Peaks:
    """Search the first `count` positions around each of `centres`, for power over `levels`.

    Returns each user's highest cell in each run, if it is above floors[0, kind], or floors[1, kind] for the
    positions that are `lenient`. Also raises trace[kind, step] to the highest ratio in each `TRACE_STEP`
    positions, of those that are computed and not estimated.
    """
    hop, stride, between, size = filters.hop, filters.stride, filters.between, filters.spectra.shape[2]
    antennas, rows = len(samples), size // 2 if len(between) else size
    outputs, top = filters.work[: antennas * rows], filters.work[-1]
    chunks, runs = len(centres) * -(-count // hop), -(-count // stride)
    weights = np.empty(hop, np.float32)
    best, peaks = np.zeros(filters.users * runs, np.float32), np.empty(filters.users * runs, PEAK)
    for batch in range(0, chunks, len(filters.spectra)):
        for group in range(len(filters.kind)):
            kind = filters.kind[group]
            for chunk in range(batch, min(batch + len(filters.spectra), chunks)):
                start, centre = chunk // len(centres) * hop, centres[chunk % len(centres)]
                spectra = filters.spectra[chunk - batch]
                for antenna in range(0 if group else antennas):
                    _transform(filters, samples[antenna], start - EDGE, centre, spectra[antenna])
                for antenna in range(antennas):
                    own = outputs[antenna * rows : (antenna + 1) * rows]
                    lanes.filter_back(filters.responses[group], spectra[antenna], filters.turns, own)
                _weights(levels[kind], start, count, antennas, weights)
                for first in range(0, min(hop, count - start), stride):
                    even, either = _highest(outputs, rows, between, weights, first, first + stride)
                    step = (start + first) // TRACE_STEP
                    trace[kind, step] = max(trace[kind, step], even if len(between) else either)
                    floor = floors[int(lenient[0] - stride < start + first < lenient[1]), kind]
                    if either <= floor:
                        continue
                    row = _places(outputs, rows, between, weights, first, first + stride)
                    simd.store(top, 0, row)
                    for lane in range(LANES):
                        user, ratio = filters.user[group, lane], top[lane]
                        cell = user * runs + (start + first) // stride
                        if user >= 0 and ratio > floor and ratio > best[cell]:
                            best[cell] = ratio
                            peak, position = peaks[cell], start + int(top[LANES + lane])
                            peak["user"], peak["position"] = user, position
                            peak["frequency"] = centre + filters.offset[group, lane]
                            peak["level"] = levels[kind, position]
                            peak["power"] = ratio * levels[kind, position]
    found = 0
    for cell in range(len(best)):
        if best[cell] > 0:
            peaks[found] = peaks[cell]
            found += 1
    return peaks[:found]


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
    hop, antennas, mask = filters.hop, len(samples), filters.spectra.shape[2] - 1
    outputs = filters.work[: mask + 1]
    result = np.zeros((4, len(filters.kind), 2 * LANES), np.float32)
    weights = np.empty(hop, np.float32)
    for first in range(0, width, hop):
        count = min(hop, width - first)
        sums = np.zeros((len(groups), count, 2 * LANES), np.float32)
        for batch in range(0, len(starts), len(filters.spectra)):
            chunks = starts[batch : batch + len(filters.spectra)]
            for chunk in range(len(chunks)):
                for antenna in range(antennas):
                    spectrum = filters.spectra[chunk, antenna]
                    _transform(filters, samples[antenna], first + chunks[chunk], centre, spectrum)
            for index, group in enumerate(groups):
                for chunk in range(len(chunks)):
                    own = levels[filters.kind[group]]
                    _weights(own, first + chunks[chunk], len(own), antennas, weights)
                    for antenna in range(antennas):
                        spectrum = filters.spectra[chunk, antenna]
                        lanes.filter_back(filters.responses[group], spectrum, filters.turns, outputs)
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
def sharpen(
    peaks: Peaks, samples: Samples, atoms: Floats, reach: float, floors: np.ndarray, lenient: tuple[int, int]
) -> Peaks:
    """The peaks that exceed their floor, as in `scan`, at the best of five frequencies within `reach`.

    `atoms` is [user, row], conjugated. Short pieces are summed at the peak's own frequency. Within one, the
    small offsets hardly turn, so each offset, in a lane of its own, only has to turn the pieces' sums.
    """
    rows, count = atoms.shape[1], 0
    piece, row = -(-rows // _PIECES), np.empty(2 * LANES, np.float32)
    padded = np.empty(rows * LANES, np.complex64)
    lanes.ramp(-reach / 2 * piece * LANES, -2.0, row)
    offsets = simd.load(row, 0)
    for peak in peaks:
        centre, powers = peak["frequency"], simd.fill(np.float32(0))
        lanes.ramp(-centre, 0.0, row)
        step = simd.spread(np.complex64(lanes.turned(-centre * LANES)))
        for antenna in range(len(samples)):
            source, start = samples[antenna], int(peak["position"])
            if start + len(padded) > len(source):
                copy_from(source, start, padded)
                source, start = padded, 0
            outputs, offset, turn = simd.fill(np.float32(0)), offsets, simd.load(row, 0)
            for first in range(0, rows, piece):
                total = simd.fill(np.float32(0))
                for n in range(first, min(first + piece, rows)):
                    mixed = simd.parted(simd.load_at(source, 2 * (start + n * LANES))) * turn
                    total = simd.add_product(total, mixed, simd.load(atoms, peak["user"] * rows + n))
                    turn = turn * step
                outputs, offset = simd.add_product(outputs, simd.summed(total), offset), offset * offsets
            powers = powers + simd.power(outputs)
        simd.store(row, 0, powers & simd.fill(np.float32(1 / len(samples))))
        best = 0
        for lane in range(1, 5):
            best = lane if row[lane] > row[best] else best
        if row[best] > floors[int(lenient[0] <= peak["position"] < lenient[1]), peak["user"]] * peak["level"]:
            peak["power"], peak["frequency"] = row[best], centre + (best - 2) * reach / 2
            peaks[count] = peak
            count += 1
    return peaks[:count]
