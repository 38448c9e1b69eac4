"""The inner loop of the filter bank: mix, FFT, multiply, inverse FFT and peak search, fused.

Eight overlap-save chunks run side by side, one in each vector lane, so no step shuffles data. The forward
transform leaves its bins in bit-reversed order and the inverse takes them so, which spares a permutation.
This is several times faster than the same steps through a library's FFT.
"""

import math

import numpy as np

from captures.block import Samples
from captures.jit import compiled
from testbed.acquisition.core import simd
from testbed.acquisition.core.dsp import Floats, Frequencies, Indices, phasors
from testbed.acquisition.core.simd import LANES

_BLOCK = 256  # rows that fit the first-level cache
_POWERS_OF_4 = 0x55555555  # any other size takes one radix-2 stage as well


def bit_reversed(size: int) -> Indices:
    order: Indices = np.zeros(1, np.int64)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


def twiddles(size: int) -> Samples:
    """exp(j 2 pi k m / (4 q)) at index 3 (q + k) + m - 1, for each power of two q, k < q and m of 1 to 3."""
    quarters = (1 << bit for bit in range(size.bit_length() - 1))
    stages = [phasors(np.arange(q) / (4 * q), np.arange(1, 4)).ravel() for q in quarters]
    return np.concatenate([np.zeros(3, np.complex64), *stages])


def scratch(*shape: int) -> Floats:
    """Uninitialised rows, each on a cache line of its own."""
    raw = np.empty(math.prod(shape) * 2 * LANES + 16, np.float32)
    return raw[-raw.ctypes.data % 64 // 4 :][: len(raw) - 16].reshape(*shape, 2 * LANES)


@compiled
def _radix_4(
    rows: Floats, first: int | np.intp, stop: int, quarter: int, turns: Samples, forward: bool
) -> None:
    """Two stages of butterflies on rows[first:stop]. Going forward, this is the inverse's transpose.

    Callers pass no literal arguments, for each of which numba would compile the function anew.
    """
    for group in range(first, stop, 4 * quarter):
        for k in range(quarter):
            n, at = group + k, np.uint64(3 * (quarter + k))
            w1, w2 = simd.spread(turns[at]), simd.spread(turns[at + np.uint64(1)])
            w3 = simd.spread(turns[at + np.uint64(2)])
            a, b = simd.load(rows, n), simd.load(rows, n + quarter)
            c, d = simd.load(rows, n + 2 * quarter), simd.load(rows, n + 3 * quarter)
            if forward:
                even, odd, low, high = a + c, b + d, a - c, simd.times_j(b - d)
                a, b, c, d = even + odd, (even - odd) * w2, (low + high) * w1, (low - high) * w3
            else:
                b, c, d = b * w2, c * w1, d * w3
                even, odd, low, high = a + b, c + d, a - b, simd.times_j(c - d)
                a, b, c, d = even + odd, low + high, even - odd, low - high
            simd.store(rows, n, a)
            simd.store(rows, n + quarter, b)
            simd.store(rows, n + 2 * quarter, c)
            simd.store(rows, n + 3 * quarter, d)


@compiled
def _transform(frequency: float, turns: Samples, chunks: Floats, spectrum: Floats) -> None:
    size = len(spectrum)
    angle = -2 * np.pi * frequency
    turn, step = 1 + 0j, complex(math.cos(angle), math.sin(angle))
    for n in range(size):
        simd.store(spectrum, n, simd.load(chunks, n) * simd.spread(np.complex64(turn)))
        turn *= step
    quarter = size // 4
    while quarter:
        _radix_4(spectrum, np.intp(0), size, quarter, turns, quarter > 0)
        quarter //= 4
    if not size & _POWERS_OF_4:
        for n in range(0, size, 2):
            a, b = simd.load(spectrum, n), simd.load(spectrum, n + 1)
            simd.store(spectrum, n, a + b)
            simd.store(spectrum, n + 1, a - b)


@compiled
def _filter(spectrum: Floats, response: Samples, turns: Samples, outputs: Floats) -> None:
    """The exponent is positive both ways, so output n comes out at row -n."""
    size = len(spectrum)
    least = 1 if size & _POWERS_OF_4 else 2
    block, quarter = _BLOCK // least, least
    for first in range(0, size, block):
        for n in range(first, first + block, 2):
            a = simd.load(spectrum, n) * simd.spread(response[np.uint64(n)])
            b = simd.load(spectrum, n + 1) * simd.spread(response[np.uint64(n + 1)])
            if least == 2:
                a, b = a + b, a - b
            simd.store(outputs, n, a)
            simd.store(outputs, n + 1, b)
        quarter = least
        while quarter < block:
            _radix_4(outputs, first, first + block, quarter, turns, quarter < 0)
            quarter *= 4
    while quarter < size:
        _radix_4(outputs, np.intp(0), size, quarter, turns, quarter < 0)
        quarter *= 4


@compiled
def scan_lanes(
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
            _transform(frequency, turns, chunks, spectrum)
            for user in range(len(responses)):
                _filter(spectrum, responses[user], turns, outputs)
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
