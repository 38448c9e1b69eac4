"""Putting a scene on the simulated air."""

import logging
import math
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from captures.support.units import format_duration
from devices import (
    Air,
    Channel,
    Faults,
    Interference,
    RadioFilter,
    RadioSettings,
    SimulatedRx,
    SimulatedTx,
    Tap,
)
from devices.limits import block_length
from testbed.results.detections import Detection
from testbed.signals import Preamble, Profile, transmission
from testbed.simulation.background import Background, Playback
from testbed.simulation.paths import PathDraws
from testbed.simulation.scene import Scene
from testbed.simulation.sender import Sender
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
        self._transmitters: dict[Sender, SimulatedTx] = {}
        self._playback: Playback | None = None

    def play(self, scene: Scene) -> None:
        """Begin a scene, or change it from the next repetition on."""
        rate_hz = self._rx.settings.sample_rate_hz
        preamble = scene.profile.preamble(next(iter(scene.profile.users)), rate_hz)
        self._check(scene, preamble)
        ratio = 10 ** (scene.snr_db / 10) / preamble.chip  # of the signal's power to the noise's
        background = scene.background
        amplitude = self._over_background(background, ratio) if background else self._over_noise(scene, ratio)
        draw = lru_cache(64)(PathDraws(scene, preamble, amplitude, rate_hz, self._rx.antennas))

        def taps(sender: Sender, repetition: int) -> list[Tap]:
            return draw(repetition).get(sender, [])

        # Everyone who could send is on the air, so that a change of users does not begin the scene again.
        able = [user for user in scene.profile.users if scene.profile.fits(user, -rate_hz / 2, rate_hz / 2)]
        senders = (*map(Sender, able), *scene.senders)
        channels: dict[Sender, Channel] = {sender: partial(taps, sender) for sender in senders}
        if scene.profile != self._profile or channels.keys() != self._transmitters.keys():
            self._begin(scene.profile, channels)
            return
        for sender, tx in self._transmitters.items():
            tx.channel = channels[sender]

    def close(self) -> None:
        if self._playback:
            self._playback.close()

    def _check(self, scene: Scene, preamble: Preamble) -> None:
        rx, rate_hz = self._rx, self._rx.settings.sample_rate_hz
        offset_hz = max((abs(scene.offset_hz + own.offset_hz) for own in scene.senders), default=0.0)
        if offset_hz + scene.doppler_limit_hz >= rate_hz / 2:
            raise InputError(
                f"The scene's carrier offset and Doppler shift must stay below {rate_hz / 2:g} Hz, which is "
                "half the sample rate. Lower them, or raise `sample_rate_hz`."
            )
        if rx.antenna_spacing is None and any(own.angle_deg is not None for own in scene.senders):
            raise InputError(
                "A user's angle needs antennas on a line. Add `antennas=2` and `antenna_spacing=0.5`."
            )
        if (background := scene.background) and background.sample_rate_hz != rate_hz:
            raise InputError(f"The background needs `sample_rate_hz={background.sample_rate_hz:.10g}`.")
        if background and background.length < 2 * preamble.length:
            raise InputError(
                f"The background {background.name} lasts {format_duration(background.duration_s)}, and a "
                f"burst needs up to {format_duration(2 * preamble.length / rate_hz)}. Use a longer recording."
            )

    def follow_tuning(self) -> None:
        """Move the scene to the receiver's frequency."""
        for tx in self._transmitters.values():
            tx.configure(replace(tx.settings, center_hz=self._rx.settings.center_hz))

    def _begin(self, profile: Profile, channels: dict[Sender, Channel]) -> None:
        settings = RadioSettings(self._rx.settings.sample_rate_hz, self._rx.settings.center_hz)
        users = {sender.user for sender in channels}
        cycles = {user: transmission(profile, user, settings.sample_rate_hz) for user in users}
        for tx in self._transmitters.values():
            tx.close()
            self._truth.forget(tx)
        self._profile, self._transmitters = profile, {}
        for sender, channel in channels.items():
            cycle, faults = cycles[sender.user], Faults(clock_ppm=sender.clock_ppm)
            tx = self._transmitters[sender] = SimulatedTx(
                self._rx.air, settings, channel=channel, faults=faults
            )
            tx.transmit(cycle.samples)
            self._truth.follow(
                tx, [SentPreamble(sender.user, zero, cycle.burst_samples) for zero in cycle.time_zeros]
            )

    def _over_background(self, background: Background, ratio: float) -> float:
        """Hear a recording in place of noise, and return the signal's RMS amplitude."""
        if self._playback is None:
            self._playback = Playback(background)
            self._rx.noise_db, self._rx.interference = (
                None,
                Interference(self._playback.take, background.power),
            )
        return math.sqrt(background.power * ratio)

    def _over_noise(self, scene: Scene, ratio: float) -> float:
        """Set the noise, and return the signal's RMS amplitude. A signal that would clip lowers the noise."""
        rounding_power = self._rx.rounding_power
        own_gain = 10 ** (max((0.0, *(own.power_db for own in scene.senders))) / 10)
        noise_power = min(self._floor_power + rounding_power, _LOUDEST_POWER / own_gain / ratio)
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
    """A scene's samples, and the bursts that lie wholly within them. `testbed.acquire` takes it as it is.

    With several antennas, `samples` has a row for each. With a `radio_compression` of N, they are what the
    radio gives, one for every N; `sample_rate_hz` and the truth's times stay the signal's own.
    """

    samples: Samples = field(repr=False)
    sample_rate_hz: float
    truth: list[Detection] = field(repr=False)
    antennas: int = 1
    antenna_spacing: float | None = None
    radio_compression: int = 1
    radio_filter: RadioFilter | None = field(default=None, repr=False)  # its `name` and its `taps`
    profile: Profile | None = field(default=None, repr=False)

    @property
    def keywords(self) -> dict[str, Any]:
        """What `testbed.acquire` must be told about the samples."""
        keywords = {
            "sample_rate_hz": self.sample_rate_hz,
            "profile": self.profile,
            "antennas": "all" if self.antennas > 1 else None,
            "antenna_spacing": self.antenna_spacing,
            "radio_compression": self.radio_compression if self.radio_filter else None,
            "radio_filter": self.radio_filter,
        }
        return {name: value for name, value in keywords.items() if value is not None}


