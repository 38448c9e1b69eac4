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
_SOURCE_REGISTER, _FROM_TONES, _FROM_BUFFER = 0x80000418, 0, 2  # what feeds the transmitter's converter
# The widest ranges of any AD936x, for firmware that does not list its own.
_WIDEST = {"frequency": (46.875e6, 6e9), "rf_bandwidth": (200e3, 56e6), "hardwaregain": (-10.0, 73.0)}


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


def _range(attributes: Any, name: str) -> Range:
    if f"{name}_available" not in attributes:
        return _WIDEST[name]
    low, _step, high = map(float, attributes[f"{name}_available"].value.strip("[] \n").split())
    return low, high


def limits(sdr: Sdr, side: Side) -> Limits:
    """The receiver's gain range is left open here, because it depends on the band."""
    bandwidths = _range(_path(sdr, side), "rf_bandwidth")
    ranges = Limits(_RATES_HZ, _range(_oscillator(sdr, side), "frequency"), bandwidths)
    return replace(ranges, gain_db=_TX_GAINS_DB) if side is TX else ranges


def rx_gain_range(sdr: Sdr) -> Range:
    """At the present frequency."""
    return _range(_path(sdr, RX), "hardwaregain")


def is_powered(sdr: Sdr, side: Side) -> bool:
    switch = _oscillator(sdr, side).get("powerdown")  # older firmware has none
    return switch is None or int(switch.value) == 0


def power(sdr: Sdr, side: Side, on: bool) -> None:
    if switch := _oscillator(sdr, side).get("powerdown"):
        switch.value = "0" if on else "1"


def tx_center_hz(sdr: Sdr) -> float:
    return float(_oscillator(sdr, TX)["frequency"].value)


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
        if not has_rate(sdr, rate_hz):  # setting it again would disturb the other side
            sdr.sample_rate = round(rate_hz)
        _bypass_x8_filter(sdr, side)
        for attribute, value in ((path["rf_bandwidth"], bandwidth_hz), (oscillator["frequency"], center_hz)):
            if abs(float(attribute.value) - value) > _ROUNDING_HZ:
                attribute.value = str(round(value))
    return RadioSettings(
        _confirmed(rate_hz, sdr.sample_rate, "sample rate", "S/s"),
        _confirmed(center_hz, float(oscillator["frequency"].value), "frequency", "Hz"),
        _confirmed(bandwidth_hz, float(path["rf_bandwidth"].value), "bandwidth", "Hz"),
    )


def has_rate(sdr: Sdr, rate_hz: float) -> bool:
    return bool(abs(sdr.sample_rate - rate_hz) <= _ROUNDING_HZ)


def _bypass_x8_filter(sdr: Sdr, side: Side) -> None:
    """A Pluto's FPGA can divide the rate by eight. Boards that cannot, such as the FMCOMMS, list no rates."""
    converter = sdr._txdac if side is TX else sdr._rxadc
    if "sampling_frequency_available" in converter.find_channel("voltage0", side.output).attrs:
        setattr(sdr, "tx_int8_filter_en" if side is TX else "rx_dec8_filter_en", False)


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


def plays_buffer(sdr: Sdr) -> bool:
    """Whether any program has the transmit buffer open.

    Only the FPGA knows. The tones' `raw` flag just remembers what was last written to it.
    """
    return bool(sdr._txdac.reg_read(_SOURCE_REGISTER) & 0xF == _FROM_BUFFER)


def plays_tones(sdr: Sdr) -> bool:
    """Whether the FPGA's tone generators are on the air. They outlast the program that started them."""
    selected = sdr._txdac.reg_read(_SOURCE_REGISTER) & 0xF == _FROM_TONES
    return selected and is_powered(sdr, TX) and any(float(scale) for scale in sdr.dds_scales or ())


def silence(sdr: Sdr) -> None:
    """The quickest step comes first."""
    sdr.tx_hardwaregain_chan0 = QUIETEST_DB
    power(sdr, TX, False)
    sdr.tx_destroy_buffer()
    second = sdr._ctrl.find_channel("voltage1", True)  # a board with two transmitters has one oscillator
    if second and "hardwaregain" in second.attrs:
        second.attrs["hardwaregain"].value = str(QUIETEST_DB)
    sdr.dds_scales = [0.0] * len(sdr.dds_scales or ())
    sdr.disable_dds()


def overflowed(sdr: Sdr) -> bool:
    """Whether the receiver has lost samples since this was last asked."""
    status = sdr._rxadc.reg_read(_STATUS_REGISTER)
    if status & _OVERFLOW:
        sdr._rxadc.reg_write(_STATUS_REGISTER, status)
    return bool(status & _OVERFLOW)
