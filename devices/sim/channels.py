"""What lies between a simulated transmitter and the receivers: a set of taps for each cycle."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from captures.support.errors import InputError

DEFAULT_PATH_GAIN = 0.1


@dataclass(frozen=True)
class Tap:
    """One path. With both radios at their default gains, a waveform x arrives as

        gain * x(t - delay) * exp(j 2 pi doppler_hz t),

    where t is the air's time, so a tap that stays the same keeps its phase from cycle to cycle.
    `delay_samples` counts samples at the air's rate.
    """

    delay_samples: float = 0.0
    doppler_hz: float = 0.0
    gain: complex = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.delay_samples < math.inf:
            raise InputError(f"A path's delay must be 0 samples or more, not {self.delay_samples}.")
        if not (math.isfinite(self.doppler_hz) and cmath.isfinite(self.gain)):
            raise InputError(f"A path's Doppler shift and gain must be finite, unlike those of {self}.")


# The taps for each repetition of the waveform, counted from 0; none if that cycle is not heard.
# It may be asked about one cycle several times, from any thread, and must give the same answer.
Channel = Callable[[int], Sequence[Tap]]


@dataclass(frozen=True)
class FixedChannel:
    """The same taps in every cycle."""

    taps: Sequence[Tap] = (Tap(gain=DEFAULT_PATH_GAIN),)

    def __call__(self, cycle: int) -> Sequence[Tap]:
        return self.taps


@dataclass(frozen=True)
class RayleighChannel:
    """Block fading: every cycle draws `paths` new taps with complex Gaussian gains.

    Delays are uniform over `delay_spread_samples` after `delay_samples`, Doppler shifts are uniform
    within +-`max_doppler_hz`, and the taps' powers add up to `gain` squared on average.
    """

    paths: int = 2
    delay_samples: float = 0.0
    delay_spread_samples: float = 8.0
    max_doppler_hz: float = 0.0
    gain: float = DEFAULT_PATH_GAIN
    seed: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.paths <= 64:
            raise InputError(f"A fading channel has 1 to 64 paths, not {self.paths}.")
        if min(self.delay_samples, self.delay_spread_samples, self.max_doppler_hz, self.seed) < 0:
            raise InputError("A fading channel's delay, spread, greatest Doppler and seed must be 0 or more.")

    def __call__(self, cycle: int) -> Sequence[Tap]:
        rng = np.random.default_rng([self.seed, cycle])
        delays = self.delay_samples + self.delay_spread_samples * rng.random(self.paths)
        dopplers = self.max_doppler_hz * rng.uniform(-1, 1, self.paths)
        gains = rng.standard_normal(2 * self.paths).view(complex) * self.gain / math.sqrt(2 * self.paths)
        return [Tap(*tap) for tap in zip(delays.tolist(), dopplers.tolist(), gains.tolist(), strict=True)]
