"""A SoapySDR stream of complex64 samples. One thread uses it, from start to end."""

import contextlib
from ctypes import Array, c_int, c_longlong, c_size_t, c_void_p
from typing import Self

from captures.block import Samples
from devices.base import DeviceError
from devices.drivers.soapy import library
from devices.drivers.soapy.channel import RadioChannel

_TIMEOUT_US = 100_000
_START_AFTER_NS = 100_000_000
_PASSING = (library.TIMEOUT, library.CORRUPTION, library.OVERFLOW, library.TIME_ERROR, library.UNDERFLOW)


class SampleStream:
    """Reads and writes return a count, or the negative code of a passing trouble. Lasting ones raise.

    Entering sets the stream up, `start` makes samples flow, and leaving stops them.
    """

    def __init__(self, channel: RadioChannel, *others: RadioChannel) -> None:
        """Several channels of one radio make one stream, in which their samples stay in step."""
        self._channel = channel
        self._numbers = [each.number for each in (channel, *others)]
        self._has_status = True
        self._started = False

    def __enter__(self) -> Self:
        channel, count = self._channel, len(self._numbers)
        numbers = (c_size_t * count)(*self._numbers)
        self._stream = channel.call("setupStream", channel.direction, b"CF32", numbers, count, None)
        return self

    def start(self) -> None:
        self.mtu: int = self._channel.call("getStreamMTU", self._stream)  # samples in one transfer
        self._started = True
        flags = time_ns = 0
        if len(self._numbers) > 1 and self._channel.vendor.needs_timed_start:
            flags, time_ns = library.HAS_TIME, self._channel.call("getHardwareTime", b"") + _START_AFTER_NS
        self._checked(self._channel.call("activateStream", self._stream, flags, time_ns, 0))

    def __exit__(self, *exc: object) -> None:
        if self._started:
            with contextlib.suppress(DeviceError):  # a radio that has gone is stopped already
                self._channel.call("deactivateStream", self._stream, 0, 0)
        with contextlib.suppress(DeviceError):
            self._channel.call("closeStream", self._stream)

    def read(self, into: Samples) -> tuple[int, int | None]:
        """Into [channel, sample]. Also returns the first sample's time in nanoseconds, if it has one."""
        flags, time_ns = c_int(), c_longlong()
        count = self._channel.call(
            "readStream", self._stream, _addresses(*into), into.shape[1], flags, time_ns, _TIMEOUT_US
        )
        has_time = flags.value & library.HAS_TIME and not self._channel.vendor.false_timestamps
        return self._checked(count), time_ns.value if has_time else None

    def write(self, samples: Samples, *, last: bool = False) -> int:
        flags = c_int(library.END_BURST if last else 0)
        return self._checked(
            self._channel.call(
                "writeStream", self._stream, _addresses(samples), len(samples), flags, 0, _TIMEOUT_US
            )
        )

    def status(self) -> int:
        """The code of the oldest trouble not yet reported. Underruns, and a Lime's losses, show only here."""
        if not self._has_status:
            return library.NOT_SUPPORTED
        code: int = self._channel.call("readStreamStatus", self._stream, c_size_t(), c_int(), c_longlong(), 0)
        self._has_status = code != library.NOT_SUPPORTED
        return code

    def _checked(self, code: int) -> int:
        if code < 0 and code not in _PASSING:
            cause = library.text(library.load().SoapySDR_errToStr(code))
            raise DeviceError(
                f"The stream of {self._channel.name} failed with {cause}. Check its cable and its power."
            )
        return code


def _addresses(*rows: Samples) -> Array[c_void_p]:
    """One for each channel. The library checks neither type nor layout."""
    assert all(row.dtype == "complex64" and row.flags.c_contiguous for row in rows)
    return (c_void_p * len(rows))(*(row.ctypes.data for row in rows))
