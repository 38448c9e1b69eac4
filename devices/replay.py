"""A capture, played as a receiver."""

import math
import threading
import time

from captures.block import Block
from captures.reader import CaptureReader
from captures.support.errors import InputError
from devices.base import RadioSettings, RxDevice
from devices.limits import block_length

_FREE_RUNNING_BLOCK = 1 << 16


class ReplayDevice(RxDevice):
    """Yields the samples with indices in [start, stop), with the capture's own indices and gaps.

    `speed` 1.0 is real time, and None is as fast as they are read. Closing this closes the capture.
    """

    live = False

    def __init__(
        self, capture: CaptureReader, start: int = 0, stop: int | None = None, speed: float | None = None
    ) -> None:
        info, rate_hz = capture.info, capture.require_rate()
        self.capture = capture
        self.speed = speed
        self.description = f"replay of {capture.path.name}"
        self.sample_format = "cs16" if info.sample_format == "cs16" and not info.full_scale else "cf32"
        self.settings = RadioSettings(rate_hz, info.center_hz, None, info.gain_db)
        self.sampler, self.antennas = info.sampler, info.antennas
        size = block_length(rate_hz)
        self._blocks = capture.blocks(start, stop, size if speed else max(size, _FREE_RUNNING_BLOCK))
        self._cancelled = threading.Event()

    @property
    def speed(self) -> float | None:
        """May be changed from any thread while playing."""
        return self._speed

    @speed.setter
    def speed(self, speed: float | None) -> None:
        if speed is not None and not 0 < speed < math.inf:
            raise InputError(f"A replay's speed must be above 0, not {speed}. Real time is 1.")
        self._speed = speed
        self._due: float | None = None

    def configure(self, settings: RadioSettings) -> None:
        if settings not in (self.settings, RadioSettings(self.settings.sample_rate_hz)):
            raise InputError("A replay keeps the rate, frequency and gain at which it was recorded.")

    def read(self) -> Block | None:
        block = None if self._cancelled.is_set() else next(self._blocks, None)
        if block is None:
            return None
        if speed := self._speed:
            now = time.monotonic()
            # After a pause the replay carries on at its speed; it does not race to catch up.
            begun = now if self._due is None or now - self._due > 0.25 else self._due
            due = self._due = begun + block.length / self.settings.sample_rate_hz / speed
            if self._cancelled.wait(due - now):
                return None
        return block

    def cancel(self) -> None:
        self._cancelled.set()
        self.capture.cancel()

    def close(self) -> None:
        self.cancel()
        self.capture.close()
