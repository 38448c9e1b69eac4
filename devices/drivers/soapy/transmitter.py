"""A SoapySDR transmitter. The library cannot repeat a waveform, so a thread keeps writing it."""

import logging
import threading
import time
from dataclasses import replace

import numpy as np

from captures.block import Samples
from devices import safety
from devices.base import DeviceError, RadioSettings
from devices.drivers.soapy import library
from devices.drivers.soapy.channel import RadioChannel
from devices.drivers.soapy.stream import SampleStream
from devices.timeouts import CLOSE_S, SILENT_S, SLICE_S

log = logging.getLogger(__name__)

# Gains mean different powers on different radios, but the greatest is about +10 to +20 dBm on most.
_DEFAULT_BELOW_TOP_DB = 40.0
_CABLE_SAFE_BELOW_TOP_DB = 20.0
_LEAST_SAMPLES = 1 << 16


class _Writer(threading.Thread):
    """Starts the stream at the least gain, raises that once samples flow, and lowers it again first."""

    def __init__(self, channel: RadioChannel, waveform: Samples, gain_db: float) -> None:
        super().__init__(name="radio transmitter", daemon=True)
        self.waveform = waveform
        self.stopping, self.settled = threading.Event(), threading.Event()
        self.failure: Exception | None = None
        self.gain_db = gain_db  # as read back, once settled
        self._channel = channel

    def run(self) -> None:
        try:
            with SampleStream(self._channel) as stream:
                try:
                    self._repeat(stream)
                finally:
                    self._channel.set_gain(self._channel.gain_range[0])
                # The last write is short, since some radios miss the end of a long one.
                stream.write(np.zeros(16, np.complex64), last=True)
        except Exception as error:
            self.failure = self.failure or error
        self.settled.set()

    def _repeat(self, stream: SampleStream) -> None:
        cycle = np.tile(self.waveform, -(-_LEAST_SAMPLES // len(self.waveform)))
        position, waited_s, warned = 0, 0.0, False
        while not self.stopping.is_set():
            began = time.monotonic()
            count = stream.write(cycle[position : position + max(stream.mtu, _LEAST_SAMPLES)])
            if count > 0:
                position, waited_s = (position + count) % len(cycle), 0.0
                if not self.settled.is_set():
                    self.gain_db = self._channel.set_gain(self.gain_db)
                    self.settled.set()
            elif (waited_s := waited_s + min(time.monotonic() - began, SLICE_S)) > SILENT_S:
                raise DeviceError(
                    f"{self._channel.name} stopped taking samples. Check its cable and its power."
                )
            elif count == library.UNDERFLOW and not warned:
                warned = True
                log.warning(f"{self._channel.name} ran out of samples to send. Lower the sample rate.")


class SoapyTx(safety.GuardedTx):
    """While silent it is held at its least gain, whatever `settings` says."""

    def __init__(self, address: str, settings: RadioSettings) -> None:
        self._writer: _Writer | None = None
        self._channel = RadioChannel(address, library.TX)
        self._gain_db = self._channel.gain_range[0]
        self.description = self._channel.description
        super().__init__()
        try:
            self.configure(settings)
        except BaseException:
            self.close()
            raise

    def configure(self, settings: RadioSettings) -> None:
        self._require_open()
        channel = self._channel
        safety.required_frequency(settings)
        channel.validate(settings)
        least, top = channel.gain_range
        gain_db = max(least, top - _DEFAULT_BELOW_TOP_DB) if settings.gain_db is None else settings.gain_db
        if gain_db != self._gain_db:
            safety.warn_if_loud(channel.name, gain_db, max(least, top - _CABLE_SAFE_BELOW_TOP_DB))
        waveform = self._writer.waveform if self._writer else None
        self._stop_or_raise()
        channel.set_gain(least)
        self.settings, self._gain_db = replace(channel.tune(settings), gain_db=gain_db), gain_db
        if waveform is not None:
            self.transmit(waveform)

    def transmit(self, waveform: Samples) -> None:
        self._require_open()
        samples = safety.within_full_scale(waveform)
        self._stop_or_raise()
        self._writer = _Writer(self._channel, samples, self._gain_db)
        self._writer.start()
        self._writer.settled.wait(SILENT_S)
        self.check()
        self.settings = replace(self.settings, gain_db=self._writer.gain_db)

    def check(self) -> None:
        if (writer := self._writer) and writer.failure:
            raise writer.failure

    def stop(self) -> None:
        if (writer := self._writer) and not self._ended(writer):
            safety.warn_not_silenced(self._channel.name)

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
