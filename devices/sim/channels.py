"""What lies between a simulated transmitter and the receivers: a set of taps for each cycle."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from captures.support.errors import InputError
from devices.sim.fading import Fading

DEFAULT_PATH_GAIN = 0.1
MOST_ANTENNAS = 64
WIDEST_ANGLE_DEG = 60.0  # a random path comes from within this of broadside


@dataclass(frozen=True)
class Tap:
    """One path. With both radios at their default gains, a waveform x arrives as

        gain * x(t - delay) * exp(j 2 pi doppler_hz t),

    where t is the air's time, so a tap that stays the same keeps its phase from cycle to cycle.
    `delay_samples` counts samples at the air's rate. `fading` multiplies the gain as time goes on.

    Antennas on a line hear it from `angle_deg`. Antennas with no spacing are far apart: those after the first
    have the `other_gains`, and each has its own fading. Without `other_gains` they share one, as a splitter's
    outputs do.
    """

    delay_samples: float = 0.0
    doppler_hz: float = 0.0
    gain: complex = 1.0
    angle_deg: float = 0.0
    other_gains: tuple[complex, ...] = ()
    fading: Fading | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.delay_samples < math.inf:
            raise InputError(f"A path's delay must be 0 samples or more, not {self.delay_samples}.")
        if not (math.isfinite(self.doppler_hz) and cmath.isfinite(self.gain)):
            raise InputError(f"A path's Doppler shift and gain must be finite, unlike those of {self}.")
        if not abs(self.angle_deg) <= 90:
            raise InputError(f"A path's angle must be from -90 to 90 degrees, not {self.angle_deg:g}.")

    def gains(self, antennas: int, spacing: float | None) -> list[complex]:
        """On a line, `spacing` wavelengths apart, antenna k has gain * exp(j 2 pi k spacing sin(angle))."""
        if antennas == 1 or (spacing is None and self.other_gains):
            return [self.gain, *self.other_gains[: antennas - 1]]
        step = 2 * math.pi * (spacing or 0.0) * math.sin(math.radians(self.angle_deg))
        return [self.gain * cmath.exp(1j * step * k) for k in range(antennas)]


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
    within +-`max_doppler_hz`, and the taps' powers add up to `gain` squared on average. Each has a random
    angle, unless `angle_deg` is given.
    """

    paths: int = 2
    delay_samples: float = 0.0
    delay_spread_samples: float = 8.0
    max_doppler_hz: float = 0.0
    gain: float = DEFAULT_PATH_GAIN
    seed: int = 0
    angle_deg: float | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.paths <= 64:
            raise InputError(f"A fading channel has 1 to 64 paths, not {self.paths}.")
        if min(self.delay_samples, self.delay_spread_samples, self.max_doppler_hz, self.seed) < 0:
            raise InputError("A fading channel's delay, spread, greatest Doppler and seed must be 0 or more.")

    def __call__(self, cycle: int) -> Sequence[Tap]:
        rng = np.random.default_rng([self.seed, cycle])
        delays = self.delay_samples + self.delay_spread_samples * rng.random(self.paths)
        dopplers = self.max_doppler_hz * rng.uniform(-1, 1, self.paths)
        gains = rng.standard_normal((MOST_ANTENNAS, 2 * self.paths)).view(complex)
        gains = gains * self.gain / math.sqrt(2 * self.paths)
        angles = rng.uniform(-WIDEST_ANGLE_DEG, WIDEST_ANGLE_DEG, self.paths)
        if self.angle_deg is not None:
            angles[:] = self.angle_deg
        rows = zip(delays.tolist(), dopplers.tolist(), gains.T.tolist(), angles.tolist(), strict=True)
        return [Tap(delay, doppler, own[0], angle, tuple(own[1:])) for delay, doppler, own, angle in rows]
