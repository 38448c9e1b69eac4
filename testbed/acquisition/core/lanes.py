"""The inner loop of the filter bank: mix, FFT, multiply, inverse FFT and peak search, fused.

Eight overlap-save chunks run side by side, one in each vector lane, so no step shuffles data. The forward
transform leaves its bins in bit-reversed order and the inverse takes them so, which spares a permutation.
This is several times faster than the same steps through a library's FFT.
"""

import math

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from captures.jit import compiled
from testbed.acquisition.core import simd
from testbed.acquisition.core.dsp import Floats, Indices, phasors
from testbed.acquisition.core.simd import LANES

_BLOCK = 256  # rows that fit the first-level cache


def bit_reversed(size: int) -> Indices:
    order = np.zeros(1, np.int64)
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
def _radix_4(rows: Floats, first: int, stop: int, quarter: int, turns: Samples, forward: bool) -> None:
    """Two stages of butterflies on rows[first:stop]. Going forward, this is the inverse's transpose."""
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
def scan_lanes(
    chunks: Floats,
    frequencies: NDArray[np.float64],
    responses: Samples,
    turns: Samples,
    weights: Floats,
    weight_of: Indices,
    stride: int,
    work: Floats,
    best: Floats,
    best_frequency: Indices,
) -> None:
    """Keep, in best[user, run], the highest weighted power of each run of `stride` outputs and its tag.

    `chunks` is [sample] and `weights` is [weight_of[user], output], both of rows. The transform has a
    positive exponent both ways, so output n comes out at row -n. `best_frequency` is [user, run, lane].
    """
    size = len(chunks)
    least = 1 if size & 0x55555555 else 2  # an odd power of two starts with a plain radix-2 stage
    block = min(size, _BLOCK // least)
    spectrum, outputs = work[0], work[1]
    before = np.empty(LANES, np.float32)
    for index in range(len(frequencies)):
        angle = -2 * np.pi * frequencies[index]
        turn, step = 1 + 0j, complex(math.cos(angle), math.sin(angle))
        for n in range(size):
            simd.store(spectrum, n, simd.load(chunks, n) * simd.spread(np.complex64(turn)))
            turn *= step
        quarter = size // 4
        while quarter >= least:
            _radix_4(spectrum, np.intp(0), size, quarter, turns, quarter > 0)
            quarter //= 4
        for n in range(0, size * (least - 1), 2):
            a, b = simd.load(spectrum, n), simd.load(spectrum, n + 1)
            simd.store(spectrum, n, a + b)
            simd.store(spectrum, n + 1, a - b)

        for user in range(len(responses)):
            response, weight = responses[user], weights[weight_of[user]]
            for first in range(0, size, block):
                for n in range(first, first + block, 2):
                    a = simd.load(spectrum, n) * simd.spread(response[n])
                    b = simd.load(spectrum, n + 1) * simd.spread(response[n + 1])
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

            tops = best[user]
            for run in range(len(tops)):
                for lane in range(LANES):
                    before[lane] = tops[run, lane]
                top = simd.load(tops, run)
                for n in range(run * stride, (run + 1) * stride):
                    top = simd.keep_higher(top, simd.load(outputs, -n & (size - 1)), simd.load(weight, n))
                simd.store(tops, run, top)
                for lane in range(LANES):
                    rose = tops[run, lane] > before[lane]
                    best_frequency[user, run, lane] = index if rose else best_frequency[user, run, lane]
