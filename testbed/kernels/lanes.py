"""Transforms and products of eight signals at once, for the compiled loops of the receivers.

The signals, such as the filters of a bank, lie one in each vector lane, so no step shuffles data. The forward
transform leaves its bins in bit-reversed order and the inverse takes them so, which spares a permutation.
This is several times faster than the same steps through a library's FFT.
"""

import math

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled, compiled_leaf
from testbed.algorithms.dsp import Floats, Indices, phasors
from testbed.kernels import simd
from testbed.kernels.simd import LANES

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


@compiled_leaf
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


@compiled_leaf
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


def joining_rows(size: int) -> Floats:
    """For `transform_one`: the twiddles of each of its rows, and then the eight rows of an 8-point DFT."""
    lanes = np.arange(LANES)
    turns = phasors(bit_reversed(size // LANES) / size, lanes), phasors(lanes / LANES, bit_reversed(LANES))
    return as_rows(np.concatenate(turns))


def as_rows(values: np.ndarray) -> Floats:
    """From complex [..., lane]."""
    rows = scratch(*values.shape[:-1])
    rows[..., :LANES], rows[..., LANES:] = values.real, values.imag
    return rows


@compiled_leaf
def transform_one(rows: Floats, turns: Samples, joining: Floats, spectrum: Samples) -> None:
    """The `spectrum` of one signal that fills `rows`, eight successive samples to a row.

    Each lane holds every eighth sample, and is transformed by itself. An 8-point DFT then joins the lanes.
    """
    transform(rows, turns)
    count = len(rows)
    for n in range(count):
        simd.store(rows, n, simd.load(rows, n) * simd.load(joining, n))
    for n in range(count):
        total = simd.fill(np.float32(0))
        for lane in range(LANES):
            value = simd.spread(np.complex64(complex(rows[n, lane], rows[n, LANES + lane])))
            total = simd.add_product(total, simd.load(joining, count + lane), value)
        simd.store(spectrum, n, simd.interleaved(total))


@compiled_leaf
def ramp(frequency: float, start: float, row: Floats) -> None:
    """Fill one `row` with exp(j 2 pi `frequency` n) for the eight n from `start` on."""
    turn, step = turned(frequency * start), turned(frequency)
    for lane in range(LANES):
        row[lane], row[LANES + lane] = turn.real, turn.imag
        turn *= step


@compiled_leaf
def turned(cycles: float) -> complex:
    return complex(math.cos(2 * np.pi * cycles), math.sin(2 * np.pi * cycles))


@compiled_leaf
def _bin(spectrum: Floats, response: Samples, n: int, halved: bool) -> simd.Row:
    at = 2 * n if halved else n
    product = simd.load(spectrum, at) * simd.spread(response[np.uint64(at)])
    if halved:  # in bit-reversed order, a bin's alias is its neighbour
        return simd.add_product(
            product, simd.load(spectrum, at + 1), simd.spread(response[np.uint64(at + 1)])
        )
    return product


@compiled_leaf
def filter_back(spectrum: Floats, response: Samples, turns: Samples, outputs: Floats) -> None:
    """The inverse transform of the rows `spectrum` times the one vector `response`.

    The exponent is positive both ways, so output n comes out at row -n. If `outputs` has half as many rows,
    it gets the even outputs alone: those are the transform of the two halves of the band added together.
    """
    size, halved = len(outputs), len(outputs) < len(spectrum)
    least = 4 if size & _POWERS_OF_4 else 2  # the radix of the first pass, which needs no twiddles
    block = quarter = min(size, _BLOCK * least // 4)
    for first in range(0, size, block):
        for n in range(first, first + block, 4):
            a, b = _bin(spectrum, response, n, halved), _bin(spectrum, response, n + 1, halved)
            c, d = _bin(spectrum, response, n + 2, halved), _bin(spectrum, response, n + 3, halved)
            a, b, c, d = a + b, a - b, c + d, c - d
            if least == 4:
                a, b, c, d = a + c, b + simd.times_j(d), a - c, b - simd.times_j(d)
            simd.store(outputs, n, a)
            simd.store(outputs, n + 1, b)
            simd.store(outputs, n + 2, c)
            simd.store(outputs, n + 3, d)
        quarter = least
        while quarter < block:
            _radix_4(outputs, first, first + block, quarter, turns, quarter < 0)
            quarter *= 4
    while quarter < size:
        _radix_4(outputs, np.intp(0), size, quarter, turns, quarter < 0)
        quarter *= 4


def responses_of(taps: np.ndarray, size: int) -> Samples:
    """What `filter_back` needs to correlate with each row of `taps`, in the order of `transform`'s bins."""
    return np.ascontiguousarray(np.fft.ifft(taps, size).conj()[..., bit_reversed(size)], np.complex64)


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
