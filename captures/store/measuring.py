"""Measuring a stream with block kernels as it is recorded, however it was cut into blocks."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future

from captures.block import Block, gather
from captures.sampler import Sampler

_BLOCKS_UNDER_WAY = 8


class Measurer:
    """Takes consecutive samples, and yields them measured, in order. An `executor` does several at once."""

    def __init__(self, sampler: Sampler, executor: Executor | None) -> None:
        self._sampler, self._executor = sampler, executor
        self._under_way: deque[Future[Block]] = deque()
        self._rest: Block | None = None  # the last samples, which do not yet fill a step

    def add(self, block: Block) -> Iterator[Block]:
        block = gather([self._rest, block], self._rest.start, block.stop) if self._rest else block
        whole = block.between(block.start, block.stop - block.stop % self._sampler.hop)
        self._rest = block.between(whole.stop, block.stop) if whole.stop < block.stop else None
        if whole.length and self._executor:
            self._under_way.append(self._executor.submit(whole.measured_by, self._sampler))
            yield from self.whole_steps(_BLOCKS_UNDER_WAY)
        elif whole.length:
            yield whole.measured_by(self._sampler)

    def whole_steps(self, leave: int = 0) -> Iterator[Block]:
        """Wait for the blocks that are under way, but for the last few."""
        while len(self._under_way) > leave:
            yield self._under_way.popleft().result()

    def finish(self) -> Iterator[Block]:
        """At a gap or the end. Zeros stand for what the last step lacks."""
        yield from self.whole_steps()
        rest, self._rest = self._rest, None
        if rest:
            yield rest.measured_by(self._sampler)
