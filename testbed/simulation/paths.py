"""The paths that a scene draws for each repetition."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from devices import Tap
from devices.sim.channels import WIDEST_ANGLE_DEG
from testbed.signals import Preamble
from testbed.simulation.scene import Scene
from testbed.simulation.sender import Sender

# Each kind of draw has a random stream of its own, so that a further antenna changes nothing on the first.
_BURST, _ANTENNAS, _ARRIVAL, _LINK, _FADING = range(0x5CE7E, 0x5CE7E + 5)


class PathDraws:
    """Before the users' own powers, those of a repetition's paths add up to `amplitude`^2 on average."""

    def __init__(
        self, scene: Scene, preamble: Preamble, amplitude: float, sample_rate_hz: float, antennas: int = 1
    ) -> None:
        self._scene, self._preamble, self._amplitude = scene, preamble, amplitude
        self._rate_hz, self._antennas = sample_rate_hz, antennas
        self._senders, self._active = scene.senders, scene.active_count
        self._continuous = scene.profile.signal.back_to_back
        chips = scene.profile.search.delay_spread_chips if scene.spread_chips is None else scene.spread_chips
        self._spread_chips = chips
        # Once anyone has a delay of its own, the delays alone say how far apart the users arrive.
        self._timed = any(sender.delay_s for sender in self._senders)
        self._earliest_s = min((0.0, *(sender.delay_s for sender in self._senders)))
        self._link = cache(self._draw_link)

    def __call__(self, repetition: int) -> dict[Sender, list[Tap]]:
        """The paths of each active user."""
        if not self._active:
            return {}
        repetition = 0 if self._continuous else repetition
        rng = self._generator(repetition, _BURST)
        chosen = rng.choice(len(self._senders), self._active, replace=False).tolist()
        if self._scene.channel:
            return {self._senders[number]: self._link(number) for number in chosen}
        rows = zip(chosen, self._random_paths(rng, repetition), strict=True)
        return {self._senders[number]: self._as_own(self._senders[number], taps) for number, taps in rows}

    def _random_paths(self, rng: np.random.Generator, repetition: int) -> list[list[Tap]]:
        """The paper's model: [user, path]."""
        scene, preamble = self._scene, self._preamble
        shape = (self._active, scene.paths or scene.profile.search.paths_per_user)
        delays = rng.random(shape) * self._spread_chips * preamble.chip
        arrivals = rng.random((shape[0] if self._continuous else 1, 1)) * preamble.duration
        delays += arrivals[:1] - delays.min(axis=1, keepdims=True) if self._timed else arrivals - delays.min()
        dopplers = scene.offset_hz + scene.doppler_limit_hz * rng.uniform(-1, 1, shape)
        gains = [self._gains(rng, shape)]

        rng = self._generator(repetition, _ANTENNAS)
        angles = rng.uniform(-WIDEST_ANGLE_DEG, WIDEST_ANGLE_DEG, shape)
        gains += [self._gains(rng, shape) for _ in range(1, self._antennas)]
        columns = (delays.clip(0), dopplers, angles, np.stack(gains, axis=-1))
        return [
            [
                Tap(delay, doppler_hz, own[0], angle_deg, tuple(own[1:]))
                for delay, doppler_hz, angle_deg, own in zip(*user, strict=True)
            ]
            for user in zip(*(column.tolist() for column in columns), strict=True)
        ]

    def _gains(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        gains = (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)
        if not self._scene.fading:
            gains /= np.abs(gains)
        return gains * (self._amplitude / math.sqrt(gains.size))

    def _draw_link(self, number: int) -> list[Tap]:
        """One user's taps of the scene's channel, which last as long as the scene.

        Without fading the channel is fixed, and the user has one Doppler shift.
        """
        scene, rng = self._scene, self._generator(number, _LINK)
        channel = scene.channel
        assert channel
        first = self._generator(0, _ARRIVAL).random() * self._preamble.duration
        reach = self._preamble.duration if self._continuous else self._spread_chips * self._preamble.chip
        first += rng.random() * (0 if self._timed else reach)
        doppler_hz = scene.offset_hz + rng.uniform(-1, 1) * (0 if scene.fading else scene.doppler_limit_hz)
        link = Tap(first, doppler_hz, self._amplitude / math.sqrt(self._active))
        rngs = [self._generator(number, _FADING, antenna) for antenna in range(self._antennas)]
        taps = channel.taps(link, self._rate_hz, rng, rngs, scene.doppler_limit_hz if scene.fading else None)
        return self._as_own(self._senders[number], taps)

    def _as_own(self, sender: Sender, taps: list[Tap]) -> list[Tap]:
        """With the user's own delay, carrier, power and angle. Its clock is its transmitter's."""
        scale = 10 ** (sender.power_db / 20)
        return [
            replace(
                tap,
                delay_samples=tap.delay_samples + (sender.delay_s - self._earliest_s) * self._rate_hz,
                doppler_hz=tap.doppler_hz + sender.offset_hz,
                gain=tap.gain * scale,
                other_gains=tuple(gain * scale for gain in tap.other_gains),
                angle_deg=tap.angle_deg if sender.angle_deg is None else sender.angle_deg,
            )
            for tap in taps
        ]

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self._scene.seed, *key])
