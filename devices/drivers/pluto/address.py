"""From what follows `pluto:` to a libiio URI that names one radio, so that libiio never goes searching."""

import re
from collections.abc import Callable

from captures.support.errors import InputError
from devices.base import DeviceError
from devices.options import parse_options

_USB = re.compile(r"usb:\d+\.\d+(\.\d+)?", re.ASCII)
_IP = re.compile(
    r"ip:(?:(?:\w[\w.-]*|\[[\w:.%]+\])(?::(?P<port>\d{1,5}))?|[0-9a-fA-F]*:\w*:[\w:.%]+)", re.ASCII
)
_FORMS = "Write pluto:usb:1.4.5, pluto:serial=NUMBER or pluto:ip:HOST[:PORT]; testbed devices lists them."


def resolve(address: str, on_usb: Callable[[], dict[str, str]]) -> str:
    """`on_usb` gives the URI and description of each Pluto on USB. It is called only if needed."""
    if address in ("", "usb:"):
        return _only_one(on_usb(), "on USB")
    radio, _, options = address.partition(",")
    if "=" in options:
        cure = (
            "For the second channel alone, give `antennas=1,` with its comma."
            if "channel" in options
            else "Leave that out."
        )
        raise InputError(f"'pluto:{radio}' takes no option such as '{options}'. {cure}")
    if "=" in address:
        serial = parse_options(address, "pluto", ["serial"])["serial"]
        return by_serial(serial, on_usb())
    ip = _IP.fullmatch(address)
    if _USB.fullmatch(address) or (ip and 0 < int(ip["port"] or 1) < 65536):
        return address
    raise InputError(f"'pluto:{address}' is not a Pluto's address. {_FORMS}")


def by_serial(serial: str, radios: dict[str, str]) -> str:
    """The URI of the one among `radios` whose serial number is `serial`, or ends with it."""
    matching = {uri: text for uri, text in radios.items() if serial_in(text).lower().endswith(serial.lower())}
    return _only_one(matching, f"on USB with the serial number {serial}")


def serial_in(description: str) -> str:
    match = re.search(r"serial=([\w-]+)", description)
    return match[1] if match else ""


def _only_one(radios: dict[str, str], where: str) -> str:
    if not radios:
        raise DeviceError(f"There is no Pluto {where}. Check the cable, then run testbed doctor.")
    if len(radios) > 1:
        raise InputError(
            f"There are {len(radios)} Plutos {where}. Name one: pluto:{', pluto:'.join(radios)}."
        )
    return next(iter(radios))
