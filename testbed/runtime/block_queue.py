"""The one kind of queue by which blocks pass from the source's thread to another."""

import math
import threading
from collections import deque
from dataclasses import replace
from typing import Generic, Literal, TypeVar

from captures import Block, Tuning

Message = TypeVar("Message")
WhenFull = Literal["wait", "drop the oldest", "drop all"]


class BlockQueue(Generic[Message]):
    """Blocks, and messages that keep their place among them. A message always fits and is never dropped.

    `queue.Queue` counts items rather than samples, and cannot drop old ones. Where blocks were dropped, the
    next one that comes out shows a jump in its `start`, and carries any retune that they announced.
    """

    def __init__(self, capacity_samples: float, when_full: WhenFull) -> None:
        self.dropped_samples = 0
        self._capacity, self._when_full = capacity_samples, when_full
        self._items: deque[Block | Message] = deque()
        self._samples = 0
        self._missed_tuning: Tuning | None = None
        self._closed = False
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._items)

    @property
    def finished(self) -> bool:
        return self._closed and not self._items

    def put(self, item: Block | Message) -> None:
        with self._changed:
            if isinstance(item, Block):
                self._make_room(item.length)
                self._samples += item.length
            self._items.append(item)
            self._changed.notify_all()

    def get(self, timeout_s: float | None = None) -> Block | Message | None:
        """The oldest item. None if the time has run out, or if the queue is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._closed, timeout_s)
            if not self._items:
                return None
            item = self._items.popleft()
            if isinstance(item, Block):
                self._samples -= item.length
                if self._samples <= self._capacity / 2:
                    self._changed.notify_all()
                if self._missed_tuning:
                    item = replace(item, gap=True, tuning=item.tuning or self._missed_tuning)
                    self._missed_tuning = None
            return item

    def take(self) -> list[Block]:
        """All the blocks that are here now, oldest first."""
        items = [self.get(0) for _ in range(len(self))]
        return [item for item in items if isinstance(item, Block)]

    def peek(self) -> list[Block]:
        """The same, but they stay."""
        with self._changed:
            return [item for item in self._items if isinstance(item, Block)]

    def lift_limit(self) -> None:
        with self._changed:
            self._capacity = math.inf
            self._changed.notify_all()

    def close(self) -> None:
        """From now on, neither `put` nor `get` waits."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _make_room(self, samples: int) -> None:
        if self._samples + samples <= self._capacity:
            return
        if self._when_full == "wait":  # for half of it to empty, so that threads seldom change turns
            self._changed.wait_for(lambda: self._samples <= self._capacity / 2 or self._closed)
            return
        messages = []
        while self._samples > (0 if self._when_full == "drop all" else max(self._capacity - samples, 0)):
            if isinstance(item := self._items.popleft(), Block):
                self._samples -= item.length
                self.dropped_samples += item.length
                self._missed_tuning = item.tuning or self._missed_tuning
            else:
                messages.append(item)
        self._items.extendleft(reversed(messages))
