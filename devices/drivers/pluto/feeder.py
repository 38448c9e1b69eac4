"""The thread that feeds a Pluto's transmitter with a signal too long for its memory, or one sent once."""

import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from captures.block import Samples
from devices.base import DeviceError
from devices.drivers.pluto import chip
from devices.drivers.pluto.chip import Sdr
from devices.drivers.pluto.connection import Connection
from devices.safety import within_full_scale

# One buffer lasts half a second at the lowest rate, which is how long `end` may have to wait for a push. A
# signal that fits one goes out whole at any rate, however slow the link is.
BUFFER_SAMPLES = 1 << 18
_KERNEL_BUFFERS = 8  # a second at 2 MS/s
_WAIT_S, _DRAIN_S = 0.01, 0.05
_END_S = 0.6
_LEVELS, _STEP = 2048, 16  # the converter takes the top 12 of 16 bits


def converter_levels(samples: Samples) -> Samples:
    """From full scale 1 to the converter's units."""
    levels = np.minimum(np.rint(samples.view(np.float32) * _LEVELS), _LEVELS - 1)
    return (levels * _STEP).view(np.complex64)


class Feeder(threading.Thread):
    """It only fills buffers. Its owner sets the gain, so nothing here can undo a stop."""

    def __init__(
        self, radio: Connection, pieces: Iterator[Samples], rate_hz: float, on_underrun: Callable[[], None]
    ) -> None:
        super().__init__(name="radio transmitter", daemon=True)
        self.failure: Exception | None = None
        self.played_out = False
        self._radio, self._pieces, self._rate_hz, self._on_underrun = radio, pieces, rate_hz, on_underrun
        self._stopping = threading.Event()
        self._buffer: Any = None

    def open(self, sdr: Sdr) -> None:
        """The converter sends zeros until the first buffer comes."""
        sdr._txdac.set_kernel_buffers_count(_KERNEL_BUFFERS)
        sdr.tx_cyclic_buffer, sdr._tx_buffer_size = False, BUFFER_SAMPLES
        sdr._tx_init_channels()
        self._buffer = sdr._txbuf

    def run(self) -> None:
        try:
            empty_at = 0.0
            for number, samples in enumerate(self._buffers()):
                self._buffer.write(bytearray(converter_levels(samples).view(np.float32).astype("<i2").data))
                self._buffer.push()
                empty_at = max(empty_at, time.monotonic()) + BUFFER_SAMPLES / self._rate_hz
                # The flag is raised all the while that the converter waits for the first buffer.
                if not self._stopping.is_set() and self._radio.attempt(chip.underflowed) and number:
                    self._on_underrun()
            self.played_out = not self._stopping.wait(empty_at - time.monotonic() + _DRAIN_S)
        except OSError as error:
            self.failure = DeviceError(
                f"The link to {self._radio.description} broke while it was playing: {error.strerror}. "
                "Check its cable and its power."
            )
        except Exception as error:
            self.failure = error
        finally:
            self._buffer = None

    def _buffers(self) -> Iterator[Samples]:
        """The last one ends in zeros, in case the converter holds its last sample."""
        held = np.zeros(0, np.complex64)
        for piece in self._pieces:
            if self._stopping.wait(0 if len(piece) else _WAIT_S):
                return
            held = np.concatenate([held, within_full_scale(piece)]) if len(piece) else held
            while len(held) >= BUFFER_SAMPLES and not self._stopping.is_set():
                yield held[:BUFFER_SAMPLES]
                held = held[BUFFER_SAMPLES:]
        if not self._stopping.is_set():
            yield np.pad(held, (0, BUFFER_SAMPLES - len(held)))

    def stop(self) -> None:
        self._stopping.set()

    def end(self, patient: bool) -> None:
        """After `stop`, wait for it to let go of its buffer. A push that hangs is cancelled."""
        if self.ident is None:
            self._buffer = None
            return
        self.join(_END_S * patient)
        if buffer := self._buffer:
            buffer.cancel()
            self.join(_END_S)
