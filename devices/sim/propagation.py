"""How one emission reaches one receiver: the samples that it adds, and the truth about them."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from devices.sim.channels import FixedChannel, Tap
from devices.sim.emission import Emission, Span, audible_spans, band_limited
from devices.sim.faults import PHASE_NOISE_RATE_HZ

_LEAST_PERIOD = 1 << 14  # shorter cycles are played several at a time, where the channel allows
_LOOK_BACK_CYCLES = 16  # a receiver that tunes in hears the echoes of this many earlier cycles
_TOLERATED_WIDTH = 1.2  # an emission within this many receiver bandwidths needs no filtering


@dataclass(frozen=True)
class TrueArrival:
    """One point of a waveform, over one path, as a receiver's samples show it.

    Around index `sample`, they hold the waveform times gain * exp(j 2 pi frequency_hz (n - sample) / rate),
    at the receiver's nominal rate. Phase noise, IQ imbalance and filtering are left out.
    """

    sample: float
    frequency_hz: float
    gains: tuple[complex, ...]  # on each antenna
    angle_deg: float | None = None  # where the antennas stand on a line

    @property
    def gain(self) -> complex:
        return self.gains[0]


@dataclass(frozen=True)
class ReceiverTuning:
    """A receiver's true clock and tuning. At this clock, its sample 0 was taken at `origin_s`."""

    origin_s: float
    clock_hz: float
    nominal_rate_hz: float
    carrier_hz: float
    bandwidth_hz: float
    filter_corner_hz: float
    amplitude: float
    antenna_gains: tuple[complex, ...] = (1.0,)  # of each antenna's channel, on top of `amplitude`
    antenna_spacing: float | None = None  # in wavelengths

    def time_s(self, index: float) -> float:
        return self.origin_s + index / self.clock_hz

    def index(self, time_s: float) -> float:
        return (time_s - self.origin_s) * self.clock_hz

    def arrival(
        self, emission: Emission, position: float, tap: Tap, air_rate_hz: float, duration: float = 0.0
    ) -> TrueArrival:
        """A fading tap is described as it is over `duration` samples from that position."""
        time_s = emission.time_s(position) + tap.delay_samples / air_rate_hz
        shift_hz = emission.carrier_hz - self.carrier_hz + tap.doppler_hz
        antennas, spacing = len(self.antenna_gains), self.antenna_spacing
        turn = cmath.exp(2j * math.pi * shift_hz * time_s)
        gains = [
            gain * emission.amplitude * self.amplitude * turn * own
            for gain, own in zip(tap.gains(antennas, spacing), self.antenna_gains, strict=True)
        ]
        if tap.fading:
            fade_hz, fades = tap.fading.as_tone(time_s, duration / emission.clock_hz, self.fades)
            shift_hz += fade_hz
            gains = [gain * fades[antenna % self.fades] for antenna, gain in enumerate(gains)]
        frequency_hz = shift_hz * self.nominal_rate_hz / self.clock_hz
        angle_deg = tap.angle_deg if spacing is not None and antennas > 1 else None
        return TrueArrival(self.index(time_s), frequency_hz, tuple(gains), angle_deg)

    @property
    def fades(self) -> int:
        """How many different fadings of one path it hears: antennas on a line share one."""
        return len(self.antenna_gains) if self.antenna_spacing is None else 1


