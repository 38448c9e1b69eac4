"""The guard against payloads: a preamble has to be there over the whole of its span.

A payload is made of the same pieces as its preamble, so it matches some of it far better than noise would,
and a threshold that is set for noise lets that through. So does one half of a preamble beside silence. What
gives them away is that the match is uneven. A real preamble has the same gain in every part of its span,
whatever its echoes, its level or the other signals that overlap it.
"""

import numpy as np
from numpy.typing import NDArray

from captures.block import Samples
from testbed.algorithms.dsp import power
from testbed.kernels import matching
from testbed.kernels.records import Paths
from testbed.receivers.residual import Residual
from testbed.receivers.space import SearchSpace

# The variance of the parts' gains over their squared mean. It is 1 for half a preamble and 0.33 for three
# quarters, and up to 0.27 for a chirp through a fading channel or a step of 10 dB by a gain control.
_UNEVEN = 0.5
_CHANCE_LLR = 6.0  # the unevenness must also exceed what noise gives by this much, or weak bursts would fail


class Guard:
    def __init__(self, space: SearchSpace) -> None:
        self._beside = space.spread + space.chip
        count = 8 if space.templates.dof.min() >= 48 else 4
        shares = (np.arange(1, count) - 0.02) / count
        inner = [np.searchsorted(np.cumsum(power(atom), dtype=float), shares) + 1 for atom in space.atoms]
        self._edges = np.array([[0, *edges, space.length] for edges in inner])

    def passes(self, paths: Paths, samples: Samples, residual: Residual) -> NDArray[np.bool_]:
        """[path]: whether each is a whole preamble in `samples`, to which `residual` belongs."""
        correlations, energies = matching.parts(residual.model, paths, self._edges, samples)
        sizes, energies = np.abs(correlations), np.abs(energies) + 1e-12
        gains = sizes.sum(axis=1, keepdims=True) / energies.sum(axis=1, keepdims=True)
        even = gains[:, 0] ** 2 * energies.sum(axis=1)
        uneven = ((sizes - gains * energies) ** 2).sum(axis=1) / energies.mean(axis=1)
        passes = uneven <= _UNEVEN * even
        if not passes.all():
            levels = residual.levels_in(samples, paths, even + uneven)[0]
            passes |= uneven < (_CHANCE_LLR + sizes.shape[1] / 2) * levels
            # Beside a whole preamble that is stronger, the samples are no payload.
            beside = np.abs(np.subtract.outer(paths["position"], paths["position"][passes])) < self._beside
            passes |= (beside & np.less.outer(paths["energy"], paths["energy"][passes])).any(axis=1)
        return passes
