"""From a DEVICE string to an open device."""

import os
import re
from pathlib import Path

from captures.capture import Reading
from captures.support.errors import InputError
from devices import drivers
from devices.base import RadioSettings, RxDevice, TxDevice
from devices.options import suggestion
from devices.replay import ReplayDevice
from devices.sim.air import Air

_SCHEME = re.compile(r"([A-Za-z][\w-]+):(.*)", re.DOTALL)  # one letter would be a Windows drive


def split_spec(spec: str | Path) -> tuple[str | None, str]:
    """The scheme of a DEVICE string and what follows its colon; None and the path for a capture."""
    text, known = str(spec).strip(), drivers.schemes()
    if not text:
        raise InputError("The device is empty. Name a radio, such as sim: or pluto:usb:1.4.5, or a capture.")
    match = _SCHEME.fullmatch(text)
    if isinstance(spec, str) and match and match[1].lower() in known:
        return match[1].lower(), match[2].strip()
    if isinstance(spec, Path) or os.path.exists(spec):
        return None, str(spec)
    if text.lower() in known:
        raise InputError(f"There is no file '{text}'. For the radio, add a colon: '{text.lower()}:'.")
    if match and match[1] in ("ip", "usb"):
        raise InputError(f"'{text}' does not say what kind of radio it is. For a Pluto, write pluto:{text}.")
    if match:
        raise InputError(
            f"'{match[1]}:' is no kind of device, and '{text}' no file. {suggestion(match[1], known)}"
        )
    return None, str(spec)


def open_rx(
    spec: str | Path,
    settings: RadioSettings | None = None,
    *,
    air: Air | None = None,
    reading: Reading | None = None,
    speed: float | None = None,
) -> RxDevice:
    """Open a receiver. A simulated one listens to `air`, or to an empty air of its own.

    A capture is read as `reading` says and played at `speed`; it ignores `settings`.
    """
    scheme, address = split_spec(spec)
    if scheme is not None:
        return drivers.load(scheme).open_rx(address, settings or _defaults(air), air)
    from captures import open_capture

    capture = open_capture(Path(address), reading or Reading())
    try:
        return ReplayDevice(capture, speed=speed)
    except InputError:
        capture.close()
        raise


def open_tx(spec: str, settings: RadioSettings | None = None, *, air: Air | None = None) -> TxDevice:
    """Open a transmitter, silent for now. A simulated one sends into `air`; a real one needs a frequency."""
    scheme, address = split_spec(spec)
    if scheme is None:
        kinds = ", ".join(f"{name}:" for name in drivers.schemes())
        raise InputError(f"'{spec}' is not a radio, so it cannot transmit. A transmitter starts with {kinds}")
    return drivers.load(scheme).open_tx(address, settings or _defaults(air), air)


def _defaults(air: Air | None) -> RadioSettings:
    return RadioSettings(air.sample_rate_hz) if air else RadioSettings()
