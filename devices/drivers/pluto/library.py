"""Loading libiio and pyadi-iio, and asking libiio what it can see."""

import ctypes.util
from types import ModuleType
from typing import Any

from captures.support.system import advice
from devices.base import DeviceError
from devices.discovery import LibraryError

PLUTO_USB_ID = "0456:b673"  # clones use it too
_PARTS = ("ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc")
_PIP_CURE = 'Run: pip install pyadi-iio "pylibiio>=0.25,<1"'


def load_iio() -> ModuleType:
    try:
        import iio
    except ImportError:
        raise LibraryError("pylibiio", "is not installed", _PIP_CURE) from None
    except (AttributeError, OSError, TypeError):  # how the bindings fail with no library, or the wrong one
        if any(map(ctypes.util.find_library, ("iio", "libiio.dll"))):
            cure = f"Use libiio 0.x with bindings to match. {_PIP_CURE}"
            raise LibraryError("libiio", "does not match its Python bindings", cure) from None
        raise LibraryError("libiio", "is not installed", advice("libiio")) from None
    if not hasattr(iio, "Context") or not hasattr(iio, "version"):  # GNU Radio 3.8 has a package of this name
        where = getattr(iio, "__file__", None) or next(iter(getattr(iio, "__path__", ())), "an unknown place")
        cure = f"Use a virtual environment that does not see it, or take it off PYTHONPATH. {_PIP_CURE}"
        raise LibraryError("pylibiio", f"is hidden by another module named iio, from {where}", cure)
    if iio.version[0] >= 1:
        detail = f"is version {iio.version[0]}.{iio.version[1]}, and 1.x can cut a cyclic transmission short"
        raise LibraryError("libiio", detail, advice("libiio"))
    return iio


def load_adi() -> ModuleType:
    load_iio()
    try:
        import adi
    except ImportError as error:
        raise LibraryError("pyadi-iio", f"cannot be imported ({error})", _PIP_CURE) from None
    return adi


def missing_parts(context: Any) -> list[str]:
    """Which of an AD936x radio's devices a libiio context lacks."""
    return [name for name in _PARTS if context.find_device(name) is None]


def plutos(backend: str) -> dict[str, str]:
    """`scan`, without the other instruments that speak libiio, such as the ADALM2000."""
    return {uri: text for uri, text in scan(backend).items() if PLUTO_USB_ID in text or _is_ad936x(uri)}


def _is_ad936x(uri: str) -> bool:
    try:
        return not missing_parts(load_iio().Context(uri))
    except OSError:
        return False


def scan(backend: str) -> dict[str, str]:
    """The URI and description of each context on one backend, "usb" or "ip".

    The bindings' own `scan_contexts` always searches the network too, so this makes the C calls itself.
    """
    iio = load_iio()
    if backend not in iio.backends:
        return {}
    try:
        context = iio._create_scan_context(backend.encode(), 0)
        try:
            return _listed(iio, context)
        finally:
            iio._destroy_scan_context(context)
    except OSError as error:
        raise DeviceError(
            f"libiio cannot search '{backend}': {error.strerror}. Run testbed doctor."
        ) from None


def _listed(iio: ModuleType, context: object) -> dict[str, str]:
    entries = ctypes.POINTER(iio._ContextInfoPtr)()
    count = iio._get_context_info_list(context, ctypes.byref(entries))
    listed = {
        iio._context_info_get_uri(entry).decode(): iio._context_info_get_description(entry).decode(
            errors="replace"
        )
        for entry in (entries[k] for k in range(count))
    }
    iio._context_info_list_free(entries)
    return listed
