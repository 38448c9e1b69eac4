"""One emulated Pluto: its attributes, registers and buffers, wired to simulated radios."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from captures.block import Samples
from captures.support.system import LinuxErrno
from devices.base import RadioSettings
from devices.emulator import attributes as at
from devices.emulator.attributes import Attributes, Place, refusal
from devices.emulator.buffers import ReceiveQueue
from devices.emulator.context import context_xml
from devices.emulator.front_end import SecondChannel, quick_noise, receiver_of
from devices.sim.air import Air
from devices.sim.channels import DEFAULT_PATH_GAIN, FixedChannel, Tap
from devices.sim.faults import TYPICAL_PLUTO, Faults
from devices.sim.receiver import SimulatedRx
from devices.sim.transmitter import SimulatedTx

_MOST_SAMPLES, _MOST_QUEUED_SAMPLES = 1 << 24, 1 << 26
_STATUS_REGISTER, _UNDERFLOW, _OVERFLOW = 0x80000088, 1, 4
_SOURCE_REGISTER, _FROM_TONES, _FROM_BUFFER, _FROM_ZERO = 0x80000418, 0, 2, 3
_TONE_PERIOD = 1 << 16
_RSSI_SAMPLES = 1024
_RSSI_AT_FULL_SCALE_DB = 2.0  # at no gain. With noise alone this gives 86 dB; not calibrated against a Pluto


class EmulatedPluto:
    """Methods raise the OSError that a Pluto would answer with. Their caller holds the air's lock.

    `catch_up` brings every radio on the air up to the present, so that a change acts from now on.
    With a `second` channel it has two antennas, `antenna_spacing` wavelengths apart.
    """

    def __init__(
        self,
        air: Air,
        number: int,
        ppm: float,
        catch_up: Callable[[], None],
        second: SecondChannel | None = None,
        antenna_spacing: float = 0.5,
    ) -> None:
        self.attributes = Attributes(2 if second else 1)
        self.second, self._antenna_spacing = second, antenna_spacing
        self._takes_second = False  # the open buffer has that channel
        self.deaf_until_s = 0.0  # an injected overflow lasts its time, even for a buffer that is opened anew
        self.serial = f"emulated{number:04}"
        self.queue: ReceiveQueue | None = None
        self.kernel_buffers = {at.ADC: 4, at.DAC: 4}
        self.air = air
        self._ppm, self._catch_up = ppm, catch_up
        self.troubles: set[str] = set()  # the lasting injections now in force
        self._registers: dict[str, int] = {}  # the address last selected in each device
        self._source = _FROM_TONES
        self._queued_until_s, self._underflowed = math.inf, False  # of buffers that play once
        self._tx_open = self._cyclic = False
        self._cycle: Samples | None = None
        self._playing: object = None
        self.transmitter = SimulatedTx(air, self._tx_settings(), faults=self._faults())

    @property
    def transmitting(self) -> bool:
        """Whether a waveform or a tone is on the air."""
        queued = self._on_air() == _FROM_BUFFER and self.air.now_s() < self._queued_until_s < math.inf
        return self.transmitter.transmitting or queued

    @property
    def silent(self) -> bool:
        """Whether the transmitter is wholly off: no buffer, no tone, least gain, oscillator powered down."""
        number = self.attributes.number
        return (
            not self._tx_open
            and not any(number(tone, "scale") for tone in at.TONES)
            and number(at.TX, "hardwaregain") == -89.75
            and number(at.TX_LO, "powerdown") == 1
        )

    def xml(self) -> str:
        return context_xml(self.attributes, {"hw_model": "Emulated PlutoSDR", "hw_serial": self.serial})

    def read(self, place: Place, name: str) -> str:
        register = (place.device, self._registers.get(place.device)) if name == "direct_reg_access" else None
        if register == (at.ADC, _STATUS_REGISTER):
            self._catch_up()
            return hex(_OVERFLOW if self.queue and self.queue.overflowed else 0)
        if register == (at.DAC, _STATUS_REGISTER):
            return hex(_UNDERFLOW * self._underflowed)
        if register == (at.DAC, _SOURCE_REGISTER):
            return hex(self._source)
        if register and place.device == at.PHY:
            return hex(self.attributes.filters.read_register(register[1] or 0))
        if place in at.RX_PATHS[: self.attributes.channels] and name == "rssi":
            return f"{self._rssi_db():.2f} dB"
        return self.attributes.read(place, name)

    def write(self, place: Place, name: str, text: str) -> None:
        if name == "direct_reg_access":
            self._access_register(place, text)
            return
        self._catch_up()
        self.attributes.write(place, name, text)
        if name == "raw":  # as in the real driver, this takes the converter even from a buffer
            self._source = _FROM_TONES if self.attributes.number(place, name) else _FROM_ZERO
        self._retune()

    def set_trouble(self, kind: str, present: bool) -> None:
        self._catch_up()
        self.troubles = self.troubles | {kind} if present else self.troubles - {kind}
        self._retune()

    def set_angle(self, angle_deg: float) -> None:
        """Have this radio's transmitter heard from that far off broadside."""
        self._catch_up()
        self.transmitter.channel = FixedChannel((Tap(gain=DEFAULT_PATH_GAIN, angle_deg=angle_deg),))

    def reboot(self) -> None:
        """Forget all that it was told. No client may be connected."""
        self._catch_up()
        self.attributes = Attributes(self.attributes.channels)
        self.kernel_buffers, self._source = dict.fromkeys(self.kernel_buffers, 4), _FROM_TONES
        self._retune()

    def _rssi_db(self) -> float:
        """How far the input lies below a reference, whatever the gain: a stronger signal reads less."""
        self._catch_up()
        block = self._new_receiver(_RSSI_SAMPLES).read()
        assert block is not None
        level_db = 10 * math.log10(np.mean(abs(block.measurements[0]) ** 2) + 1e-12)
        return (
            round(4 * (_RSSI_AT_FULL_SCALE_DB + self.attributes.number(at.RX, "hardwaregain") - level_db)) / 4
        )

    def _new_receiver(self, length: int) -> SimulatedRx:
        """Each of its blocks holds `length` numbers."""
        settings, faults = self._receiver()
        receiver = SimulatedRx(
            self.air,
            settings,
            faults=faults,
            block_samples=length * settings.compression,
            paced=False,
            antenna_spacing=self._antenna_spacing,
        )
        if settings.compression > 1:
            receiver.noise_db = None
            receiver.interference = quick_noise(self.air.generator(transmitter=False), receiver.antennas)
        return receiver

    def _receiver(self) -> tuple[RadioSettings, Faults]:
        second = self.second if self._takes_second else None
        return receiver_of(self.attributes, self._faults(), self.troubles, second)

    def _access_register(self, place: Place, text: str) -> None:
        """An address alone selects a register for reading; with a value, that is written to it."""
        try:
            self._registers[place.device], *value = (int(word, 0) for word in text.split())
        except ValueError:
            raise refusal() from None
        if value and place.device == at.PHY:
            self.attributes.filters.write_register(self._registers[at.PHY], value[0])
        if value and self._registers[place.device] == _STATUS_REGISTER:  # writing a flag clears it
            if place.device == at.ADC and self.queue and value[0] & _OVERFLOW:
                self.queue.overflowed = False
            if place.device == at.DAC and value[0] & _UNDERFLOW:
                self._underflowed = False

    def open(self, device: str, length: int, cyclic: bool, channels: int = 1) -> None:
        """The buffer holds `length` samples of each of the first so many channels."""
        if device not in self.kernel_buffers or length < 2 or channels > self.attributes.channels:
            raise refusal()
        if length > _MOST_SAMPLES:
            raise refusal(LinuxErrno.ENOMEM)
        if self.queue if device == at.ADC else self._tx_open:
            raise refusal(LinuxErrno.EBUSY)
        self._catch_up()
        if device == at.DAC:
            self._tx_open, self._cyclic, self._source = True, cyclic, _FROM_BUFFER
            self._retune()
            return
        self._takes_second = channels > 1
        capacity = min(self.kernel_buffers[device], _MOST_QUEUED_SAMPLES // length)
        self.queue = ReceiveQueue(self._new_receiver(length), length, capacity)
        if self.deaf_until_s > self.air.now_s():
            self.queue.lose_until(self.deaf_until_s)
            self.queue.overflowed = False  # that has been reported already

    def close(self, device: str) -> None:
        if device == at.ADC:
            self.queue = None
            return
        self._catch_up()
        self._tx_open, self._cycle, self._source = False, None, _FROM_TONES
        self._queued_until_s = math.inf
        self._retune()

    def fetch(self) -> bytes | None:
        """The oldest full buffer, if there is one."""
        assert self.queue
        self._catch_up()
        data = self.queue.pop()
        paths = at.RX_PATHS[: self.queue.receiver.antennas]
        automatic = [path for path in paths if self.attributes.read(path, "gain_control_mode") != "manual"]
        if data and automatic and (step_db := self.queue.gain_step_db()):
            for path in automatic:
                self.attributes.set_rx_gain(path, self.attributes.number(path, "hardwaregain") + step_db)
            self.queue.peak = 0.0
            self._retune()
        return data

    def push(self, data: bytes) -> float:
        """Play a buffer. Returns the air's time at which there is room for another."""
        if self._cycle is not None:
            raise refusal(LinuxErrno.EBUSY)
        samples = ((np.frombuffer(data, "<i2") >> 4) / np.float32(2048)).view(np.complex64)
        if not len(samples):
            raise refusal()
        self._catch_up()
        if self._cyclic:
            self._cycle = samples
            self._retune()
            return 0.0
        lasts_s = len(samples) / self.transmitter.settings.sample_rate_hz
        if self._on_air() != _FROM_BUFFER:
            return self.air.now_s() + lasts_s
        self._underflowed |= self.air.now_s() > self._queued_until_s
        self._queued_until_s = self.transmitter.send_once(samples)
        return self._queued_until_s - self.kernel_buffers[at.DAC] * lasts_s

    def _retune(self) -> None:
        faults, tx = self._faults(), self.transmitter
        if self.queue:
            rx, (settings, rx_faults) = self.queue.receiver, self._receiver()
            if (rx.settings, rx.faults) != (settings, rx_faults):
                self.queue.make_before()
            if rx.settings.read_back(settings) != settings:  # the filter has changed
                self.queue.replace_receiver(self._new_receiver(self.queue.length))
            elif (rx.settings, rx.faults) != (settings, rx_faults):
                rx.faults = rx_faults
                rx.configure(settings)
        if (tx.settings, tx.faults) != (self._tx_settings(), faults):
            tx.faults = faults
            tx.configure(self._tx_settings())
        self._select_source()

    def _on_air(self) -> int:
        """Which source is being sent. Nothing leaves without the oscillator."""
        is_off = self.attributes.number(at.TX_LO, "powerdown") or "dead" in self.troubles
        return self._source if self.attributes.is_running and not is_off else _FROM_ZERO

    def _select_source(self) -> None:
        if self._on_air() != _FROM_BUFFER:
            self.transmitter.drop_queued()
        cycle = self._cycle if self._on_air() == _FROM_BUFFER else None
        tones = self._tones() if self._on_air() == _FROM_TONES else []
        source = id(cycle) if cycle is not None else tones
        if source == self._playing:
            return
        self._playing = source
        if cycle is not None:
            self.transmitter.transmit(cycle)
        elif tones:
            turns = np.arange(_TONE_PERIOD) / _TONE_PERIOD
            waves = [size * np.sin(2 * np.pi * (cycles * turns + phase)) for size, cycles, phase in tones]
            self.transmitter.transmit(np.sum(waves, axis=0))
        else:
            self.transmitter.stop()

    def _tones(self) -> list[tuple[complex, int, float]]:
        """The amplitude, cycles a period and phase in turns of each tone that sounds: two on I, two on Q."""
        number, rate_hz = self.attributes.number, self.transmitter.settings.sample_rate_hz
        return [
            (
                number(tone, "scale") * axis,
                round(number(tone, "frequency") / rate_hz * _TONE_PERIOD),
                number(tone, "phase") / 360_000,
            )
            for tone, axis in zip(at.TONES, (1, 1, 1j, 1j), strict=True)
            if number(tone, "scale")
        ]

    def _faults(self) -> Faults:
        """`xo_correction` tells the radio what its crystal's frequency is, and so trims its error."""
        trim = at.CRYSTAL_HZ / self.attributes.number(at.CHIP, "xo_correction")
        ppm = self._ppm * trim + (trim - 1) * 1e6
        return replace(TYPICAL_PLUTO, carrier_ppm=ppm, clock_ppm=ppm)

    def _tx_settings(self) -> RadioSettings:
        number = self.attributes.number
        return RadioSettings(
            number(at.TX_DATA[0], "sampling_frequency"),
            number(at.TX_LO, "frequency"),
            number(at.TX, "rf_bandwidth"),
            number(at.TX, "hardwaregain"),
        )
