"""Finding Plutos, and the reasons why one cannot be found."""

import logging
import os
from pathlib import Path

from captures.support.system import advice
from devices.base import DeviceError
from devices.discovery import Diagnosis, FoundDevice, LibraryError
from devices.drivers.pluto import library
from devices.drivers.pluto.address import serial_in
from devices.drivers.pluto.connection import Connection

log = logging.getLogger("devices")


def find(network: bool) -> list[FoundDevice]:
    radios = Connection.on_usb()
    serials = [serial_in(description) for description in radios.values()]
    # A USB address changes on replugging, so a radio goes by its serial number where that tells it apart.
    found = [
        FoundDevice(
            f"pluto:serial={serial}" if serial and serials.count(serial) == 1 else f"pluto:{uri}",
            f"{text}, at {uri}",
        )
        for (uri, text), serial in zip(radios.items(), serials, strict=True)
    ]
    if network:
        try:
            found += [FoundDevice(f"pluto:{uri}", text) for uri, text in library.plutos("ip").items()]
        except DeviceError:
            cure = f"{advice('network search')}, or name pluto:ip:HOST."
            log.warning(f"libiio cannot search the network. {cure}")
    return found


def diagnose() -> list[Diagnosis]:
    try:
        iio, adi = library.load_iio(), library.load_adi()
    except LibraryError as error:
        return [error.finding, *usb_permissions()]
    detail = f"version {iio.version[0]}.{iio.version[1]}, with the backends {', '.join(iio.backends)}"
    usb = "usb" in iio.backends
    return [
        Diagnosis(
            "libiio", usb, detail, "" if usb else "Install a libiio built with USB, or use pluto:ip:HOST."
        ),
        Diagnosis("pyadi-iio", True, f"version {adi.__version__}"),
        *usb_permissions(),
    ]


def usb_permissions(root: Path = Path("/")) -> list[Diagnosis]:
    """Whether this user may open each Pluto that Linux sees on USB."""
    findings = []
    for device in sorted((root / "sys/bus/usb/devices").glob("*")):
        try:
            vendor, product, bus, number = (
                (device / name).read_text().strip() for name in ("idVendor", "idProduct", "busnum", "devnum")
            )
        except OSError:  # an interface, or a device that was just unplugged
            continue
        if f"{vendor}:{product}" == library.PLUTO_USB_ID:
            findings.append(_permission(root / f"dev/bus/usb/{int(bus):03}/{int(number):03}"))
    return findings


def _permission(node: Path) -> Diagnosis:
    if os.access(node, os.R_OK | os.W_OK):
        return Diagnosis("Pluto on USB", True, f"{node} may be opened")
    cure = advice("Pluto on USB")
    return Diagnosis("Pluto on USB", False, f"this user may not open {node}", cure)
