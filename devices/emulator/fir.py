"""The programmable filters of an emulated AD936x, and `filter_fir_config` as its driver in Linux reads it.

Whatever the driver would refuse raises ValueError.
"""

import re
import zlib
from dataclasses import dataclass

import numpy as np

from devices.emulator import clocks
from devices.emulator.clocks import PathRates

_MOST_BYTES, _MOST_TAPS = 4096, 128
_NUMBER = r"\s*(-?\d+)"
_HEADERS = {
    "TX": rf"TX{_NUMBER}\s*GAIN{_NUMBER}\s*INT{_NUMBER}",
    "RX": rf"RX{_NUMBER}\s*GAIN{_NUMBER}\s*DEC{_NUMBER}",
    "RTX": "RTX" + 6 * r"\s*(\d+)\b",
    "RRX": "RRX" + 6 * r"\s*(\d+)\b",
    "BWRX": f"BWRX{_NUMBER}",
    "BWTX": f"BWTX{_NUMBER}",
}
_ROW = re.compile(f"{_NUMBER}(?:,{_NUMBER})?")
# The CRC-32 of each of the four low-pass filters that pyadi-iio and libad9361 load, as 16-bit integers.
_STOCK = {0x3D096F2C, 0x6EB3B4FF, 0xC89F9E40, 0xE70DF107}
_ADDRESS, _LOW_BYTE, _HIGH_BYTE, _CONFIGURATION, _GAIN = 0x0F0, 0x0F3, 0x0F4, 0x0F5, 0x0F6
_CLOCK_ON = 0x02


@dataclass(frozen=True)
class LoadedFilter:
    taps: tuple[int, ...] = ()
    gain_db: int = 0
    ratio: int = 0  # of decimation or interpolation

    @property
    def is_stock(self) -> bool:
        return self.gain_db == -6 and zlib.crc32(np.array(self.taps, "<i2").tobytes()) in _STOCK


class ChipFilters:
    """Those of the receiver and the transmitter, which have one switch between them.

    Two receive channels share the taps that were last written to either.
    """

    def __init__(self) -> None:
        self.rx = self.tx = LoadedFilter()
        self._headers: dict[str, list[int]] = {}
        self._registers = dict.fromkeys((_ADDRESS, _CONFIGURATION, _GAIN), 0)

    @property
    def summary(self) -> str:
        return f"FIR Rx: {len(self.rx.taps)},{self.rx.ratio} Tx: {len(self.tx.taps)},{self.tx.ratio}"

    def load(self, text: str) -> None:
        """A line that is neither a new header nor a row is passed over. A row's values wrap to 16 bits."""
        self._headers = {}
        headers: dict[str, list[int]] = {}
        rows = []
        for line in text.split("\n"):
            for name, pattern in _HEADERS.items():
                if name not in headers and (match := re.match(pattern, line)):
                    headers[name] = list(map(int, match.groups()))
            if row := _ROW.match(line):
                rows.append([(int(value or row[1]) + 0x8000) % 0x10000 - 0x8000 for value in row.groups()])
        sides = [headers[name] for name in ("TX", "RX") if name in headers]
        if len(text) > _MOST_BYTES or not 0 < len(rows) <= _MOST_TAPS or len(rows) % 16:
            raise ValueError("a filter has 16 to 128 taps, in steps of 16")
        if not sides or any(channels not in (1, 2, 3) for channels, _, _ in sides):
            raise ValueError("a filter names its channels")
        tx_taps, rx_taps = zip(*rows, strict=True)
        if "TX" in headers:
            self.tx = LoadedFilter(tx_taps, *headers["TX"][1:])
        if "RX" in headers:
            _, gain_db, ratio = headers["RX"]
            code = (3 - int((gain_db + 12) / 6)) % 4  # two bits take any gain, unchecked
            self.rx = LoadedFilter(rx_taps, 6 - 6 * code, ratio)
            self._registers |= {_GAIN: code, _CONFIGURATION: (len(rows) // 16 - 1) << 5}
        self._headers = headers

    def enable(self, rate_hz: int, highest_osr: bool) -> tuple[PathRates, PathRates]:
        """The clocks with the filters on: those that the configuration states, or else for this rate."""
        if not {self.rx.ratio, self.tx.ratio} <= {1, 2, 4} or (self.tx.ratio == 1 and len(self.tx.taps) > 64):
            raise ValueError("the chip has no such filter")
        if self._states_clocks:
            rx, tx = (clocks.checked(PathRates(*self._headers[name])) for name in ("RRX", "RTX"))
        else:
            rx, tx = clocks.path_rates(rate_hz, self.rx.ratio, self.tx.ratio, highest_osr)
        # A filter works through 16 taps in each tick of its clock.
        rx_clock_hz = rx.converter if rx.converter == rx.after_third else rx.converter // 2
        for loaded, ticks in ((self.rx, rx_clock_hz // rx.sample), (self.tx, tx.converter // tx.sample)):
            if len(loaded.taps) > 16 * ticks:
                raise ValueError("too many taps for this rate")
        return rx, tx

    def bandwidth_hz(self, side: str) -> int | None:
        """That which the configuration states for "RX" or "TX". It counts only beside stated clocks."""
        return self._headers.get(f"BW{side}", [0])[0] or None if self._states_clocks else None

    @property
    def _states_clocks(self) -> bool:
        return "RRX" in self._headers and "RTX" in self._headers

    def write_register(self, address: int, value: int) -> None:
        if address in self._registers:
            self._registers[address] = value & 0xFF

    def read_register(self, address: int) -> int:
        """A tap can be read only with the filter's clock on and its gain register at zero."""
        held = self._registers
        if address not in (_LOW_BYTE, _HIGH_BYTE):
            return held.get(address, 0)
        if held[_GAIN] or not held[_CONFIGURATION] & _CLOCK_ON or held[_ADDRESS] >= len(self.rx.taps):
            return 0
        return self.rx.taps[held[_ADDRESS]] >> 8 * (address == _HIGH_BYTE) & 0xFF
