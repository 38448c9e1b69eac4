"""One direction of one SoapySDR radio: opening it, setting it, and reading it back."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_size_t
from typing import Any

from captures.support.errors import InputError
from captures.support.system import advice
from captures.support.units import format_exact
from devices.base import DeviceError, RadioSettings
from devices.drivers.soapy import library
from devices.drivers.soapy.gain import Gain
from devices.drivers.soapy.library import RX, TX
from devices.drivers.soapy.vendors import vendor_of
from devices.limits import ANY, Limits, Range, confirmed
from devices.options import parse_options, suggestion, whole_number

log = logging.getLogger("devices")

_VERBS = {RX: "receive", TX: "transmit"}
_WORDS = {"SampleRate": ("sample rate", "S/s"), "Frequency": ("frequency", "Hz")}
_GAIN_SLACK_DB = 5.0  # some tuners have steps almost this coarse
_in_use: set[tuple[int, int, int]] = set()  # the handle, direction and number of each open channel
_control = threading.RLock()  # few modules let two threads change settings at once


class RadioChannel:
    """SoapySDR gives the same handle to all who name the same radio, and closes it after the last."""

    def __init__(self, address: str, direction: int, number: int | None = None) -> None:
        """`number` stands in for the address's own channel."""
        options = parse_options(address, "soapy")
        self.direction = direction
        named = whole_number("channel", options.pop("channel", "0"))
        self.number = named if number is None else number
        antenna = options.pop("antenna", None)
        self.name = "soapy:" + ",".join(f"{key}={value}" for key, value in options.items())
        self.vendor = vendor_of(options.get("remote:driver") or options.get("driver", ""))
        with _control:
            self.handle = _make(options, self.name)
            try:
                self._check_free()
                self._choose_antenna(antenna)
                self.serial = library.take_kwargs(self.call("getHardwareInfo")).get("serial", "")
                self.model = library.take_text(self.call("getHardwareKey")) or "SoapySDR radio"
                serial = f", serial {self.serial}," if self.serial else ""
                self.description = f"{self.model}{serial} at {self.name}"
                self.gain = Gain(self._ask, self.vendor, options, receiving=direction == RX)
            except BaseException:
                library.load().SoapySDRDevice_unmake(self.handle)
                raise
            _in_use.add((self.handle, direction, self.number))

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
        if self._shares_radio() and not self._ask("getFullDuplex"):
            raise InputError(f"{self.name} is half duplex: it cannot send while it receives. Use two radios.")

    def _choose_antenna(self, antenna: str | None) -> None:
        if antenna is not None:
            count = c_size_t()
            known = library.take_texts(self._ask("listAntennas", count), count.value)
            if antenna not in known:
                raise InputError(f"{self.name} has no antenna={antenna}. {suggestion(antenna, known)}")
            self._ask("setAntenna", antenna.encode())

    def _listed(self, name: str) -> list[Range]:
        count = c_size_t()
        listed = self._ask(f"get{name}Range", count)
        ranges = [(listed[k].minimum, listed[k].maximum) for k in range(count.value)]
        library.load().SoapySDR_free(listed)
        return ranges

    def can_tune_to(self, center_hz: float) -> bool:
        return _nearest(self._listed("Frequency"), center_hz) == center_hz

    def validate(self, settings: RadioSettings) -> None:
        """Refuse what need not be tried. Of rates and frequencies, a module's list is only advice.

        A USRP, for one, lists the divisions of its present master clock, but moves that clock to suit.
        """
        high = self.gain.range_db[1]
        is_fixed = self.gain.least_db == self.gain.top_db
        try:
            Limits(gain_db=ANY if is_fixed else self.gain.range_db).check(settings, self.name)
        except InputError as error:
            wants_more = settings.gain_db is not None and settings.gain_db > high
            raise InputError(f"{error}{self.gain.amplifier_hint * wants_more}") from None
        if self.vendor.echoes_settings:
            for name, value in (("SampleRate", settings.sample_rate_hz), ("Frequency", settings.center_hz)):
                if value is not None:
                    self._refuse_unlisted(name, value, _outline(self._listed(name)))
        for span in _outline(self._listed("Bandwidth")):
            Limits(bandwidth_hz=span).check(settings, self.name)

    def tune(self, settings: RadioSettings) -> None:
        """Set all but the gain."""
        rate_hz = settings.sample_rate_hz
        # Some modules report a rate that the hardware was never given, so only a shared clock is left alone.
        if not self._shares_radio() or abs(self._ask("getSampleRate") - rate_hz) > 1e-6 * rate_hz:
            with self._blaming("SampleRate", rate_hz):
                self._ask("setSampleRate", rate_hz)
        if bandwidth_hz := self.bandwidth_for(settings):
            self._ask("setBandwidth", bandwidth_hz)
        assert settings.center_hz is not None
        with self._blaming("Frequency", settings.center_hz):
            self._ask("setFrequency", settings.center_hz, None)

    def bandwidth_for(self, settings: RadioSettings) -> float | None:
        """What the radio is to be told. None if it has no choice of filters."""
        if not (bandwidths := self._listed("Bandwidth")):
            return None
        if (asked_hz := settings.bandwidth_hz) is None:
            # A filter wider than the rate lets aliases in, and an SDRplay does not support one.
            narrow_enough = [span for span in bandwidths if span[0] <= settings.sample_rate_hz] or bandwidths
            return _nearest(narrow_enough, settings.sample_rate_hz)
        if self.vendor.rounds_bandwidth_up:
            return _nearest([span for span in bandwidths if span[1] >= asked_hz], asked_hz)
        return asked_hz

    def read_back(self, asked: RadioSettings) -> RadioSettings:
        """What `tune` has achieved. Raises if that is not near what was asked."""
        assert asked.center_hz is not None
        return RadioSettings(
            self._confirmed("SampleRate", asked.sample_rate_hz, near=1e-3 * asked.sample_rate_hz),
            self._confirmed("Frequency", asked.center_hz, near=10e3),
            self._ask("getBandwidth") or None,
        )

    def set_gain(self, gain_db: float) -> float:
        """Returns the gain as read back. Set a stream up first: until then a bladeRF 2.0 ignores this."""
        self.gain.set(gain_db)
        what = f"The gain of {self.name}"
        return confirmed(gain_db, self.gain.read_db(), exact=0.0, near=_GAIN_SLACK_DB, what=what, unit="dB")

    def _shares_radio(self) -> bool:
        """Whether the radio is open in the other direction too."""
        with _control:
            return any(used[:2] == (self.handle, 1 - self.direction) for used in _in_use)

    def _confirmed(self, name: str, asked: float, near: float) -> float:
        words, unit = _WORDS[name]
        what = f"The {words} of {self.name}"
        with self._blaming(name, asked):
            return confirmed(asked, self._ask(f"get{name}"), exact=1.0, near=near, what=what, unit=unit)

    @contextmanager
    def _blaming(self, name: str, value: float) -> Iterator[None]:
        """If the radio does not take a value that it does not list either, the value is at fault."""
        try:
            yield
        except DeviceError:
            self._refuse_unlisted(name, value, self._listed(name))
            raise

    def _refuse_unlisted(self, name: str, value: float, ranges: list[Range]) -> None:
        words, unit = _WORDS[name]
        if abs((nearest := _nearest(ranges, value)) - value) > 1:
            raise InputError(
                f"A {words} of {format_exact(value, unit)} is out of range for {self.name}. "
                f"The nearest that it has is {format_exact(nearest, unit)}."
            ) from None


def _nearest(ranges: list[Range], value: float) -> float:
    candidates = (min(max(value, low), high) for low, high in ranges)
    return min(candidates, key=lambda candidate: abs(candidate - value), default=value)


def _outline(ranges: list[Range]) -> list[Range]:
    """One range from the least to the greatest, with the holes filled; none if none is listed."""
    return [(min(low for low, _ in ranges), max(high for _, high in ranges))] if ranges else []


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
        raise InputError(f"SoapySDR has no driver '{driver}'. {cure} {advice('SoapySDR module')}")
    if driver == "plutosdr":
        log.warning("SoapySDR's Pluto module mixes up two Plutos and hides a dead link. Use pluto: instead.")
    soapy = library.load()
    handle: int | None = soapy.SoapySDRDevice_makeStrArgs(name.removeprefix("soapy:").encode())
    if not handle:
        cause = library.text(soapy.SoapySDRDevice_lastError())
        raise DeviceError(f"Cannot open {name}: {cause}. Check the cable; testbed devices lists radios.")
    return handle
