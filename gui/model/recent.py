"""The last seconds of a live stream, kept so that they can be read like a file."""

from bisect import bisect_left, bisect_right
from collections import deque
from dataclasses import dataclass

import numpy as np

from captures.block import Block, Samples, gather


def mean_power(block: Block) -> float:
    values = block.converted
    return float(np.vdot(values, values).real) / max(1, values.size)


@dataclass(frozen=True)
class HeldSamples:
    """Blocks in order, which no longer change."""

    kept: tuple[Block, ...] = ()
    powers: tuple[float, ...] = ()  # the mean of |sample|^2 in each

    @property
    def start(self) -> int:
        return self.kept[0].start if self.kept else 0

    @property
    def stop(self) -> int:
        return self.kept[-1].stop if self.kept else 0

    def gaps(self) -> list[tuple[int, int]]:
        """Where each gap starts and stops."""
        pairs = zip(self.kept, self.kept[1:], strict=False)
        return [(before.stop, after.start) for before, after in pairs if after.gap]

    def blocks(self, start: int, stop: int) -> tuple[Block, ...]:
        first = bisect_right(self.kept, start, key=lambda block: block.stop)
        return self.kept[first : bisect_left(self.kept, stop, key=lambda block: block.start)]

    def read(self, start: int, count: int) -> Samples:
        reach = self.kept[0].sampler.taps - 1 if self.kept else 0  # a filter's steps overlap their neighbours
        span = start - reach, start + count + reach
        return gather(self.blocks(*span), *span).samples[reach : reach + count]


class RecentSamples:
    """The newest blocks, which are shared and not copied. For one thread."""

    def __init__(self, capacity_samples: int) -> None:
        self._capacity_samples = capacity_samples
        self._blocks: deque[Block] = deque()
        self._powers: deque[float] = deque()
        self._count = 0

    def add(self, block: Block) -> None:
        self._blocks.append(block)
        self._powers.append(mean_power(block))
        self._count += block.length
        while self._count > self._capacity_samples and len(self._blocks) > 1:
            self._count -= self._blocks.popleft().length
            self._powers.popleft()

    def snapshot(self) -> HeldSamples:
        return HeldSamples(tuple(self._blocks), tuple(self._powers))
