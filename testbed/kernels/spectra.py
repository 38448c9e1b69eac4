"""The power spectra of many short pieces, eight at a time: the twin of |numpy.fft.fft(pieces * window)|^2."""

import numpy as np

from captures.block import Samples
from captures.support.jit import compiled
from testbed.algorithms.dsp import Floats, Indices
from testbed.kernels import lanes, simd
from testbed.kernels.simd import LANES


class Spectra:
    """For pieces as long as the `window`, which is a power of two."""

    def __init__(self, window: Floats) -> None:
        size = len(window)
        self._window, self._turns, self._rows = window, lanes.twiddles(size), lanes.scratch(size)
        self._bins = -lanes.bit_reversed(size) % size  # the transform's exponent is positive

    def powers(self, pieces: Samples) -> Floats:
        """From [piece, sample] to [bin, piece]."""
        result = np.empty((len(self._window), len(pieces)), np.float32)
        _powers(np.ascontiguousarray(pieces), self._window, self._turns, self._bins, self._rows, result)
        return result


@compiled
def _powers(
    pieces: Samples, window: Floats, turns: Samples, bins: Indices, rows: Floats, result: Floats
) -> None:
    for first in range(0, len(pieces), LANES):
        used = min(LANES, len(pieces) - first)
        for lane in range(LANES):
            piece = pieces[first + min(lane, used - 1)]
            for n in range(len(rows)):
                rows[n, lane], rows[n, LANES + lane] = piece[n].real * window[n], piece[n].imag * window[n]
        lanes.transform(rows, turns)
        for n in range(len(rows)):
            simd.store(rows, n, simd.power(simd.load(rows, n)))
            for lane in range(used):
                result[bins[n], first + lane] = rows[n, lane]
