"""The rules that every real transmitter keeps."""

import atexit
import logging
import os
from abc import abstractmethod
from contextlib import suppress

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from devices.base import RadioSettings, TxDevice
from devices.limits import checked_waveform
from devices.timeouts import CLOSE_DEAD_S, CLOSE_S, call_with_timeout

log = logging.getLogger("devices")


def required_frequency(settings: RadioSettings) -> float:
    if settings.center_hz is None:
        raise InputError(
            "A real transmitter needs an explicit frequency. "
            "Give `frequency_hz`, in a band where you may transmit."
        )
    return settings.center_hz


def warn_if_loud(radio: str, gain_db: float, cable_safe_db: float) -> None:
    if gain_db > cable_safe_db:
        log.warning(
            f"A transmit gain of {gain_db:g} dB on {radio} can damage a receiver on a direct cable. "
            f"Stay at or below {cable_safe_db:g} dB, or fit an attenuator of 30 dB."
        )


def within_full_scale(waveform: Samples) -> Samples:
    """A checked copy of `waveform` with I and Q clipped to +-1, which some radios would wrap around."""
    samples = checked_waveform(waveform)
    parts = samples.view(np.float32)
    if (peak := abs(parts).max()) > 1.0001:
        log.warning(f"The waveform peaks at {peak:.3g} times full scale and is clipped. Scale it down.")
    np.clip(parts, -1, 1, out=parts)
    return samples


class GuardedTx(TxDevice):
    """A real transmitter. It is closed at exit, as the last resort for a program that does not close it."""

    def __init__(self) -> None:
        self._process = os.getpid()
        atexit.register(self.close)

    @abstractmethod
    def _is_dead(self) -> bool:
        """Whether the radio has stopped answering."""

    @abstractmethod
    def _release(self) -> None:
        """Let go of the radio, after `stop`. A dead one may block until its library gives up."""

    def _count_underrun(self) -> None:
        self.underruns += 1
        if self.underruns == 1:
            log.warning(
                f"{self.description} ran out of samples to send (an underrun), so its signal has a hole. "
                "Lower the sample rate, or close other programs."
            )

    def _note_stop(self, confirmed: bool) -> None:
        if not confirmed and not self.stop_unconfirmed:
            log.warning(
                f"Could not confirm that {self.description} stopped transmitting. Unplug it to be sure.",
                extra={"alarm": True},  # a window keeps this one on screen
            )
        self.stop_unconfirmed = not confirmed

    def close(self) -> None:
        if self._closed or self._process != os.getpid():  # a forked child leaves it to its parent
            return
        self.stop()
        self._closed = True
        atexit.unregister(self.close)
        with suppress(TimeoutError):
            call_with_timeout(CLOSE_DEAD_S if self._is_dead() else CLOSE_S, self._release)
