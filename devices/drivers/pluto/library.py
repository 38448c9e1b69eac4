"""Loading libiio and pyadi-iio, and asking libiio what it can see."""

import ctypes.util
from types import ModuleType

from devices.base import DeviceError
from devices.discovery import LibraryError

_PIP_CURE = "Run: pip install pyadi-iio 'pylibiio>=0.25,<1'"
_SYSTEM_CURE = "Install libiio 0.x; on Debian or Ubuntu: sudo apt install libiio0 libiio-utils"


def load_iio() -> ModuleType:
    try:
        import iio
    except ImportError:
        raise LibraryError("pylibiio", "is not installed", _PIP_CURE) from None
    except (AttributeError, OSError, TypeError):  # how the bindings fail with no library, or the wrong one
        if ctypes.util.find_library("iio"):
            cure = f"Use libiio 0.x with bindings to match. {_PIP_CURE}"
            raise LibraryError("libiio", "does not match its Python bindings", cure) from None
        raise LibraryError("libiio", "is not installed", _SYSTEM_CURE) from None
    if iio.version[0] >= 1:
        detail = f"is version {iio.version[0]}.{iio.version[1]}, and 1.x can cut a cyclic transmission short"
        raise LibraryError("libiio", detail, _SYSTEM_CURE)
    return iio


def load_adi() -> ModuleType:
    load_iio()
    try:
        import adi
    except ImportError as error:
        raise LibraryError("pyadi-iio", f"cannot be imported ({error})", _PIP_CURE) from None
    return adi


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
