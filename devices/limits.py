"""What a radio can be set to, and the checks that every driver makes before it changes anything."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from captures.block import Samples
from captures.support.errors import InputError
from captures.support.units import format_exact
from devices.base import DeviceError, RadioSettings

DEFAULT_CENTER_HZ = 2.4e9
DEFAULT_RX_GAIN_DB = 40.0
DEFAULT_TX_GAIN_DB = -30.0
BLOCK_S = 0.02

Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)
POSITIVE: Range = (1.0, math.inf)


@dataclass(frozen=True)
class Limits:
    """The least and the greatest value of each of a radio's settings."""

    sample_rate_hz: Range = POSITIVE
    center_hz: Range = (0.0, math.inf)
    bandwidth_hz: Range = POSITIVE
    gain_db: Range = ANY

    def check(self, settings: RadioSettings, radio: str) -> None:
        for name, value, (low, high), unit in (
            ("sample rate", settings.sample_rate_hz, self.sample_rate_hz, "S/s"),
            ("frequency", settings.center_hz, self.center_hz, "Hz"),
            ("bandwidth", settings.bandwidth_hz, self.bandwidth_hz, "Hz"),
            ("gain", settings.gain_db, self.gain_db, "dB"),
        ):
            if value is not None and not (math.isfinite(value) and low <= value <= high):
                span = f"from {format_exact(low, unit)} to {format_exact(high, unit)}"
                if math.isinf(high):
                    span = "that is finite" if math.isinf(low) else f"of at least {format_exact(low, unit)}"
                raise InputError(
                    f"A {name} of {format_exact(value, unit)} is out of range for {radio}. Choose one {span}."
                )


def chosen_channels(settings: RadioSettings, available: int, radio: str, cure: str) -> tuple[int, ...]:
    """Those that `antennas` names. `cure` says how a radio with one channel gets another."""
    if settings.antennas is None:
        return (0,)
    if settings.antennas == "all":
        if available == 1:
            logging.getLogger("devices").warning(f"`antennas=all` is one channel on {radio}. {cure}")
        return tuple(range(available))
    if (last := max(settings.antennas)) >= available:
        if available == 1:
            raise InputError(f"`antennas` names channel {last}, but {radio} has only channel 0. {cure}")
        raise InputError(f"`antennas` names channel {last}, but those of {radio} are 0 to {available - 1}.")
    return settings.antennas


def block_length(sample_rate_hz: float) -> int:
    """The even number of samples that lasts about `BLOCK_S`."""
    return max(2, 2 * round(sample_rate_hz * BLOCK_S / 2))


def checked_waveform(waveform: Samples) -> Samples:
    """A private complex64 copy of a waveform that is fit to transmit."""
    samples = np.array(waveform, dtype=np.complex64)
    if samples.ndim != 1 or not len(samples):
        raise InputError(f"A waveform must be one row of samples, not an array of shape {samples.shape}.")
    if not np.isfinite(samples).all():
        raise InputError("The waveform holds NaN or infinite samples. Remove them before transmitting.")
    return samples


def confirmed(asked: float, actual: float, *, exact: float, near: float, what: str, unit: str) -> float:
    """A setting as read back. Within `exact` it counts as the one asked for; beyond `near` it has failed."""
    if not abs(actual - asked) <= max(exact, near):
        raise DeviceError(
            f"{what} was set to {format_exact(asked, unit)} but reads back {format_exact(actual, unit)}. "
            "Choose another value, and close any other program that uses the radio."
        )
    return asked if abs(actual - asked) <= exact else actual
