"""A simulated receiver."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from captures.block import Block, Samples, Tuning
from captures.support.errors import InputError
from devices.base import RadioSettings, RxDevice
from devices.limits import DEFAULT_CENTER_HZ, DEFAULT_RX_GAIN_DB, Limits, block_length
from devices.sim.air import Air
from devices.sim.channels import MOST_ANTENNAS, Tap
from devices.sim.emission import Emission
from devices.sim.faults import PHASE_NOISE_RATE_HZ, TWELVE_BITS, Faults
from devices.sim.folding import Decimator, within_headroom
from devices.sim.propagation import Propagation, ReceiverTuning, TrueArrival
from devices.sim.transmitter import SimulatedTx

DEFAULT_NOISE_DB = -45.0
_LIMITS = Limits(sample_rate_hz=(1.0, 1e9), gain_db=(-10.0, 73.0))


@dataclass(frozen=True)
class Interference:
    """Samples that a receiver hears beside the air, as they are at its default gain."""

    take: Callable[[int], Samples]  # the next so many, as [antenna, sample]
    power: float  # their mean


class SimulatedRx(RxDevice):
    """Hears everything on `air`, with white noise. `paced` and `seed` stand in for the air's own.

        air + noise -> each antenna's gain and phase -> oscillator, IQ, DC -> filter, decimator -> rounding

    It has as many antennas as its settings name, and two if they say "all". With an `antenna_spacing` in
    wavelengths they stand on a line, in the order of the blocks' rows. `block_samples` and all indices count
    at the signal's rate, also with compression.
    """

    simulated = True

    def __init__(
        self,
        air: Air,
        settings: RadioSettings | None = None,
        *,
        noise_db: float | None = DEFAULT_NOISE_DB,
        faults: Faults = TWELVE_BITS,
        block_samples: int | None = None,
        paced: bool | None = None,
        seed: int | None = None,
        antenna_spacing: float | None = None,
    ) -> None:
        if block_samples is not None and block_samples < 1:
            raise InputError(f"A block holds at least one sample, not {block_samples}.")
        settings = settings or RadioSettings(air.sample_rate_hz)
        self._channels = (0, 1) if settings.antennas == "all" else settings.antennas or (0,)
        if max(self._channels) >= MOST_ANTENNAS:
            raise InputError(f"The simulated receiver has up to {MOST_ANTENNAS} antennas. Check `antennas`.")
        self.settings = replace(settings, filter=within_headroom(settings.filter))
        self.antennas, self.sampler = len(self._channels), self.settings.filter.sampler(settings.compression)
        self._decimator = None if self.sampler.is_identity else Decimator(self.sampler, self.antennas)
        self._antenna_spacing = antenna_spacing
        self.interference: Interference | None = None
        self.air = air
        self.faults = faults
        self.noise_db = noise_db
        self.description = "simulated receiver"
        self.live = air.paced if paced is None else paced
        self.sample_format = "cf32" if faults.bits is None else "cs16"
        self._block_samples = block_samples
        noise, self._drops, wander, *more = air.generator(transmitter=False, seed=seed).spawn(
            2 + self.antennas
        )
        self._noises = [noise, *more]  # so the first antenna hears the same, however many there are
        self._phase_noise = faults.phase_noise(wander)
        self._cancelled = threading.Event()
        self._index = self._delivered = 0
        self._kept_until = 0  # no sample before this index is dropped
        self._tuning: Tuning | None = None
        self._propagations: dict[Emission, Propagation] = {}
        self._tune(settings, air.now_s())

    @property
    def noise_db(self) -> float | None:
        """The noise power of a sample at the default gain, relative to full scale. None is no noise."""
        return self._noise_db

    @noise_db.setter
    def noise_db(self, noise_db: float | None) -> None:
        if noise_db is not None and not noise_db <= 100:
            raise InputError(f"A noise level must be at most 100 dB above full scale, not {noise_db}.")
        self._noise_db = noise_db

    @property
    def antenna_spacing(self) -> float | None:
        return self._antenna_spacing

    @antenna_spacing.setter
    def antenna_spacing(self, spacing: float | None) -> None:
        self._antenna_spacing = spacing
        self._tune(self.settings, self.time_s)

    @property
    def rounding_power(self) -> float:
        """That of the white noise in front of the filter that would equal the converter's rounding."""
        filter_gain = float(np.sum(self.sampler.kernels**2))
        return 1 / (6 * self.faults.levels**2 * filter_gain) if self.faults.levels else 0.0

    def noise_power(self, antenna: int = 0) -> float:
        """The mean of |sample|^2 with nothing on the air, at the present gain and in front of the filter."""
        heard = self._thermal_power(antenna) + (self.interference.power if self.interference else 0.0)
        return heard * (self._rx.amplitude * abs(self._rx.antenna_gains[antenna])) ** 2 + self.rounding_power

    def _thermal_power(self, antenna: int) -> float:
        excess_db = self.faults.excess_noise_db(self._channels[antenna])
        return 0.0 if self._noise_db is None else 10 ** ((self._noise_db + excess_db) / 10)

    def arrival(
        self, tx: SimulatedTx, cycle: int, tap: Tap, point: float = 0.0, duration: float = 0.0
    ) -> TrueArrival:
        """Where sample `point` of a cycle of `tx` lands over `tap`, as this receiver is tuned now.

        A fading tap is described as it is over the `duration` of a burst that begins there.
        """
        emission = tx.emission(cycle)
        position = cycle * len(emission.cycle) + point
        return self._rx.arrival(emission, position, tap, self.air.sample_rate_hz, duration)

    def cycle_at(self, tx: SimulatedTx, sample: float) -> int:
        """The cycle that `tx` is sending while this receiver takes the sample of that index."""
        emission = tx.emission(0)
        return math.floor(emission.position(self._rx.time_s(sample)) / len(emission.cycle))

    @property
    def time_s(self) -> float:
        """The air's time at the next sample."""
        return self._rx.time_s(self._index)

    def skip_to(self, time_s: float) -> None:
        """Lose the samples before `time_s`."""
        self._index = max(self._index, self._whole_steps(math.ceil(self._rx.index(time_s))))
        self._propagations = {}

    def _whole_steps(self, count: int) -> int:
        return self.sampler.covering(0, count).stop

    def configure(self, settings: RadioSettings) -> None:
        """Its compression, filter and antennas stay those that it was opened with."""
        before = self.settings
        self._tune(settings, self.time_s)
        if self._index and self.settings != before:
            self._tuning = Tuning(self.settings.center_hz, self.settings.gain_db)

    def _tune(self, settings: RadioSettings, now_s: float) -> None:
        _LIMITS.check(settings, "the simulated receiver")
        rate_hz = settings.sample_rate_hz
        center_hz = DEFAULT_CENTER_HZ if settings.center_hz is None else settings.center_hz
        gain_db = DEFAULT_RX_GAIN_DB if settings.gain_db is None else settings.gain_db
        bandwidth_hz = settings.bandwidth_hz or rate_hz
        clock_hz = self.faults.clock_hz(rate_hz)
        self.settings = replace(
            self.settings,
            sample_rate_hz=rate_hz,
            center_hz=center_hz,
            bandwidth_hz=bandwidth_hz,
            gain_db=gain_db,
        )
        self._rx = ReceiverTuning(
            origin_s=now_s - self._index / clock_hz,
            clock_hz=clock_hz,
            nominal_rate_hz=rate_hz,
            carrier_hz=self.faults.oscillator_hz(center_hz),
            bandwidth_hz=min(bandwidth_hz, rate_hz),
            filter_corner_hz=self.faults.filter_corner_hz,
            amplitude=10 ** ((gain_db + self.faults.gain_error_db - DEFAULT_RX_GAIN_DB) / 20),
            antenna_gains=tuple(map(self.faults.antenna_gain, self._channels)),
            antenna_spacing=self._antenna_spacing,
        )
        self._propagations = {}

    def read(self) -> Block | None:
        if self._cancelled.is_set():
            return None
        count = self._whole_steps(self._block_samples or block_length(self.settings.sample_rate_hz))
        if self.faults.drop_probability:
            self._drop()
            count = min(count, self._kept_until - self._index)
        start = self._index
        samples = self._take(count)
        if self.live:
            self.air.start_clock(self._rx.time_s(start))
            if self._cancelled.wait(self.air.wait_s(self.time_s)):
                return None
        tuning, self._tuning = self._tuning, None
        expected, self._delivered = self._delivered, self._index
        return Block(samples, start, start != expected or tuning is not None, tuning, self.sampler)

    def _drop(self) -> None:
        """Lose whole stretches of 20 ms, whatever the block size, up to the next one that is kept."""
        stretch = self._whole_steps(block_length(self.settings.sample_rate_hz))
        while self._index >= self._kept_until:
            if self._index and self._drops.random() < self.faults.drop_probability:
                self._take(stretch)
            else:
                self._kept_until = self._index + stretch

    def _take(self, count: int) -> Samples:
        """[antenna, number], for the next `count` samples."""
        from devices.sim import kernels

        rx, faults, start = self._rx, self.faults, self._index
        samples = self._heard(count)
        for row, gain in zip(samples, rx.antenna_gains, strict=True):
            if gain != 1:
                row *= gain
            if len(self._phase_noise):
                kernels.add_phase_noise(
                    row, start, self._phase_noise, (0.0, PHASE_NOISE_RATE_HZ / rx.clock_hz)
                )
        levels = 0.0 if self._decimator else faults.levels
        kernels.convert(samples.ravel(), rx.amplitude, faults.q_axis, complex(faults.dc), levels)
        if self._decimator:
            samples = self._decimator.fold(samples)
            kernels.convert(samples.ravel(), 1.0, 1j, 0j, faults.levels)
        return samples

    def _heard(self, count: int) -> Samples:
        """What reaches the antennas, with the receiver's own noise."""
        rx, start = self._rx, self._index
        samples = np.zeros((self.antennas, count), np.complex64)
        for antenna, parts in enumerate(samples.view(np.float32)):
            if power := self._thermal_power(antenna):
                self._noises[antenna].standard_normal(dtype=np.float32, out=parts)
                parts *= math.sqrt(power / 2)
        if self.interference:
            samples += self.interference.take(count)
        with self.air.lock:
            self._propagations = {
                emission: self._propagations.get(emission)
                or Propagation(emission, rx, self.air.sample_rate_hz, start)
                for emission in self.air.emissions
            }
            for propagation in self._propagations.values():
                propagation.add_to(samples, start)
            self._index += count
            self.air.advance(self.time_s)
        return samples

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self.cancel()
