"""A SoapySDR receiver."""

import logging
import threading
from dataclasses import replace

import numpy as np

from captures.support.errors import InputError
from captures.support.units import format_quantity
from devices.base import NO_FILTER, RadioSettings
from devices.drivers.soapy import library
from devices.drivers.soapy.channel import RadioChannel
from devices.drivers.soapy.stream import SampleStream
from devices.impulse import centred_sampler
from devices.limits import DEFAULT_CENTER_HZ, block_length, chosen_channels
from devices.options import parse_options
from devices.streaming import Chunk, Stream, StreamingRx

_LOSSES = (library.OVERFLOW, library.CORRUPTION, library.TIME_ERROR)  # the last is a Lime's dropped packet
_LEAST_FLAT_SHARE = 0.7  # of the signal's rate: an analog filter that is narrower cannot be taken as flat
_MORE_CHANNELS = (
    "Some radios offer more only with a key in the device's string, such as an RSPduo's mode=DT: see the "
    "documentation of its module."
)


class SoapyRx(StreamingRx):
    """Where the radio stamps its samples with the time, a gap has its true length."""

    sample_format = "cf32"

    def __init__(self, address: str, settings: RadioSettings) -> None:
        super().__init__()
        if settings.antennas is not None and "channel" in parse_options(address, "soapy"):
            raise InputError(f"Both `antennas` and 'soapy:{address}' choose channels. Leave out channel=.")
        self._channel = first = RadioChannel(address, library.RX)
        self._channels = [first]  # in the order of the antennas
        self._applied: RadioSettings | None = None
        self.description, self.serial = first.description, first.serial
        with self._closed_on_failure():
            if settings.antennas is not None:
                self._open_channels(address, settings)
            if settings.compression > 1:
                self._require_undersampler(settings)
                self.sampler = centred_sampler(settings.filter.measured or (1.0,), settings.compression)
            self.configure(settings)
            self._warn_of_narrow_filter()

    def _open_channels(self, address: str, settings: RadioSettings) -> None:
        first = self._channel
        available = first.call("getNumChannels", library.RX)
        numbers = chosen_channels(settings, available, first.name, _MORE_CHANNELS)
        for number in filter(None, numbers):
            self._channels.append(RadioChannel(address, library.RX, number))
        if 0 not in numbers:
            self._channels.pop(0).close()
        self._channels.sort(key=lambda channel: numbers.index(channel.number))
        self._channel, self.antennas = self._channels[0], len(numbers)

    def _require_undersampler(self, settings: RadioSettings) -> None:
        channel = self._channel
        radio = f"The {channel.model} at {channel.name}"
        if channel.model not in channel.vendor.undersamplers:
            raise InputError(
                f"{radio} is not known to let signals fold, so it cannot do `radio_compression`. "
                "A Pluto can, and so can a HackRF One or a bladeRF 1 with `radio_filter=none`."
            )
        if settings.filter.taps != NO_FILTER.taps:
            raise InputError(
                f"{radio} takes no taps, so it cannot apply the filter {settings.filter.name}. "
                "Give `radio_filter=none`, and its converter undersamples."
            )

    def _warn_of_narrow_filter(self) -> None:
        held = self.settings
        narrow = held.bandwidth_hz and held.bandwidth_hz < _LEAST_FLAT_SHARE * held.sample_rate_hz
        if held.compression > 1 and narrow and not held.filter.measured:
            width = format_quantity(held.bandwidth_hz or 0, "Hz")
            logging.getLogger("devices").warning(
                f"The analog filter of {self._channel.name} is {width} wide, but the receiver takes it to "
                "pass the whole band. `testbed selftest` measures it."
            )

    def _at_converter(self, settings: RadioSettings) -> RadioSettings:
        """The converter runs at the output rate, while the analog filter is as wide as the signal's."""
        if settings.compression == 1:
            return settings
        bandwidth_hz = settings.bandwidth_hz or self._channel.bandwidth_for(settings)
        return RadioSettings(settings.output_rate_hz, settings.center_hz, bandwidth_hz, settings.gain_db)

    def _validate(self, settings: RadioSettings) -> None:
        for channel in self._channels:
            channel.validate(self._at_converter(settings))
        if settings.center_hz is None and not self._channel.can_tune_to(DEFAULT_CENTER_HZ):
            raise InputError(
                f"{self._channel.name} does not reach the default frequency of "
                f"{format_quantity(DEFAULT_CENTER_HZ, 'Hz')}. Give one, as in `frequency_hz=915MHz`."
            )

    def _apply(self, settings: RadioSettings) -> RadioSettings:
        low, high = self._channel.gain.range_db
        default_db = low + (high - low) * self._channel.vendor.rx_default_share
        gain_db = default_db if settings.gain_db is None else settings.gain_db
        wanted = self._at_converter(settings)
        if wanted.center_hz is None:
            wanted = replace(wanted, center_hz=DEFAULT_CENTER_HZ)
        try:
            self._tune(wanted)
            with SampleStream(*self._channels):
                actual, *_ = [channel.read_back(wanted) for channel in self._channels]
                actual = replace(actual, gain_db=self._set_gain(gain_db))
        except InputError:  # some values prove wrong only when they are tried
            if self._applied:
                self._tune(self._applied)
            raise
        self._applied, self._gain_db = wanted, gain_db
        return settings.read_back(
            replace(actual, sample_rate_hz=actual.sample_rate_hz * settings.compression)
        )

    def _tune(self, settings: RadioSettings) -> None:
        for channel in self._channels:
            channel.tune(settings)

    def _set_gain(self, gain_db: float) -> float:
        """Of every channel. Returns the first one's as read back."""
        first_db, *_ = [channel.set_gain(gain_db) for channel in self._channels]
        return first_db

    def _stream(self, stopping: threading.Event) -> Stream:
        shape = self.antennas, block_length(self.settings.output_rate_hz)
        losses = _Losses(self.settings.output_rate_hz)
        block, filled = np.empty(shape, np.complex64), 0
        lost_before: int | None = 0
        with SampleStream(*self._channels) as stream:
            # A bladeRF's first samples need the gain before the start. A HackRF switches its amplifier after.
            self._set_gain(self._gain_db)
            stream.start()
            self._set_gain(self._gain_db)
            while not stopping.is_set():
                count, time_ns = stream.read(block[:, filled:])
                if count in _LOSSES or (count > 0 and stream.status() in _LOSSES):
                    losses.suspect()
                if count <= 0:
                    continue
                if (lost := losses.before(count, time_ns)) != 0:
                    if filled:  # what came before the loss is a short block of its own
                        yield Chunk(block[:, :filled].copy(), lost_before)
                        block[:, :count], filled = block[:, filled : filled + count], 0
                    lost_before = lost
                filled += count
                if filled == shape[1]:
                    yield Chunk(block, lost_before)
                    block, filled, lost_before = np.empty(shape, np.complex64), 0, 0

    def _release(self) -> None:
        for channel in self._channels:
            channel.close()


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
