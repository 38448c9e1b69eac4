"""A Pluto's receiver."""

import atexit
import logging
import os
import threading
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from captures.support.units import format_exact
from devices.base import DeviceError, RadioSettings
from devices.drivers.pluto import chip, fir, library, response
from devices.drivers.pluto.chip import RX, TX, Sdr
from devices.drivers.pluto.connection import Connection
from devices.impulse import centred_sampler
from devices.limits import DEFAULT_CENTER_HZ, DEFAULT_RX_GAIN_DB, Limits, block_length, chosen_channels
from devices.streaming import Chunk, Stream, StreamingRx
from devices.timeouts import SETUP_S

log = logging.getLogger("devices")

_KERNEL_BUFFERS = 50  # a second of signal waits in the radio while this computer is busy
_KERNEL_SAMPLES = 1 << 24
_PAUSE_S = 0.05
_PROMPT_S = 0.2  # less than the kernel buffers hold at any rate
_TUNING_S = 3 * SETUP_S  # reading the taps back takes hundreds of requests
_SECOND_CHANNEL = (
    "A Pluto of revision C or later has a second, on a U.FL socket inside. To enable it, log in to the Pluto "
    "and run: fw_setenv attr_name compatible; fw_setenv attr_val ad9361; fw_setenv mode 2r2t; reboot"
)


