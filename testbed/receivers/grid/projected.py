"""What the paper's form of `csa` saw around a burst, for the guard against payloads to judge it by.

Windows that follow each other end to end are block kernels, and their measurements are among those that the
paper's form takes at every shift. So the guard works on their back-projection, as it does in the stream form.
"""

import math
from functools import partial

import numpy as np

from captures.sampler import Sampler
from testbed.kernels.records import Paths
from testbed.receivers.common.arrivals import Baseband, Burst, Projected, paths_of
from testbed.receivers.common.residual import Residual
from testbed.receivers.common.space import SearchSpace


class WindowViews:
    def __init__(self, space: SearchSpace, kernels: np.ndarray) -> None:
        hop = math.ceil(len(kernels) / space.shift) * space.shift
        self.space = space.through(Sampler.of_blocks(np.pad(kernels, ((0, hop - len(kernels)), (0, 0)))))

    def attached(self, bursts: list[Burst], match: float, frame: Baseband, start: int) -> list[Burst]:
        """The bursts of the window at `start`, each with its view, which is made only if it is asked for."""
        views = (partial(self._view, frame, start, bursts, burst) for burst in bursts)
        return [
            one._replace(projected=Projected(match, view)) for one, view in zip(bursts, views, strict=True)
        ]

    def _view(
        self, frame: Baseband, start: int, bursts: list[Burst], own: Burst, nearby: bool = False
    ) -> tuple[Residual, Paths]:
        sampler = self.space.sampler
        first = max(start % sampler.hop, start - sampler.hop if nearby else 0)
        stop = start + 2 * sampler.hop if nearby else frame.length
        samples = sampler.adjoint(sampler.measure(frame.samples[:, first:stop]))
        valid = range(max(frame.valid.start - first, 0), min(frame.valid.stop, stop) - first)
        residual, every, paths = (
            Residual(self.space, Baseband(samples, valid, valid)),
            paths_of(bursts),
            paths_of([own]),
        )
        every["position"] -= first
        paths["position"] -= first
        residual.add(every, -1)
        return residual, paths
