"""A SoapySDR transmitter. The library cannot repeat a waveform, so a thread keeps writing it."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from devices import safety
from devices.base import DeviceError, RadioSettings
from devices.drivers.soapy import library
from devices.drivers.soapy.channel import RadioChannel
from devices.drivers.soapy.stream import SampleStream
from devices.timeouts import CLOSE_S, SETUP_S, SILENT_S, SLICE_S

log = logging.getLogger("devices")

# Gains mean different powers on different radios, but the greatest is about +10 to +20 dBm on most.
_DEFAULT_BELOW_TOP_DB = 40.0
_CABLE_SAFE_BELOW_TOP_DB = 20.0
_LEAST_SAMPLES = 1 << 16
# A HackRF's queue holds 15 transfers. Until it has been filled, an underrun only means that it began empty.
_START_TRANSFERS = 16


class _Writer(threading.Thread):
    """Starts the stream at the least gain, raises that once samples flow, and lowers it again first."""

    def __init__(
        self, channel: RadioChannel, waveform: Samples, gain_db: float, on_underrun: Callable[[], None]
    ) -> None:
        super().__init__(name="radio transmitter", daemon=True)
        self.waveform = waveform
        self.stopping, self.settled = threading.Event(), threading.Event()
        self.failure: Exception | None = None
        self.gain_db = gain_db  # as read back, once settled
        self._channel, self._on_underrun = channel, on_underrun

    def run(self) -> None:
        try:
            with SampleStream(self._channel) as stream:
                try:
                    if self._channel.vendor.calibrates_at_start:
                        self._channel.set_gain(self.gain_db)
                    else:
                        self._channel.gain.set_least()
                    stream.start()
                    self._repeat(stream)
                finally:
                    self._channel.gain.set_least()
                # The last write is short, since some radios miss the end of a long one.
                stream.write(np.zeros(16, np.complex64), last=True)
        except Exception as error:
            self.failure = self.failure or error
        self.settled.set()

    def _repeat(self, stream: SampleStream) -> None:
        cycle = np.tile(self.waveform, -(-_LEAST_SAMPLES // len(self.waveform)))
        excused = _START_TRANSFERS * stream.mtu if self._channel.vendor.underruns_at_start else -1
        written, waited_s = 0, 0.0
        while not self.stopping.is_set():
            began, position = time.monotonic(), written % len(cycle)
            count = stream.write(cycle[position : position + max(stream.mtu, _LEAST_SAMPLES)])
            if library.UNDERFLOW in (count, stream.status()) and written > excused:
                self._on_underrun()
            if count > 0:
                written, waited_s = written + count, 0.0
                if not self.settled.is_set():
                    self.gain_db = self._channel.set_gain(self.gain_db)
                    self.settled.set()
            elif (waited_s := waited_s + min(time.monotonic() - began, SLICE_S)) > SILENT_S:
                raise DeviceError(
                    f"{self._channel.name} stopped taking samples. Check its cable and its power."
                )


class SoapyTx(safety.GuardedTx):
    """While silent it is held at its least gain, whatever `settings` says."""

    def __init__(self, address: str, settings: RadioSettings) -> None:
        self._writer: _Writer | None = None
        self._channel = RadioChannel(address, library.TX)
        self._applied: RadioSettings | None = None
        self._gain_db = self._channel.gain.least_db
        self.least_gain_db = self._channel.gain.range_db[0]
        self.description, self.serial = self._channel.description, self._channel.serial
        super().__init__()
        with self._closed_on_failure():
            self.configure(settings)

    def configure(self, settings: RadioSettings) -> None:
        self._require_open()
        channel = self._channel
        safety.required_frequency(settings)
        channel.validate(settings)
        (low, high), top = channel.gain.range_db, channel.gain.top_db
        default_db = min(max(top - _DEFAULT_BELOW_TOP_DB, low), high)
        gain_db = default_db if settings.gain_db is None else settings.gain_db
        if gain_db != self._gain_db:
            cable_safe_db = max(channel.gain.least_db, top - _CABLE_SAFE_BELOW_TOP_DB)
            safety.warn_if_loud(channel.name, gain_db, cable_safe_db)
        waveform = self._writer.waveform if self._writer else None
        self._stop_or_raise()
        channel.gain.set_least()
        try:
            channel.tune(settings)
            self.settings = replace(channel.read_back(settings), gain_db=gain_db)
        except InputError:  # some values prove wrong only when they are tried
            if self._applied:
                channel.tune(self._applied)
                self._resume(waveform)
            raise
        self._applied, self._gain_db = settings, gain_db
        self._resume(waveform)

    def _resume(self, waveform: Samples | None) -> None:
        if waveform is not None:
            self.transmit(waveform)

    def transmit(self, waveform: Samples) -> None:
        self._require_open()
        samples = safety.within_full_scale(waveform)
        self._stop_or_raise()
        self._writer = _Writer(self._channel, samples, self._gain_db, self._count_underrun)
        self._writer.start()
        self._writer.settled.wait(SETUP_S)
        self.check()
        self.settings = replace(self.settings, gain_db=self._writer.gain_db)

    def _count_underrun(self) -> None:
        self.underruns += 1
        if self.underruns == 1:
            log.warning(
                f"{self._channel.name} ran out of samples to send (an underrun), so its signal has a hole. "
                "Lower the sample rate, or close other programs."
            )

    def check(self) -> None:
        if (writer := self._writer) and writer.failure:
            raise writer.failure

    def stop(self) -> None:
        if writer := self._writer:
            self._note_stop(confirmed=self._ended(writer))

    def _ended(self, writer: _Writer) -> bool:
        writer.stopping.set()
        writer.join(CLOSE_S)
        if not writer.is_alive():
            self._writer = None
        return self._writer is None

    def _stop_or_raise(self) -> None:
        if (writer := self._writer) and not self._ended(writer):
            raise DeviceError(f"{self._channel.name} does not answer. Check its cable and its power.")

    def _is_dead(self) -> bool:
        return self._writer is not None

    def _release(self) -> None:
        if writer := self._writer:
            writer.join()
        self._channel.close()
