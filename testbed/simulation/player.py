"""Putting a scene on the simulated air."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from captures.block import Block, Samples
from captures.support.errors import InputError
from devices import Air, Channel, RadioSettings, SimulatedRx, SimulatedTx, Tap
from testbed.results.detections import Detection
from testbed.signals import Preamble, Profile, transmission
from testbed.simulation.scene import Scene
from testbed.simulation.truth import SentPreamble, Truth

# The greatest mean power of all paths together. It leaves 20 dB for the pulse's peaks and for fading.
_LOUDEST_POWER = 0.01

_log = logging.getLogger("testbed")


class ScenePlayer:
    """One transmitter for each user, all tuned to `rx`. Call it only from the thread that reads `rx`."""

    def __init__(self, rx: SimulatedRx, truth: Truth) -> None:
        self._rx, self._truth = rx, truth
        self._floor_power = 0.0 if rx.noise_db is None else 10 ** (rx.noise_db / 10)
        self._profile: Profile | None = None
        self._transmitters: dict[str, SimulatedTx] = {}

    def play(self, scene: Scene) -> None:
        """Begin a scene, or change it from the next repetition on."""
        rate_hz = self._rx.settings.sample_rate_hz
        if abs(scene.offset_hz) + scene.doppler_limit_hz >= rate_hz / 2:
            raise InputError(
                f"The scene's carrier offset and Doppler shift must stay below {rate_hz / 2:g} Hz, which is "
                "half the sample rate. Lower them, or raise `sample_rate_hz`."
            )
        preamble = scene.profile.preamble(next(iter(scene.profile.users)), rate_hz)
        amplitude = self._set_levels(scene, preamble)
        draw = lru_cache(64)(partial(scene.draw, preamble=preamble, amplitude=amplitude))

        def taps(user: str, repetition: int) -> list[Tap]:
            return draw(repetition).get(user, [])

        channels: dict[str, Channel] = {user: partial(taps, user) for user in scene.profile.users}
        if scene.profile != self._profile:
            self._begin(scene.profile, channels)
            return
        for user, tx in self._transmitters.items():
            tx.channel = channels[user]

    def follow_tuning(self) -> None:
        """Move the scene to the receiver's frequency."""
        for tx in self._transmitters.values():
            tx.configure(replace(tx.settings, center_hz=self._rx.settings.center_hz))

    def _begin(self, profile: Profile, channels: dict[str, Channel]) -> None:
        settings = RadioSettings(self._rx.settings.sample_rate_hz, self._rx.settings.center_hz)
        cycles = {user: transmission(profile, user, settings.sample_rate_hz) for user in profile.users}
        for tx in self._transmitters.values():
            tx.close()
            self._truth.forget(tx)
        self._profile, self._transmitters = profile, {}
        for user, cycle in cycles.items():
            tx = self._transmitters[user] = SimulatedTx(self._rx.air, settings, channel=channels[user])
            tx.transmit(cycle.samples)
            self._truth.follow(
                tx, [SentPreamble(user, zero, cycle.burst_samples) for zero in cycle.time_zeros]
            )

    def _set_levels(self, scene: Scene, preamble: Preamble) -> float:
        """Set the noise, and return the signal's RMS amplitude. A signal that would clip lowers the noise."""
        ratio = 10 ** (scene.snr_db / 10) / preamble.chip
        levels = self._rx.faults.levels
        rounding_power = 1 / (6 * levels**2) if levels else 0.0
        noise_power = min(self._floor_power + rounding_power, _LOUDEST_POWER / ratio)
        # Rounding acts as noise only while thermal noise of its own size dithers it.
        thermal_power = max(noise_power - rounding_power, min(self._floor_power, rounding_power))
        shortfall_db = 10 * math.log10((thermal_power + rounding_power) / noise_power)
        if shortfall_db > 0.1:
            _log.warning(
                "The simulated %d-bit converter limits the scene's SNR to %.1f dB.",
                self._rx.faults.bits,
                scene.snr_db - shortfall_db,
            )
        self._rx.noise_db = 10 * math.log10(thermal_power) if thermal_power else None
        return math.sqrt(noise_power * ratio)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A scene's samples, and the bursts that lie wholly within them."""

    samples: Samples = field(repr=False)
    sample_rate_hz: float
    truth: list[Detection] = field(repr=False)


def scene_blocks(
    scene: Scene, duration_s: float, sample_rate_hz: float | None = None
) -> Iterator[tuple[Block, list[Detection]]]:
    """A scene as fast as it can be made: each block, with the bursts that end in it."""
    rate_hz = sample_rate_hz or scene.profile.signal.sample_rate_hz
    rx = SimulatedRx(Air(rate_hz, seed=scene.seed, paced=False), faults=scene.faults)
    truth, stop = Truth(rx), round(duration_s * rate_hz)
    ScenePlayer(rx, truth).play(scene)
    while (block := rx.read()) and block.start < stop:
        block = block.between(0, stop)
        yield block, truth.until(block.stop)


def simulate(scene: Scene, duration_s: float, sample_rate_hz: float | None = None) -> Simulation:
    """A scene in memory: the very samples that `testbed simulate` records. Dropped blocks are zeros."""
    rate_hz = sample_rate_hz or scene.profile.signal.sample_rate_hz
    samples, truth = np.zeros(round(duration_s * rate_hz), np.complex64), []
    for block, rows in scene_blocks(scene, duration_s, rate_hz):
        samples[block.start : block.stop] = block.samples
        truth += rows
    return Simulation(samples, rate_hz, sorted(truth, key=lambda row: row.sample))
