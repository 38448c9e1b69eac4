"""The compressive front end of `csa`, and a screen that sees nothing but its output."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from captures.block import Samples
from captures.jit import compiled
from testbed.acquisition.core.dsp import Floats, Indices, excerpt, fast_size, fft
from testbed.acquisition.core.levels import SILENCE
from testbed.acquisition.core.space import Space
from testbed.acquisition.receivers.dictionary import Dictionary, columns_of

_BATCH_ENTRIES = 1 << 17


class Sampler:
    """The paper's P channels, each sampled once a shift.

    The samples are split into one phase for each step within a shift, so that the channels become short
    filters over shifts, which run by FFT.
    """

    def __init__(self, kernels: np.ndarray, shift: int) -> None:
        self._window, self._channels = kernels.shape
        self._shift, taps = shift, math.ceil(self._window / shift)
        self._size = fast_size(8 * taps)
        self._hop = self._size - taps + 1
        phases = np.pad(kernels, ((0, taps * shift - self._window), (0, 0))).reshape(taps, shift, -1)
        self._responses = fft(phases, self._size, axis=0).conj()

    def project(self, samples: Samples) -> Floats:
        """c[n] for every window that fits, as [shift, real or imaginary part, channel]."""
        shift, hop = self._shift, self._hop
        count = max(0, (len(samples) - self._window) // shift + 1)
        chunks = math.ceil(count / hop)
        padded = excerpt(samples, 0, (chunks * hop + self._size) * shift)
        pieces = as_strided(padded, (self._size, chunks, shift), (8 * shift, 8 * shift * hop, 8))
        spectra = fft(pieces, axis=0)
        parts = np.empty((chunks, hop, 2, self._channels), np.float32)
        batch = max(1, _BATCH_ENTRIES // (self._size * self._channels))
        for first in range(0, chunks, batch):
            product: np.ndarray = spectra[:, first : first + batch] @ self._responses
            outputs = np.fft.ifft(product, axis=0, out=product)[:hop].swapaxes(0, 1)
            parts[first : first + batch, :, 0], parts[first : first + batch, :, 1] = (
                outputs.real,
                outputs.imag,
            )
        return parts.reshape(-1, 2, self._channels)[:count]


class ProjectionScreen:
    """The first step of OMP on coarse Dopplers and on the middle delays, which the sampler keeps best."""

    def __init__(self, space: Space, dictionary: Dictionary) -> None:
        assert dictionary.kernels is not None
        # With real preambles and kernels, the column at -f is the conjugate of that at +f, and comes free.
        self._mirrored = not np.iscomplexobj(dictionary.kernels)
        dopplers = space.coarse_dopplers()
        dopplers = dopplers[dopplers >= 0] if self._mirrored else dopplers
        self._first_delay, self._shift = space.spread // 2, space.shift
        delays = range(self._first_delay, self._first_delay + space.shift)
        columns = columns_of(space, dopplers, delays) @ dictionary.kernels.conj()
        columns /= np.linalg.norm(columns, axis=1, keepdims=True) + 1e-12
        self._matrix = np.ascontiguousarray(np.concatenate([columns.real, columns.imag]).T)
        self.sampler = Sampler(dictionary.kernels, space.shift)
        self._weights = dictionary.weights

    def scan(self, parts: Floats) -> tuple[Indices, Floats, Floats]:
        """For each shift: the best column's position, its power over the level, and the level."""
        count, channels = len(parts), parts.shape[2]
        positions, ratios, levels = (
            np.empty(count, np.int64),
            np.empty(count, np.float32),
            np.empty(count, np.float32),
        )
        batch = max(16, _BATCH_ENTRIES // self._matrix.shape[1])
        for first in range(0, count, batch):
            products = parts[first : first + batch].reshape(-1, channels) @ self._matrix
            given = (parts, self._weights, products, self._mirrored, first, self._first_delay, self._shift)
            _best_columns(*given, positions, ratios, levels)
        return positions, ratios, levels


@compiled
def _best_columns(
    parts: Floats,
    weights: Floats,
    products: Floats,
    mirrored: bool,
    first: int,
    first_delay: int,
    shift: int,
    positions: Indices,
    ratios: Floats,
    levels: Floats,
) -> None:
    """`products` holds, from shift `first` on, the four products of its two parts with each column's two."""
    count = products.shape[1] // 2
    scores = np.empty(count, np.float32)
    ranks = scores.view(np.int32)  # positive floats sort like their bits, and integer maxima vectorise
    for row in range(len(products) // 2):
        rr, ri = products[2 * row, :count], products[2 * row, count:]
        ir, ii = products[2 * row + 1, :count], products[2 * row + 1, count:]
        for j in range(count):
            a, b, c, d = rr[j] + ii[j], ir[j] - ri[j], rr[j] - ii[j], ir[j] + ri[j]
            scores[j] = max(a * a + b * b, c * c + d * d if mirrored else np.float32(0))
        top, chosen = np.int32(0), 0
        for j in range(count):
            top = max(top, ranks[j])
        for j in range(count):
            chosen = max(chosen, j if ranks[j] == top else 0)
        at, level = first + row, np.float32(SILENCE)
        for p in range(len(weights)):
            level += weights[p] * (parts[at, 0, p] * parts[at, 0, p] + parts[at, 1, p] * parts[at, 1, p])
        positions[at] = at * shift + first_delay + chosen % shift
        ratios[at], levels[at] = scores[chosen] / level, level
