"""A Pluto's receiver."""

import logging
import threading
import time
from dataclasses import replace

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from devices.base import RadioSettings
from devices.drivers.pluto import chip
from devices.drivers.pluto.chip import RX, TX, Sdr
from devices.drivers.pluto.connection import Connection
from devices.limits import DEFAULT_CENTER_HZ, DEFAULT_RX_GAIN_DB, Limits, block_length
from devices.streaming import Chunk, Stream, StreamingRx

log = logging.getLogger("devices")

_KERNEL_BUFFERS = 50  # a second of signal waits in the radio while this computer is busy
_KERNEL_SAMPLES = 1 << 24
_PAUSE_S = 0.05
_PROMPT_S = 0.2  # less than the kernel buffers hold at any rate


class PlutoRx(StreamingRx):
    def __init__(self, uri: str, settings: RadioSettings) -> None:
        super().__init__()
        self._applied: RadioSettings | None = None
        self._overflow_reported = self._transmitter_reported = False
        self._radio = Connection.attach(uri, RX, self._restore)
        self.description, self.serial = self._radio.identity, self._radio.serial
        with self._closed_on_failure():
            self._limits = self._radio.call(lambda sdr: chip.limits(sdr, RX))
            self.configure(settings)
            self._radio.call(self._warn_of_other_program)

    def _warn_of_other_program(self, sdr: Sdr) -> None:
        """A receiver never changes the transmitter, which another program may be using or about to use."""
        if self._foreign_transmitter_on(sdr) and (chip.plays_buffer(sdr) or chip.plays_tones(sdr)):
            self._transmitter_reported = True
            log.warning(
                f"Another program is using the transmitter of {self._radio.description}, or left it on."
            )

    def _warn_of_leakage(self, sdr: Sdr) -> None:
        """This waits until streaming begins, by when our own transmitter has been opened if there is one."""
        if self._transmitter_reported or not self._foreign_transmitter_on(sdr):
            return
        if abs(chip.tx_center_hz(sdr) - (self.settings.center_hz or 0)) < self.settings.sample_rate_hz / 2:
            self._transmitter_reported = True
            log.warning(
                f"The idle transmitter of {self._radio.description} is tuned to this band, and leaks into "
                "the receiver. For weak signals use another frequency, or power its oscillator down with "
                f"iio_attr -u {self._radio.uri} -c ad9361-phy TX_LO powerdown 1"
            )

    def _foreign_transmitter_on(self, sdr: Sdr) -> bool:
        return not self._radio.has(TX) and chip.is_powered(sdr, TX)

    def _validate(self, settings: RadioSettings) -> None:
        self._radio.validate(RX, self._limits, settings)
        self._radio.call(lambda sdr: self._spare_other_program(sdr, settings.sample_rate_hz))

    def _spare_other_program(self, sdr: Sdr, rate_hz: float) -> None:
        """Both sides share one sample clock, so a new rate would ruin a buffer that is playing."""
        if not self._radio.has(TX) and not chip.has_rate(sdr, rate_hz) and chip.plays_buffer(sdr):
            raise InputError(
                f"Another program is transmitting with {self._radio.description}, which sends and receives "
                f"at one rate. Give `sample_rate_hz={sdr.sample_rate}`, or stop that program."
            )

    def _apply(self, settings: RadioSettings) -> RadioSettings:
        wanted = replace(
            settings,
            center_hz=DEFAULT_CENTER_HZ if settings.center_hz is None else settings.center_hz,
            gain_db=DEFAULT_RX_GAIN_DB if settings.gain_db is None else settings.gain_db,
        )
        try:
            self._applied = self._radio.call(lambda sdr: self._set(sdr, wanted))
        except InputError:  # the gain's range is known only once the radio is tuned
            self._radio.call(self._restore)
            raise
        return self._applied

    def _set(self, sdr: Sdr, settings: RadioSettings) -> RadioSettings:
        assert settings.gain_db is not None
        tuned = self._radio.tune(sdr, RX, self._limits, settings)
        Limits(gain_db=chip.rx_gain_range(sdr)).check(settings, "the Pluto's receiver in this band")
        return replace(tuned, gain_db=chip.set_gain(sdr, RX, settings.gain_db))

    def _restore(self, sdr: Sdr) -> None:
        if self._applied:
            self._set(sdr, self._applied)

    def _stream(self, stopping: threading.Event) -> Stream:
        self._radio.attempt(self._warn_of_leakage)
        lost: int | None = 0
        while not stopping.is_set():
            for chunk in self._unbroken(stopping):
                yield replace(chunk, lost=lost)
                lost = 0
            lost = None

    def _unbroken(self, stopping: threading.Event) -> Stream:
        """Samples from one new buffer, up to the first overflow or break in the link.

        The overflow flag does not say which of the queued buffers the loss follows. All are given up,
        so that the gap is exactly where it is marked.
        """
        sdr, opened = self._radio.attempt(self._open_buffer)
        try:
            samples = _refill(sdr)
            # The flag was raised while nothing was listening. Only after a slow start can it mean more.
            if chip.overflowed(sdr) and time.monotonic() - opened > _PROMPT_S:
                yield Chunk(samples)  # the oldest buffer is whole either way
                return
            while not stopping.is_set():
                yield Chunk(samples)
                samples = _refill(sdr)
                if chip.overflowed(sdr):
                    self._report_overflow()
                    return
        except OSError:
            sdr._rxbuf.cancel()  # so that destroying it waits for no reply
            self._radio.drop(sdr)
            stopping.wait(_PAUSE_S)
        finally:
            sdr.rx_destroy_buffer()

    def _open_buffer(self, sdr: Sdr) -> tuple[Sdr, float]:
        length = block_length(self.settings.sample_rate_hz)
        sdr.rx_buffer_size = length
        sdr._rxadc.set_kernel_buffers_count(min(_KERNEL_BUFFERS, _KERNEL_SAMPLES // length))
        opened = time.monotonic()
        sdr._rx_init_channels()
        return sdr, opened

    def _report_overflow(self) -> None:
        if not self._overflow_reported:
            self._overflow_reported = True
            log.warning(
                f"Samples were lost in {self._radio.description}; each loss is marked as a gap. "
                "If it keeps happening, lower the sample rate."
            )

    def _release(self) -> None:
        self._radio.detach(RX)


def _refill(sdr: Sdr) -> Samples:
    """pyadi-iio's own `rx` costs several times as much, and hides a break by quietly opening a new buffer."""
    sdr._rxbuf.refill()
    top_aligned = np.frombuffer(sdr._rxbuf.read(), "<i2") << 4  # only the low 12 bits are defined
    return (top_aligned * np.float32(2**-15)).view(np.complex64)
