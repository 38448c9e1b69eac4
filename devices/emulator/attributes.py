"""The attributes of an emulated Pluto: their names, their values after booting, and what each accepts."""

import math
from typing import NamedTuple
from xml.etree import ElementTree

from captures.support.system import LinuxErrno

PHY, DAC, ADC = "iio:device0", "iio:device2", "iio:device3"
_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_FORMATS = {DAC: "le:S16/16>>0", ADC: "le:S12/16>>0"}
CRYSTAL_HZ = 40_000_000
_LEAST_RATE_HZ, _MOST_RATE_HZ = 2_083_333, 61_440_000  # the FIR filter allows a quarter of the least


class Place(NamedTuple):
    """Where attributes live, in the words of the protocol: `kind` is INPUT, OUTPUT, DEBUG or empty."""

    device: str
    kind: str = ""
    channel: str = ""


CHIP, CHIP_DEBUG, FIR = Place(PHY), Place(PHY, "DEBUG"), Place(PHY, "INPUT", "out")
RX, TX = Place(PHY, "INPUT", "voltage0"), Place(PHY, "OUTPUT", "voltage0")
RX_LO, TX_LO = Place(PHY, "OUTPUT", "altvoltage0"), Place(PHY, "OUTPUT", "altvoltage1")
THERMOMETER = Place(PHY, "INPUT", "temp0")
RX_DATA = [Place(ADC, "INPUT", f"voltage{k}") for k in range(2)]
TX_DATA = [Place(DAC, "OUTPUT", f"voltage{k}") for k in range(2)]
TONES = [Place(DAC, "OUTPUT", f"altvoltage{k}") for k in range(4)]
_LABELS = {RX_LO: "RX_LO", TX_LO: "TX_LO"} | dict(
    zip(TONES, ("TX1_I_F1", "TX1_I_F2", "TX1_Q_F1", "TX1_Q_F2"), strict=True)
)
_RANGES = {"powerdown": (0, 1), "raw": (0, 1), "loopback": (0, 2), "scale": (-1, 1), "phase": (0, 360_000)}
# In Linux these belong to one channel each. The channels of a type share the file of any other attribute.
_OWN_FILES = {
    "gain_control_mode",
    "hardwaregain",
    "hardwaregain_available",
    "rf_port_select",
    "rssi",
    "input",
}
_OWN_FILES |= {"frequency", "frequency_available", "powerdown", "raw", "scale", "phase"}
_READ_ONLY = ("_available", "_path_rates", "rssi", "input")
_CHOICES = ("gain_control_mode", "ensm_mode", "calib_mode", "rf_port_select", "trx_rate_governor")
_DTD = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context (context-attribute | device)*>
<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>
<!ELEMENT context-attribute EMPTY><!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>
<!ELEMENT device (channel | attribute | debug-attribute)*>
<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>
<!ELEMENT channel (scan-element?, attribute*)>
<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED name CDATA #IMPLIED>
<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>
<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #REQUIRED>]>"""


def refusal(code: LinuxErrno = LinuxErrno.EINVAL) -> OSError:
    """The error whose number goes back to the client."""
    return OSError(code.value, code.name)


def _at_boot() -> dict[Place, dict[str, str]]:
    """Values that depend on others are filled in by `Attributes._derive`."""
    path = {"rf_bandwidth": "18000000", "sampling_frequency": "30720000", "rssi": "0.00 dB"}
    oscillator = {"frequency_available": "[325000000 1 3800000000]", "powerdown": "0"}
    tone = {"frequency": "1000000", "raw": "1", "scale": "0.000000"}
    tracking = dict.fromkeys(
        ("quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en"), "1"
    )
    return {
        CHIP: {
            "ensm_mode": "fdd",
            "ensm_mode_available": "sleep wait alert fdd pinctrl pinctrl_fdd_indep",
            "calib_mode": "auto",
            "calib_mode_available": "auto manual manual_tx_quad tx_quad rf_dc_offs rssi_gain_step",
            "trx_rate_governor": "nominal",
            "trx_rate_governor_available": "nominal highest_osr",
            "filter_fir_config": "FIR Rx: 0,0 Tx: 0,0",
            "xo_correction": str(CRYSTAL_HZ),
            "xo_correction_available": f"[{CRYSTAL_HZ - 8000} 1 {CRYSTAL_HZ + 8000}]",
        },
        CHIP_DEBUG: {"loopback": "0", "direct_reg_access": "0x0"},
        FIR: {"voltage_filter_fir_en": "0"},
        RX: path | tracking | {
            "gain_control_mode": "slow_attack",
            "gain_control_mode_available": "manual fast_attack slow_attack hybrid",
            "hardwaregain": "71.000000 dB",
            "rf_bandwidth_available": "[200000 1 56000000]",
            "rf_port_select": "A_BALANCED",
            "rf_port_select_available": "A_BALANCED B_BALANCED C_BALANCED",
        },
        TX: path | {
            "hardwaregain": "-10.000000 dB",
            "hardwaregain_available": "[-89.750000 0.250000 0.000000]",
            "rf_bandwidth_available": "[200000 1 40000000]",
            "rf_port_select": "A",
            "rf_port_select_available": "A B",
        },
        THERMOMETER: {"input": "37000"},  # in thousandths of a degree Celsius
        RX_LO: oscillator | {"frequency": "2400000000"},
        TX_LO: oscillator | {"frequency": "2450000000"},
        **{place: {} for place in RX_DATA + TX_DATA},
        **{place: tone | {"phase": "90000" if k < 2 else "0"} for k, place in enumerate(TONES)},
        **{Place(device, "DEBUG"): {"direct_reg_access": "0x0"} for device in (ADC, DAC)},
    }  # fmt: skip


