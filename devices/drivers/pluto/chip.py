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
# An AD9363 lists the bandwidths of the other chips, but clamps to its own. Its top frequency gives it away.
_AD9363_TOP_HZ, _AD9363_BANDWIDTH_HZ = 3.8e9, 20e6
_ROUNDING_HZ = 5.0  # the synthesisers land within a few hertz of what was asked
_STATUS_REGISTER, _UNDERFLOW, _OVERFLOW = 0x80000088, 1, 4
_SOURCE_REGISTER, _FROM_TONES, _FROM_BUFFER = 0x80000418, 0, 2  # what feeds the transmitter's converter
# The widest ranges of any AD936x, for firmware that does not list its own.
_WIDEST = {"frequency": (46.875e6, 6e9), "rf_bandwidth": (200e3, 56e6), "hardwaregain": (-10.0, 73.0)}
_WIDEST |= {"sampling_frequency": _RATES_HZ}


@dataclass(frozen=True)
class Side:
    """The receiving or the transmitting half of the chip."""

    name: str
    output: bool
    oscillator: str


RX = Side("receiver", False, "altvoltage0")
TX = Side("transmitter", True, "altvoltage1")


def _path(sdr: Sdr, side: Side, channel: int = 0) -> Any:
    return sdr._ctrl.find_channel(f"voltage{channel}", side.output).attrs


def _oscillator(sdr: Sdr, side: Side) -> Any:
    return sdr._ctrl.find_channel(side.oscillator, True).attrs


def _range(attributes: Any, name: str) -> Range:
    if f"{name}_available" not in attributes:
        return _WIDEST[name]
    low, _step, high = map(float, attributes[f"{name}_available"].value.strip("[] \n").split())
    return low, high


def limits(sdr: Sdr, side: Side) -> Limits:
    """The receiver's gain range is left open here, because it depends on the band."""
    path, frequencies = _path(sdr, side), _range(_oscillator(sdr, side), "frequency")
    narrowest, widest = _range(path, "rf_bandwidth")
    if frequencies[1] <= _AD9363_TOP_HZ:
        widest = min(widest, _AD9363_BANDWIDTH_HZ)
    fastest = _range(path, "sampling_frequency")[1]  # half as much on a Pluto with two channels
    ranges = Limits((_RATES_HZ[0], fastest), frequencies, (narrowest, widest))
    return replace(ranges, gain_db=_TX_GAINS_DB) if side is TX else ranges


def rx_channels(sdr: Sdr) -> int:
    return 2 if sdr._rxadc.find_channel("voltage2") else 1


def wake(sdr: Sdr) -> str | None:
    """Bring back a chip that was left idle or asleep, with its transmitter quiet. Returns how it was left."""
    mode, modes = sdr._ctrl.attrs["ensm_mode"], sdr._ctrl.attrs.get("ensm_mode_available")
    if (found := mode.value.strip()).startswith("fdd") or (modes and "fdd" not in modes.value.split()):
        return None
    mode.value = "alert"  # a sleeping chip takes no gain
    _turn_down(sdr)
    mode.value = "fdd"
    return str(found)


def track_quadrature(sdr: Sdr, on: bool) -> None:
    """The chip takes a real signal's mirror half for an image, and wanders as it tries to cancel it."""
    if (switch := _path(sdr, RX).get("quadrature_tracking_en")) and int(switch.value) != on:
        switch.value = str(int(on))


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
    _turn_down(sdr)
    power(sdr, TX, True)
    try:
        yield
    finally:
        power(sdr, TX, False)


def tune(sdr: Sdr, side: Side, rate_hz: float, center_hz: float, bandwidth_hz: float | None) -> RadioSettings:
    """Set the frequency, and the bandwidth unless it is None. Read them back, with the rate that was set."""
    path, oscillator = _path(sdr, side), _oscillator(sdr, side)
    sdr.loopback = 0
    _bypass_x8_filter(sdr, side)
    bandwidth_hz = bandwidth_hz or float(path["rf_bandwidth"].value)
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


def set_gain(sdr: Sdr, side: Side, gain_db: float, channel: int = 0) -> float:
    """Returns the gain as read back."""
    path = _path(sdr, side, channel)
    if side is RX:
        path["gain_control_mode"].value = "manual"  # automatic gain clips the start of every burst
    path["hardwaregain"].value = str(float(round(gain_db) if side is RX else gain_db))
    actual = float(path["hardwaregain"].value.split()[0])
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
    _turn_down(sdr)
    power(sdr, TX, False)
    sdr.tx_destroy_buffer()
    sdr.dds_scales = [0.0] * len(sdr.dds_scales or ())
    sdr.disable_dds()


def _turn_down(sdr: Sdr) -> None:
    sdr.tx_hardwaregain_chan0 = QUIETEST_DB
    second = sdr._ctrl.find_channel("voltage1", True)  # a board with two transmitters has one oscillator
    if second and "hardwaregain" in second.attrs:
        second.attrs["hardwaregain"].value = str(QUIETEST_DB)


def overflowed(sdr: Sdr) -> bool:
    """Whether the receiver has lost samples since this was last asked."""
    status = sdr._rxadc.reg_read(_STATUS_REGISTER)
    if status & _OVERFLOW:
        sdr._rxadc.reg_write(_STATUS_REGISTER, status)
    return bool(status & _OVERFLOW)


def underflowed(sdr: Sdr) -> bool:
    """Whether the transmitter has run out of samples since this was last asked."""
    status = sdr._txdac.reg_read(_STATUS_REGISTER)
    if status & _UNDERFLOW:
        sdr._txdac.reg_write(_STATUS_REGISTER, status)
    return bool(status & _UNDERFLOW)
