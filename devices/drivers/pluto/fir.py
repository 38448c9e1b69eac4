"""The AD936x's programmable receive filter: 128 real taps of 16 bits, and a decimation by 4.

Functions that take an `adi.Pluto` may raise OSError.
"""

import logging
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from captures.support.errors import InputError
from devices.base import DeviceError, RadioFilter

log = logging.getLogger("devices")

Sdr = Any

TAPS, DECIMATION = 128, 4
# The converter must run at 8 times the filter's input, and at 25 MHz or more. The link carries at most this.
SIGNAL_RATES_HZ = (3.2e6, 61.44e6)
_UNITY = {-6: 1 << 16, 0: 1 << 15, 6: 1 << 14}  # the integer that stands for 1, at each gain in decibels
_LEAST_UNFILTERED_HZ, _SAFE_RATE_HZ = 25e6 / 12, 3_000_000  # below the first, the filter cannot be off
_FASTEST_BY_FOUR_HZ = 30.72e6  # the greatest output rate at which it can decimate by 4
_ADDRESS, _LOW_BYTE, _HIGH_BYTE, _CONFIGURATION, _GAIN = 0x0F0, 0x0F3, 0x0F4, 0x0F5, 0x0F6  # registers
_COUNT_BITS, _FIRST_CHANNEL, _CLOCK_ON = 0xE0, 0x08, 0x02  # in _CONFIGURATION
# The stock taps pass nothing beyond this many times the output rate. One percent there is someone else's.
_STOPBAND, _MOST_FOLDED_SHARE = 0.65, 0.01


@dataclass(frozen=True)
class ChipTaps:
    """Taps as the chip holds them."""

    integers: tuple[int, ...]
    gain_db: int

    @classmethod
    def of(cls, filter: RadioFilter) -> Self:
        """Scaled to a greatest gain of 1, like the stock taps: no tone clips here unless it clips before."""
        taps = np.trim_zeros(np.array(filter.taps))
        if len(taps) > TAPS:
            raise InputError(
                f"A Pluto holds {TAPS} taps, and the filter {filter.name} has {len(taps)}. Shorten it."
            )
        taps = np.pad(taps, (0, TAPS - len(taps))) / np.abs(np.fft.fft(taps, 32 * TAPS)).max()
        gain_db = next(gain for gain, unity in _UNITY.items() if np.abs(taps).max() * unity < 32767)
        return cls(tuple(np.rint(taps * _UNITY[gain_db]).astype(int).tolist()), gain_db)

    @property
    def effective(self) -> NDArray[np.float64]:
        return np.array(self.integers) / _UNITY[self.gain_db]


def load(sdr: Sdr, rate_hz: float, taps: ChipTaps | None) -> None:
    """Set the output rate, with these taps or else the stock ones. It interrupts both sides."""
    if taps is None:
        _load_stock(sdr, round(rate_hz))
        return
    attributes = sdr._ctrl.attrs
    attributes["trx_rate_governor"].value = "nominal"  # the other one takes a different fixed filter
    _load_stock(sdr, round(rate_hz) if rate_hz > _LEAST_UNFILTERED_HZ else _SAFE_RATE_HZ)
    # With no TX line the transmitter keeps the stock taps, which its calibration needs.
    rows = [f"RX 3 GAIN {taps.gain_db} DEC {DECIMATION}", *map(str, taps.integers)]
    _switch(sdr).value = "0"
    attributes["filter_fir_config"].value = "\n".join(rows) + "\n"
    _switch(sdr).value = "1"
    sdr._ctrl.find_channel("voltage0").attrs["sampling_frequency"].value = str(round(rate_hz))
    _check(sdr, taps)


def _load_stock(sdr: Sdr, rate_hz: int) -> None:
    """pyadi-iio's setter writes the stock taps each time. If the rate is refused, it leaves them off."""
    before_hz = sdr.sample_rate
    if rate_hz <= _LEAST_UNFILTERED_HZ and before_hz > _FASTEST_BY_FOUR_HZ:
        sdr.sample_rate = _SAFE_RATE_HZ  # for a low rate, it would switch them on at the present one
    try:
        sdr.sample_rate = rate_hz
    except OSError:
        sdr.sample_rate = before_hz
        raise


def _check(sdr: Sdr, taps: ChipTaps) -> None:
    summary, rates = sdr._ctrl.attrs["filter_fir_config"].value.strip(), path_rates(sdr)
    ratios = round(rates["ADC"] / rates["RF"]), round(rates["RF"] / rates["RXSAMP"])
    if f"Rx: {TAPS},{DECIMATION}" not in summary or not _is_on(sdr) or ratios != (8, DECIMATION):
        raise DeviceError(
            f"The Pluto did not take the filter: it reports '{summary}', and decimates by {ratios[0]} and "
            f"then by {ratios[1]}, not by 8 and {DECIMATION}. Update its firmware."
        )
    # Only a warning, since Linux reads the taps in this way only when it is built for debugging.
    if (wrong := int(np.count_nonzero(_read(sdr) != taps.integers))) > 0:
        log.warning(
            f"{wrong} of the Pluto's {TAPS} taps read back differently from those written. "
            "Before you trust the results, run `testbed selftest` with `radio_compression=4`."
        )


def path_rates(sdr: Sdr) -> dict[str, float]:
    """The receiver's clocks in hertz: BBPLL, ADC, R2, R1, RF (the filter's input) and RXSAMP."""
    pairs = (pair.split(":") for pair in sdr._ctrl.attrs["rx_path_rates"].value.split())
    return {name: float(rate) for name, rate in pairs}


def folds(sdr: Sdr) -> bool:
    """Whether the taps in use let signals in from outside the band. The transmitter is not disturbed."""
    rates = path_rates(sdr)
    if not _is_on(sdr):
        return False
    power = np.abs(np.fft.fft(_read(sdr), 8 * TAPS)) ** 2
    outside = np.abs(np.fft.fftfreq(len(power), 1 / rates["RF"])) > _STOPBAND * rates["RXSAMP"]
    return bool(power[outside].sum() > _MOST_FOLDED_SHARE * power.sum())


def _switch(sdr: Sdr) -> Any:
    return sdr._ctrl.find_channel("out").attrs["voltage_filter_fir_en"]


def _is_on(sdr: Sdr) -> bool:
    return bool(int(_switch(sdr).value))


def _read(sdr: Sdr) -> NDArray[np.int16]:
    """The first channel's taps. The attribute gives only their number, so this goes by the registers."""
    chip, taps = sdr._ctrl, []
    gain, configuration = chip.reg_read(_GAIN), chip.reg_read(_CONFIGURATION)
    try:
        chip.reg_write(_GAIN, 0)
        chip.reg_write(_CONFIGURATION, configuration & _COUNT_BITS | _FIRST_CHANNEL | _CLOCK_ON)
        for address in range(16 * ((configuration >> 5) + 1)):
            chip.reg_write(_ADDRESS, address)
            taps.append(chip.reg_read(_LOW_BYTE) & 0xFF | (chip.reg_read(_HIGH_BYTE) & 0xFF) << 8)
    finally:
        chip.reg_write(_GAIN, gain)
        chip.reg_write(_CONFIGURATION, configuration)
    return np.pad(np.array(taps, np.uint16).view(np.int16), (0, TAPS - len(taps)))
