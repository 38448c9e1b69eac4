"""The compressive front end of `csa`, and a screen that sees nothing but its output."""

from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from captures.jit import compiled
from testbed.acquisition.core.dsp import Floats, Indices
from testbed.acquisition.core.levels import SILENCE
from testbed.acquisition.core.space import Space
from testbed.acquisition.receivers.dictionary import Dictionary, columns_of

_BATCH_ENTRIES = 1 << 17


@dataclass(frozen=True, eq=False)
class Projections:
    """The paper's c[n]: `parts` is [shift, real or imaginary, channel]."""

    parts: Floats

    def at(self, shifts: Indices) -> Samples:
        return self.parts[shifts, 0] + 1j * self.parts[shifts, 1]


def project(samples: Samples, kernels: np.ndarray, shift: int) -> Projections:
    """Every window's projections, as real matrix products, which real kernels halve."""
    window, channels = kernels.shape
    count = max(0, (len(samples) - window) // shift + 1)
    planes = np.stack([samples.real, samples.imag])
    windows = np.lib.stride_tricks.as_strided(planes, (count, 2, window), (4 * shift, planes.strides[0], 4))
    parts = np.empty((count, 2, channels), np.float32)
    real = np.ascontiguousarray(kernels.real)
    batch = max(16, _BATCH_ENTRIES // (2 * window))
    for first in range(0, count, batch):
        rows, out = windows[first : first + batch].reshape(-1, window), parts[first : first + batch]
        np.matmul(rows, real, out=out.reshape(-1, channels))
        if np.iscomplexobj(kernels):
            crossed = (rows @ np.ascontiguousarray(kernels.imag)).reshape(out.shape)
            out[:, 0] += crossed[:, 1]
            out[:, 1] -= crossed[:, 0]
    return Projections(parts)


class ProjectionScreen:
    """The first step of OMP on coarse Dopplers and on the middle delays, which the sampler keeps best."""

    def __init__(self, space: Space, dictionary: Dictionary) -> None:
        assert dictionary.kernels is not None
        # With real preambles and kernels, the column at -f is the conjugate of that at +f, and comes free.
        self._mirrored = not np.iscomplexobj(dictionary.kernels)
        dopplers = space.coarse_dopplers()
        dopplers = dopplers[dopplers >= 0] if self._mirrored else dopplers
        self._delays = range(space.spread // 2, space.spread // 2 + space.shift)
        columns = columns_of(space, dopplers, self._delays) @ dictionary.kernels.conj()
        columns /= np.linalg.norm(columns, axis=1, keepdims=True) + 1e-12
        self._matrix = np.ascontiguousarray(np.concatenate([columns.real, columns.imag]).T)
        self._weights = np.tile(dictionary.weights, 2)

    def scan(self, projections: Projections) -> tuple[Floats, Indices, Floats]:
        """For each shift: the best column's power, its delay, and the level."""
        parts = projections.parts
        count, channels = len(parts), parts.shape[2]
        best, column = np.zeros(count, np.float32), np.zeros(count, np.int64)
        batch = max(16, _BATCH_ENTRIES // (2 * self._matrix.shape[1]))
        for first in range(0, count, batch):
            rows = slice(first, first + batch)
            _best_columns(
                parts[rows].reshape(-1, channels) @ self._matrix, self._mirrored, best[rows], column[rows]
            )
        levels = np.square(parts).reshape(count, 2 * channels) @ self._weights + SILENCE
        return best, self._delays.start + column % len(self._delays), levels


@compiled
def _best_columns(products: Floats, mirrored: bool, best: Floats, column: Indices) -> None:
    """`products` holds the four real products of each shift's two parts with each column's two parts."""
    count = products.shape[1] // 2
    scores = np.empty(count, np.float32)
    ranks = scores.view(np.int32)  # positive floats sort like their bits, and integer maxima vectorise
    for shift in range(len(best)):
        rr, ri = products[2 * shift, :count], products[2 * shift, count:]
        ir, ii = products[2 * shift + 1, :count], products[2 * shift + 1, count:]
        for j in range(count):
            a, b, c, d = rr[j] + ii[j], ir[j] - ri[j], rr[j] - ii[j], ir[j] + ri[j]
            scores[j] = max(a * a + b * b, c * c + d * d if mirrored else np.float32(0))
        top, chosen = np.int32(0), 0
        for j in range(count):
            top = max(top, ranks[j])
        for j in range(count):
            chosen = max(chosen, j if ranks[j] == top else 0)
        best[shift], column[shift] = scores[chosen], chosen
