"""The attributes of an emulated Pluto: their names, their values after booting, and what each accepts."""

import math
from typing import NamedTuple

from captures.support.system import LinuxErrno
from devices.emulator import clocks
from devices.emulator.fir import ChipFilters

PHY, DAC, ADC = "iio:device0", "iio:device2", "iio:device3"
CRYSTAL_HZ = 40_000_000
_LEAST_RATE_HZ, _MOST_RATE_HZ = 2_083_333, 61_440_000  # the FIR filter allows a quarter of the least
_AD9363_BANDWIDTH_HZ = 20_000_000  # the widest of a stock Pluto, whatever it lists


class Place(NamedTuple):
    """Where attributes live, in the words of the protocol: `kind` is INPUT, OUTPUT, DEBUG or empty."""

    device: str
    kind: str = ""
    channel: str = ""


CHIP, CHIP_DEBUG, FIR = Place(PHY), Place(PHY, "DEBUG"), Place(PHY, "INPUT", "out")
RX, TX = Place(PHY, "INPUT", "voltage0"), Place(PHY, "OUTPUT", "voltage0")
RX_LO, TX_LO = Place(PHY, "OUTPUT", "altvoltage0"), Place(PHY, "OUTPUT", "altvoltage1")
THERMOMETER = Place(PHY, "INPUT", "temp0")
# For two channels. A radio with one has the first half of each list.
RX_PATHS = [RX, Place(PHY, "INPUT", "voltage1")]
TX_PATHS = [TX, Place(PHY, "OUTPUT", "voltage1")]
RX_DATA = [Place(ADC, "INPUT", f"voltage{k}") for k in range(4)]
TX_DATA = [Place(DAC, "OUTPUT", f"voltage{k}") for k in range(4)]
ALL_TONES = [Place(DAC, "OUTPUT", f"altvoltage{k}") for k in range(8)]
TONES = ALL_TONES[:4]  # of the first transmitter, which alone reaches the air
_RANGES = {"powerdown": (0, 1), "raw": (0, 1), "loopback": (0, 2), "scale": (-1, 1), "phase": (0, 360_000)}
# In Linux these belong to one channel each. The channels of a type share the file of any other attribute.
OWN_FILES = {
    "gain_control_mode",
    "hardwaregain",
    "hardwaregain_available",
    "rf_port_select",
    "rssi",
    "input",
}
OWN_FILES |= {"frequency", "frequency_available", "powerdown", "raw", "scale", "phase"}
_READ_ONLY = ("_available", "_path_rates", "rssi", "input")
_CHOICES = ("gain_control_mode", "ensm_mode", "calib_mode", "rf_port_select", "trx_rate_governor")


def refusal(code: LinuxErrno = LinuxErrno.EINVAL) -> OSError:
    """The error whose number goes back to the client."""
    return OSError(code.value, code.name)


def _at_boot(channels: int) -> dict[Place, dict[str, str]]:
    """Values that depend on others are filled in by `Attributes._derive`."""
    path = {"rf_bandwidth": "18000000", "sampling_frequency": "30720000", "rssi": "0.00 dB"}
    band = "[325000000 1 3800000000]" if channels == 1 else "[70000000 1 6000000000]"  # an AD9361's
    oscillator = {"frequency_available": band, "powerdown": "0"}
    tone = {"frequency": "1000000", "raw": "1", "scale": "0.000000"}
    tones = ALL_TONES[: 4 * channels]
    tracking = dict.fromkeys(
        ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en"), "1"
    )
    receiver = {
        "gain_control_mode": "slow_attack",
        "gain_control_mode_available": "manual fast_attack slow_attack hybrid",
        "hardwaregain": "71.000000 dB",
        "rf_bandwidth_available": "[200000 1 56000000]",
        "rf_port_select": "A_BALANCED",
        "rf_port_select_available": "A_BALANCED B_BALANCED C_BALANCED",
    }
    transmitter = {
        "hardwaregain": "-10.000000 dB",
        "hardwaregain_available": "[-89.750000 0.250000 0.000000]",
        "rf_bandwidth_available": "[200000 1 40000000]",
        "rf_port_select": "A",
        "rf_port_select_available": "A B",
    }
    return {
        CHIP: {
            "ensm_mode": "fdd",
            "ensm_mode_available": "sleep wait alert fdd pinctrl pinctrl_fdd_indep",
            "calib_mode": "auto",
            "calib_mode_available": "auto manual manual_tx_quad tx_quad rf_dc_offs rssi_gain_step",
            "trx_rate_governor": "nominal",
            "trx_rate_governor_available": "nominal highest_osr",
            "xo_correction": str(CRYSTAL_HZ),
            "xo_correction_available": f"[{CRYSTAL_HZ - 8000} 1 {CRYSTAL_HZ + 8000}]",
        },
        CHIP_DEBUG: {"loopback": "0", "direct_reg_access": "0x0"},
        FIR: {"voltage_filter_fir_en": "0"},
        **dict.fromkeys(RX_PATHS[:channels], path | tracking | receiver),
        **dict.fromkeys(TX_PATHS[:channels], path | transmitter),
        THERMOMETER: {"input": "37000"},  # in thousandths of a degree Celsius
        RX_LO: oscillator | {"frequency": "2400000000"},
        TX_LO: oscillator | {"frequency": "2450000000"},
        **{place: {} for place in RX_DATA[: 2 * channels] + TX_DATA[: 2 * channels]},
        **{place: tone | {"phase": "90000" if k % 4 < 2 else "0"} for k, place in enumerate(tones)},
        **{Place(device, "DEBUG"): {"direct_reg_access": "0x0"} for device in (ADC, DAC)},
    }  # fmt: skip


