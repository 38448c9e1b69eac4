"""Cutting a stream into overlapping frames that depend on the samples alone, not on the blocks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from captures.block import Block, Samples
from captures.errors import InputError
from testbed.kernels.dsp import excerpt
from testbed.receivers.space import Space
from testbed.receivers.templates import LEAST_LEVEL_CHIPS

_FRAME_SAMPLES, _FRAME_S = 52_000, 0.03
_MAX_FRAME_SAMPLES = 1 << 25


@dataclass(frozen=True, eq=False)
class Frame:
    """`samples[0]` has the stream's index `start`. Beyond `valid` lie zeros, in place of a gap or an end."""

    samples: Samples
    start: int
    valid: range
    core: range
    retuned: bool


class Framer:
    """The cores of the frames tile each gapless segment from its first sample on."""

    def __init__(self, space: Space) -> None:
        self._factor = space.decimation
        window = max(space.length + space.delays, math.ceil(LEAST_LEVEL_CHIPS * space.chip))
        if space.folds:
            assert space.period is not None
            self._core = space.period * space.search.periods
            margin = math.ceil(space.period) + 2 * window
        else:
            core = max(min(_FRAME_SAMPLES, _FRAME_S * space.rate_hz), 20 * space.length)
            self._core = math.ceil(core / space.shift) * space.shift
            margin = math.ceil(3.2 * window / space.shift) * space.shift
        self._margin = margin * self._factor
        if (self._core + 2 * margin) * self._factor > _MAX_FRAME_SAMPLES:
            raise InputError(
                f"This search would hold over {_MAX_FRAME_SAMPLES} samples at once. "
                "Lower --periods or the sample rate."
            )
        self._pieces: list[Samples] = []
        self._origin = self._held_from = self._stop = self._count = 0
        self._retuned = False

    def feed(self, block: Block) -> Iterator[Frame]:
        if block.gap or block.start != self._stop or not self._pieces:
            yield from self.finish()
            self._origin = self._held_from = block.start
        self._retuned |= block.tuning is not None
        self._pieces.append(block.samples)
        self._stop = block.stop
        while self._edge(self._count + 1) + self._margin <= self._stop:
            yield self._cut()

    def finish(self) -> Iterator[Frame]:
        """The frames that the end of the segment completes."""
        while self._pieces and self._edge(self._count) < self._stop:
            yield self._cut()
        self._pieces, self._count = [], 0

    def _edge(self, number: int) -> int:
        return self._origin + round(number * self._core) * self._factor

    def _cut(self) -> Frame:
        held = self._pieces[0] if len(self._pieces) == 1 else np.concatenate(self._pieces)
        low, high = self._edge(self._count), self._edge(self._count + 1)
        high = min(high, low + math.ceil((self._stop - low) / self._factor) * self._factor)
        start, stop = low - self._margin, high + self._margin
        frame = Frame(
            excerpt(held, start - self._held_from, stop - start),
            start,
            range(max(start, self._origin) - start, min(stop, self._stop) - start),
            range(low - start, high - start),
            self._retuned,
        )
        keep_from = max(self._held_from, high - self._margin)
        self._pieces, self._held_from = [held[keep_from - self._held_from :]], keep_from
        self._count, self._retuned = self._count + 1, False
        return frame