class PlutoRx(StreamingRx):
    """With compression our own taps stand in for the stock ones, until it is closed."""

    def __init__(self, uri: str, settings: RadioSettings) -> None:
        super().__init__()
        self._applied: RadioSettings | None = None
        self._overflow_reported = self._transmitter_reported = False
        self._taps = _taps_for(settings)
        self._holds_taps = False  # the radio may hold ours
        self._process = os.getpid()
        self._radio = Connection.attach(uri, RX, self._restore)
        self.description, self.serial = self._radio.identity, self._radio.serial
        self.spec_after_replug = self._radio.spec_after_replug
        atexit.register(self.close)
        with self._closed_on_failure():
            self._limits = self._radio.call(lambda sdr: chip.limits(sdr, RX))
            available = self._radio.call(chip.rx_channels)
            self._channels = chosen_channels(settings, available, self._radio.description, _SECOND_CHANNEL)
            self.antennas = len(self._channels)
            self.configure(settings)
            self._radio.call(self._warn_of_other_program)
            if taps := self._taps:
                held, pll_hz = self.settings, self._radio.call(fir.path_rates)["BBPLL"]
                assert held.bandwidth_hz
                modelled = response.chain(taps, held.sample_rate_hz, held.bandwidth_hz, pll_hz)
                self.sampler = centred_sampler(settings.filter.measured or modelled, settings.compression)

    def _warn_of_other_program(self, sdr: Sdr) -> None:
        """A receiver never changes the transmitter, which another program may be using or about to use."""
        if self._foreign_transmitter_on(sdr) and (chip.plays_buffer(sdr) or chip.plays_tones(sdr)):
            self._transmitter_reported = True
            log.warning(
                f"Another program is using the transmitter of {self._radio.description}, or left it on."
                + " Its filter and bandwidth are kept." * chip.plays_buffer(sdr)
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
        self._radio.call(lambda sdr: self._spare_other_program(sdr, settings), _TUNING_S)

    def _spare_other_program(self, sdr: Sdr, settings: RadioSettings) -> None:
        """Both sides share one sample clock, so a new rate or filter would ruin a buffer that is playing."""
        if not self._radio.serves_other_program(sdr):
            return
        busy = f"Another program is transmitting with {self._radio.description}"
        if self._taps:
            raise InputError(f"{busy}, which `radio_compression` would disturb. Stop that program.")
        if not chip.has_rate(sdr, settings.sample_rate_hz):
            raise InputError(
                f"{busy}, which sends and receives at one rate. "
                f"Give `sample_rate_hz={sdr.sample_rate}`, or stop that program."
            )
        if not self._applied and fir.folds(sdr):
            raise DeviceError(
                f"{busy}, whose receive filter lets in signals from outside the band. Replacing it would "
                "disturb that program, so stop it first."
            )
        if settings.bandwidth_hz and abs(settings.bandwidth_hz - sdr.rx_rf_bandwidth) > 1:
            log.warning(f"{busy}. Setting `bandwidth_hz` puts a short hole in its signal.")

    def _apply(self, settings: RadioSettings) -> RadioSettings:
        wanted = replace(
            settings,
            center_hz=DEFAULT_CENTER_HZ if settings.center_hz is None else settings.center_hz,
            gain_db=DEFAULT_RX_GAIN_DB if settings.gain_db is None else settings.gain_db,
        )
        try:
            self._applied = self._radio.call(lambda sdr: self._set(sdr, wanted), _TUNING_S)
        except InputError:  # the gain's range is known only once the radio is tuned
            self._radio.call(self._restore)
            raise
        return self._applied

    def _set(self, sdr: Sdr, settings: RadioSettings) -> RadioSettings:
        assert settings.gain_db is not None
        self._holds_taps = bool(self._taps)
        tuned = self._radio.tune(sdr, RX, self._limits, settings, self._taps)
        Limits(gain_db=chip.rx_gain_range(sdr)).check(settings, "the Pluto's receiver in this band")
        gains_db = [chip.set_gain(sdr, RX, settings.gain_db, channel) for channel in self._channels]
        return settings.read_back(replace(tuned, gain_db=gains_db[0]))

    def _restore(self, sdr: Sdr) -> None:
        if self._applied and not self._closed:
            if self._taps:  # another program may have taken the radio while the link was broken
                self._spare_other_program(sdr, self._applied)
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
            samples = self._refill(sdr)
            # The flag was raised while nothing was listening. Only after a slow start can it mean more.
            if chip.overflowed(sdr) and time.monotonic() - opened > _PROMPT_S:
                yield Chunk(samples)  # the oldest buffer is whole either way
                return
            while not stopping.is_set():
                yield Chunk(samples)
                samples = self._refill(sdr)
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
        length, converter = block_length(self.settings.output_rate_hz), sdr._rxadc
        for number in range(2 * chip.rx_channels(sdr)):  # I and Q of each in turn
            converter.find_channel(f"voltage{number}").enabled = number // 2 in self._channels
        converter.set_kernel_buffers_count(min(_KERNEL_BUFFERS, _KERNEL_SAMPLES // length // self.antennas))
        opened = time.monotonic()
        sdr._rxbuf = library.load_iio().Buffer(converter, length)
        return sdr, opened

    def _refill(self, sdr: Sdr) -> Samples:
        """pyadi-iio's `rx` costs several times as much, and hides a break by quietly opening a new buffer."""
        sdr._rxbuf.refill()
        top_aligned = np.frombuffer(sdr._rxbuf.read(), "<i2") << 4  # only the low 12 bits are defined
        rows = (top_aligned * np.float32(2**-15)).view(np.complex64).reshape(-1, self.antennas).T
        return np.ascontiguousarray(rows if self._channels[0] <= self._channels[-1] else rows[::-1])

    def _report_overflow(self) -> None:
        if not self._overflow_reported:
            self._overflow_reported = True
            log.warning(
                f"Samples were lost in {self._radio.description}; each loss is marked as a gap. "
                "If it keeps happening, lower the sample rate."
            )

    def close(self) -> None:
        if self._closed or self._process != os.getpid():  # a forked child leaves it to its parent
            return
        atexit.unregister(self.close)
        super().close()
        if self._holds_taps:
            log.warning(
                f"Could not put the stock filter back in {self._radio.description}. Until it is restarted or "
                "this program opens it again, other programs may receive aliases from it."
            )

    def _closing_s(self) -> float:
        return SETUP_S if self._holds_taps and not self._radio.lost else super()._closing_s()

    def _release(self) -> None:
        if self._holds_taps or not (self._failure or self._radio.lost):
            with suppress(DeviceError):
                self._radio.attempt(self._leave_as_stock)
        self._radio.detach(RX)

    def _leave_as_stock(self, sdr: Sdr) -> None:
        if self._holds_taps:
            with chip.oscillators_on(sdr):
                fir.load(sdr, sdr.sample_rate, None)
            self._holds_taps = False
        chip.track_quadrature(sdr, on=True)


def _taps_for(settings: RadioSettings) -> fir.ChipTaps | None:
    if settings.compression == 1:
        return None
    if settings.compression != fir.DECIMATION:
        raise InputError(
            f"A Pluto compresses by {fir.DECIMATION} alone, not by {settings.compression}. "
            f"Give `radio_compression={fir.DECIMATION}`."
        )
    low, high = fir.SIGNAL_RATES_HZ
    if not low <= settings.sample_rate_hz <= high:
        raise InputError(
            f"With `radio_compression`, a Pluto takes a `sample_rate_hz` from {format_exact(low, 'S/s')} to "
            f"{format_exact(high, 'S/s')}, not {format_exact(settings.sample_rate_hz, 'S/s')}. "
            "Try `profile=paper-wide`."
        )
    return fir.ChipTaps.of(settings.filter)
