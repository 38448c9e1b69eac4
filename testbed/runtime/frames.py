"""Cutting a stream into overlapping frames that depend on the samples alone, not on the blocks."""

import math
from collections.abc import Iterator

from captures.block import Block, gather
from testbed.receivers.common.plan import Frame, Framing


class Framer:
    """The cores of the frames tile each gapless segment from its first sample on."""

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self._blocks: list[Block] = []
        self._origin = self._stop = self._count = 0
        self._retuned = False

    def feed(self, block: Block) -> Iterator[Frame]:
        if block.gap or block.start != self._stop or not self._blocks:
            yield from self.finish()
            self._origin = block.start
        self._retuned |= block.tuning is not None
        self._blocks.append(block)
        self._stop = block.stop
        while self._edge(self._count + 1) + self._framing.margin <= self._stop:
            yield self._cut()

    def finish(self) -> Iterator[Frame]:
        """The frames that the end of the segment completes."""
        while self._blocks and self._edge(self._count) < self._stop:
            yield self._cut()
        self._blocks, self._count = [], 0

    def _edge(self, number: int) -> int:
        step = self._framing.step
        return self._origin + round(number * self._framing.core / step) * step

    def _cut(self) -> Frame:
        step, margin = self._framing.step, self._framing.margin
        low, high = self._edge(self._count), self._edge(self._count + 1)
        high = min(high, low + math.ceil((self._stop - low) / step) * step)
        span = range(low - margin, high + margin)
        valid = range(max(span.start, self._origin), min(span.stop, self._stop))
        measurements = gather(self._blocks, span.start, span.stop).measurements
        frame = Frame(span, valid, range(low, high), measurements, self._retuned, high >= self._stop)
        self._blocks = [block for block in self._blocks[:-1] if block.stop > high - margin] + self._blocks[
            -1:
        ]
        self._count, self._retuned = self._count + 1, False
        return frame
