"""The receive buffers inside an emulated Pluto, which fill in real time whether or not they are fetched."""

import math
from collections import deque

import numpy as np

from devices.sim.receiver import SimulatedRx

_FULL_SCALE = 2048


class ReceiveQueue:
    """With every buffer full, the newest samples are lost.

    A buffer's samples are made as late as can be, mostly when it is fetched. So a busy computer spends
    nothing on those that a client gives up, and no request waits for more than one buffer's work.
    """

    def __init__(self, receiver: SimulatedRx, length: int, capacity: int) -> None:
        self.receiver = receiver
        self.length = length
        self.overflowed = False
        self.peak = 0.0  # of the latest buffer, at full scale 1.0
        self._capacity = capacity
        self._made: deque[bytes] = deque()
        self._unmade: deque[tuple[float, bool]] = deque()  # when each begins, and whether after a loss
        self._next_s, self._after_loss = receiver.time_s, False  # the same, of the one being filled

    @property
    def due_s(self) -> float:
        """The air's time at which the next buffer will be full."""
        return self._next_s + self.length / self.receiver.faults.clock_hz(
            self.receiver.settings.output_rate_hz
        )

    @property
    def unmade_from_s(self) -> float:
        """The air must remember what was sent from this time on."""
        return self._unmade[0][0] if self._unmade else math.inf

    def catch_up(self, now_s: float) -> None:
        while self.due_s <= now_s:
            if len(self._made) + len(self._unmade) == self._capacity:
                self.lose_until(now_s)
                return
            self._unmade.append((self._next_s, self._after_loss))
            self._next_s, self._after_loss = self.due_s, False

    def lose_until(self, time_s: float) -> None:
        self.overflowed = self._after_loss = True
        self._next_s = max(self._next_s, time_s)

    def make_before(self, time_s: float = math.inf) -> None:
        """Make the full buffers that begin before then, as is needed before the receiver changes."""
        while self.unmade_from_s < time_s:
            self._make()

    def replace_receiver(self, receiver: SimulatedRx) -> None:
        """The buffer being filled begins again."""
        self.receiver, self._next_s = receiver, max(self._next_s, receiver.time_s)

    def pop(self) -> bytes | None:
        if self._unmade and not self._made:
            self._make()
        return self._made.popleft() if self._made else None

    def _make(self) -> None:
        start_s, after_loss = self._unmade.popleft()
        if after_loss:
            self.receiver.skip_to(start_s)
        block = self.receiver.read()
        assert block is not None
        in_turn = np.ascontiguousarray(block.measurements.T)  # I and Q of each channel
        levels = (in_turn.view(np.float32) * _FULL_SCALE).astype("<i2")
        self.peak = max(int(levels.max()), -int(levels.min())) / _FULL_SCALE
        self._made.append(levels.tobytes())

    def gain_step_db(self) -> float:
        """The change that an automatic gain control would make, to keep peaks 3 to 12 dB under full scale."""
        if self.peak > 0.99:
            return -18.0
        peak_db = 20 * math.log10(self.peak) if self.peak else -6.0
        return 0.0 if -12 <= peak_db <= -3 else -6 - peak_db
