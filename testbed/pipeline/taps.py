"""Blocks for displays."""

import threading
from collections import deque

from captures import Block


class BlockTap:
    """Holds the newest blocks until they are taken. A slow taker misses old ones, and holds up nobody."""

    def __init__(self, capacity_samples: int) -> None:
        self._capacity = capacity_samples
        self._blocks: deque[Block] = deque()
        self._samples = 0
        self._lock = threading.Lock()

    def put(self, block: Block) -> None:
        with self._lock:
            self._blocks.append(block)
            self._samples += len(block.samples)
            while self._samples > self._capacity and len(self._blocks) > 1:
                self._samples -= len(self._blocks.popleft().samples)

    def take(self) -> list[Block]:
        """The blocks since the last call, oldest first. A jump in `start` shows where some were missed."""
        with self._lock:
            blocks, self._blocks, self._samples = list(self._blocks), deque(), 0
        return blocks
