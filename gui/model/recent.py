"""The last seconds of a live stream, kept so that they can be read like a file."""

from bisect import bisect_left, bisect_right
from collections import deque
from dataclasses import dataclass

import numpy as np

from captures.block import Block, Samples, gather


def mean_power(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real) / max(1, len(samples))


@dataclass(frozen=True)
class HeldSamples:
    """Blocks in order, which no longer change."""

    blocks: tuple[Block, ...] = ()
    powers: tuple[float, ...] = ()  # the mean of |sample|^2 in each

    @property
    def start(self) -> int:
        return self.blocks[0].start if self.blocks else 0

    @property
    def stop(self) -> int:
        return self.blocks[-1].stop if self.blocks else 0

    def gaps(self) -> list[tuple[int, int]]:
        """Where each gap starts and stops."""
        pairs = zip(self.blocks, self.blocks[1:], strict=False)
        return [(before.stop, after.start) for before, after in pairs if after.gap]

    def read(self, start: int, count: int) -> Samples:
        first = bisect_right(self.blocks, start, key=lambda block: block.stop)
        last = bisect_left(self.blocks, start + count, key=lambda block: block.start)
        return gather(self.blocks[first:last], start, start + count).samples


class RecentSamples:
    """The newest blocks, which are shared and not copied. For one thread."""

    def __init__(self, capacity_samples: int) -> None:
        self._capacity_samples = capacity_samples
        self._blocks: deque[Block] = deque()
        self._powers: deque[float] = deque()
        self._count = 0

    def add(self, block: Block) -> None:
        self._blocks.append(block)
        self._powers.append(mean_power(block.samples))
        self._count += block.length
        while self._count > self._capacity_samples and len(self._blocks) > 1:
            self._count -= self._blocks.popleft().length
            self._powers.popleft()

    def snapshot(self) -> HeldSamples:
        return HeldSamples(tuple(self._blocks), tuple(self._powers))
