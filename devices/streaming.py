"""What real receivers share: a thread that keeps the radio drained, sample indices and a watchdog."""

import contextlib
import logging
import queue
import threading
from abc import abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np

from captures.block import Block, Samples, Tuning
from captures.support.errors import InputError
from devices.base import DeviceError, RadioSettings, RxDevice
from devices.limits import BLOCK_S, block_length
from devices.timeouts import CLOSE_DEAD_S, CLOSE_S, SETUP_S, SILENT_S, SLICE_S, call_with_timeout

log = logging.getLogger("devices")

_BACKLOG_S = 2.0
_BACKLOG_SAMPLES = 1 << 25
_CLIPPING = 0.99


@dataclass(frozen=True, eq=False)
class Chunk:
    """Samples from a radio, and how many were lost just before them: None if some, but an unknown number.

    Both count at the radio's output rate.
    """

    samples: Samples  # [antenna, sample]
    lost: int | None = 0


Stream = Generator[Chunk, None, None]


class _ReaderThread(threading.Thread):
    """Moves a stream into a queue. What a late reader leaves no room for is counted as lost."""

    def __init__(self, stream: Callable[[threading.Event], Stream], capacity: int) -> None:
        super().__init__(name="radio receiver", daemon=True)
        self.chunks: queue.SimpleQueue[Chunk | Exception] = queue.SimpleQueue()
        self.stopping = threading.Event()
        self.delivered = False
        self._stream, self._capacity = stream, capacity

    def run(self) -> None:
        lost: int | None = 0
        try:
            for chunk in self._stream(self.stopping):
                lost = None if lost is None or chunk.lost is None else lost + chunk.lost
                if self.chunks.qsize() < self._capacity:
                    self.chunks.put(replace(chunk, lost=lost))
                    self.delivered, lost = True, 0
                elif lost is not None:
                    lost += chunk.samples.shape[1]
        except Exception as error:
            self.chunks.put(error)


class StreamingRx(RxDevice):
    """A driver supplies the four abstract methods. Streaming begins with the first `read`."""

    def __init__(self) -> None:
        self._reader: _ReaderThread | None = None
        self._cancelled = threading.Event()
        self._failure: Exception | None = None
        self._index = 0
        self._interrupted = False
        self._tuning: Tuning | None = None
        self._clipping_reported = False
        self._opened_with: RadioSettings | None = None

    @abstractmethod
    def _validate(self, settings: RadioSettings) -> None:
        """Raise InputError for settings that the radio cannot take."""

    @abstractmethod
    def _apply(self, settings: RadioSettings) -> RadioSettings:
        """Set the radio, which is not streaming, and read it back."""

    @abstractmethod
    def _stream(self, stopping: threading.Event) -> Stream:
        """Start the radio, yield fresh samples until `stopping` is set, and stop it."""

    @abstractmethod
    def _release(self) -> None:
        """Let go of the radio, which is not streaming."""

    def configure(self, settings: RadioSettings) -> None:
        self._require_open()
        self._keep_format(settings)
        self._validate(settings)
        if self._reader:
            self._reader.stopping.set()
            self._reader.join(SILENT_S)
            if self._reader.is_alive():
                self._failure = self._silence_error()
                raise self._failure
            self._reader, self._interrupted = None, bool(self._index)
        self.settings = self._apply(settings)
        self._clipping_reported = False
        if self._index:
            self._tuning = Tuning(self.settings.center_hz, self.settings.gain_db)

    def _keep_format(self, settings: RadioSettings) -> None:
        """The sampler and the antennas are fixed on opening. The analog filter is part of that sampler."""
        first = self._opened_with = self._opened_with or settings
        if first.read_back(settings) != settings:
            raise InputError("`radio_compression`, `radio_filter` and `antennas` cannot change while open.")
        if first.compression > 1 and first is not settings:
            for name in ("sample_rate_hz", "bandwidth_hz"):
                if getattr(settings, name) not in (getattr(first, name), getattr(self.settings, name)):
                    raise InputError(
                        f"With `radio_compression`, `{name}` cannot change. Stop, and start again."
                    )

    def read(self) -> Block | None:
        chunk = self._next_chunk()
        if chunk is None:
            return None
        self._report_clipping(chunk.samples)
        gap = self._interrupted or (chunk.lost != 0 and self._index > 0)
        start = self._index + (chunk.lost or 0) * self.sampler.hop
        block = Block(chunk.samples, start, gap, self._tuning, self.sampler)
        self._index, self._interrupted, self._tuning = block.stop, False, None
        return block

    def _next_chunk(self) -> Chunk | None:
        waited_s = 0.0
        while not self._cancelled.is_set():
            if self._failure:
                raise self._failure
            reader = self._reader = self._reader or self._start_reader()
            try:
                item = reader.chunks.get(timeout=SLICE_S)
            except queue.Empty:
                waited_s += SLICE_S
                if waited_s < (SILENT_S if reader.delivered else SETUP_S):
                    continue
                item = self._silence_error()
            if isinstance(item, Chunk):
                return item
            self._failure = item
            reader.stopping.set()
        return None

    def _start_reader(self) -> _ReaderThread:
        length = block_length(self.settings.output_rate_hz) * self.antennas
        reader = _ReaderThread(
            self._stream, max(2, min(round(_BACKLOG_S / BLOCK_S), _BACKLOG_SAMPLES // length))
        )
        reader.start()
        return reader

    def _silence_error(self) -> DeviceError:
        return DeviceError(f"{self.description} stopped sending samples. Check its cable and its power.")

    def _report_clipping(self, samples: Samples) -> None:
        parts = samples.view(np.float32)
        if not self._clipping_reported and max(parts.max(), -parts.min()) >= _CLIPPING:
            self._clipping_reported = True
            log.warning(f"{self.description} is clipping. Lower the receive gain or the transmit gain.")

    def cancel(self) -> None:
        self._cancelled.set()
        if reader := self._reader:
            reader.stopping.set()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self.cancel()
        with contextlib.suppress(TimeoutError):  # a dead radio is let go of when its library gives up
            call_with_timeout(self._closing_s(), self._finish, must_finish=True)

    def _closing_s(self) -> float:
        return CLOSE_DEAD_S if self._failure else CLOSE_S

    def _finish(self) -> None:
        if self._reader:
            self._reader.stopping.set()
            self._reader.join()
        self._release()
