"""A simulated transmitter."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

from captures.block import Samples
from captures.support.errors import InputError
from devices.base import RadioSettings, TxDevice
from devices.limits import DEFAULT_CENTER_HZ, DEFAULT_TX_GAIN_DB, Limits, checked_waveform
from devices.sim.air import Air
from devices.sim.channels import Channel, FixedChannel, Tap
from devices.sim.emission import Emission
from devices.sim.faults import IDEAL, Faults

_LIMITS = Limits(gain_db=(-89.75, 0.0))
_LEAD = 16  # a change waits this many samples, since the interpolator has looked almost that far ahead
_HISTORY = 256
_AHEAD_S = 0.1  # how much of a recording is on the air before it is heard: several of a receiver's blocks
_ECHO_S = 0.25  # and how long the air keeps it afterwards


class SimulatedTx(TxDevice):
    """Puts a cyclic waveform on `air`. Each `transmit`, and a change of rate, begins again at cycle 0."""

    simulated = True
    least_gain_db = _LIMITS.gain_db[0]

    def __init__(
        self,
        air: Air,
        settings: RadioSettings | None = None,
        *,
        channel: Channel | None = None,
        faults: Faults = IDEAL,
        seed: int | None = None,
    ) -> None:
        if faults.drop_probability:
            raise InputError("Only a receiver drops blocks. Give drop_probability to the receiver.")
        self.air = air
        self.faults = faults
        self.description = "simulated transmitter"
        self._channel = FixedChannel() if channel is None else channel
        self._phase_noise = faults.phase_noise(air.generator(transmitter=True, seed=seed))
        self._history: deque[Emission] = deque(maxlen=_HISTORY)  # of the present waveform
        self._busy_until_s = 0.0
        self._queued: list[Emission] = []  # that are sent once
        self._pieces: Iterator[Samples] | None = None
        self.configure(settings or RadioSettings(air.sample_rate_hz))

    @property
    def transmitting(self) -> bool:
        """Whether a waveform is being repeated."""
        return bool(self._history) and math.isinf(self._history[-1].stop)

    @property
    def played_out(self) -> bool:
        return self._pieces is None and self.air.heard_s >= self._busy_until_s

    @property
    def channel(self) -> Channel:
        """A new one takes over with the first cycle that no receiver has begun to hear."""
        return self._channel

    @channel.setter
    def channel(self, channel: Channel) -> None:
        with self.air.lock:
            self._channel = channel
            if self.transmitting:
                length = len(self._history[-1].cycle)
                self._carry_on(-(-self._present() // length) * length, channel)

    def taps(self, cycle: int) -> Sequence[Tap]:
        """The taps of a cycle, from whichever channel was or will be in force for it."""
        emission = self.emission(cycle)
        sent = emission.first <= cycle * len(emission.cycle) < emission.stop
        return emission.channel(cycle) if sent else ()

    def emission(self, cycle: int) -> Emission:
        """The state of this transmitter when a cycle of its latest waveform begins."""
        with self.air.lock:
            if not self._history:
                raise ValueError("Nothing has been transmitted yet.")
            begun = (e for e in reversed(self._history) if e.first <= cycle * len(e.cycle))
            return next(begun, self._history[0])

    def configure(self, settings: RadioSettings) -> None:
        _LIMITS.check(settings, "the simulated transmitter")
        self._center_hz = DEFAULT_CENTER_HZ if settings.center_hz is None else settings.center_hz
        self._gain_db = DEFAULT_TX_GAIN_DB if settings.gain_db is None else settings.gain_db
        rate_hz = settings.sample_rate_hz
        with self.air.lock:
            self.settings = RadioSettings(
                rate_hz, self._center_hz, settings.bandwidth_hz or rate_hz, self._gain_db
            )
            if not self.transmitting:
                return
            latest = self._history[-1]
            if latest.clock_hz == self.faults.clock_hz(rate_hz):
                self._carry_on(self._present(), latest.channel)
            else:
                self._begin(latest.cycle)

    def transmit(self, waveform: Samples) -> None:
        cycle = self._converted(waveform)
        with self.air.lock:
            self._begin(cycle)

    def send_once(self, waveform: Samples) -> float:
        """Send `waveform` once, straight after any sent this way before. Returns the time of its end."""
        samples = self._converted(waveform)
        with self.air.lock:
            emission = self._new_emission(samples)
            emission.origin_s = max(emission.origin_s, self._busy_until_s)
            emission.stop = len(samples)
            self.air.emissions.append(emission)
            self._queued = [*(e for e in self._queued if e.time_s(e.stop) > self.air.heard_s), emission]
            self._busy_until_s = emission.time_s(emission.stop)
            return self._busy_until_s

    def play(self, pieces: Iterator[Samples]) -> None:
        """The air has no thread, so call `top_up` after each block that a receiver reads."""
        with self.air.lock:
            self.stop()
            self._pieces, self.air.memory_s = pieces, min(self.air.memory_s, _ECHO_S)
            self.top_up()

    def top_up(self) -> None:
        with self.air.lock:
            while self._pieces and self._busy_until_s < self.air.heard_s + _AHEAD_S:
                if (piece := next(self._pieces, None)) is None:
                    self._pieces = None
                elif len(piece):
                    self.send_once(piece)
                else:
                    return

    def drop_queued(self) -> None:
        """What was to be sent once, and has not been heard yet, never will be."""
        with self.air.lock:
            for emission in self._queued:
                emission.stop = min(emission.stop, self._unheard(emission))
            self._queued, self._pieces, self._busy_until_s = [], None, 0.0

    def _converted(self, waveform: Samples) -> Samples:
        from devices.sim.kernels import convert

        self._require_open()
        samples = checked_waveform(waveform)
        convert(samples, 1.0, self.faults.q_axis, 0j, self.faults.levels)
        return samples

    def stop(self) -> None:
        with self.air.lock:
            self.drop_queued()
            if self._history:
                present = self._unheard(self._history[-1])
                for emission in self._history:
                    emission.stop = min(emission.stop, present)

    def check(self) -> None:
        """A simulated transmitter cannot fail."""

    def close(self) -> None:
        self.stop()
        self._closed = True

    def _unheard(self, emission: Emission) -> int:
        """The first position that has had no effect on any receiver yet."""
        return max(0, math.ceil(emission.position(self.air.heard_s)) + _LEAD) if self.air.heard_s else 0

    def _present(self) -> int:
        """The first position at which the latest emission can give way to another."""
        return max(self._history[-1].first, self._unheard(self._history[-1]))

    def _begin(self, cycle: Samples) -> None:
        self.stop()
        self._history.clear()
        self._emit(self._new_emission(cycle))

    def _new_emission(self, cycle: Samples) -> Emission:
        clock_hz = self.faults.clock_hz(self.settings.sample_rate_hz)
        origin_s = self.air.heard_s + _LEAD / clock_hz if self.air.heard_s else 0.0
        return Emission(
            cycle, origin_s, clock_hz, *self._tuning(), self.faults.dc, self._phase_noise, self._channel
        )

    def _carry_on(self, position: int, channel: Channel) -> None:
        """From `position` on, send the same waveform with the present settings over `channel`."""
        latest = self._history[-1]
        carrier_hz, amplitude = self._tuning()
        self._emit(
            replace(latest, carrier_hz=carrier_hz, amplitude=amplitude, channel=channel, first=position)
        )
        latest.stop = position

    def _tuning(self) -> tuple[float, float]:
        return self.faults.oscillator_hz(self._center_hz), 10 ** ((self._gain_db - DEFAULT_TX_GAIN_DB) / 20)

    def _emit(self, emission: Emission) -> None:
        self._history.append(emission)
        self.air.emissions.append(emission)
