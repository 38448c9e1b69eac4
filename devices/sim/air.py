"""The medium that simulated radios share: its clock, its seed and what is being sent."""

import threading
import time
from collections import Counter

import numpy as np

from captures.support.errors import InputError
from devices.base import RadioSettings
from devices.limits import Limits
from devices.sim.emission import Emission


class Air:
    """Time starts at the first read, so all that is set up before then begins together at sample 0.

    Later changes take effect just after the last sample that any receiver has read. A paced air delivers
    no sample before its time on the wall clock, and a slow reader falls behind without loss. Samples
    depend on `seed` and on the order in which radios were made, not on pacing or block size.
    """

    def __init__(self, sample_rate_hz: float = 2e6, *, seed: int = 0, paced: bool = True) -> None:
        Limits().check(RadioSettings(sample_rate_hz), "the simulated air")
        if seed < 0:
            raise InputError(f"A seed must be 0 or more, not {seed}.")
        self.sample_rate_hz = sample_rate_hz
        self.seed = seed
        self.paced = paced
        self.lock = threading.RLock()  # held while samples are made, and while a radio changes
        self.emissions: list[Emission] = []
        self.heard_s = 0.0
        self.memory_s = 10.0  # an ended emission is kept this long, for echoes and for receivers that lag
        self._epoch: float | None = None
        self._radios: Counter[int] = Counter()

    def generator(self, *, transmitter: bool, seed: int | None = None) -> np.random.Generator:
        """The randomness of the next radio of its kind. `seed` stands in for the air's own."""
        with self.lock:
            self._radios[transmitter] += 1
            return np.random.default_rng(
                [self.seed if seed is None else seed, transmitter, self._radios[transmitter]]
            )

    def now_s(self) -> float:
        """The time at which a receiver that is switched on now begins."""
        if self.paced and self._epoch is not None:
            return max(self.heard_s, time.monotonic() - self._epoch)
        return self.heard_s

    def start_clock(self, time_s: float = 0.0) -> None:
        """Tie `time_s` to this moment on the wall clock, unless the clock is running already."""
        with self.lock:
            if self._epoch is None:
                self._epoch = time.monotonic() - time_s

    def wait_s(self, time_s: float) -> float:
        """How long it is on the wall clock until `time_s`."""
        assert self._epoch is not None
        return self._epoch + time_s - time.monotonic()

    def advance(self, time_s: float) -> None:
        """Note that a receiver has read up to `time_s`."""
        with self.lock:
            self.heard_s = max(self.heard_s, time_s)
            self.emissions = [e for e in self.emissions if e.time_s(e.stop) > self.heard_s - self.memory_s]