class Propagation:
    """Renders consecutive blocks [antenna, sample] from index `start` on, before the receiver's own gain."""

    def __init__(self, emission: Emission, rx: ReceiverTuning, air_rate_hz: float, start: int) -> None:
        self._emission, self._rx, self._air_rate_hz = emission, rx, air_rate_hz
        self._offset_hz = emission.carrier_hz - rx.carrier_hz
        repeats = (
            -(-_LEAST_PERIOD // len(emission.cycle)) if isinstance(emission.channel, FixedChannel) else 1
        )
        self._period = repeats * len(emission.cycle)
        self._spans = self._in_band(np.tile(emission.cycle, repeats))
        self._leakage = emission.leakage if abs(self._offset_hz) < rx.bandwidth_hz / 2 else 0
        self._overhang = max([0, *(-offset for offset, _ in self._spans)])
        ends = [offset + len(samples) for offset, samples in self._spans]
        self._audible = self._period if self._leakage else min(max(ends, default=0), self._period)
        present = math.floor(emission.position(rx.time_s(start)) / self._period)
        self._next_cycle = max(emission.first // self._period, present - _LOOK_BACK_CYCLES)
        self._in_flight: list[tuple[int, Tap]] = []

    def _in_band(self, samples: Samples) -> list[Span]:
        center = -self._offset_hz / self._emission.clock_hz
        width = self._rx.bandwidth_hz / self._emission.clock_hz
        if abs(center) - 0.5 >= width / 2:
            return []
        spans = audible_spans(samples)
        corner = self._rx.filter_corner_hz / self._emission.clock_hz
        if abs(center) + 0.5 <= min(_TOLERATED_WIDTH * width / 2, corner):
            return spans
        return [band_limited(span, center, width, corner) for span in spans]

    def add_to(self, out: Samples, start: int) -> None:
        from devices.sim.kernels import REACH

        emission = self._emission
        reach = REACH + self._overhang
        horizon = emission.position(self._rx.time_s(start + out.shape[1]))
        while (position := self._next_cycle * self._period) < min(horizon + reach, emission.stop):
            self._in_flight += [(position, tap) for tap in emission.channel(self._next_cycle)]
            self._next_cycle += 1
        for position, tap in self._in_flight:
            for antenna, gain in enumerate(tap.gains(len(out), self._rx.antenna_spacing)):
                self._add_cycle(out[antenna], start, position, tap, gain, antenna % self._rx.fades)
        passed = horizon - self._audible - reach
        scale = emission.clock_hz / self._air_rate_hz
        self._in_flight = [
            (at, tap) for at, tap in self._in_flight if at + tap.delay_samples * scale > passed
        ]

    def _add_cycle(self, out: Samples, start: int, position: int, tap: Tap, gain: complex, fade: int) -> None:
        """Add to one antenna's samples. It hears the tap at `gain`, and with its fading of number `fade`."""
        from devices.sim import kernels

        emission, rx = self._emission, self._rx
        sent_s = rx.origin_s - tap.delay_samples / self._air_rate_hz  # what arrives as sample 0
        heard, step = emission.position(sent_s), emission.clock_hz / rx.clock_hz
        shift_hz = self._offset_hz + tap.doppler_hz
        turns = (shift_hz * rx.origin_s, shift_hz / rx.clock_hz)
        knot = (sent_s * PHASE_NOISE_RATE_HZ, PHASE_NOISE_RATE_HZ / rx.clock_hz)
        gain = complex(gain * emission.amplitude)
        for offset, samples in self._spans:
            at = position + offset
            low, high = self._while_on(at, len(samples))
            if tap.fading:  # fade no more than this block draws on
                low = max(low, math.floor(heard + step * start) - kernels.REACH)
                high = min(high, math.ceil(heard + step * (start + len(out))) + kernels.REACH + 1)
            if low >= high:
                continue
            source, line = samples[low - at : high - at], (heard - low, step)
            if tap.fading:
                time_s = (emission.time_s(low) + tap.delay_samples / self._air_rate_hz, 1 / emission.clock_hz)
                from devices.sim.fading_kernels import faded

                source = faded(source, tap.fading.gains[fade], tap.fading.dopplers_hz[fade], time_s)
            kernels.add_path(
                out, start, source, kernels.INTERPOLATOR, line, gain, turns, emission.phase_noise, knot
            )
        if self._leakage:
            low, high = (
                max(start, math.ceil((at - heard) / step)) for at in self._while_on(position, self._period)
            )
            kernels.add_tone(out[low - start : high - start], low, gain * self._leakage, turns)

    def _while_on(self, position: int, count: int) -> tuple[int, int]:
        """The part of `count` positions from `position` that the emission covers."""
        return max(position, self._emission.first), int(min(position + count, self._emission.stop))
