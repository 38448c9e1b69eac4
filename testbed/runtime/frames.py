"""Cutting a stream into overlapping frames that depend on the samples alone, not on the blocks."""

import math
from collections.abc import Iterator

import numpy as np

from captures.block import Block, Samples
from captures.sampler import Measurements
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
        measurements = self._measurements(span)
        samples = self._samples(span if measurements is None else range(0))
        frame = Frame(span, valid, range(low, high), samples, measurements, self._retuned, high >= self._stop)
        self._blocks = [block for block in self._blocks[:-1] if block.stop > high - margin] + self._blocks[
            -1:
        ]
        self._count, self._retuned = self._count + 1, False
        return frame

    def _samples(self, span: range) -> Samples:
        samples = np.zeros(len(span), np.complex64)
        for block in self._blocks:
            low, high = max(block.start, span.start), min(block.stop, span.stop)
            if low < high:
                samples[low - span.start : high - span.start] = block.samples[
                    low - block.start : high - block.start
                ]
        return samples

    def _measurements(self, span: range) -> Measurements | None:
        joined, length = None, self._framing.block
        for block in self._blocks:
            if block.measurements is not None:
                part = block.measurements.between(span.start // length, math.ceil(span.stop / length))
                joined = joined.followed_by(part) if joined else part
        return joined
