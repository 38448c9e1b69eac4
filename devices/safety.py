"""The rules that every real transmitter keeps."""

import atexit
import logging

import numpy as np

from captures.block import Samples
from captures.errors import InputError
from devices.base import RadioSettings, TxDevice
from devices.limits import checked_waveform

log = logging.getLogger(__name__)


def required_frequency(settings: RadioSettings) -> float:
    if settings.center_hz is None:
        raise InputError(
            "A real transmitter needs an explicit frequency. "
            "Give --frequency, in a band where you may transmit."
        )
    return settings.center_hz


def warn_if_loud(radio: str, gain_db: float, cable_safe_db: float) -> None:
    if gain_db > cable_safe_db:
        log.warning(
            f"A transmit gain of {gain_db:g} dB on {radio} can damage a receiver on a direct cable. "
            f"Stay at or below {cable_safe_db:g} dB, or fit an attenuator of 30 dB."
        )


def warn_not_silenced(radio: str) -> None:
    log.warning(f"Could not confirm that {radio} stopped transmitting. Unplug it to be sure.")


def within_full_scale(waveform: Samples) -> Samples:
    """A checked copy of `waveform` with I and Q clipped to +-1, which some radios would wrap around."""
    samples = checked_waveform(waveform)
    parts = samples.view(np.float32)
    if (peak := abs(parts).max()) > 1.0001:
        log.warning(f"The waveform peaks at {peak:.3g} times full scale and is clipped. Scale it down.")
    np.clip(parts, -1, 1, out=parts)
    return samples


def close_at_exit(transmitter: TxDevice) -> None:
    """The last resort for a program that ends without closing its transmitter."""
    atexit.register(transmitter.close)


def closed(transmitter: TxDevice) -> None:
    atexit.unregister(transmitter.close)
