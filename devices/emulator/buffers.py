"""The receive buffers inside an emulated Pluto, which fill in real time whether or not they are fetched."""

import math
from collections import deque

import numpy as np

from devices.sim.receiver import SimulatedRx

_FULL_SCALE = 2048


class ReceiveQueue:
    """Samples are made only when somebody looks. With every buffer full, the newest are lost."""

    def __init__(self, receiver: SimulatedRx, length: int, capacity: int) -> None:
        self.receiver = receiver
        self.length = length
        self.overflowed = False
        self.peak = 0.0  # of the latest buffer, at full scale 1.0
        self._capacity = capacity
        self._filled: deque[bytes] = deque()
        self._deaf_until_s = 0.0

    @property
    def due_s(self) -> float:
        """The air's time at which the next buffer will be full."""
        return (
            max(self.receiver.time_s, self._deaf_until_s)
            + self.length / self.receiver.settings.output_rate_hz
        )

    def catch_up(self, now_s: float) -> None:
        while self.due_s <= now_s:
            if len(self._filled) == self._capacity:
                self.lose_until(now_s)
                return
            if self._deaf_until_s:
                self.receiver.skip_to(self._deaf_until_s)
                self._deaf_until_s = 0.0
            block = self.receiver.read()
            assert block is not None
            in_turn = np.ascontiguousarray(block.measurements.T)  # I and Q of each channel
            levels = (in_turn.view(np.float32) * _FULL_SCALE).astype("<i2")
            self.peak = max(int(levels.max()), -int(levels.min())) / _FULL_SCALE
            self._filled.append(levels.tobytes())

    def lose_until(self, time_s: float) -> None:
        self.overflowed = True
        self._deaf_until_s = max(self._deaf_until_s, time_s)

    def pop(self) -> bytes | None:
        return self._filled.popleft() if self._filled else None

    def gain_step_db(self) -> float:
        """The change that an automatic gain control would make, to keep peaks 3 to 12 dB under full scale."""
        if self.peak > 0.99:
            return -18.0
        peak_db = 20 * math.log10(self.peak) if self.peak else -6.0
        return 0.0 if -12 <= peak_db <= -3 else -6 - peak_db
