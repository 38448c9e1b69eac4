"""The AD936x transceiver's settings. Every function takes an `adi.Pluto` and may raise OSError."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from devices.base import RadioSettings
from devices.limits import Limits, Range, confirmed

Sdr = Any

QUIETEST_DB = -89.75
# The radio's own list of rates leaves out those that need the FIR filter, which pyadi-iio loads.
_RATES_HZ = (521e3, 61.44e6)
# Older firmware lists this range as attenuation, in thousandths of a decibel.
_TX_GAINS_DB = (QUIETEST_DB, 0.0)
_ROUNDING_HZ = 5.0  # the synthesisers land within a few hertz of what was asked
_STATUS_REGISTER, _OVERFLOW = 0x80000088, 4


@dataclass(frozen=True)
class Side:
    """The receiving or the transmitting half of the chip."""

    name: str
    output: bool
    oscillator: str


RX = Side("receiver", False, "altvoltage0")
TX = Side("transmitter", True, "altvoltage1")


def _path(sdr: Sdr, side: Side) -> Any:
    return sdr._ctrl.find_channel("voltage0", side.output).attrs


def _oscillator(sdr: Sdr, side: Side) -> Any:
    return sdr._ctrl.find_channel(side.oscillator, True).attrs


def _range(attribute: Any) -> Range:
    low, _step, high = map(float, attribute.value.strip("[] \n").split())
    return low, high


def limits(sdr: Sdr, side: Side) -> Limits:
    """The receiver's gain range is left open here, because it depends on the band."""
    bandwidths = _range(_path(sdr, side)["rf_bandwidth_available"])
    ranges = Limits(_RATES_HZ, _range(_oscillator(sdr, side)["frequency_available"]), bandwidths)
    return replace(ranges, gain_db=_TX_GAINS_DB) if side is TX else ranges


def rx_gain_range(sdr: Sdr) -> Range:
    """At the present frequency."""
    return _range(_path(sdr, RX)["hardwaregain_available"])


def is_powered(sdr: Sdr, side: Side) -> bool:
    return int(_oscillator(sdr, side)["powerdown"].value) == 0


def power(sdr: Sdr, side: Side, on: bool) -> None:
    _oscillator(sdr, side)["powerdown"].value = "0" if on else "1"


@contextmanager
def oscillators_on(sdr: Sdr) -> Iterator[None]:
    """Tuning calibrates the chip, which needs both oscillators. A silent transmitter stays silent."""
    power(sdr, RX, True)
    if is_powered(sdr, TX):
        yield
        return
    sdr.tx_hardwaregain_chan0 = QUIETEST_DB
    power(sdr, TX, True)
    try:
        yield
    finally:
        power(sdr, TX, False)


def tune(sdr: Sdr, side: Side, rate_hz: float, center_hz: float, bandwidth_hz: float) -> RadioSettings:
    """Set all but the gain, the rate first, and read it back."""
    path, oscillator = _path(sdr, side), _oscillator(sdr, side)
    with oscillators_on(sdr):
        sdr.loopback = 0
        if abs(sdr.sample_rate - rate_hz) > _ROUNDING_HZ:  # setting it again would disturb the other side
            sdr.sample_rate = round(rate_hz)
        if side is RX:
            sdr.rx_dec8_filter_en = False
        else:
            sdr.tx_int8_filter_en = False
        for attribute, value in ((path["rf_bandwidth"], bandwidth_hz), (oscillator["frequency"], center_hz)):
            if abs(float(attribute.value) - value) > _ROUNDING_HZ:
                attribute.value = str(round(value))
    return RadioSettings(
        _confirmed(rate_hz, sdr.sample_rate, "sample rate", "S/s"),
        _confirmed(center_hz, float(oscillator["frequency"].value), "frequency", "Hz"),
        _confirmed(bandwidth_hz, float(path["rf_bandwidth"].value), "bandwidth", "Hz"),
    )


def _confirmed(asked: float, actual: float, name: str, unit: str) -> float:
    return confirmed(asked, actual, exact=_ROUNDING_HZ, near=100.0, what=f"The Pluto's {name}", unit=unit)


def set_gain(sdr: Sdr, side: Side, gain_db: float) -> float:
    """Returns the gain as read back."""
    if side is RX:
        sdr.gain_control_mode_chan0 = "manual"  # automatic gain clips the start of every burst
        sdr.rx_hardwaregain_chan0 = float(round(gain_db))
    else:
        sdr.tx_hardwaregain_chan0 = float(gain_db)
    actual = float(_path(sdr, side)["hardwaregain"].value.split()[0])
    return confirmed(gain_db, actual, exact=0.0, near=1.0, what=f"The Pluto's {side.name} gain", unit="dB")


def tones_enabled(sdr: Sdr) -> bool:
    """The tone generators are on after booting, and off while any program plays a buffer."""
    return any(int(raw) for raw in sdr.dds_enabled)


def silence(sdr: Sdr) -> None:
    """The quickest step comes first."""
    sdr.tx_hardwaregain_chan0 = QUIETEST_DB
    power(sdr, TX, False)
    sdr.tx_destroy_buffer()
    sdr.dds_scales = [0.0] * len(sdr.dds_scales)
    sdr.disable_dds()


def overflowed(sdr: Sdr) -> bool:
    """Whether the receiver has lost samples since this was last asked."""
    status = sdr._rxadc.reg_read(_STATUS_REGISTER)
    if status & _OVERFLOW:
        sdr._rxadc.reg_write(_STATUS_REGISTER, status)
    return bool(status & _OVERFLOW)
