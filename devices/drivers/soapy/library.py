"""SoapySDR 0.8's C interface, by ctypes: its Python bindings do not install into a virtual environment."""

import atexit
import ctypes
import functools
import logging
import os
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from typing import Any

from captures.support import system
from devices.discovery import LibraryError

log = logging.getLogger("devices")

LIBRARY_VARIABLE = "TESTBED_SOAPYSDR_LIBRARY"
TX, RX = 0, 1
END_BURST, HAS_TIME = 1 << 1, 1 << 2
TIMEOUT, STREAM_ERROR, CORRUPTION, OVERFLOW, NOT_SUPPORTED, TIME_ERROR, UNDERFLOW = range(-1, -8, -1)

_ABI = "0.8"
_WARNINGS_ONLY = 4
_LogHandler = ctypes.CFUNCTYPE(None, c_int, c_char_p)


class Range(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))

    def as_dict(self) -> dict[str, str]:
        return {text(self.keys[k]): text(self.values[k]) for k in range(self.size)}


_CHANNEL = (c_void_p, c_int, c_size_t)  # device, direction, channel
_STREAM = (c_void_p, c_void_p)  # device, stream
_LENGTH = POINTER(c_size_t)
# The result's type, then the arguments'.
_GENERAL: dict[str, tuple[Any, ...]] = {
    "getLibVersion": (c_char_p,),
    "errToStr": (c_char_p, c_int),
    "setLogLevel": (None, c_int),
    "registerLogHandler": (None, c_void_p),
    "free": (None, c_void_p),
    "listModules": (POINTER(c_char_p), _LENGTH),
    "loadModule": (c_void_p, c_char_p),
    "getLoaderResult": (Kwargs, c_char_p),
}
_CONTAINERS: dict[str, tuple[Any, ...]] = {
    "Strings_clear": (None, POINTER(POINTER(c_char_p)), c_size_t),
    "Kwargs_clear": (None, POINTER(Kwargs)),
    "KwargsList_clear": (None, POINTER(Kwargs), c_size_t),
}
_DEVICE: dict[str, tuple[Any, ...]] = {
    "lastError": (c_char_p,),
    "enumerateStrArgs": (POINTER(Kwargs), c_char_p, _LENGTH),
    "makeStrArgs": (c_void_p, c_char_p),
    "unmake": (c_int, c_void_p),
    "getHardwareKey": (c_void_p, c_void_p),
    "getHardwareInfo": (Kwargs, c_void_p),
    "getNumChannels": (c_size_t, c_void_p, c_int),
    "getHardwareTime": (c_longlong, c_void_p, c_char_p),
    "getFullDuplex": (c_bool, *_CHANNEL),
    "listAntennas": (POINTER(c_char_p), *_CHANNEL, _LENGTH),
    "setAntenna": (c_int, *_CHANNEL, c_char_p),
    "hasGainMode": (c_bool, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainRange": (Range, *_CHANNEL),
    "listGains": (POINTER(c_char_p), *_CHANNEL, _LENGTH),
    "getGainElementRange": (Range, *_CHANNEL, c_char_p),
    "setGainElement": (c_int, *_CHANNEL, c_char_p, c_double),
    "getGainElement": (c_double, *_CHANNEL, c_char_p),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    **{f"set{name}": (c_int, *_CHANNEL, c_double) for name in ("SampleRate", "Bandwidth", "Gain")},
    **{f"get{name}": (c_double, *_CHANNEL) for name in ("SampleRate", "Frequency", "Bandwidth", "Gain")},
    **{
        f"get{name}Range": (POINTER(Range), *_CHANNEL, _LENGTH)
        for name in ("SampleRate", "Frequency", "Bandwidth")
    },
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, _LENGTH, c_size_t, c_void_p),
    "closeStream": (c_int, *_STREAM),
    "getStreamMTU": (c_size_t, *_STREAM),
    "activateStream": (c_int, *_STREAM, c_int, c_longlong, c_size_t),
    "deactivateStream": (c_int, *_STREAM, c_int, c_longlong),
    "readStream": (c_int, *_STREAM, POINTER(c_void_p), c_size_t, POINTER(c_int), POINTER(c_longlong), c_long),
    "writeStream": (c_int, *_STREAM, POINTER(c_void_p), c_size_t, POINTER(c_int), c_longlong, c_long),
    "readStreamStatus": (c_int, *_STREAM, _LENGTH, POINTER(c_int), POINTER(c_longlong), c_long),
}


