"""One emulated Pluto: its attributes, registers and buffers, wired to simulated radios."""

import errno
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from captures.block import Samples
from devices.base import RadioSettings
from devices.emulator import attributes as at
from devices.emulator.attributes import Attributes, Place, refusal
from devices.emulator.buffers import ReceiveQueue
from devices.sim.air import Air
from devices.sim.faults import TYPICAL_PLUTO, Faults
from devices.sim.receiver import SimulatedRx
from devices.sim.transmitter import SimulatedTx

_MOST_SAMPLES, _MOST_QUEUED_SAMPLES = 1 << 24, 1 << 26
_STATUS_REGISTER, _OVERFLOW = 0x80000088, 4
_TONE_PERIOD = 1 << 16
_NOWHERE_HZ = 1e12  # where a receiver with its oscillator off listens


class EmulatedPluto:
    """Methods raise the OSError that a Pluto would answer with. Their caller holds the air's lock.

    `catch_up` brings every radio on the air up to the present, so that a change acts from now on.
    """

    def __init__(self, air: Air, number: int, ppm: float, catch_up: Callable[[], None]) -> None:
        self.attributes = Attributes()
        self.serial = f"emulated{number:04}"
        self.queue: ReceiveQueue | None = None
        self.kernel_buffers = {at.ADC: 4, at.DAC: 4}
        self.air = air
        self._ppm, self._catch_up = ppm, catch_up
        self._register = 0
        self._tx_open = self._cyclic = False
        self._cycle: Samples | None = None
        self._playing: object = None
        self.transmitter = SimulatedTx(air, self._tx_settings(), faults=self._faults())

    @property
    def transmitting(self) -> bool:
        """Whether a waveform or a tone is on the air."""
        return self.transmitter.transmitting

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
        return self.attributes.xml({"hw_model": "Emulated PlutoSDR", "hw_serial": self.serial})

    def read(self, place: Place, name: str) -> str:
        if (place.device, name, self._register) == (at.ADC, "direct_reg_access", _STATUS_REGISTER):
            self._catch_up()
            return hex(_OVERFLOW if self.queue and self.queue.overflowed else 0)
        return self.attributes.read(place, name)

    def write(self, place: Place, name: str, text: str) -> None:
        if name == "direct_reg_access":
            self._access_register(place, text)
            return
        self._catch_up()
        self.attributes.write(place, name, text)
        self._retune()

    def _access_register(self, place: Place, text: str) -> None:
        """An address alone selects a register for reading; with a value, that is written to it."""
        try:
            self._register, *value = (int(word, 0) for word in text.split())
        except ValueError:
            raise refusal() from None
        status = (place.device, self._register) == (at.ADC, _STATUS_REGISTER)
        if status and self.queue and value and value[0] & _OVERFLOW:
            self.queue.overflowed = False

    def open(self, device: str, length: int, cyclic: bool) -> None:
        if device not in self.kernel_buffers or length < 2:
            raise refusal()
        if length > _MOST_SAMPLES:
            raise refusal(errno.ENOMEM)
        if self.queue if device == at.ADC else self._tx_open:
            raise refusal(errno.EBUSY)
        self._catch_up()
        if device == at.DAC:
            self._tx_open, self._cyclic = True, cyclic
            self._retune()
            return
        receiver = SimulatedRx(
            self.air, self._rx_settings(), faults=self._faults(), block_samples=length, paced=False
        )
        self.queue = ReceiveQueue(
            receiver, length, min(self.kernel_buffers[device], _MOST_QUEUED_SAMPLES // length)
        )

    def close(self, device: str) -> None:
        if device == at.ADC:
            self.queue = None
            return
        self._catch_up()
        self._tx_open, self._cycle = False, None
        self._retune()

    def fetch(self) -> bytes | None:
        """The oldest full buffer, if there is one."""
        assert self.queue
        self._catch_up()
        data = self.queue.pop()
        automatic = self.attributes.read(at.RX, "gain_control_mode") != "manual"
        if data and automatic and (step_db := self.queue.gain_step_db()):
            self.attributes.set_rx_gain(self.attributes.number(at.RX, "hardwaregain") + step_db)
            self.queue.peak = 0.0
            self._retune()
        return data

    def push(self, data: bytes) -> float:
        """Play a buffer. Returns the air's time at which there is room for another."""
        if self._cycle is not None:
            raise refusal(errno.EBUSY)
        whole = np.frombuffer(data, "<i2", len(data) // 8 * 4)  # transfers are cut to 8 bytes
        samples = ((whole >> 4) / np.float32(2048)).view(np.complex64)
        if not len(samples):
            raise refusal()
        self._catch_up()
        if self._cyclic:
            self._cycle = samples
            self._retune()
            return 0.0
        lasts_s = len(samples) / self.transmitter.settings.sample_rate_hz
        if self.attributes.number(at.TX_LO, "powerdown"):
            return self.air.now_s() + lasts_s
        return self.transmitter.send_once(samples) - self.kernel_buffers[at.DAC] * lasts_s

    def _retune(self) -> None:
        faults, tx = self._faults(), self.transmitter
        if self.queue and (self.queue.receiver.settings, self.queue.receiver.faults) != (
            self._rx_settings(),
            faults,
        ):
            self.queue.receiver.faults = faults
            self.queue.receiver.configure(self._rx_settings())
        if (tx.settings, tx.faults) != (self._tx_settings(), faults):
            tx.faults = faults
            tx.configure(self._tx_settings())
        self._select_source()

    def _select_source(self) -> None:
        """A buffer takes the place of the tones, and nothing leaves without the oscillator."""
        on = not self.attributes.number(at.TX_LO, "powerdown")
        cycle = self._cycle if on else None
        tones = self._tones() if on and not self._tx_open else []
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
            if number(tone, "raw") and number(tone, "scale")
        ]

    def _faults(self) -> Faults:
        """`xo_correction` tells the radio what its crystal's frequency is, and so trims its error."""
        trim = at.CRYSTAL_HZ / self.attributes.number(at.CHIP, "xo_correction")
        ppm = self._ppm * trim + (trim - 1) * 1e6
        return replace(TYPICAL_PLUTO, carrier_ppm=ppm, clock_ppm=ppm)

    def _settings(self, data: Place, oscillator: Place, path: Place) -> RadioSettings:
        number = self.attributes.number
        return RadioSettings(
            number(data, "sampling_frequency"),
            number(oscillator, "frequency"),
            number(path, "rf_bandwidth"),
            number(path, "hardwaregain"),
        )

    def _tx_settings(self) -> RadioSettings:
        return self._settings(at.TX_DATA[0], at.TX_LO, at.TX)

    def _rx_settings(self) -> RadioSettings:
        settings = self._settings(at.RX_DATA[0], at.RX_LO, at.RX)
        return (
            replace(settings, center_hz=_NOWHERE_HZ)
            if self.attributes.number(at.RX_LO, "powerdown")
            else settings
        )
