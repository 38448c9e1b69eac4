"""A simulated receiver."""

import math
import threading

import numpy as np

from captures.block import Block, Samples, Tuning
from captures.support.errors import InputError
from devices.base import RadioSettings, RxDevice
from devices.limits import DEFAULT_CENTER_HZ, DEFAULT_RX_GAIN_DB, Limits, block_length
from devices.sim.air import Air
from devices.sim.channels import Tap
from devices.sim.emission import Emission
from devices.sim.faults import PHASE_NOISE_RATE_HZ, TWELVE_BITS, Faults
from devices.sim.propagation import Propagation, ReceiverTuning, TrueArrival
from devices.sim.transmitter import SimulatedTx

DEFAULT_NOISE_DB = -45.0
_LIMITS = Limits(sample_rate_hz=(1.0, 1e9), gain_db=(-10.0, 73.0))


class SimulatedRx(RxDevice):
    """Hears everything on `air`, with white noise. `paced` and `seed` stand in for the air's own."""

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
    ) -> None:
        if block_samples is not None and block_samples < 1:
            raise InputError(f"A block holds at least one sample, not {block_samples}.")
        self.air = air
        self.faults = faults
        self.noise_db = noise_db
        self.description = "simulated receiver"
        self.live = air.paced if paced is None else paced
        self.sample_format = "cf32" if faults.bits is None else "cs16"
        self._block_samples = block_samples
        self._noise, self._drops, wander = air.generator(transmitter=False, seed=seed).spawn(3)
        self._phase_noise = faults.phase_noise(wander)
        self._cancelled = threading.Event()
        self._index = self._delivered = 0
        self._kept_until = 0  # no sample before this index is dropped
        self._tuning: Tuning | None = None
        self._propagations: dict[Emission, Propagation] = {}
        self._tune(settings or RadioSettings(air.sample_rate_hz), air.now_s())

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
    def noise_power(self) -> float:
        """The mean of |sample|^2 with nothing on the air, at the present gain, rounding included."""
        thermal = 0.0 if self._noise_db is None else 10 ** (self._noise_db / 10) * self._rx.amplitude**2
        return thermal + (1 / (6 * self.faults.levels**2) if self.faults.levels else 0.0)

    def arrival(self, tx: SimulatedTx, cycle: int, tap: Tap, point: float = 0.0) -> TrueArrival:
        """Where sample `point` of a cycle of `tx` lands over `tap`, as this receiver is tuned now."""
        emission = tx.emission(cycle)
        position = cycle * len(emission.cycle) + point
        return self._rx.arrival(emission, position, tap, self.air.sample_rate_hz)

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
        self._index = max(self._index, math.ceil(self._rx.index(time_s)))
        self._propagations = {}

    def configure(self, settings: RadioSettings) -> None:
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
        self.settings = RadioSettings(rate_hz, center_hz, bandwidth_hz, gain_db)
        self._rx = ReceiverTuning(
            origin_s=now_s - self._index / clock_hz,
            clock_hz=clock_hz,
            nominal_rate_hz=rate_hz,
            carrier_hz=self.faults.oscillator_hz(center_hz),
            bandwidth_hz=min(bandwidth_hz, rate_hz),
            filter_corner_hz=self.faults.filter_corner_hz,
            amplitude=10 ** ((gain_db + self.faults.gain_error_db - DEFAULT_RX_GAIN_DB) / 20),
        )
        self._propagations = {}

    def read(self) -> Block | None:
        if self._cancelled.is_set():
            return None
        count = self._block_samples or block_length(self.settings.sample_rate_hz)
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
        return Block(samples, start, gap=start != expected or tuning is not None, tuning=tuning)

    def _drop(self) -> None:
        """Lose whole stretches of 20 ms, whatever the block size, up to the next one that is kept."""
        stretch = block_length(self.settings.sample_rate_hz)
        while self._index >= self._kept_until:
            if self._index and self._drops.random() < self.faults.drop_probability:
                self._take(stretch)
            else:
                self._kept_until = self._index + stretch

    def _take(self, count: int) -> Samples:
        from devices.sim import kernels

        rx, faults, start = self._rx, self.faults, self._index
        samples = np.zeros(count, np.complex64)
        if (noise_db := self._noise_db) is not None:
            self._noise.standard_normal(dtype=np.float32, out=samples.view(np.float32))
            samples.view(np.float32)[:] *= math.sqrt(10 ** (noise_db / 10) / 2)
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
        if len(self._phase_noise):
            knot = (0.0, PHASE_NOISE_RATE_HZ / rx.clock_hz)
            kernels.add_phase_noise(samples, start, self._phase_noise, knot)
        kernels.convert(samples, rx.amplitude, faults.q_axis, complex(faults.dc), faults.levels)
        return samples

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self.cancel()
