"""The screen of `csa`, which sees nothing but the sampler's output."""

import numpy as np

from testbed.algorithms.dsp import Floats, Indices
from testbed.kernels import lanes, window_screen
from testbed.kernels.simd import LANES
from testbed.kernels.window_sampler import Projections, WindowSampler
from testbed.receivers.common.space import SearchSpace
from testbed.receivers.grid.dictionary import Dictionary


class ProjectionScreen:
    """The first step of OMP on coarse Dopplers and on the middle delays, which the sampler keeps best."""

    def __init__(self, space: SearchSpace, dictionary: Dictionary) -> None:
        assert dictionary.kernels is not None
        # With real preambles and kernels, the column at -f is the conjugate of that at +f, and comes free.
        self._mirrored = not (np.iscomplexobj(dictionary.kernels) or space.atoms.imag.any())
        dopplers = space.coarse_dopplers()
        dopplers = dopplers[dopplers >= 0] if self._mirrored else dopplers
        self._first_delay, self._shift = space.spread // 2, space.shift
        delays = range(self._first_delay, self._first_delay + space.shift)
        columns = space.columns(dopplers, delays) @ dictionary.kernels.conj()
        columns *= window_screen.LENGTH / (np.linalg.norm(columns, axis=1, keepdims=True) + 1e-12)
        odd = columns.shape[1] % 2
        parts = np.pad(np.stack([columns.real, columns.imag], axis=1), ((0, 0), (0, 0), (0, odd)))
        self._pairs = np.rint(parts).astype(np.int16).view(np.int32)
        self._weights = np.pad(dictionary.weights, (0, odd)).astype(np.float32)
        self.sampler = WindowSampler(dictionary.kernels, space.shift)

    def scan(self, projections: Projections) -> tuple[Indices, Floats, Floats]:
        """For each shift: the best column's position, its power over the level, and the level."""
        sweeps, hop, count = *projections.rows.shape[:2], projections.count
        columns = np.empty(sweeps * LANES * hop, np.int64)
        ratios, levels = np.empty((2, len(columns)), np.float32)
        work = lanes.scratch(2, self._pairs.shape[2] + 3)
        window_screen.scan(
            projections.rows, self._weights, self._pairs, self._mirrored, work, columns, ratios, levels
        )
        starts = np.arange(count) * self._shift + self._first_delay
        return starts + columns[:count] % self._shift, ratios[:count], levels[:count]
