"""Transforms and products of eight signals at once, for the compiled loops of the receivers.

The signals, such as overlap-save chunks, lie one in each vector lane, so no step shuffles data. The forward
transform leaves its bins in bit-reversed order and the inverse takes them so, which spares a permutation.
This is several times faster than the same steps through a library's FFT.
"""

import math

import numpy as np

from captures.block import Samples
from captures.jit import compiled, compiled_part
from testbed.algorithms.dsp import Floats, Indices, phasors
from testbed.kernels import simd
from testbed.kernels.simd import LANES

_BLOCK = 256  # rows that fit the first-level cache
_POWERS_OF_4 = 0x55555555  # any other size takes one radix-2 stage as well


def _bit_reversed(size: int) -> Indices:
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


@compiled_part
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


@compiled_part
def transform(spectrum: Floats, turns: Samples) -> None:
    """Turn the signals in `spectrum` into their spectra."""
    size = len(spectrum)
    quarter = size // 4
    while quarter:
        _radix_4(spectrum, np.intp(0), size, quarter, turns, quarter > 0)
        quarter //= 4
    if not size & _POWERS_OF_4:
        for n in range(0, size, 2):
            a, b = simd.load(spectrum, n), simd.load(spectrum, n + 1)
            simd.store(spectrum, n, a + b)
            simd.store(spectrum, n + 1, a - b)


@compiled_part
def filter_back(spectrum: Floats, response: Samples, turns: Samples, outputs: Floats) -> None:
    """The inverse transform of the rows `spectrum` times the one vector `response`.

    The exponent is positive both ways, so output n comes out at row -n.
    """
    size = len(spectrum)
    least = 1 if size & _POWERS_OF_4 else 2
    block, quarter = min(size, _BLOCK // least), least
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


def responses_of(taps: np.ndarray, size: int) -> Samples:
    """What `filter_back` needs to correlate with each row of `taps`, in the order of `transform`'s bins."""
    return np.ascontiguousarray(np.fft.ifft(taps, size).conj()[..., _bit_reversed(size)], np.complex64)


def correlations(columns: Samples, vectors: Samples) -> Samples:
    """[vector, column]: column^H vector. For a few vectors, BLAS would spend its time packing `columns`."""
    result = np.empty((len(vectors), len(columns)), np.complex64)
    _correlate(columns, np.ascontiguousarray(vectors), scratch(columns.shape[1] + 4), result)
    return result


@compiled
def _correlate(columns: Samples, vectors: Samples, rows: Floats, result: Samples) -> None:
    """Conjugating the vectors and the sums spares the columns that."""
    count, width = columns.shape
    for first in range(0, len(vectors), LANES):
        used = min(LANES, len(vectors) - first)
        for n in range(width):
            for lane in range(LANES):
                value = vectors[first + min(lane, used - 1), n]
                rows[n, lane], rows[n, LANES + lane] = value.real, -value.imag
        for j in range(0, count, 4):
            p, q, r = min(j + 1, count - 1), min(j + 2, count - 1), min(j + 3, count - 1)
            a = b = c = d = simd.spread(np.complex64(0))
            for n in range(width):
                row = simd.load(rows, n)
                a = simd.add_product(a, row, simd.spread(columns[np.uint64(j), n]))
                b = simd.add_product(b, row, simd.spread(columns[np.uint64(p), n]))
                c = simd.add_product(c, row, simd.spread(columns[np.uint64(q), n]))
                d = simd.add_product(d, row, simd.spread(columns[np.uint64(r), n]))
            simd.store(rows, width, a)
            simd.store(rows, width + 1, b)
            simd.store(rows, width + 2, c)
            simd.store(rows, width + 3, d)
            for lane in range(used):
                for k in range(min(4, count - j)):
                    result[first + lane, j + k] = complex(
                        rows[width + k, lane], -rows[width + k, LANES + lane]
                    )
