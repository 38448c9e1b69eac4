"""The first step of OMP for every shift of a window, in 16-bit integers: the twin of |A^H c|^2."""

import math

import numpy as np
from numpy.typing import NDArray

from captures.support.jit import compiled, compiled_leaf
from testbed.algorithms.dsp import Floats, Indices
from testbed.kernels import simd
from testbed.kernels.levels import SILENCE
from testbed.kernels.simd import LANES

# Columns and projections are scaled to this length and cut to 16-bit integers. No inner product of two can
# then overflow, and the error lies about 70 dB or more below the projection's energy.
LENGTH = 32_000


@compiled
def scan(
    rows: Floats,
    weights: Floats,
    pairs: NDArray[np.int32],
    mirrored: bool,
    work: Floats,
    columns: Indices,
    ratios: Floats,
    levels: Floats,
) -> None:
    """`pairs` is [column, real or imaginary part, pair of channels]. Two rows share each pass over it.

    For each of the two, `work` holds what `_quantise` gives, and then a row of the best powers and columns.
    """
    hop, width, zero = rows.shape[1], pairs.shape[2], simd.spread(np.complex64(0))
    for sweep in range(len(rows)):
        for k in range(0, hop, 2):
            for twin in range(2):
                _quantise(rows[sweep, min(k + twin, hop - 1)], weights, work[twin])
            best = other_best = zero
            for column in range(len(pairs)):
                a = b = other_a = other_b = zero
                for pair in range(width):
                    row, other = simd.load(work, pair), simd.load(work, width + 3 + pair)
                    real, imaginary = pairs[column, 0, pair], pairs[column, 1, pair]
                    a, other_a = simd.add_pairs(a, row, real), simd.add_pairs(other_a, other, real)
                    b, other_b = simd.add_pairs(b, row, imaginary), simd.add_pairs(other_b, other, imaginary)
                a, b = simd.floated(a), simd.times_j(simd.floated(b))
                other_a, other_b = simd.floated(other_a), simd.times_j(simd.floated(other_b))
                tag = simd.spread(np.complex64(complex(1, column)))
                best = simd.keep_higher(best, simd.power(a - b), tag)
                other_best = simd.keep_higher(other_best, simd.power(other_a - other_b), tag)
                if mirrored:
                    best = simd.keep_higher(best, simd.power(a + b), tag)
                    other_best = simd.keep_higher(other_best, simd.power(other_a + other_b), tag)
            simd.store(work, width + 2, best)
            simd.store(work, 2 * width + 5, other_best)
            for twin in range(min(2, hop - k)):
                for lane in range(LANES):
                    at = (sweep * LANES + lane) * hop + k + twin
                    levels[at] = work[twin, width, lane] + work[twin, width, LANES + lane] + SILENCE
                    power = work[twin, width + 2, lane] / (LENGTH * work[twin, width + 1, lane]) ** 2
                    columns[at], ratios[at] = work[twin, width + 2, LANES + lane], power / levels[at]


@compiled_leaf
def _quantise(channels: Floats, weights: Floats, result: Floats) -> None:
    """Fill `result` with the pairs, then a row of the two parts' levels, then one of the scales used."""
    width = len(weights) // 2
    energy = level = simd.spread(np.complex64(0))
    for channel in range(len(weights)):
        row = simd.load(channels, channel)
        energy = energy + (row & row)
        level = level + (row & row & simd.spread(np.complex64(complex(weights[channel], weights[channel]))))
    simd.store(result, width, level)
    simd.store(result, width + 1, energy)
    for lane in range(LANES):
        total = result[width + 1, lane] + result[width + 1, LANES + lane]
        result[width + 1, lane] = result[width + 1, LANES + lane] = LENGTH / math.sqrt(total + 1e-20)
    scale = simd.load(result, width + 1)
    for pair in range(width):
        low, high = simd.load(channels, 2 * pair), simd.load(channels, 2 * pair + 1)
        simd.store(result, pair, simd.paired(low & scale, high & scale))