class Attributes:
    """Reading or writing raises the OSError that a Pluto would answer with."""

    def __init__(self, channels: int = 1) -> None:
        self.channels = channels
        self.filters = ChipFilters()
        self.interruptions = 0  # how often a new filter or bandwidth has idled the chip for a moment
        self._values = {place: dict(values) for place, values in _at_boot(channels).items()}
        self._divisors = {ADC: 1, DAC: 1}  # 8 behind the FPGA's filters
        self._set_rate(RX, int(self.number(RX, "sampling_frequency")))
        self._derive()

    @property
    def filter_on(self) -> bool:
        return bool(self.number(FIR, "voltage_filter_fir_en"))

    @property
    def is_running(self) -> bool:
        """Whether the chip is in the state in which it sends and receives."""
        return "fdd" in self.read(CHIP, "ensm_mode")

    @property
    def names(self) -> dict[Place, list[str]]:
        return {place: list(values) for place, values in self._values.items()}

    def read(self, place: Place, name: str) -> str:
        try:
            return self._values[place][name]
        except KeyError:
            raise refusal(LinuxErrno.ENOENT) from None

    def number(self, place: Place, name: str) -> float:
        return float(self.read(place, name).split()[0])

    def write(self, place: Place, name: str, text: str) -> None:
        self.read(place, name)
        if name.endswith(_READ_ONLY):
            raise refusal(LinuxErrno.EACCES)
        if place.device == PHY and name != "ensm_mode" and self.read(CHIP, "ensm_mode") == "sleep":
            raise refusal()
        try:
            if name == "sampling_frequency":
                self._set_rate(place, _whole(text))
            elif name == "filter_fir_config":
                self.filters.load(text)
                self.interruptions += 1
            elif name.endswith("filter_fir_en"):  # one side's switch here stands for both
                self._switch_filters(bool(int(self._accepted(place, name, text))))
            else:
                before, value = self.read(place, name), self._accepted(place, name, text)
                self.interruptions += name == "rf_bandwidth" and value != before
                self._set(place, name, value)
        except (ValueError, IndexError, OverflowError):
            raise refusal() from None
        finally:
            self._derive()

    def set_rx_gain(self, place: Place, gain_db: float) -> None:
        """As the automatic gain control does: in any mode, and as far as the band allows."""
        low, high = self._range(place, "hardwaregain")
        self._values[place]["hardwaregain"] = f"{round(min(max(gain_db, low), high)):.6f} dB"

    def _set(self, place: Place, name: str, value: str) -> None:
        """The tones have one switch between them, and a side's two channels share most attributes."""
        sharing = [ALL_TONES] if name == "raw" else [] if name in OWN_FILES else [RX_PATHS, TX_PATHS]
        for each in next((places for places in sharing if place in places), [place]):
            if each in self._values:
                self._values[each][name] = value

    def _accepted(self, place: Place, name: str, text: str) -> str:
        if name in _CHOICES:
            if text not in self.read(place, f"{name}_available").split():
                raise refusal()
            return text
        if place in RX_PATHS and name == "hardwaregain" and self.read(place, "gain_control_mode") != "manual":
            raise refusal(LinuxErrno.EOPNOTSUPP)
        value = float(text.split()[0])
        low, high = self._range(place, name)
        if name == "rf_bandwidth":
            value = min(max(value, low), _AD9363_BANDWIDTH_HZ if self.channels == 1 else high)
        if not low <= value <= high:
            raise refusal()
        if name == "hardwaregain":
            step = 1.0 if place in RX_PATHS else 0.25
            return f"{math.trunc(value / step) * step:.6f} dB"
        return f"{value:.6f}" if name == "scale" else str(int(value))

    def _range(self, place: Place, name: str) -> tuple[float, float]:
        if listed := self._values[place].get(f"{name}_available"):
            low, _step, high = map(float, listed.strip("[]").split())
            return low, high
        if name == "frequency":
            return 0, self.number(TX_DATA[0], "sampling_frequency") / 2
        return _RANGES.get(name, (0, 1))

    def _set_rate(self, place: Place, rate_hz: int) -> None:
        if place.device == PHY:
            ratios = (self.filters.rx.ratio, self.filters.tx.ratio) if self.filter_on else (1, 1)
            if not (all(ratio > 0 for ratio in ratios) and 0 < rate_hz <= _MOST_RATE_HZ // self.channels):
                raise refusal()
            self.rx_rates, self._tx_rates = clocks.path_rates(rate_hz, *ratios, self._highest_osr)
        else:
            choices = self.read(place, "sampling_frequency_available").split()
            self._divisors[place.device] = (1, 8)[choices.index(str(rate_hz))]

    def _switch_filters(self, on: bool) -> None:
        """The clocks change to suit. Switching them on twice does nothing."""
        if on == self.filter_on:
            return
        rate_hz, osr = self.rx_rates.sample, self._highest_osr
        rates = self.filters.enable(rate_hz, osr) if on else clocks.path_rates(rate_hz, 1, 1, osr)
        self.rx_rates, self._tx_rates = rates
        self._values[FIR]["voltage_filter_fir_en"] = str(int(on))
        self.interruptions += 1
        for side, place in (("RX", RX), ("TX", TX)):
            if on and (bandwidth_hz := self.filters.bandwidth_hz(side)):
                self._set(place, "rf_bandwidth", str(bandwidth_hz))

    @property
    def _highest_osr(self) -> bool:
        return self.read(CHIP, "trx_rate_governor") == "highest_osr"

    def _derive(self) -> None:
        values, rate = self._values, self.rx_rates.sample
        least = _LEAST_RATE_HZ // (max(self.filters.rx.ratio, 1) if self.filter_on else 1)
        for place in (RX, TX):
            self._set(place, "sampling_frequency", str(rate))
            self._set(place, "filter_fir_en", values[FIR]["voltage_filter_fir_en"])
            self._set(place, "sampling_frequency_available", f"[{least} 1 {_MOST_RATE_HZ // self.channels}]")
        for place in RX_DATA[: 2 * self.channels] + TX_DATA[: 2 * self.channels]:
            values[place]["sampling_frequency"] = str(rate // self._divisors[place.device])
            values[place]["sampling_frequency_available"] = f"{rate} {rate // 8} "
        values[CHIP]["filter_fir_config"] = self.filters.summary
        for name, labels, rates in (
            ("rx_path_rates", "BBPLL ADC R2 R1 RF RXSAMP", self.rx_rates),
            ("tx_path_rates", "BBPLL DAC T2 T1 TF TXSAMP", self._tx_rates),
        ):
            values[CHIP][name] = " ".join(map("{}:{}".format, labels.split(), rates))
        low_band = self.number(RX_LO, "frequency") <= 1.3e9
        for place in RX_PATHS[: self.channels]:
            values[place]["hardwaregain_available"] = "[-1 1 73]" if low_band else "[-3 1 71]"
            self.set_rx_gain(place, self.number(place, "hardwaregain"))


def _whole(text: str) -> int:
    """Scripts write 2000000.0 as often as 2000000."""
    return int(float(text))
