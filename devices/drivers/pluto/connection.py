"""The one connection to a Pluto that its receiver and its transmitter share, and its repair."""

import errno
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

from captures.support.errors import InputError
from captures.support.system import LinuxErrno, advice
from captures.support.units import format_exact
from devices.base import DeviceError, RadioSettings
from devices.drivers.pluto import address, chip, fir, library
from devices.drivers.pluto.chip import Sdr, Side
from devices.limits import Limits
from devices.timeouts import RECONNECT_S, SETUP_S, call_with_timeout

log = logging.getLogger("devices")

T = TypeVar("T")

_RETRY_S = 0.25
_REFUSALS: dict[int | None, str] = {
    LinuxErrno.EINVAL: "an invalid value",
    LinuxErrno.ERANGE: "a value out of range",
    LinuxErrno.ENOMEM: "too little memory",
    LinuxErrno.EOPNOTSUPP: "not supported",
    LinuxErrno.ENOSYS: "not implemented",
    LinuxErrno.EFAULT: "an internal fault",
}
_BUSY_CURE = "Close the other program that is using it."


@dataclass
class _Attachment:
    restore: Callable[[Sdr], None]  # puts a radio that has come back into this side's state
    rate_hz: float | None = None  # at the link
    folds: bool = False


class Connection:
    """Get one from `attach`. Actions take the `adi.Pluto`, run one at a time, and must bear repeating."""

    _open: ClassVar[dict[str, "Connection"]] = {}
    _opening = threading.Lock()

    def __init__(self, uri: str) -> None:
        self.lost = False  # the last action found the radio gone
        self.description = f"the Pluto at {uri}"
        self._key = self.uri = uri
        self._lock = threading.RLock()
        self._users: dict[Side, _Attachment] = {}
        self._loaded: tuple[float, fir.ChipTaps | None] | None = None  # the rate and taps that we last set
        library.load_adi()
        try:
            self._sdr: Sdr = call_with_timeout(SETUP_S, self._connect)  # None while the link is broken
        except OSError as error:
            cure = {errno.EACCES: advice("Pluto on USB"), errno.EBUSY: _BUSY_CURE}.get(
                error.errno or 0, "Check the address and the cable; testbed devices lists radios."
            )
            cause = error.strerror if error.errno else "no answer"
            raise DeviceError(f"Cannot open {self.description}: {cause}. {cure}") from None
        facts = self._sdr.ctx.attrs
        self.serial = facts.get("hw_serial", "")
        self.spec_after_replug = (
            f"pluto:serial={self.serial}" if self.serial and uri.startswith("usb:") else ""
        )
        serial = f", serial {self.serial}," if self.serial else ""
        self.identity = f"{facts.get('hw_model', 'AD936x radio')}{serial} at {uri}"

    @classmethod
    def attach(cls, uri: str, side: Side, restore: Callable[[Sdr], None]) -> "Connection":
        with cls._opening:
            connection = cls._open.get(uri)
            if connection is None or connection.lost:
                connection = cls._open[uri] = cls(uri)
            if side in connection._users:
                raise InputError(
                    f"The Pluto at {uri} has one {side.name}, which is in use. Name it only once."
                )
            connection._users[side] = _Attachment(restore)
            return connection

    @classmethod
    def on_usb(cls) -> dict[str, str]:
        """The URI and description of every Pluto on USB. A scan alone misses those that we hold open."""
        with cls._opening:
            ours = {uri: c for uri, c in cls._open.items() if uri.startswith("usb:") and not c.lost}
        held = {connection.uri for connection in ours.values()}  # which replugging may have changed
        others = {uri: text for uri, text in library.plutos("usb").items() if uri not in held}
        return {uri: f"in use, serial={connection.serial}" for uri, connection in ours.items()} | others

    def detach(self, side: Side) -> None:
        """The last one to leave closes the connection, which blocks for a while if the radio is dead."""
        with self._opening:
            del self._users[side]
            if self._users:
                return
            if self._open.get(self._key) is self:
                del self._open[self._key]
        with self._lock:
            sdr = self._sdr
            self.drop(sdr)
            if sdr:  # a traceback may keep `sdr` alive, and a USB radio can be open only once
                sdr._ctrl = sdr._rxadc = sdr._txdac = None
                sdr.close()

    def has(self, side: Side) -> bool:
        return side in self._users

    def validate(self, side: Side, limits: Limits, settings: RadioSettings) -> None:
        folds = side is chip.RX and settings.compression > 1
        rate_hz = settings.output_rate_hz if folds else settings.sample_rate_hz
        limits.check(replace(settings, sample_rate_hz=rate_hz), f"the Pluto's {side.name}")
        other = self._users.get(chip.TX if side is chip.RX else chip.RX)
        if other and other.rate_hz and (folds or other.folds):
            raise InputError(
                "A Pluto sends and receives at one rate, so with `radio_compression` it cannot do both. "
                "Send with a second radio."
            )
        if other and other.rate_hz and abs(other.rate_hz - rate_hz) > 1:
            raise InputError(
                f"A Pluto sends and receives at one rate, now {format_exact(other.rate_hz, 'S/s')}. "
                "Use that rate, or close its other side first."
            )

    def tune(
        self, sdr: Sdr, side: Side, limits: Limits, settings: RadioSettings, taps: fir.ChipTaps | None = None
    ) -> RadioSettings:
        """Apply the rate, the frequency and the bandwidth, which follows the rate unless it is given.

        Whatever filter the radio holds gives way to `taps`, or else to the stock one. But a new filter or
        bandwidth stops the whole chip for a moment, so another program that is transmitting keeps its own.
        """
        assert settings.center_hz is not None
        ratio = fir.DECIMATION if taps else 1
        rate_hz, bandwidth_hz = settings.sample_rate_hz / ratio, settings.bandwidth_hz
        with chip.oscillators_on(sdr):
            if not self.serves_other_program(sdr):
                bandwidth_hz = bandwidth_hz or min(settings.sample_rate_hz, limits.bandwidth_hz[1])
                if self._loaded != (rate_hz, taps) or not chip.has_rate(sdr, rate_hz):
                    self._loaded = None
                    fir.load(sdr, rate_hz, taps)
                    self._loaded = rate_hz, taps
            actual = chip.tune(sdr, side, rate_hz, settings.center_hz, bandwidth_hz)
        self._users[side].rate_hz, self._users[side].folds = actual.sample_rate_hz, bool(taps)
        if self.has(chip.RX):  # our preambles are real, and stay so where both ends share a crystal
            chip.track_quadrature(sdr, on=not self.has(chip.TX))
        return replace(actual, sample_rate_hz=actual.sample_rate_hz * ratio)

    def serves_other_program(self, sdr: Sdr) -> bool:
        """Whether the radio plays a buffer that is not ours."""
        return not self.has(chip.TX) and chip.plays_buffer(sdr)

    def call(self, action: Callable[[Sdr], T], seconds: float = SETUP_S) -> T:
        """`attempt`, but never for longer than `seconds`."""
        try:
            return call_with_timeout(seconds, lambda: self.attempt(action))
        except TimeoutError:
            raise self._gone("it does not answer") from None

    def attempt(self, action: Callable[[Sdr], T]) -> T:
        """Run `action`, reconnecting if the link has broken."""
        deadline = time.monotonic() + RECONNECT_S
        while True:
            with self._lock:
                try:
                    result = action(self._sdr or self._reconnect())
                    self.lost = False
                    return result
                except OSError as error:
                    code, cause = error.errno, error.strerror
                if code in _REFUSALS:
                    raise DeviceError(
                        f"The Pluto at {self.uri} refused a request ({_REFUSALS[code]}). Check the settings."
                    )
                if code != LinuxErrno.EBUSY:
                    self.drop(self._sdr)
            if time.monotonic() + _RETRY_S > deadline or self.lost:
                if code == LinuxErrno.EBUSY:
                    raise DeviceError(f"The Pluto at {self.uri} is busy. {_BUSY_CURE}")
                raise self._gone(cause)
            time.sleep(_RETRY_S)

    def drop(self, sdr: Sdr) -> None:
        """Give up on a broken `sdr`, unless the other side has replaced it already."""
        with self._lock:
            if sdr and sdr is self._sdr:
                self._sdr = None
                if buffer := sdr._txbuf:
                    buffer.cancel()  # so that destroying it waits for no reply
                sdr.tx_destroy_buffer()

    def _gone(self, cause: str | None) -> DeviceError:
        self.lost = True
        return DeviceError(
            f"Lost the connection to {self.description}: {cause}. Check its cable and its power."
        )

    def _connect(self) -> Sdr:
        context = library.load_iio().Context(self.uri)
        context.set_timeout(round(SETUP_S * 1000))
        if missing := library.missing_parts(context):
            raise DeviceError(
                f"The device at {self.uri} is no Pluto: it has no {missing[0]}. Check the address."
            )
        sdr, self._loaded = library.load_adi().Pluto(context), None
        if mode := chip.wake(sdr):
            log.warning(
                f"Another program left {self.description} in the mode '{mode}', where it neither sends nor "
                "receives. It is awake again, with its transmitter at the least gain."
            )
        return sdr

    def _reconnect(self) -> Sdr:
        if self.uri.startswith("usb:") and self.serial:
            try:
                self.uri = address.by_serial(self.serial, library.plutos("usb"))
            except DeviceError:
                raise OSError(errno.ENODEV, "it is unplugged") from None
        sdr = self._connect()
        if sdr.ctx.attrs.get("hw_serial", "") != self.serial:
            raise self._gone("another radio has taken its address")
        self._sdr = sdr
        try:
            for user in list(self._users.values()):
                user.restore(sdr)
        except Exception:
            self.drop(sdr)
            raise
        log.warning(f"The link to {self.description} broke and was restored. The signal has a gap.")
        return sdr