class Attributes:
    """Reading or writing raises the OSError that a Pluto would answer with."""

    def __init__(self) -> None:
        self._values = _at_boot()
        self._divisors = {ADC: 1, DAC: 1}  # 8 behind the FPGA's filters
        self._derive()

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
        try:
            if name == "sampling_frequency":
                self._set_rate(place, _whole(text))
            elif name == "filter_fir_en":  # one side's switch, which here stands for both
                self.write(FIR, "voltage_filter_fir_en", text)
            elif name == "raw":  # the tones have one switch between them
                for tone in TONES:
                    self._values[tone][name] = self._accepted(place, name, text)
            else:
                self._values[place][name] = self._accepted(place, name, text)
        except (ValueError, IndexError, OverflowError):
            raise refusal() from None
        self._derive()

    def set_rx_gain(self, gain_db: float) -> None:
        """As the automatic gain control does: in any mode, and as far as the band allows."""
        low, high = self._range(RX, "hardwaregain")
        self._values[RX]["hardwaregain"] = f"{round(min(max(gain_db, low), high)):.6f} dB"

    def _accepted(self, place: Place, name: str, text: str) -> str:
        if name == "filter_fir_config":
            taps = sum("," in line for line in text.splitlines())
            return f"FIR Rx: {taps},4 Tx: {taps},4"
        if name in _CHOICES:
            if text not in self.read(place, f"{name}_available").split():
                raise refusal()
            return text
        if (place, name) == (RX, "hardwaregain") and self.read(RX, "gain_control_mode") != "manual":
            raise refusal(LinuxErrno.EOPNOTSUPP)
        value = float(text.split()[0])
        low, high = self._range(place, name)
        if name == "rf_bandwidth":
            value = min(max(value, low), high)
        if not low <= value <= high:
            raise refusal()
        if place == FIR and not value and self.number(RX, "sampling_frequency") < _LEAST_RATE_HZ:
            raise refusal()
        if name == "hardwaregain":
            step = 1.0 if place == RX else 0.25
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
            low, high = self._range(place, "sampling_frequency")
            if not low <= rate_hz <= high:
                raise refusal()
            self._values[RX]["sampling_frequency"] = self._values[TX]["sampling_frequency"] = str(rate_hz)
        else:
            choices = self.read(place, "sampling_frequency_available").split()
            self._divisors[place.device] = (1, 8)[choices.index(str(rate_hz))]

    def _derive(self) -> None:
        values, rate = self._values, int(self.number(RX, "sampling_frequency"))
        fir = 4 if self.number(FIR, "voltage_filter_fir_en") else 1
        for place in (RX, TX):
            values[place]["filter_fir_en"] = values[FIR]["voltage_filter_fir_en"]
            values[place]["sampling_frequency_available"] = f"[{_LEAST_RATE_HZ // fir} 1 {_MOST_RATE_HZ}]"
        for place in RX_DATA + TX_DATA:
            values[place]["sampling_frequency"] = str(rate // self._divisors[place.device])
            values[place]["sampling_frequency_available"] = f"{rate} {rate // 8} "
        stages = [rate * fir * factor for factor in (32, 4, 4, 2, 1)] + [rate]
        for name, labels in (("rx", "BBPLL ADC R2 R1 RF RXSAMP"), ("tx", "BBPLL DAC T2 T1 TF TXSAMP")):
            values[CHIP][f"{name}_path_rates"] = " ".join(map("{}:{}".format, labels.split(), stages))
        low_band = self.number(RX_LO, "frequency") <= 1.3e9
        values[RX]["hardwaregain_available"] = "[-1 1 73]" if low_band else "[-3 1 71]"
        self.set_rx_gain(self.number(RX, "hardwaregain"))

    def xml(self, facts: dict[str, str]) -> str:
        """The context's description, with `facts` as its own attributes."""
        add = ElementTree.SubElement
        context = ElementTree.Element("context", name="network", description="emulated Pluto")
        for name, value in facts.items():
            add(context, "context-attribute", name=name, value=value)
        devices = {device: add(context, "device", id=device, name=name) for device, name in _NAMES.items()}
        for place, values in self._values.items():
            parent = devices[place.device]
            if place.channel:
                label = {"name": _LABELS[place]} if place in _LABELS else {}
                parent = add(parent, "channel", label, id=place.channel, type=place.kind.lower())
            if place in RX_DATA + TX_DATA:
                add(parent, "scan-element", index=place.channel[-1], format=_FORMATS[place.device])
            for name in values:
                file = {"filename": _file_name(place, name)} if place.channel else {}
                add(parent, "debug-attribute" if place.kind == "DEBUG" else "attribute", file, name=name)
        return _DTD.replace("\n", "") + ElementTree.tostring(context, encoding="unicode")


def _file_name(place: Place, name: str) -> str:
    """The attribute's file in Linux, such as out_altvoltage0_RX_LO_frequency. GNU Radio goes by these."""
    channel = place.channel.rstrip("0123456789")
    if name in _OWN_FILES:
        channel = "_".join(filter(None, (place.channel, _LABELS.get(place))))
    return f"{'in' if place.kind == 'INPUT' else 'out'}_{channel}_{name}"


def _whole(text: str) -> int:
    """Scripts write 2000000.0 as often as 2000000."""
    return int(float(text))
