"""One direction of one SoapySDR radio: opening it, setting it, and reading it back."""

import logging
import threading
from ctypes import c_size_t
from typing import Any

from captures.errors import InputError
from captures.units import format_exact
from devices.base import DeviceError, RadioSettings
from devices.drivers.soapy import library
from devices.drivers.soapy.library import RX, TX
from devices.limits import ANY, Limits, Range, confirmed
from devices.options import parse_options, suggestion, whole_number

log = logging.getLogger(__name__)

_VERBS = {RX: "receive", TX: "transmit"}
_GAIN_SLACK_DB = 5.0  # some tuners have steps almost this coarse
_in_use: set[tuple[int, int, int]] = set()  # the handle, direction and number of each open channel
_control = threading.RLock()  # few modules let two threads change settings at once


class RadioChannel:
    """SoapySDR gives the same handle to all who name the same radio, and closes it after the last."""

    def __init__(self, address: str, direction: int) -> None:
        options = parse_options(address, "soapy")
        self.direction = direction
        self.number = whole_number("channel", options.pop("channel", "0"))
        antenna = options.pop("antenna", None)
        self.name = "soapy:" + ",".join(f"{key}={value}" for key, value in options.items())
        with _control:
            self.handle = _make(options, self.name)
            try:
                self._check_free()
                self._choose_antenna(antenna)
                self.description = self._describe()
                self._ranges = {name: self._listed(name) for name in ("SampleRate", "Frequency", "Bandwidth")}
                gains = self._ask("getGainRange")
            except BaseException:
                library.load().SoapySDRDevice_unmake(self.handle)
                raise
            _in_use.add((self.handle, direction, self.number))
        self.gain_range: Range = (gains.minimum, gains.maximum)

    def close(self) -> None:
        with _control:
            _in_use.discard((self.handle, self.direction, self.number))
            library.load().SoapySDRDevice_unmake(self.handle)

    def call(self, function: str, *arguments: Any) -> Any:
        """Call `SoapySDRDevice_<function>` on this radio. What the module throws becomes a DeviceError."""
        soapy = library.load()
        result = getattr(soapy, f"SoapySDRDevice_{function}")(self.handle, *arguments)
        # Each thread has its own last error, and each call clears it.
        if cause := library.text(soapy.SoapySDRDevice_lastError()):
            raise DeviceError(f"{self.name} failed in {function}: {cause}. Check its cable and its settings.")
        return result

    def _ask(self, function: str, *arguments: Any) -> Any:
        with _control:
            return self.call(function, self.direction, self.number, *arguments)

    def _check_free(self) -> None:
        verb, count = _VERBS[self.direction], self.call("getNumChannels", self.direction)
        if not count:
            raise InputError(f"{self.name} cannot {verb}. Use another radio for that.")
        if self.number >= count:
            raise InputError(f"{self.name} has no channel={self.number}. Choose from 0 to {count - 1}.")
        if (self.handle, self.direction, self.number) in _in_use:
            raise InputError(f"{self.name} is already open to {verb}. Name it only once.")
        opposite = any(used[:2] == (self.handle, 1 - self.direction) for used in _in_use)
        if opposite and not self._ask("getFullDuplex"):
            raise InputError(f"{self.name} is half duplex: it cannot send while it receives. Use two radios.")

    def _choose_antenna(self, antenna: str | None) -> None:
        if antenna is not None:
            count = c_size_t()
            known = library.take_texts(self._ask("listAntennas", count), count.value)
            if antenna not in known:
                raise InputError(f"{self.name} has no antenna={antenna}. {suggestion(antenna, known)}")
            self._ask("setAntenna", antenna.encode())

    def _describe(self) -> str:
        model = library.take_text(self.call("getHardwareKey")) or "SoapySDR radio"
        serial = library.take_kwargs(self.call("getHardwareInfo")).get("serial")
        return f"{model}, serial {serial}, at {self.name}" if serial else f"{model} at {self.name}"

    def _listed(self, name: str) -> list[Range]:
        count = c_size_t()
        listed = self._ask(f"get{name}Range", count)
        ranges = [(listed[k].minimum, listed[k].maximum) for k in range(count.value)]
        library.load().SoapySDR_free(listed)
        return ranges

    def can_tune_to(self, center_hz: float) -> bool:
        return _nearest(self._ranges["Frequency"], center_hz) == center_hz

    def validate(self, settings: RadioSettings) -> None:
        """Modules list what they can do as ranges with holes between them, or not at all."""
        adjustable = self.gain_range[0] < self.gain_range[1]
        Limits(gain_db=self.gain_range if adjustable else ANY).check(settings, self.name)
        for name, what, value, unit in (
            ("SampleRate", "sample rate", settings.sample_rate_hz, "S/s"),
            ("Frequency", "frequency", settings.center_hz, "Hz"),
        ):
            if value is not None and abs((nearest := _nearest(self._ranges[name], value)) - value) > 1:
                raise InputError(
                    f"A {what} of {format_exact(value, unit)} is out of range for {self.name}. "
                    f"The nearest that it has is {format_exact(nearest, unit)}."
                )
        if bandwidths := self._ranges["Bandwidth"]:
            span = min(low for low, _ in bandwidths), max(high for _, high in bandwidths)
            Limits(bandwidth_hz=span).check(settings, self.name)

    def tune(self, settings: RadioSettings) -> RadioSettings:
        """Set all but the gain, and read it back. With no frequency the radio stays where it is."""
        rate_hz, center_hz = settings.sample_rate_hz, settings.center_hz
        # Some modules report a rate that the hardware was never given, so only a shared clock is left alone.
        if not self._shares_radio() or abs(self._ask("getSampleRate") - rate_hz) > 1e-6 * rate_hz:
            self._ask("setSampleRate", rate_hz)
        if bandwidths := self._ranges["Bandwidth"]:
            wide_enough = [span for span in bandwidths if span[1] >= rate_hz] or bandwidths
            self._ask("setBandwidth", settings.bandwidth_hz or _nearest(wide_enough, rate_hz))
        if center_hz is not None:
            self._ask("setFrequency", center_hz, None)
        return RadioSettings(
            self._confirmed("SampleRate", "sample rate", rate_hz, "S/s", near=1e-3 * rate_hz),
            self._confirmed("Frequency", "frequency", center_hz, "Hz", near=10e3),
            self._ask("getBandwidth") or None,
        )

    def _shares_radio(self) -> bool:
        with _control:
            return sum(handle == self.handle for handle, _, _ in _in_use) > 1

    def _confirmed(self, name: str, what: str, asked: float | None, unit: str, near: float) -> float:
        actual: float = self._ask(f"get{name}")
        if asked is None:
            return actual
        return confirmed(asked, actual, exact=1.0, near=near, what=f"The {what} of {self.name}", unit=unit)

    def set_gain(self, gain_db: float) -> float:
        """Returns the gain as read back."""
        if self.direction == RX and self._ask("hasGainMode"):
            self._ask("setGainMode", False)  # automatic gain clips the start of every burst
        self._ask("setGain", gain_db)
        what = f"The gain of {self.name}"
        return confirmed(gain_db, self._ask("getGain"), exact=0.0, near=_GAIN_SLACK_DB, what=what, unit="dB")


