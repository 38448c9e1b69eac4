"""A SoapySDR transmitter. The library cannot repeat a waveform, so a thread keeps writing it."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from devices import safety
from devices.base import DeviceError, RadioSettings
from devices.drivers.soapy import library
from devices.drivers.soapy.channel import RadioChannel
from devices.drivers.soapy.stream import SampleStream
from devices.timeouts import CLOSE_S, SETUP_S, SILENT_S, SLICE_S

# Gains mean different powers on different radios, but the greatest is about +10 to +20 dBm on most.
_DEFAULT_BELOW_TOP_DB = 40.0
_CABLE_SAFE_BELOW_TOP_DB = 20.0
_LEAST_SAMPLES = 1 << 16
# A HackRF's queue holds 15 transfers. Until it has been filled, an underrun only means that it began empty.
_START_TRANSFERS = 16
_TAIL_S = 0.25


class _Writer(threading.Thread):
    """Starts the stream at the least gain, raises that once samples flow, and lowers it again first."""

    def __init__(
        self,
        channel: RadioChannel,
        pieces: Iterator[Samples],
        settings: RadioSettings,
        on_underrun: Callable[[], None],
    ) -> None:
        super().__init__(name="radio transmitter", daemon=True)
        self.pieces, self.played_out = pieces, False
        self.stopping, self.settled = threading.Event(), threading.Event()
        self.failure: Exception | None = None
        assert settings.gain_db is not None
        self.gain_db = settings.gain_db  # as read back, once settled
        self._rate_hz, self._written, self._excused = settings.sample_rate_hz, 0, -1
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
                    self._write_all(stream)
                finally:
                    self._channel.gain.set_least()
                # The last write is short, since some radios miss the end of a long one.
                stream.write(np.zeros(16, np.complex64), last=True)
        except Exception as error:
            self.failure = self.failure or error
        self.settled.set()

    def _write_all(self, stream: SampleStream) -> None:
        """Zeros stand for an empty piece. More of them push the end of the last piece out of the queue."""
        queued, zeros = _START_TRANSFERS * stream.mtu, np.zeros(_LEAST_SAMPLES, np.complex64)
        self._excused = queued if self._channel.vendor.underruns_at_start else -1
        tail = max(queued, _TAIL_S * self._rate_hz) // _LEAST_SAMPLES + 1
        for piece in chain(self.pieces, repeat(zeros, int(tail))):
            self._write(stream, piece if len(piece) else zeros)
            if self.stopping.is_set():
                return
        self.played_out = True

    def _write(self, stream: SampleStream, samples: Samples) -> None:
        waited_s = 0.0
        while len(samples) and not self.stopping.is_set():
            began = time.monotonic()
            count = stream.write(samples[: max(stream.mtu, _LEAST_SAMPLES)])
            if library.UNDERFLOW in (count, stream.status()) and self._written > self._excused:
                self._on_underrun()
            if count > 0:
                samples, self._written, waited_s = samples[count:], self._written + count, 0.0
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
        pieces = self._writer.pieces if self._writer else None
        self._stop_or_raise()
        channel.gain.set_least()
        try:
            channel.tune(settings)
            self.settings = replace(channel.read_back(settings), gain_db=gain_db)
        except InputError:  # some values prove wrong only when they are tried
            if self._applied:
                channel.tune(self._applied)
                self._resume(pieces)
            raise
        self._applied, self._gain_db = settings, gain_db
        self._resume(pieces)

    def _resume(self, pieces: Iterator[Samples] | None) -> None:
        if pieces is not None:
            self._begin(pieces)

    def transmit(self, waveform: Samples) -> None:
        self._require_open()
        samples = safety.within_full_scale(waveform)
        self._begin(repeat(np.tile(samples, -(-_LEAST_SAMPLES // len(samples)))))

    def play(self, pieces: Iterator[Samples]) -> None:
        """Zeros go first, since the gain comes up only after the first write."""
        self._require_open()
        checked = (safety.within_full_scale(piece) if len(piece) else piece for piece in pieces)
        self._begin(chain([np.zeros(0, np.complex64)], checked))

    @property
    def played_out(self) -> bool:
        return self._writer is not None and self._writer.played_out

    def _begin(self, pieces: Iterator[Samples]) -> None:
        self._stop_or_raise()
        settings = replace(self.settings, gain_db=self._gain_db)
        self._writer = _Writer(self._channel, pieces, settings, self._count_underrun)
        self._writer.start()
        self._writer.settled.wait(SETUP_S)
        self.check()
        self.settings = replace(self.settings, gain_db=self._writer.gain_db)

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
