"""A SoapySDR receiver."""

import threading
from dataclasses import replace

import numpy as np

from captures.support.errors import InputError
from captures.support.units import format_quantity
from devices.base import RadioSettings
from devices.drivers.soapy import library
from devices.drivers.soapy.channel import RadioChannel
from devices.drivers.soapy.stream import SampleStream
from devices.limits import DEFAULT_CENTER_HZ, block_length
from devices.streaming import Chunk, Stream, StreamingRx

_LOSSES = (library.OVERFLOW, library.CORRUPTION, library.TIME_ERROR)  # the last is a Lime's dropped packet


class SoapyRx(StreamingRx):
    """Where the radio stamps its samples with the time, a gap has its true length."""

    sample_format = "cf32"

    def __init__(self, address: str, settings: RadioSettings) -> None:
        super().__init__()
        self._channel = RadioChannel(address, library.RX)
        self._applied: RadioSettings | None = None
        self.description, self.serial = self._channel.description, self._channel.serial
        with self._closed_on_failure():
            self.configure(settings)

    def _validate(self, settings: RadioSettings) -> None:
        self._channel.validate(settings)
        if settings.center_hz is None and not self._channel.can_tune_to(DEFAULT_CENTER_HZ):
            raise InputError(
                f"{self._channel.name} does not reach the default frequency of "
                f"{format_quantity(DEFAULT_CENTER_HZ, 'Hz')}. Give one, as in `frequency_hz=915MHz`."
            )

    def _apply(self, settings: RadioSettings) -> RadioSettings:
        channel = self._channel
        low, high = channel.gain.range_db
        default_db = low + (high - low) * channel.vendor.rx_default_share
        gain_db = default_db if settings.gain_db is None else settings.gain_db
        if settings.center_hz is None:
            settings = replace(settings, center_hz=DEFAULT_CENTER_HZ)
        try:
            channel.tune(settings)
            with SampleStream(channel):
                actual = replace(channel.read_back(settings), gain_db=channel.set_gain(gain_db))
        except InputError:  # some values prove wrong only when they are tried
            if self._applied:
                channel.tune(self._applied)
            raise
        self._applied, self._gain_db = settings, gain_db
        return actual

    def _stream(self, stopping: threading.Event) -> Stream:
        length = block_length(self.settings.sample_rate_hz)
        losses = _Losses(self.settings.sample_rate_hz)
        block, filled = np.empty(length, np.complex64), 0
        lost_before: int | None = 0
        with SampleStream(self._channel) as stream:
            # A bladeRF's first samples need the gain before the start. A HackRF switches its amplifier after.
            self._channel.set_gain(self._gain_db)
            stream.start()
            self._channel.set_gain(self._gain_db)
            while not stopping.is_set():
                count, time_ns = stream.read(block[filled:])
                if count in _LOSSES or (count > 0 and stream.status() in _LOSSES):
                    losses.suspect()
                if count <= 0:
                    continue
                if (lost := losses.before(count, time_ns)) != 0:
                    if filled:  # what came before the loss is a short block of its own
                        yield Chunk(block[:filled].copy(), lost_before)
                        block[:count], filled = block[filled : filled + count], 0
                    lost_before = lost
                filled += count
                if filled == length:
                    yield Chunk(block, lost_before)
                    block, filled, lost_before = np.empty(length, np.complex64), 0, 0

    def _release(self) -> None:
        self._channel.close()


class _Losses:
    """Works out from timestamps and overflow reports how many samples are missing before each read."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._samples_per_ns = sample_rate_hz / 1e9
        self._stamp_ns: int | None = None
        self._since_stamp = 0
        self._suspected = False

    def suspect(self) -> None:
        self._suspected = True

    def before(self, count: int, time_ns: int | None) -> int | None:
        """None if some are missing but their number is unknown."""
        lost = None if self._suspected else 0
        if time_ns is not None:
            if self._stamp_ns is not None:
                jump = round((time_ns - self._stamp_ns) * self._samples_per_ns) - self._since_stamp
                if abs(jump) > 1:  # a stamp may be rounded to the neighbouring sample
                    lost = jump if jump > 0 else None
            self._stamp_ns, self._since_stamp = time_ns, 0
        self._since_stamp += count
        self._suspected = False
        return lost