def _nearest(ranges: list[Range], value: float) -> float:
    candidates = (min(max(value, low), high) for low, high in ranges)
    return min(candidates, key=lambda candidate: abs(candidate - value), default=value)


def _make(options: dict[str, str], name: str) -> int:
    driver = options.get("driver")
    if driver is None:  # SoapySDR would then ask every module, and some of them search the network
        given = f", only '{', '.join(options)}'" if options else ""
        raise InputError(
            f"'{name}' has no driver={given}. Write, say, soapy:driver=rtlsdr; testbed devices lists radios."
        )
    installed = [known for known, error in library.drivers().items() if not error]
    if driver not in installed:
        cure = suggestion(driver, installed) if installed else "None is installed."
        raise InputError(
            f"SoapySDR has no driver '{driver}'. {cure} Debian's packages are soapysdr0.8-module-*."
        )
    if driver == "plutosdr":
        log.warning("SoapySDR's Pluto module mixes up two Plutos and hides a dead link. Use pluto: instead.")
    soapy = library.load()
    handle: int | None = soapy.SoapySDRDevice_makeStrArgs(name.removeprefix("soapy:").encode())
    if not handle:
        cause = library.text(soapy.SoapySDRDevice_lastError())
        raise DeviceError(f"Cannot open {name}: {cause}. Check the cable; testbed devices lists radios.")
    return handle