@functools.cache
def load() -> ctypes.CDLL:
    """The library, with the types of all the functions above declared."""
    library = _open()
    if not hasattr(library, "SoapySDR_getABIVersion"):
        raise _unfit(f"is not what {library._name} holds")
    library.SoapySDR_getABIVersion.restype = c_char_p
    abi = text(library.SoapySDR_getABIVersion())
    if abi.partition("-")[0] != _ABI:
        raise _unfit(f"has interface version {abi}, and {_ABI} is needed")
    for prefix, functions in (
        ("SoapySDR_", _GENERAL),
        ("SoapySDR", _CONTAINERS),
        ("SoapySDRDevice_", _DEVICE),
    ):
        for name, (result, *arguments) in functions.items():
            function = getattr(library, prefix + name)
            function.restype, function.argtypes = result, arguments
    if "SOAPY_SDR_LOG_LEVEL" not in os.environ:
        library.SoapySDR_setLogLevel(_WARNINGS_ONLY)
        library.SoapySDR_registerLogHandler(_forward_message)
        atexit.register(library.SoapySDR_registerLogHandler, None)  # modules outlive the interpreter
    return library


@_LogHandler
def _forward_message(level: int, message: bytes) -> None:
    """A module's warnings become ours. Its bare "O" and "U" are left out: we report those in words."""
    if level <= _WARNINGS_ONLY:
        log.warning(f"SoapySDR: {text(message).strip()}")


def _open() -> ctypes.CDLL:
    named = os.environ.get(LIBRARY_VARIABLE)
    if not (path := named or system.find_library("SoapySDR")):
        raise _unfit("is not installed")
    try:
        return system.load_library(path)
    except OSError as error:
        raise _unfit(f"cannot be loaded from {LIBRARY_VARIABLE if named else path} ({error})") from None


def _unfit(detail: str) -> LibraryError:
    cure = f"{system.advice('SoapySDR')} If you have it, set {LIBRARY_VARIABLE} to the library's file."
    return LibraryError("SoapySDR", detail, cure)


def text(value: bytes | None) -> str:
    return (value or b"").decode(errors="replace")


def take_text(pointer: int | None) -> str:
    """A string that the library allocated, which is then freed. So it is with the other `take_` functions."""
    value = text(c_char_p(pointer).value)
    load().SoapySDR_free(pointer)
    return value


def take_texts(pointer: Any, count: int) -> list[str]:
    values = [text(pointer[k]) for k in range(count)]
    load().SoapySDRStrings_clear(ctypes.byref(pointer), count)
    return values


def take_kwargs(kwargs: Kwargs) -> dict[str, str]:
    values = kwargs.as_dict()
    load().SoapySDRKwargs_clear(kwargs)
    return values


@functools.cache
def drivers() -> dict[str, str]:
    """The installed drivers, and the modules that failed, each with its error or "". No radio is sought."""
    library, count = load(), c_size_t()
    results: dict[str, str] = {}
    for path in take_texts(library.SoapySDR_listModules(count), count.value):
        error = take_text(library.SoapySDR_loadModule(os.fsencode(path)))
        registered = take_kwargs(library.SoapySDR_getLoaderResult(os.fsencode(path)))
        results |= registered or ({os.path.basename(path): error} if error else {})
    return results


def radios(arguments: str) -> list[dict[str, str]]:
    """What the driver named in `arguments` finds."""
    library, count = load(), c_size_t()
    listed = library.SoapySDRDevice_enumerateStrArgs(arguments.encode(), count)
    found = [listed[k].as_dict() for k in range(count.value)]
    library.SoapySDRKwargsList_clear(listed, count)
    return found