def check_spacing(radio: RadioSettings, antenna_spacing: float | None) -> None:
    if antenna_spacing is not None and radio.antennas != "all" and len(radio.antennas or ()) < 2:
        raise InputError("`antenna_spacing` needs several antennas. Add `antennas=2`, or more.")


def simulate(
    scene: Scene,
    duration_s: float,
    radio: float | RadioSettings | None = None,
    antenna_spacing: float | None = None,
) -> Simulation:
    """A scene in memory: the very samples that `testbed simulate` records. Dropped blocks are zeros.

    `radio` is the receiver's settings, or just its sample rate.
    """
    if not isinstance(radio, RadioSettings):
        radio = RadioSettings(radio or scene.profile.signal.sample_rate_hz)
    check_spacing(radio, antenna_spacing)
    air = Air(radio.sample_rate_hz, seed=scene.seed, paced=False)
    stop = round(duration_s * radio.sample_rate_hz)
    size = min(max(stop, 1), block_length(radio.sample_rate_hz))  # a short scene costs no more than it holds
    rx = SimulatedRx(
        air, radio, faults=scene.receiver_faults, block_samples=size, antenna_spacing=antenna_spacing
    )
    truth = Truth(rx)
    samples, rows = np.zeros((rx.antennas, len(rx.sampler.steps(0, stop))), np.complex64), []
    with closing(ScenePlayer(rx, truth)) as player:
        player.play(scene)
        while (block := rx.read()) and block.start < stop:
            block = block.between(0, stop)
            samples[:, block.steps.start : block.steps.stop] = block.measurements
            rows += truth.until(block.stop)
            if block.stop == stop:
                break
    return Simulation(
        samples if rx.antennas > 1 else samples[0],
        radio.sample_rate_hz,
        sorted(rows, key=lambda row: row.sample),
        rx.antennas,
        antenna_spacing,
        radio.compression,
        rx.settings.filter if radio.compression > 1 else None,
        scene.profile,
    )
